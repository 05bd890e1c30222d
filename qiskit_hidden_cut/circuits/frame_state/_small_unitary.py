"""Finding the rotations inside a small unitary.

A transpiler fuses neighbouring gates. Euler or KAK angles would split the result into more
rotations than went in, about dependent axes, and those would merge blocks for no reason.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from ...algebra._dense import anticommute, apply_pauli, product_phase, qubit_count
from ._signed import Signed, hermitian
from ._state import Table

MAX_QUBITS = 3
_ZERO = 1e-10


@cache
def _pauli_matrices(size: int) -> np.ndarray:
    units = np.eye(1 << size)
    return np.array([[apply_pauli(unit, p) for unit in units] for p in range(4**size)]).swapaxes(
        1, 2
    )


def _signed(pauli: int, size: int, negative: int = 0) -> Signed:
    z, x = divmod(pauli, 1 << size)
    return hermitian(x, z, negative)


def split_unitary(matrix: np.ndarray) -> tuple[Table, list[tuple[Signed, float]]] | None:
    """A Clifford and the rotations that follow it, if undoing them one by one gets there.

    Undoing a last rotation restores zeros in the matrix of the unitary's action on Paulis.
    """
    size = qubit_count(matrix)
    paulis = _pauli_matrices(size)
    images = (matrix @ paulis @ matrix.conj().T).reshape(len(paulis), -1)
    action = (paulis.reshape(len(paulis), -1).conj() @ images.T).real / len(matrix)
    rotations = []
    while (entries := np.count_nonzero(np.abs(action) > _ZERO)) > len(action):
        steps = [_undone(action, axis, size) for axis in range(1, len(action))]
        left, axis, angle, action = min(steps, key=lambda step: step[0])
        if left >= entries:
            return None
        rotations.append((_signed(axis, size), angle))
    table = []
    for bit in range(2 * size):
        source = int(np.abs(action[1 << bit]).argmax())
        image = _signed(source, size, int(action[1 << bit, source] < 0))
        table.append((bit >= size, bit % size, image))
    return table, rotations[::-1]


def _undone(action: np.ndarray, axis: int, size: int) -> tuple[int, int, float, np.ndarray]:
    """Undo the rotation about an axis that makes the action sparsest, and count what is left."""
    moved = np.flatnonzero(anticommute(np.arange(len(action)), axis, size))
    own = action[moved]
    other = (product_phase(axis, moved, size) - 2)[:, None] * action[moved ^ axis]
    angle = float(np.angle(((own - 1j * other) ** 4).sum()) / 4)
    result = action.copy()
    result[moved] = np.cos(angle) * own - np.sin(angle) * other
    return int(np.count_nonzero(np.abs(result) > _ZERO)), axis, angle, result
