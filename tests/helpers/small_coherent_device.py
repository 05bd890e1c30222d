"""A small device with coherent errors, simulated shot by shot. It uses none of the package.

Every CZ is followed by a fixed rotation about each of ZI, IZ, ZZ, XX and YY, and every pulse has a
fixed relative error. On top of that come the depolarizing errors that the target reports, and a
readout that mistakes a 1 four times as often as a 0. On request a qubit relaxes while it waits, a
coupler is noisier than reported, or its CZs turn other qubits too.
"""

from collections import Counter
from functools import reduce

import numba
import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Measure, Parameter, Reset
from qiskit.circuit.library import CZGate, IGate, RXGate, RZGate, SXGate, XGate
from qiskit.providers import BackendV2, JobStatus, JobV1, Options, QubitProperties
from qiskit.quantum_info import Operator, Pauli
from qiskit.result import Result
from qiskit.transpiler import CouplingMap, InstructionProperties, Target
from qiskit.utils import apply_prefix

PULSE_ERROR, CZ_ERROR, READOUT_ERROR = 3e-4, 3e-3, 1e-2
_PULSES = {"sx": np.pi / 2, "x": np.pi, "id": 0.0}
_PAULIS = np.array([Pauli(a + b).to_matrix() for a in "IXYZ" for b in "IXYZ"])
_SHORTEST_WAIT = 2e-7  # Relaxation in a shorter one is part of the gates' errors.
_GATE, _READ, _RELAX, _PHASE = range(4)


def ladder_target(n):
    """Two rows of n qubits. Qubit q lies beside qubit n + q."""
    target, singles = Target(num_qubits=2 * n), [(q,) for q in range(2 * n)]

    def add(gate, places, seconds, error):
        target.add_instruction(gate, dict.fromkeys(places, InstructionProperties(seconds, error)))

    add(RZGate(Parameter("angle")), singles, 0, 0)
    for pulse in (SXGate(), XGate(), IGate()):
        add(pulse, singles, 3e-8, PULSE_ERROR)
    add(CZGate(), CouplingMap.from_grid(2, n).get_edges(), 7e-8, CZ_ERROR)
    add(Measure(), singles, 1.5e-6, READOUT_ERROR)
    add(Reset(), singles, 1.5e-6, 0)
    add(Delay(Parameter("time")), singles, None, None)
    return target


def rotation(label, angle):
    matrix = Pauli(label).to_matrix()
    return np.cos(angle / 2) * np.eye(len(matrix)) - 1j * np.sin(angle / 2) * matrix


@numba.njit(cache=True, fastmath=True)
def _act(state, matrix, low, high):
    for i in range(len(state)):
        if not i & (low | high):
            a, b, c, d = state[i], state[i | low], state[i | high], state[i | low | high]
            for row, j in enumerate((i, i | low, i | high, i | low | high)):
                m = matrix[row]
                state[j] = m[0] * a + m[1] * b + m[2] * c + m[3] * d


@numba.njit(cache=True, fastmath=True)
def _relax(state, bit, chance, draw):
    ones = 0.0
    for i in range(len(state)):
        ones += (i & bit > 0) * abs(state[i]) ** 2
    for i in range(len(state)):
        if i & bit and draw < chance * ones:
            state[i ^ bit], state[i] = state[i] / ones**0.5, 0
        elif draw >= chance * ones:
            state[i] *= ((1 - chance * (i & bit > 0)) / (1 - chance * ones)) ** 0.5


@numba.njit(cache=True, fastmath=True)
def _turn_about_zs(state, mask, angle):
    phase = np.complex64(np.exp(1j * angle))
    for i in range(len(state)):
        odd = i & mask
        for shift in (8, 4, 2, 1):
            odd ^= odd >> shift
        if odd & 1:
            state[i] *= phase


@numba.njit(cache=True, fastmath=True)
def _trajectories(width, steps, matrices, chances, paulis, clbits, shots, seed):
    """A step is (kind, wire, other wire, clbit). ``chances`` are those of a Pauli error on the
    wire, on the other, and on the pair. For a relaxation the last is its chance, and for a phase
    its angle, with a mask of wires in place of the clbit."""
    np.random.seed(seed)  # noqa: NPY002  Numba has a generator of its own.
    bits = np.zeros((shots, clbits), np.uint8)
    for shot in range(shots):
        state = np.zeros(1 << width, np.complex64)
        state[0] = 1
        for k in range(len(steps)):
            low, high = 1 << steps[k, 1], 1 << steps[k, 2]
            draws = np.random.random(6)  # noqa: NPY002
            if steps[k, 0] == _PHASE:
                _turn_about_zs(state, steps[k, 3], chances[k, 2])
                continue
            for side in range(2):
                if draws[side] < chances[k, side]:
                    _act(state, paulis[(1 + int(3 * draws[3 + side])) * 4**side], low, high)
            _act(state, matrices[k], low, high)
            if steps[k, 0] == _RELAX:
                _relax(state, low, chances[k, 2], draws[2])
            elif draws[2] < chances[k, 2]:
                _act(state, paulis[1 + int(15 * draws[5])], low, high)
            if steps[k, 0] == _READ:
                weights = np.zeros(2)
                for i in range(len(state)):
                    weights[int(i & low > 0)] += state[i].real ** 2 + state[i].imag ** 2
                one = int(draws[5] * weights.sum() < weights[1])
                scale = np.float32(weights[one] ** -0.5)
                for i in range(len(state)):
                    state[i] *= scale * np.float32(int(i & low > 0) == one)
                bits[shot, steps[k, 3]] = one
    return bits


class Finished(JobV1):
    def __init__(self, backend, result):
        super().__init__(backend, result.job_id)
        self._result = result

    def submit(self):
        """It has run already."""

    def result(self, timeout=None):
        return self._result

    def status(self):
        return JobStatus.DONE


class CoherentLadder(BackendV2):
    """``coupler`` is the spread of the CZs' stray angles, and ``pulse`` that of the pulses' errors.

    ``faults`` maps a coupler, lower qubit first, to a matrix that follows each of its CZs. ``far``
    maps it to some qubits and an angle, by which each CZ turns them about the product of their Zs.
    ``hot`` maps it to a factor on its noise. ``t1`` is the qubits' true T1, and starts as the one
    that the target states.
    """

    max_circuits = None
    target = property(lambda self: self._target)

    def __init__(self, n, seed, coupler=0.012, pulse=0.004, t1=None):
        super().__init__(name="coherent_ladder")
        self._target, self._rng, self._jobs = ladder_target(n), np.random.default_rng(seed), 0
        self.far, self.hot, self.t1 = {}, {}, t1
        if t1:
            self._target.qubit_properties = [QubitProperties(t1, 2 * t1)] * (2 * n)
        self.pulses = self._rng.normal(0, pulse, 2 * n)
        self.faults = {
            pair: reduce(
                np.matmul,
                [rotation(p, self._rng.normal(0, coupler)) for p in ("ZI", "IZ", "ZZ", "XX", "YY")],
            )
            for pair in sorted(self._target["cz"])
            if pair[0] < pair[1]
        }

    @classmethod
    def _default_options(cls):
        return Options(shots=1024)

    def _matrix(self, operation, qubits):
        if operation.name == "cz":
            return self.faults[tuple(qubits)] @ np.diag([1, 1, 1, -1])
        if operation.name in _PULSES:
            return RXGate(_PULSES[operation.name] * (1 + self.pulses[qubits[0]])).to_matrix()
        return operation.to_matrix()

    def _events(self, circuit):
        """Each gate with its qubits, its clbits and their waits. Only some faults need time."""
        if self.far or self.t1:
            return in_time(circuit, self._target)
        return [(*gate, ()) for gate in _instructions(circuit)]

    def _far_after(self, operation, places, used):
        on, angle = self.far.get(tuple(places), ((), 0)) if operation.name == "cz" else ((), 0)
        return [(on, angle)] if angle and set(on) <= set(used) else []

    def operator(self, circuit, qubits):
        """The unitary that compiled gates really make on some qubits."""
        result = Operator(np.eye(2 ** len(qubits)))
        for operation, places, *_ in self._events(circuit):
            turns = self._far_after(operation, places, qubits)
            matrices = [(on, rotation("Z" * len(on), angle)) for on, angle in turns]
            for on, matrix in [(places, self._matrix(operation, places)), *matrices]:
                result = result.compose(Operator(matrix), [list(qubits).index(q) for q in on])
        return result

    def _bits(self, circuit, shots):
        gates = self._events(circuit)
        wires = {q: k for k, q in enumerate(sorted({q for _, places, *_ in gates for q in places}))}
        width = max(2, len(wires))
        pending, errors = [np.eye(2)] * width, [0.0] * width
        steps, matrices, chances = [], [], []

        def add(kind, first, second=None, own=_PAULIS[0], clbit=0, chance=0.0):
            """With the pulses that its wires have had since their last step."""
            second = (first + 1) % width if second is None else second
            steps.append((kind, first, second, clbit))
            matrices.append(own @ np.kron(pending[second], pending[first]))
            chances.append((errors[first], errors[second], chance))
            for wire in (first, second):
                pending[wire], errors[wire] = np.eye(2), 0.0

        for operation, places, clbits, waits in gates:
            first, *others = (wires[q] for q in places)
            if operation.name == "cz":
                chance = 1.25 * CZ_ERROR * self.hot.get(tuple(places), 1)
                add(_GATE, first, *others, self._matrix(operation, places), chance=chance)
            elif operation.name == "measure":
                add(_READ, first, clbit=clbits[0])
            else:  # Depolarizing commutes with these.
                pending[first] = self._matrix(operation, places) @ pending[first]
                errors[first] += 1.5 * PULSE_ERROR * (operation.name in _PULSES)
            for on, angle in self._far_after(operation, places, wires):
                for qubit in on:
                    add(_GATE, wires[qubit])
                add(_PHASE, first, clbit=sum(1 << wires[qubit] for qubit in on), chance=angle)
            for qubit, wait in zip(places, waits if self.t1 else ()):
                if wait > _SHORTEST_WAIT:
                    add(_RELAX, wires[qubit], chance=1 - np.exp(-wait / self.t1))
        bits = _trajectories(
            width,
            np.array(steps),
            np.array(matrices, np.complex64),
            np.array(chances),
            _PAULIS.astype(np.complex64),
            circuit.num_clbits,
            shots,
            self._rng.integers(2**31),
        )
        return bits ^ (self._rng.random(bits.shape) < READOUT_ERROR * (0.4 + 1.2 * bits))

    def run(self, run_input, shots=1024, **_):
        results = []
        for circuit in [run_input] if isinstance(run_input, QuantumCircuit) else run_input:
            values = self._bits(circuit, shots) @ (1 << np.arange(circuit.num_clbits))
            data = {"counts": dict(Counter(map(hex, values.tolist())))}
            results.append((circuit, data))
        self._jobs += 1
        return finished_job(self, self._jobs, shots, results)


def finished_job(backend, number, shots, outcomes):
    """From each circuit and the data of its result."""
    results = []
    for circuit, data in outcomes:
        header = {"metadata": circuit.metadata, "memory_slots": circuit.num_clbits}
        results.append(
            {"shots": shots, "success": True, "meas_level": 2, "data": data, "header": header}
        )
    names = {"backend_name": backend.name, "backend_version": "1", "job_id": f"job-{number}"}
    return Finished(backend, Result.from_dict({**names, "success": True, "results": results}))


def _instructions(circuit):
    for gate in circuit.data:
        if gate.name not in ("barrier", "delay"):
            qubits = sorted(circuit.find_bit(qubit).index for qubit in gate.qubits)
            yield gate.operation, qubits, [circuit.find_bit(bit).index for bit in gate.clbits]


def in_time(circuit, target):
    """The gates in the order in which they start, each as late as it can.

    Each has its qubits, its clbits, and how long each qubit then waits.
    """
    clocks, following, gates = {}, {}, []
    for gate in reversed(circuit.data):
        qubits = sorted(circuit.find_bit(qubit).index for qubit in gate.qubits)
        start = end = min(clocks.get(q, 0) for q in qubits)
        if gate.name == "delay":
            start -= apply_prefix(gate.params[0], gate.operation.unit)
        elif gate.name != "barrier":
            start -= target[gate.name][tuple(qubits)].duration
            clbits = [circuit.find_bit(bit).index for bit in gate.clbits]
            waits = [following.get(q, 0) - end for q in qubits]
            gates.append((round(start, 12), gate.operation, qubits, clbits, waits))
            following |= dict.fromkeys(qubits, start)
        clocks |= dict.fromkeys(qubits, start)
    gates.reverse()
    return [gate[1:] for gate in sorted(gates, key=lambda gate: gate[0])]
