"""A small device with coherent errors, simulated shot by shot. It uses none of the package.

Every CZ is followed by a fixed rotation about each of ZI, IZ, ZZ, XX and YY, and every pulse has a
fixed relative error. On top of that come the depolarizing errors that the target reports, and a
readout that mistakes a 1 four times as often as a 0.
"""

from collections import Counter
from functools import reduce

import numba
import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Measure, Parameter, Reset
from qiskit.circuit.library import CZGate, IGate, RXGate, RZGate, SXGate, XGate
from qiskit.providers import BackendV2, JobStatus, JobV1, Options
from qiskit.quantum_info import Operator, Pauli
from qiskit.result import Result
from qiskit.transpiler import CouplingMap, InstructionProperties, Target

PULSE_ERROR, CZ_ERROR, READOUT_ERROR = 3e-4, 3e-3, 1e-2
_PULSES = {"sx": np.pi / 2, "x": np.pi, "id": 0.0}
_PAULIS = np.array([Pauli(a + b).to_matrix() for a in "IXYZ" for b in "IXYZ"])
_GATE, _READ = 0, 1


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
def _trajectories(width, steps, matrices, chances, paulis, clbits, shots, seed):
    """A step is (kind, wire, other wire, clbit). ``chances`` are those of a Pauli error on the
    wire, on the other, and on the pair."""
    np.random.seed(seed)  # noqa: NPY002  Numba has a generator of its own.
    bits = np.zeros((shots, clbits), np.uint8)
    for shot in range(shots):
        state = np.zeros(1 << width, np.complex64)
        state[0] = 1
        for k in range(len(steps)):
            low, high = 1 << steps[k, 1], 1 << steps[k, 2]
            draws = np.random.random(6)  # noqa: NPY002
            for side in range(2):
                if draws[side] < chances[k, side]:
                    _act(state, paulis[(1 + int(3 * draws[3 + side])) * 4**side], low, high)
            _act(state, matrices[k], low, high)
            if draws[2] < chances[k, 2]:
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


class _Finished(JobV1):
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

    ``faults`` maps a coupler, lower qubit first, to a matrix that follows each of its CZs.
    """

    max_circuits = None
    target = property(lambda self: self._target)

    def __init__(self, n, seed, coupler=0.012, pulse=0.004):
        super().__init__(name="coherent_ladder")
        self._target, self._rng, self._jobs = ladder_target(n), np.random.default_rng(seed), 0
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

    def operator(self, circuit, qubits):
        """The unitary that compiled gates really make on some qubits."""
        result = Operator(np.eye(2 ** len(qubits)))
        for operation, places, _ in _instructions(circuit):
            matrix = Operator(self._matrix(operation, places))
            result = result.compose(matrix, [list(qubits).index(q) for q in places])
        return result

    def _bits(self, circuit, shots):
        gates = list(_instructions(circuit))
        wires = {q: k for k, q in enumerate(sorted({q for _, places, _ in gates for q in places}))}
        width = max(2, len(wires))
        pending, errors = [np.eye(2)] * width, [0.0] * width
        steps, matrices, chances = [], [], []
        for operation, places, clbits in gates:
            first, *others = (wires[q] for q in places)
            if operation.name not in ("cz", "measure"):  # Depolarizing commutes with these.
                pending[first] = self._matrix(operation, places) @ pending[first]
                errors[first] += 1.5 * PULSE_ERROR * (operation.name in _PULSES)
                continue
            second = others[0] if others else (first + 1) % width
            own = self._matrix(operation, places) if others else np.eye(4)
            steps.append((_GATE if others else _READ, first, second, *(clbits or [0])))
            matrices.append(own @ np.kron(pending[second], pending[first]))
            chances.append((errors[first], errors[second], 1.25 * CZ_ERROR * len(others)))
            for wire in (first, second):
                pending[wire], errors[wire] = np.eye(2), 0.0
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
    return _Finished(backend, Result.from_dict({**names, "success": True, "results": results}))


def _instructions(circuit):
    for gate in circuit.data:
        if gate.name not in ("barrier", "delay"):
            qubits = sorted(circuit.find_bit(qubit).index for qubit in gate.qubits)
            yield gate.operation, qubits, [circuit.find_bit(bit).index for bit in gate.clbits]
