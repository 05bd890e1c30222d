"""Running a circuit's instructions on a frame state."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from math import pi

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Reset
from qiskit.circuit.library import (
    PauliProductRotationGate,
    UnitaryGate,
    get_standard_gate_name_mapping,
)
from qiskit.quantum_info import Clifford
from qiskit.synthesis import OneQubitEulerDecomposer

from ...support._errors import UnsimulableError
from ...support._tableau import adjoint
from ...support.display._progress import progress
from .._flatten import IDLE, check_bound, circuit_leaves, indexed, leaves
from ._signed import Signed, hermitian
from ._small_unitary import MAX_QUBITS, split_unitary
from ._state import FrameState, Table

_X, _Y, _Z = hermitian(1, 0), hermitian(1, 1), hermitian(0, 1)
_CLIFFORDS = {"x", "y", "z", "sdg", "sx", "sxdg", "cy", "cz", "swap", "iswap", "ecr", "dcx", "id"}
ROTATION_AXES: dict[str, Signed] = {
    **dict.fromkeys(("rz", "p", "u1", "t", "tdg"), _Z),
    "rx": _X,
    "ry": _Y,
    "rxx": hermitian(3, 0),
    "ryy": hermitian(3, 3),
    "rzz": hermitian(0, 3),
    "rzx": hermitian(2, 1),
}
MEASUREMENTS = ("measure", "measure_2")
_ANGLES = {"t": pi / 4, "tdg": -pi / 4}


def evolve(
    circuit: QuantumCircuit, state: FrameState, after: Callable[[int], None] | None = None
) -> dict[int, int]:
    """Run all but the measurements, and return the qubit that each clbit is to read.

    ``after`` is called with the position of each instruction, once that has acted.
    """
    check_bound(circuit)
    reads: dict[int, int] = {}
    measured: set[int] = set()
    left = sum(number for name, number in circuit.count_ops().items() if name in MEASUREMENTS)
    steps = progress("Simulating", indexed(circuit), len(circuit.data))
    for position, (instruction, qubits) in enumerate(steps):
        name = instruction.name
        try:
            for qubit in measured.intersection(qubits) if measured else ():
                if not left and name not in IDLE:
                    raise UnsimulableError(
                        "it follows a mid-circuit measurement, and nothing is measured after it"
                    )
                if left:
                    record = state.copied(qubit)
                    reads.update({clbit: record for clbit, q in reads.items() if q == qubit})
                    measured.remove(qubit)
            if name in MEASUREMENTS and instruction.clbits:
                reads[circuit.find_bit(instruction.clbits[0]).index] = qubits[0]
                measured.add(qubits[0])
                left -= 1
            else:
                apply(state, instruction, qubits)
        except UnsimulableError as error:
            raise type(error)(
                f"CliffordProductSimulator cannot apply {name} on qubits {list(qubits)} "
                f"(instruction {position}): {error}. A larger max_block_size, or AerSimulator, "
                "may run it.",
                position,
            ) from None
        if after:
            after(position)
    return reads


def apply(state: FrameState, instruction: CircuitInstruction, qubits: Sequence[int]) -> None:
    if instruction.is_standard_gate():
        _apply_standard(state, instruction, qubits)
    else:
        for leaf, targets in leaves(instruction, qubits):
            _apply(state, leaf, targets)


def _apply_standard(state: FrameState, gate: CircuitInstruction, qubits: Sequence[int]) -> None:
    name = gate.name
    if name == "cx":
        state.cx(*qubits)
    elif name == "h":
        state.h(*qubits)
    elif name == "s":
        state.s(*qubits)
    elif name in _CLIFFORDS:
        state.apply_clifford(_standard_table(name), qubits)
    elif name in ROTATION_AXES:
        state.apply_rotation(
            ROTATION_AXES[name], qubits, _ANGLES.get(name) or float(gate.params[0])
        )
    elif len(qubits) == 1:
        _apply_matrix(state, gate.matrix, qubits)
    elif qubits:
        _apply_all(state, gate.operation.definition, qubits)


def _apply(state: FrameState, instruction: CircuitInstruction, qubits: Sequence[int]) -> None:
    if instruction.is_standard_gate():
        _apply_standard(state, instruction, qubits)
        return
    operation = instruction.operation
    if isinstance(operation, Clifford):
        state.apply_clifford(_table(operation), qubits)
    elif isinstance(operation, PauliProductRotationGate):
        pauli = operation.pauli()
        axis = hermitian(_mask(pauli.x), _mask(pauli.z))
        state.apply_rotation(axis, qubits, float(operation.params[0]))
    elif isinstance(operation, UnitaryGate):
        if len(qubits) > MAX_QUBITS or not _apply_matrix(state, operation.to_matrix(), qubits):
            _apply_all(state, operation.definition, qubits)
    elif isinstance(operation, Reset):
        state.reset(qubits[0])
    elif operation.name not in IDLE:
        raise UnsimulableError(f"{operation.name} is not a gate with a definition or a matrix")


def _apply_all(state: FrameState, circuit: QuantumCircuit, qubits: Sequence[int]) -> None:
    for instruction, targets in circuit_leaves(circuit, qubits):
        _apply(state, instruction, targets)


def _apply_matrix(state: FrameState, matrix: np.ndarray, qubits: Sequence[int]) -> bool:
    """Apply a small unitary. One on several qubits may turn out to need its definition."""
    if split := _split(np.asarray(matrix, complex).tobytes(), len(matrix)):
        state.apply_clifford(split[0], qubits)
        rotations = split[1]
    elif len(qubits) == 1:
        theta, phi, lam = OneQubitEulerDecomposer("ZYZ").angles(matrix)
        rotations = [(_Z, lam), (_Y, theta), (_Z, phi)]
    else:
        return False
    for axis, angle in rotations:
        state.apply_rotation(axis, qubits, angle)
    return True


@lru_cache(maxsize=4096)
def _split(entries: bytes, size: int) -> tuple[Table, list[tuple[Signed, float]]] | None:
    return split_unitary(np.frombuffer(entries, complex).reshape(size, size))


def _mask(bits: np.ndarray) -> int:
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


def _table(clifford: Clifford) -> Table:
    return _table_of(clifford.tableau.tobytes(), clifford.num_qubits)


@lru_cache(maxsize=4)  # The circuits of a tomography all hold one disentangler.
def _table_of(tableau: bytes, n: int) -> Table:
    clifford = Clifford(np.frombuffer(tableau, bool).reshape(2 * n, -1), validate=False)
    table = []
    for row, bits in enumerate(adjoint(clifford).tableau):
        image = hermitian(_mask(bits[:n]), _mask(bits[n:-1]), int(bits[-1]))
        if image != ((1 << row, 0, 0) if row < n else (0, 1 << row - n, 0)):
            table.append((row >= n, row % n, image))
    return table


@cache
def _standard_table(name: str) -> Table:
    return _table(Clifford(get_standard_gate_name_mapping()[name]))
