"""What a Bell shot says about Paulis, in any frame.

A shot is (a, b), the XX and then the ZZ outcomes. For a Pauli p = (x, z), the bit
f(p) = x.a + z.b + x.z is 1 where P (x) P gave -1, so the mean of (-1)^f(p) is <P>^2. A frame is
a symplectic matrix whose rows are the images of X_0.. and Z_0.. under a Clifford C, and f of
those rows is the shot that the state with C undone would have given.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...algebra._gf2 import Bits, matmul, to_integers
from ...algebra._symplectic import overlap, pair_rows
from ...algebra._walsh import signs, walsh_in_place

Blocks = Sequence[Sequence[int]]


def violations(shots: Bits, paulis: Bits) -> Bits:
    """f for each shot (rows) and Pauli (columns). Given a frame, the shots in that frame."""
    return matmul(shots, paulis.T) ^ overlap(paulis)


def pauli_weights(shots: Bits, paulis: Bits) -> np.ndarray:
    """Estimates of <P>^2."""
    step = max(1, (1 << 24) // len(shots))
    rates = [
        violations(shots, paulis[start : start + step]).sum(axis=0, dtype=np.int64) / len(shots)
        for start in range(0, len(paulis), step)
    ]
    return 1 - 2 * np.concatenate([*rates, []])


def restrict(shots: Bits, qubits: Sequence[int]) -> Bits:
    return shots[:, pair_rows(list(qubits), shots.shape[1] // 2)]


def singlets(shots: Bits) -> Bits:
    half = shots.shape[1] // 2
    return shots[:, :half] & shots[:, half:]


def is_odd(shots: Bits) -> np.ndarray:
    """Which shots have an odd number of singlets. Two copies of a pure state never do."""
    return overlap(shots).astype(bool)


def swap_failures(shots: Bits, blocks: Blocks) -> Bits:
    """Whether each block (columns) fails its swap test on each shot (rows)."""
    members = np.zeros((shots.shape[1] // 2, len(blocks)), np.uint8)
    for index, block in enumerate(blocks):
        members[list(block), index] = 1
    return matmul(singlets(shots), members)


def parity_signs(qubits: int) -> np.ndarray:
    """(-1)^(x.z) for every Pauli x + 2^k z, which is also the swap outcome of every shot."""
    index = np.arange(1 << qubits, dtype=np.uint16)
    return signs(index[:, None] & index).reshape(-1)


def spectrum(shots: Bits, weights: np.ndarray | None = None) -> np.ndarray:
    """The weighted mean of (-1)^f for every Pauli x + 2^k z."""
    table = np.zeros(1 << shots.shape[1], np.float32)
    shares = np.ones(len(shots)) if weights is None else weights
    np.add.at(table, to_integers(shots), (shares / shares.sum()).astype(np.float32))
    walsh_in_place(table)
    table *= parity_signs(shots.shape[1] // 2)
    return table
