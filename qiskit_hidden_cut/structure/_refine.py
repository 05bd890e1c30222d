"""A local search over frames that makes more noisy shots pass their swap tests."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..algebra._gf2 import Bits, identity, span
from ..algebra._symplectic import pair_rows
from ._cut import Cut, couple
from ._outcomes import Blocks, swap_failures, violations

_SIGNIFICANCE = 3.0
_MAX_ROUNDS = 30


def block_paulis(blocks: Blocks, qubits: int, complete_up_to: int) -> tuple[Bits, np.ndarray]:
    """All Paulis of each small block, the single-qubit ones of each other, and their blocks."""
    units = identity(2 * qubits)
    paulis, owners = [], []
    for index, block in enumerate(blocks):
        for part in [block] if len(block) <= complete_up_to else [(q,) for q in block]:
            paulis.append(span(units[pair_rows(list(part), qubits)])[1:])
            owners += [index] * len(paulis[-1])
    return np.vstack(paulis), np.array(owners)


def discount(failures: Bits, floor: float) -> float:
    """What each failed test multiplies a shot's weight by.

    Where most shots fail somewhere, as in a wide state, a harsh factor would leave too few.
    """
    return max(floor, 1 - 2.5 / max(1.0, failures.sum() / len(failures)))


def refine(cut: Cut, shots: Bits) -> Cut:
    """Apply controlled-Pauli gates between blocks while they raise the weighted pass rate.

    Such a gate flips the swap outcome of its two blocks on the shots that violate both of its
    Paulis, so one matrix product scores every gate. Between the factors of a product state none
    has a positive mean gain.
    """
    frame = cut.frame.copy()
    inner = violations(shots, frame)
    paulis, owners = block_paulis(cut.blocks, cut.num_qubits, 3 if cut.num_qubits <= 16 else 2)
    for _ in range(_MAX_ROUNDS):
        failures = swap_failures(inner, cut.blocks)
        factor = discount(failures, 0.3)
        weights = (factor ** failures.sum(axis=1, dtype=float)).astype(np.float32)[:, None]
        violated = violations(inner, paulis)
        gains, variances = np.zeros((2, len(paulis), len(paulis)))
        for failed, change in ((1, factor**-2 - 1), (0, factor**2 - 1)):
            hit = (violated & (failures[:, owners] == failed)).astype(np.float32)
            weighted = hit * (change * weights)
            gains += weighted.T @ hit
            variances += weighted.T @ weighted
        scores = gains / np.sqrt(variances + 1e-30) * (owners[:, None] < owners)
        moves = np.argwhere(scores > _SIGNIFICANCE)
        if not len(moves):
            break
        touched: set[int] = set()
        for move in moves[np.argsort(-gains[tuple(moves.T)], kind="stable")]:
            if touched.isdisjoint(owners[move]):
                touched.update(owners[move])
                couple(frame, inner, *paulis[move])
    return replace(cut, frame=frame)
