"""Widening a cut, so that it can hold Paulis that its answer left out."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..algebra._gf2 import Bits, identity, matmul
from ..algebra._symplectic import inverse, support
from ._cut import Cut, couple


def widened(cut: Cut, paulis: Iterable[Bits], limit: int) -> Cut | None:
    """The cut with room for the Paulis, the first ones first, or None if there is none to make.

    A Pauli that violates stabilizers frees one of them. Any other merges the blocks that it spans,
    up to ``limit`` qubits. What one missing term causes shows on many Paulis, so those that an
    earlier change may explain are passed over.
    """
    n, frame, stabilizers = cut.num_qubits, cut.frame.copy(), set(cut.stabilizers)
    owners = {q: frozenset(block) for block in cut.blocks for q in block}
    groups, freed, dual = dict(owners), set[int](), inverse(frame)
    for pauli in paulis:
        (inner,) = matmul(pauli[None], dual)
        inner[[n + q for q in stabilizers | freed]] = 0
        touched = set(np.flatnonzero(support(inner)).tolist())
        if touched & freed:
            continue
        if violated := sorted(touched & stabilizers):
            qubit = min(violated, key=lambda q: int(support(frame[n + q]).sum()))
            # The rest of the Pauli, controlled on a qubit in a Z eigenstate, changes no state's
            # form. It leaves the whole Pauli on that qubit.
            inner[qubit] = 0
            couple(frame, np.zeros((0, 2 * n), np.uint8), identity(2 * n)[n + qubit], inner)
            stabilizers.remove(qubit)
            freed.add(qubit)
            dual = inverse(frame)
            continue
        spanned = {groups[q] for q in touched}
        merged = frozenset().union(*spanned)
        if len(spanned) == len({owners[q] for q in touched}) and len(merged) <= limit:
            groups |= dict.fromkeys(merged, merged)
    if groups == owners and not freed:
        return None
    blocks = sorted(tuple(sorted(group)) for group in set(groups.values()))
    return replace(cut, frame=frame, blocks=blocks, stabilizers=tuple(sorted(stabilizers)))
