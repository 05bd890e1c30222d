"""Noisy runs, each with the truth that its verdict is held against."""

import warnings

import numpy as np
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import PauliProductRotationGate, PermutationGate
from qiskit.quantum_info import Operator, Pauli, Statevector

from qiskit_hidden_cut import (
    DopedUnitaryLearner,
    HiddenCutWarning,
    NotLearnableError,
    StateLearner,
)
from qiskit_hidden_cut.backends.compiling._compile import Compiler
from qiskit_hidden_cut.circuits._input import preparation

from .coherent import CoherentLadder, rotation
from .devices import rehearsal
from .families import FAMILIES

# Whether it is a unitary, its width, and whether the device has coherent errors.
SHAPES = (
    (False, 4, False),
    (True, 3, False),
    (True, 3, True),
    (False, 6, False),
    (True, 4, False),
    (False, 4, True),
    (False, 8, False),
    (True, 5, False),
    (False, 5, True),
)


def quietly(circuit, backend, is_unitary, seed, **options):
    """The result, or None if the learner gave up."""
    kind = DopedUnitaryLearner if is_unitary else StateLearner
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HiddenCutWarning)
        try:
            return kind(circuit, backend, seed=seed, **options).run()
        except NotLearnableError:
            return None


def fidelity(answer, truth, is_unitary):
    """Between a circuit and a circuit or an operator, as unitaries or applied to zeros."""
    answer, zeros = (
        answer.decompose("pauli_product_rotation"),
        [1] + [0] * (2**answer.num_qubits - 1),
    )
    kind = Operator if is_unitary else Statevector(zeros).evolve
    first, second = kind(answer).data, kind(truth).data
    return abs(np.vdot(first, second)) ** 2 / np.vdot(first, first).real ** 2


def as_it_ran(device, circuit, qubits):
    """The unitary of the single copy on a coherent ladder, with any swaps of its routing undone."""
    gates, ends = Compiler(preparation(circuit), 1, device, {})._users(tuple(qubits))
    if max(ends[: circuit.num_qubits]) >= circuit.num_qubits:
        return None
    whole = device.operator(gates, qubits).compose(PermutationGate(ends))
    corner = whole.data[: 2**circuit.num_qubits, : 2**circuit.num_qubits]
    return Operator(corner)  # Idle qubits start and end in zero.


def verdict_and_truth(family, shape, seed):
    """The result, or None, and the fidelity of its circuit with the unitary part of what ran."""
    is_unitary, n, is_coherent = shape
    circuit = truth = FAMILIES[family](n, seed)
    backend = CoherentLadder(n, seed) if is_coherent else rehearsal("Fez")
    if (learned := quietly(circuit, backend, is_unitary, seed, max_shots=300_000)) is None:
        return None, None
    if is_coherent:
        qubits = learned.experiment_data[-1].metadata["physical_qubits"]
        truth = as_it_ran(backend, circuit, qubits) or circuit
    return learned, fidelity(learned.circuit, truth, is_unitary)


def with_stray(circuit, angle, rng):
    """The circuit with a rotation about a random Pauli, on the qubits of one of its gates."""
    index = int(rng.integers(len(circuit)))
    qubits, changed = circuit.data[index].qubits, circuit.copy()
    label = "".join(rng.choice(list("XYZ"), len(qubits)))
    gate = PauliProductRotationGate(Pauli(label), angle)
    changed.data.insert(index + 1, CircuitInstruction(gate, qubits))
    return changed


def is_noticed(learned, circuit):
    """The tolerance keeps the small errors that every coupler of a ladder has from counting."""
    return not (learned.confirmed and learned.compare(circuit, tolerance=0.1).equal)


def shared_error(circuit, angle, seed):
    """A run on FakeFez's errors with a stray rotation in the circuit, and so in both copies."""
    ran = with_stray(circuit, angle, np.random.default_rng(seed))
    backend = rehearsal("Fez")
    return quietly(ran, backend, True, seed, max_shots=100_000, verify=False)


def single_copy_error(circuit, angle, seed, label=None):
    """A run on a coherent ladder where one CZ of copy A is followed by a stray rotation.

    The circuit should use each coupler once, or the rotations could add up or cancel.
    """
    n, rng = circuit.num_qubits, np.random.default_rng(seed)
    device, first = CoherentLadder(n, seed), int(rng.integers(n - 1))
    label = label or rng.choice([a + b for a in "IXYZ" for b in "IXYZ"][1:])
    device.faults[first, first + 1] = rotation(label, angle) @ device.faults[first, first + 1]
    options = {"physical_qubits": range(2 * n), "max_shots": 100_000, "verify": False}
    return quietly(circuit, device, True, seed, **options)
