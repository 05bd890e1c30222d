"""Noisy backends, with the true fidelity of what they ran, from Aer's dense simulation."""

import warnings

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.providers import BackendV2, Options
from qiskit.quantum_info import (
    DensityMatrix,
    Operator,
    Statevector,
    SuperOp,
    process_fidelity,
    state_fidelity,
)
from qiskit.transpiler import CouplingMap, Target
from qiskit.transpiler.passes import Optimize1qGatesDecomposition
from qiskit_aer import AerSimulator
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error

from qiskit_hidden_cut import DopedUnitaryLearner, HiddenCutWarning, StateLearner

BASES = {
    "ibm": ["rz", "sx", "x", "cz"],
    "rich": ["h", "s", "sdg", "t", "tdg", "x", "z", "rz", "ry", "cx"],
}
NOISES = ("depolarizing", "damping", "over-rotation")


def too_long(circuit, share):
    """The circuit with every T and every rotation about one qubit's Z or Y too long."""
    result = circuit.copy_empty_like()
    for gate in circuit.data:
        if gate.name in ("t", "tdg"):
            result.rz((1 if gate.name == "t" else -1) * np.pi / 4 * (1 + share), gate.qubits)
        elif gate.name in ("rz", "ry"):
            getattr(result, gate.name)(gate.params[0] * (1 + share), gate.qubits)
        else:
            result.append(gate)
    return result


class Flawed(BackendV2):
    """A small device with one kind of error, which keeps the circuits that it was sent."""

    def __init__(self, width, basis, coupled, noise, strength):
        super().__init__(name="flawed")
        self._target = Target.from_configuration(
            [*BASES[basis], "measure"], width, CouplingMap.from_line(width) if coupled else None
        )
        self.share, self.sent = strength * (noise == "over-rotation"), []
        self.errors = {}
        if noise != "over-rotation":
            one = (
                depolarizing_error(strength, 1)
                if noise == "depolarizing"
                else amplitude_damping_error(strength)
            )
            self.errors = {"sx": one, "h": one, "cz": one.tensor(one), "cx": one.tensor(one)}

    target = property(lambda self: self._target)
    max_circuits = None

    @classmethod
    def _default_options(cls):
        return Options(shots=1024, seed_simulator=None)

    def as_run(self, circuit):
        result = circuit.copy_empty_like()
        for gate in too_long(circuit, self.share).data:
            result.append(gate)
            if gate.name in self.errors:
                result.append(self.errors[gate.name], gate.qubits)
        return result

    def run(self, run_input, **options):
        self.sent += run_input
        aer = AerSimulator(method="density_matrix", shot_branching_enable=True)
        return aer.run([self.as_run(circuit) for circuit in run_input], **options)


def small_circuit(n, native, rng):
    """Gates along a line that no compiler can shorten, in the basis named or in none."""
    circuit = QuantumCircuit(n)
    for q in range(n):
        if native == "ibm":
            circuit.sx(q)
            circuit.rz(rng.choice([np.pi / 4, -np.pi / 4, 0.5]), q)
        else:
            circuit.h(q)
            getattr(circuit, rng.choice(["t", "tdg"]))(q)
    for q in range(n - 1):
        (circuit.cz if native == "ibm" else circuit.cx)(q, q + 1)
    return circuit


def bound_and_truth(seed):
    """A learner's bound on a small flawed device, and the fidelity of what that device ran."""
    rng = np.random.default_rng(seed)
    noise, coupled, basis = NOISES[seed % 3], seed // 3 % 2, list(BASES)[seed // 6 % 2]
    is_native, is_unitary = seed // 12 % 2, seed // 24 % 2
    n = 1 if is_unitary else int(rng.integers(1, 4))
    circuit = small_circuit(n, basis if is_native else "rich" if basis == "ibm" else "ibm", rng)
    strength = rng.uniform(0.01, 0.08) if noise == "over-rotation" else rng.uniform(0.002, 0.03)
    backend = Flawed(2 * n * (1 + is_unitary), basis, coupled, noise, strength)
    options = {"seed": seed, "max_shots": 30_000, "delta": 0.05}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HiddenCutWarning)
        if is_unitary:
            reference = ("qubits", "measured")[seed // 48 % 2]
            learned = DopedUnitaryLearner(circuit, backend, reference=reference, **options).run()
        else:
            learned = StateLearner(circuit, backend, **options).run()
    return learned.fidelity_bound, true_fidelity(backend, circuit, learned.circuit, is_unitary)


def true_fidelity(backend, circuit, learned, is_unitary):
    """For a circuit that needs no swap. Gates that the device lacks get their shortest form."""
    native = circuit
    if not set(circuit.count_ops()) <= set(backend.target):
        basis = [name for name in backend.target if name != "measure"]
        native = transpile(circuit, basis_gates=basis, optimization_level=0)
        if backend.coupling_map and "sx" in basis:
            native = Optimize1qGatesDecomposition(basis)(native)
    channel = SuperOp(backend.as_run(native))
    if is_unitary:
        return process_fidelity(channel, Operator(learned))
    start = DensityMatrix.from_int(0, 2**circuit.num_qubits)
    return state_fidelity(start.evolve(channel), Statevector(learned), validate=False)
