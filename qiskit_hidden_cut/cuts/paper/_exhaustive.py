"""The search over all frames that the paper's Algorithm 2 makes."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import combinations

import numpy as np

from ...algebra._gf2 import Bits, identity, rref, span
from ...algebra._symplectic import products, project_out
from .._cut import Cut
from ..samples._outcomes import violations
from ._purity import pure_blocks


def exhaustive_cut(shots: Bits) -> Cut:
    """Solve the purity system in every frame, and keep the finest partition."""
    n = shots.shape[1] // 2
    if not n:
        return Cut.whole(0)
    distinct, qubits = np.unique(shots, axis=0), [(q,) for q in range(n)]
    cuts = (Cut(frame, pure_blocks(violations(distinct, frame), qubits)) for frame in all_frames(n))
    return max(cuts, key=lambda cut: len(cut.blocks))


@cache
def all_frames(qubits: int) -> list[Bits]:
    """Every frame, up to single-qubit Cliffords and the order of the qubits."""
    frames = {
        frozenset(pair.tobytes() for pair in pairs): np.swapaxes(pairs, 0, 1).reshape(
            2 * qubits, -1
        )
        for pairs in _decompositions(identity(2 * qubits))
    }
    return list(frames.values())


def _decompositions(space: Bits) -> Iterator[list[Bits]]:
    if not len(space):
        yield []
        return
    pairs = (np.array(pair) for pair in combinations(span(space)[1:], 2))
    planes = (rref(pair)[0] for pair in pairs if products(pair, pair).any())
    for plane in {plane.tobytes(): plane for plane in planes}.values():
        for rest in _decompositions(rref(project_out(space, *plane))[0]):
            yield [plane, *rest]
