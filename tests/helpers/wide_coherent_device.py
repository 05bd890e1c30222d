"""A wide device with coherent errors, simulated shot by shot. It uses none of the package.

It runs circuits in which a qubit has CZs with one partner at most. Each such pair is a state vector
of its own in every shot, with depolarizing gates, relaxation and a one-sided readout. The static ZZ
between two pairs acts through the other qubit's mean Z, which is exact if that is in |0> or |1>.
Time passes between barriers. An ``rz`` only turns the axis of later pulses, as on hardware, and a
neighbour with no gates stays in 0 with its static ZZ. ``as_run`` is the truth for any circuit,
timed by Qiskit's scheduler.
"""

from collections import Counter

import numba
import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Measure, Parameter
from qiskit.circuit.library import CZGate, RGate, RZGate, SXGate, XGate
from qiskit.providers import BackendV2, Options, QubitProperties
from qiskit.transpiler import CouplingMap, InstructionProperties, PassManager, Target
from qiskit.transpiler.passes import ALAPScheduleAnalysis

from .small_coherent_device import CZ_ERROR, PULSE_ERROR, READOUT_ERROR, finished_job

DT, PULSE_TICKS, T1 = 4e-9, 6, 200e-6
TURNS = {"sx": np.pi / 2, "x": np.pi}
MAPS = {
    "line": CouplingMap.from_line(50),
    "grid": CouplingMap.from_grid(5, 5),
    "heavy hex": CouplingMap.from_heavy_hex(5),
}
_SINGLE, _PAIR, _TIME = range(3)
_SIGNS = np.array([[1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]])  # Of ZI, IZ and ZZ.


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
def _shots(steps, numbers, matrices, turns, homes, bits, links, rates, jitter, rng):
    """A step is (kind, qubit, partner, matrix or row of ``turns``). Its numbers are the chances of
    a Pauli error and of leakage, or else its seconds. ``owed`` holds turns about Z that wait for
    the next pulse, and ``idle`` the time for which relaxation has not been drawn yet."""
    n, out = len(homes), np.zeros(jitter.shape, np.uint8)
    old = np.zeros(4, np.complex128)
    for shot in range(len(jitter)):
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
                    owed[a] += turns[index, a] + jitter[shot, a] * numbers[k, 0]
                idle *= idle <= 5e-7
                for link in range(len(links)):
                    a, b = links[link, 0], links[link, 1]
                    owed[a] += rates[link] * numbers[k, 0] * signs[b]
                    owed[b] += rates[link] * numbers[k, 0] * signs[a]
                continue
            state = states[homes[q]]
            for a in (q, partner):
                if owed[a] and (kind == _SINGLE or matrices[index, 1, 2] != 0):
                    phase, owed[a] = np.exp(1j * owed[a]), 0.0
                    state[bits[a]] *= phase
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
        frequencies: By qubit, in Hz. A swap's phase advances with the difference of its two.
        dephasing: By qubit, in Hz, the spread of its detuning from shot to shot.
        parities: By qubit, in Hz: its detuning is this much up or down, at random in each shot.
        company: By coupler, what is added to ``cz`` while a coupler next to it has a CZ too.
        leaks: By coupler, the chance that a CZ takes |11> to a state that is read as 10.
        drifts: By coupler, what is added to ``cz`` from the middle of each job on.
        is_like_ibm: Whether shot 0 of every circuit runs first, or else circuit after circuit.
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
        self.stuck, self.company, self.is_like_ibm = set(), {}, False
        self.frequencies, self.dephasing, self.parities = np.zeros((3, self.num_qubits))

    @classmethod
    def _default_options(cls):
        return Options(shots=1024, memory=False)

    def angles(self, pair):
        """All that the pair does during a CZ."""
        static = np.pi * self.static_zz[pair] * self.target["cz"][pair].duration
        return self.cz[pair] + [0, 0, static]

    def _phases(self, pair, beside):
        is_near = any(
            tuple(sorted((a, b))) in self.cz for o in beside - {pair} for a in pair for b in o
        )
        return self.cz[pair] + is_near * np.asarray(self.company.get(pair, 0))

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
            for pair, rate in self.static_zz.items() if start > now else ():
                if own := [q for q in pair if q in used]:
                    (result.rzz if own[1:] else result.rz)(np.pi * rate * (start - now) * DT, *own)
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
                ends = start + ticks
                beside = {
                    tuple(sorted(qubits))
                    for t, gate, qubits in (gates if self.company else ())
                    if gate.name == "cz" and start - ticks / 2 < t < ends - ticks / 2
                }
                angles = self._phases(pair, beside)
                result.rz(angles[0], low)
                result.rz(angles[1], high)
                result.rzz(angles[2], low, high)

    def _matrix(self, name, qubits, phase, bit, angles):
        """``phase`` is that of a swap, or of a pulse's axis."""
        if name == "cz":
            half, swap = self.swaps.get(qubits, 0) / 2, np.eye(4, dtype=complex)
            across = -1j * np.sin(half) * np.exp([1j * phase, -1j * phase])
            swap[1:3, 1:3] = [[np.cos(half), across[0]], [across[1], np.cos(half)]]
            return swap * np.exp(-0.5j * angles @ _SIGNS) * [1, 1, 1, -1]
        (q,) = qubits
        factor = 1 + self.pulses[q] + (name == "x") * self.x_excess.get(q, 0)
        own = RGate(TURNS[name] * factor * (q not in self.stuck), -phase).to_matrix()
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
        busy, clock, frames, now = [0.0] * n, [0.0] * n, [0.0] * n, 0.0
        angles = {
            p: self._phases(p, pairs) + is_late * np.array(self.drifts.get(p, 0)) for p in pairs
        }
        gaps = {p: 2 * np.pi * (self.frequencies[p[0]] - self.frequencies[p[1]]) for p in pairs}
        for name, on, gate in [*gates, ("barrier", (), None)]:
            if name == "barrier":
                steps.append((_TIME, 0, 0, len(turns)))
                numbers.append((max(clock), 0))
                turns.append(2 * np.pi * self.detunings * (max(clock) - np.array(busy)))
                busy, clock, now = [0.0] * n, [0.0] * n, now + max(clock)
            elif name == "rz":
                frames[on[0]] += gate.params[0]
            elif name == "measure":
                reads[circuit.find_bit(gate.clbits[0]).index] = on[0]
            elif name == "delay":
                clock[on[0]] += gate.params[0] * DT
            else:
                if (
                    key := (name, on, gaps[on] * now if name == "cz" else frames[on[0]])
                ) not in known:
                    matrix = self._matrix(*key, bits[on[0]], angles.get(on))
                    known[key] = len(known), matrix, self._target[name][on]
                index, _, properties = known[key]
                steps.append((_PAIR if name == "cz" else _SINGLE, on[0], on[-1], index))
                numbers.append((properties.error * (1 + 0.5 ** len(on)), self.leaks.get(on, 0)))
                for q in on:
                    busy[q] += properties.duration
                    clock[q] += properties.duration
        used = {q for name, on, _ in gates if name not in ("barrier", "delay") for q in on}
        links = [pair for pair in self.static_zz if not used.isdisjoint(pair)]
        jitter = self.dephasing * self._rng.normal(size=(shots, n))
        jitter += self.parities * self._rng.choice([-1, 1], (shots, n))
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
            2 * np.pi * jitter,
            self._rng,
        )[:, [reads[clbit] for clbit in range(circuit.num_clbits)]]
        return ones ^ (self._rng.random(ones.shape) < READOUT_ERROR * (0.4 + 1.2 * ones))

    def run(self, run_input, shots=1024, memory=False, **_):
        results = []
        for k, circuit in enumerate(run_input):
            parts = [(shots, 2 * k >= len(run_input))]
            if self.is_like_ibm:
                parts = [(shots // 2, False), (shots - shots // 2, True)]
            bits = np.vstack([self._bits(circuit, *part) for part in parts])
            rows = np.packbits(bits, axis=1, bitorder="little")
            keys = [hex(int.from_bytes(row.tobytes(), "little")) for row in rows]
            data = {"counts": dict(Counter(keys))} | ({"memory": keys} if memory else {})
            results.append((circuit, data))
        self._jobs += 1
        return finished_job(self, self._jobs, shots, results)


def _first(row):
    return row[0]
