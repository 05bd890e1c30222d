"""A wide device with coherent errors, simulated shot by shot. It uses none of the package.

It runs circuits in which a qubit has CZs with one partner at most. Each such pair is a state vector
of its own in every shot, with depolarizing gates, relaxation and a one-sided readout. The static ZZ
between two pairs acts through the other qubit's mean Z, which is exact if that is in |0> or |1>.
Time passes between barriers. ``as_run`` is the truth for any circuit, timed by Qiskit's scheduler.
"""

from collections import Counter

import numba
import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Measure, Parameter
from qiskit.circuit.library import CZGate, RXGate, RZGate, SXGate, XGate
from qiskit.providers import BackendV2, Options, QubitProperties
from qiskit.transpiler import CouplingMap, InstructionProperties, PassManager, Target
from qiskit.transpiler.passes import ALAPScheduleAnalysis

from .small_coherent_device import CZ_ERROR, PULSE_ERROR, READOUT_ERROR, finished_job, rotation

DT, PULSE_TICKS, T1 = 4e-9, 6, 200e-6
TURNS = {"sx": np.pi / 2, "x": np.pi}
MAPS = {
    "line": CouplingMap.from_line(50),
    "grid": CouplingMap.from_grid(5, 5),
    "heavy hex": CouplingMap.from_heavy_hex(5),
}
_SINGLE, _PAIR, _TIME = range(3)


def pairs_of(coupling):
    return sorted({tuple(sorted(edge)) for edge in coupling.get_edges()})


def target_of(coupling):
    """Every third coupler's CZ is slower than the others."""
    n = max(coupling.size(), 1)
    target = Target(num_qubits=n, dt=DT, qubit_properties=[QubitProperties(T1, T1)] * n)

    def add(gate, seconds, error):
        properties = InstructionProperties(seconds, error)
        target.add_instruction(gate, dict.fromkeys([(q,) for q in range(n)], properties))

    add(RZGate(Parameter("angle")), 0, 0)
    add(SXGate(), PULSE_TICKS * DT, PULSE_ERROR)
    add(XGate(), PULSE_TICKS * DT, PULSE_ERROR)
    add(Measure(), 400 * DT, READOUT_ERROR)
    add(Delay(Parameter("time")), None, None)
    gates = {
        on: InstructionProperties((17 if k % 3 else 21) * DT, CZ_ERROR)
        for k, pair in enumerate(pairs_of(coupling))
        for on in (pair, pair[::-1])
    }
    if gates:
        target.add_instruction(CZGate(), gates)
    return target


@numba.njit(cache=True, fastmath=True, inline="always")
def _pauli(state, bit, which):
    for i in range(4):
        if which & 2 and i & bit:
            state[i] = -state[i]
    for i in range(4):
        if which & 1 and i & bit:
            state[i], state[i ^ bit] = state[i ^ bit], state[i]


@numba.njit(cache=True, fastmath=True, inline="always")
def _weight(amplitude):
    return amplitude.real**2 + amplitude.imag**2


@numba.njit(cache=True, fastmath=True, inline="always")
def _damp(state, mask, lowered, chance, draw):
    """One step of a quantum jump that clears the bit ``lowered`` where all of ``mask`` are set."""
    share = 0.0
    for i in range(4):
        share += _weight(state[i]) * (i & mask == mask)
    if draw < chance * share:
        for i in range(4):
            if not i & lowered:
                state[i] = state[i | lowered] * ((i | lowered) & mask == mask) / np.sqrt(share)
                state[i | lowered] = 0
    elif 1e-9 < share < 1 - 1e-9:
        scale, kept = 1 / np.sqrt(1 - chance * share), np.sqrt(1 - chance)
        for i in range(4):
            state[i] *= scale * kept if i & mask == mask else scale


@numba.njit(cache=True, fastmath=True)
def _shots(steps, numbers, matrices, turns, homes, bits, links, rates, shots, rng):
    """A step is (kind, qubit, partner, matrix or row of ``turns``). Its numbers are the chances of
    a Pauli error and of leakage, or else its seconds. ``owed`` holds turns about Z that wait for
    the next pulse, and ``idle`` the time for which relaxation has not been drawn yet."""
    n, out = len(homes), np.zeros((shots, len(homes)), np.uint8)
    old = np.zeros(4, np.complex128)
    for shot in range(shots):
        states = np.zeros((n, 4), np.complex128)
        states[:, 0] = 1
        owed, signs, idle = np.zeros(n), np.ones(n), 0.0
        for k in range(len(steps)):
            kind, q, partner, index = steps[k, 0], steps[k, 1], steps[k, 2], steps[k, 3]
            if kind == _TIME:
                idle += numbers[k, 0]
                for a in range(n):
                    own = states[homes[a]]
                    if idle > 5e-7:
                        _damp(own, bits[a], bits[a], 1 - np.exp(-idle / T1), rng.random())
                    signs[a] = 1 - 2 * (_weight(own[bits[a]]) + _weight(own[3]))
                    owed[a] += turns[index, a]
                idle *= idle <= 5e-7
                for link in range(len(links)):
                    a, b = links[link, 0], links[link, 1]
                    owed[a] += rates[link] * numbers[k, 0] * signs[b]
                    owed[b] += rates[link] * numbers[k, 0] * signs[a]
                continue
            state = states[homes[q]]
            if kind == _SINGLE and owed[q]:
                phase, owed[q] = np.exp(1j * owed[q]), 0.0
                state[bits[q]] *= phase
                state[3] *= phase
            for i in range(4):
                old[i] = state[i]
            for i in range(4):
                m = matrices[index, i]
                state[i] = m[0] * old[0] + m[1] * old[1] + m[2] * old[2] + m[3] * old[3]
            if numbers[k, 1]:
                _damp(state, 3, 2, numbers[k, 1], rng.random())
            if rng.random() < numbers[k, 0]:
                which = 1 + int(rng.random() * (15 if kind == _PAIR else 3))
                for a, part in ((q, which & 3), (partner, which >> 2)):
                    _pauli(state, bits[a], part)
                    owed[a] *= 1 - 2 * (part & 1)
        outcomes = np.zeros(n, np.int64)
        for home in range(n):
            draw = rng.random()
            for i in range(3):
                draw -= _weight(states[home, i])
                outcomes[home] += draw > 0
        for a in range(n):
            out[shot, a] = outcomes[homes[a]] & bits[a] > 0
    return out


class StrayDevice(BackendV2):
    """The arguments are spreads: in radians, relative, and in Hz.

    Attributes:
        cz: By coupler, the angles about ZI, IZ and ZZ, without the static ZZ.
        swaps: By coupler, a in exp(-i a (XX + YY) / 4), which follows each CZ.
        leaks: By coupler, the chance that a CZ takes |11> to a state that is read as 10.
        drifts: By coupler, what is added to ``cz`` from the middle of each job on.
        crosstalk: By coupled pair, more static ZZ in Hz, in circuits that have CZs.
        x_excess: By qubit, a further relative error of ``x`` alone.
        stuck: Qubits that no pulse moves.
    """

    max_circuits = None
    target = property(lambda self: self._target)

    def __init__(self, coupling, seed, spread=0.03, pulse=0.004, detuning=2e4, static_zz=4e3):
        super().__init__(name="stray")
        self._target, self._rng, self._jobs = target_of(coupling), np.random.default_rng(seed), 0
        rng, pairs = self._rng, pairs_of(coupling)
        self.cz = {pair: rng.normal(0, spread, 3) for pair in pairs}
        self.static_zz = {pair: static_zz * rng.uniform(0.5, 1.5) for pair in pairs}
        self.pulses = rng.normal(0, pulse, self.num_qubits)
        self.detunings = rng.normal(0, detuning, self.num_qubits)
        self.swaps, self.leaks, self.drifts, self.crosstalk, self.x_excess = {}, {}, {}, {}, {}
        self.stuck = set()

    @classmethod
    def _default_options(cls):
        return Options(shots=1024, memory=False)

    def angles(self, pair):
        """All that the pair does during a CZ."""
        static = np.pi * self.static_zz[pair] * self.target["cz"][pair].duration
        return self.cz[pair] + [0, 0, static]

    def as_run(self, circuit):
        """A compiled circuit without measurements, with the coherent errors of ``cz``, the pulses
        and the two rates. Static ZZ is written out for each stretch between two gates' starts."""
        times = PassManager([ALAPScheduleAnalysis(target=self.target)]).run(circuit)
        gates = [
            (start, gate.operation, tuple(times.find_bit(q).index for q in gate.qubits))
            for start, gate in zip(times.op_start_times, times.data)
        ]
        end = circuit.estimate_duration(self.target, "dt")
        gates = sorted((g for g in gates if g[1].name not in ("barrier", "delay")), key=_first)
        result, free = QuantumCircuit(circuit.num_qubits), {}
        used, now = {q for *_, on in gates for q in on}, gates[0][0]
        for start, operation, on in [*gates, (end, None, used)]:
            for pair in filter(used.issuperset, self.static_zz if start > now else ()):
                result.rzz(np.pi * self.static_zz[pair] * (start - now) * DT, *pair)
            now = start
            for q in on:
                result.rz(2 * np.pi * self.detunings[q] * (start - free.get(q, start)) * DT, q)
            if operation is None:
                return result
            ticks = round(self.target[operation.name][on].duration / DT)
            free |= dict.fromkeys(on, start + ticks)
            if operation.name in TURNS:
                result.rx(TURNS[operation.name] * (1 + self.pulses[on[0]]), on[0])
            else:
                result.append(operation, on)
            if operation.name == "cz":
                low, high = pair = tuple(sorted(on))
                result.rz(self.cz[pair][0], low)
                result.rz(self.cz[pair][1], high)
                result.rzz(self.cz[pair][2], low, high)

    def _matrix(self, name, qubits, angle, bit, is_late):
        if name == "cz":
            angles = self.cz[qubits] + is_late * np.asarray(self.drifts.get(qubits, 0))
            swap, matrix = self.swaps.get(qubits, 0) / 2, np.diag([1, 1, 1, -1])
            for label, size in zip(("IZ", "ZI", "ZZ", "XX", "YY"), (*angles, swap, swap)):
                matrix = rotation(label, size) @ matrix
            return matrix
        (q,) = qubits
        if name == "rz":
            own = RZGate(angle).to_matrix()
        else:
            factor = 1 + self.pulses[q] + (name == "x") * self.x_excess.get(q, 0)
            own = RXGate(TURNS[name] * factor * (q not in self.stuck)).to_matrix()
        return np.kron(np.eye(2), own) if bit == 1 else np.kron(own, np.eye(2))

    def _bits(self, circuit, shots, is_late):
        n, places = self.num_qubits, {qubit: k for k, qubit in enumerate(circuit.qubits)}
        gates = [(g.name, tuple(sorted(map(places.get, g.qubits))), g) for g in circuit.data]
        pairs = {on for name, on, _ in gates if name == "cz"}
        assert len({q for pair in pairs for q in pair}) == 2 * len(pairs)
        homes, bits = np.arange(n), np.ones(n, int)
        for low, high in pairs:
            homes[high], bits[high] = low, 2
        steps, numbers, known, turns, reads = [], [], {}, [], {}
        busy, clock = [0.0] * n, [0.0] * n
        for name, on, gate in [*gates, ("barrier", (), None)]:
            if name == "barrier":
                steps.append((_TIME, 0, 0, len(turns)))
                numbers.append((max(clock), 0))
                turns.append(2 * np.pi * self.detunings * (max(clock) - np.array(busy)))
                busy, clock = [0.0] * n, [0.0] * n
            elif name == "measure":
                reads[circuit.find_bit(gate.clbits[0]).index] = on[0]
            elif name == "delay":
                clock[on[0]] += gate.params[0] * DT
            else:
                if (key := (name, on, gate.params[0] if name == "rz" else 0)) not in known:
                    matrix = self._matrix(*key, bits[on[0]], is_late)
                    known[key] = len(known), matrix, self._target[name][on]
                index, _, properties = known[key]
                steps.append((_PAIR if name == "cz" else _SINGLE, on[0], on[-1], index))
                numbers.append((properties.error * (1 + 0.5 ** len(on)), self.leaks.get(on, 0)))
                for q in on:
                    busy[q] += properties.duration
                    clock[q] += properties.duration
        used = {q for name, on, _ in gates if name not in ("barrier", "delay") for q in on}
        links = list(filter(used.issuperset, self.static_zz))
        rates = [self.static_zz[p] + bool(pairs) * self.crosstalk.get(p, 0) for p in links]
        ones = _shots(
            np.array(steps),
            np.array(numbers, float),
            np.array([matrix for _, matrix, _ in known.values()], complex).reshape(-1, 4, 4),
            np.array(turns),
            homes,
            bits,
            np.array(links, int).reshape(-1, 2),
            np.pi * np.array(rates, float),
            shots,
            self._rng,
        )[:, [reads[clbit] for clbit in range(circuit.num_clbits)]]
        return ones ^ (self._rng.random(ones.shape) < READOUT_ERROR * (0.4 + 1.2 * ones))

    def run(self, run_input, shots=1024, memory=False, **_):
        results = []
        for k, circuit in enumerate(run_input):
            bits = self._bits(circuit, shots, is_late=2 * k >= len(run_input))
            rows = np.packbits(bits, axis=1, bitorder="little")
            keys = [hex(int.from_bytes(row.tobytes(), "little")) for row in rows]
            data = {"counts": dict(Counter(keys))} | ({"memory": keys} if memory else {})
            results.append((circuit, data))
        self._jobs += 1
        return finished_job(self, self._jobs, shots, results)


def _first(row):
    return row[0]
