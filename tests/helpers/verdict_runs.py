"""Noisy runs, each with the truth that its verdict is held against."""

import warnings
from dataclasses import dataclass

import numpy as np
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import PauliProductRotationGate, PermutationGate
from qiskit.quantum_info import Operator, Pauli, Statevector, pauli_basis

from qiskit_hidden_cut import (
    DopedUnitaryLearner,
    HiddenCutWarning,
    NotLearnableError,
    StateLearner,
)
from qiskit_hidden_cut.circuits._input import preparation
from qiskit_hidden_cut.devices.compiling._compile import Compiler

from .layered_circuits import rehearsal
from .small_coherent_device import CoherentLadder, rotation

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


@dataclass(frozen=True)
class Stray:
    """A rotation about a Pauli on the qubits of an instruction, which follows that."""

    index: int
    label: str
    angle: float

    @classmethod
    def drawn(cls, circuit, angle, seed, gates=None):
        rng = np.random.default_rng(seed)
        index = int(rng.choice([k for k, g in enumerate(circuit.data) if gates in (None, g.name)]))
        labels = pauli_basis(len(circuit.data[index].qubits)).to_labels()[1:]
        return cls(index, str(rng.choice(labels)), angle)

    def added_to(self, circuit):
        gate, changed = PauliProductRotationGate(Pauli(self.label), self.angle), circuit.copy()
        changed.data.insert(
            self.index + 1, CircuitInstruction(gate, circuit.data[self.index].qubits)
        )
        return changed

    def qubits(self, circuit):
        return [circuit.find_bit(qubit).index for qubit in circuit.data[self.index].qubits]

    def judge(self, circuit, difference):
        """For a Clifford+T circuit: whether it is named, and whether a wrong sign is printed."""
        before = circuit.copy_empty_like()
        for gate in circuit.data[: self.index + 1]:
            if gate.name != "t":
                before.append(gate)
        axis = (
            Pauli(self.label).apply_layout(self.qubits(circuit), circuit.num_qubits).evolve(before)
        )
        letters = sorted(zip(self.qubits(circuit), self.label[::-1]))
        words = " ".join(f"{letter}{qubit}" for qubit, letter in letters if letter != "I")
        if not axis.equiv(difference.pauli):
            return f"{words} after instruction {self.index}" in repr(difference), False
        sign = 1 if axis == difference.pauli else -1
        is_wrong = difference.is_signed and sign * difference.angle.n * self.angle < 0
        # A rotation about a gate's own axis is that gate's angle, wherever it stands beside it.
        is_near = difference.kind != "extra" or self.index in difference.alternatives
        return is_near, bool(is_wrong)


def is_noticed(learned, circuit):
    return not (learned.confirmed and learned.compare(circuit).equal)


def shared_error(circuit, stray, seed, **options):
    """A run on FakeFez's errors with a stray rotation in the circuit, and so in both copies."""
    options = {"max_shots": 100_000, "verify": False} | options
    return quietly(stray.added_to(circuit), rehearsal("Fez"), True, seed, **options)


def single_copy_error(circuit, stray, seed, **options):
    """A run on a ladder whose one coherent error follows a CZ of copy A.

    The circuit should use each coupler once, or the rotations could add up or cancel.
    """
    n = circuit.num_qubits
    device = CoherentLadder(n, seed, coupler=0, pulse=0)
    device.faults[tuple(stray.qubits(circuit))] = rotation(stray.label, stray.angle)
    options = {"physical_qubits": range(2 * n), "max_shots": 100_000, "verify": False} | options
    return quietly(circuit, device, True, seed, **options)
