"""A local search over frames that makes more noisy shots pass their swap tests."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...algebra._gf2 import Bits
from .._cut import Cut, block_paulis, couple
from ..samples._outcomes import swap_failures, violations
from ._weights import discount

# Null hypothesis: a gate gains nothing. Each passes 3 standard errors by chance once in 740 times.
# That is lax, since a chance gate costs little and the next round can undo it.
_SIGNIFICANCE = 3.0
_MAX_ROUNDS = 30  # A cap, against cycles of chance gates.
_HARSHEST = 0.3  # Milder than in the tests: in a wrong frame, error-free shots fail too.
# Up to this width gates on all the Paulis of a block of three are tried, and past it of two. The
# table of gains grows as the square of their number.
_NARROW = 16


def refine(cut: Cut, shots: Bits) -> Cut:
    """Apply controlled-Pauli gates between blocks while they raise the weighted pass rate.

    Such a gate flips the swap outcome of its two blocks on the shots that violate both of its
    Paulis, so one matrix product scores every gate. Between the factors of a product state none
    has a positive mean gain.
    """
    frame = cut.frame.copy()
    inner = violations(shots, frame)
    paulis, owners = block_paulis(cut.blocks, cut.num_qubits, 3 if cut.num_qubits <= _NARROW else 2)
    for _ in range(_MAX_ROUNDS):
        failures = swap_failures(inner, cut.blocks)
        factor = discount(failures, _HARSHEST)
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
