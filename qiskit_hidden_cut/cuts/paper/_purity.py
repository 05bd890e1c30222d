"""The paper's purity system, which decides what unions of blocks are pure."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...algebra._gf2 import Bits, null_space
from .._cut import Cut
from ..samples._outcomes import Blocks, swap_failures, violations


def pure_blocks(shots: Bits, parts: Blocks) -> list[tuple[int, ...]]:
    """The finest unions of ``parts`` that pass every swap test."""
    failures = swap_failures(shots, parts)
    failures = failures[failures.any(axis=1)]
    classes: dict[bytes, list[int]] = {}
    for index, column in enumerate(null_space(failures).T):
        classes.setdefault(column.tobytes(), []).append(index)
    blocks, impure = [], []
    for members in classes.values():
        qubits = [q for index in members for q in parts[index]]
        if np.bitwise_xor.reduce(failures[:, members], axis=1).any():
            impure += qubits
        else:
            blocks.append(tuple(sorted(qubits)))
    return blocks + ([tuple(sorted(impure))] if impure else [])


def solve_purity_system(cut: Cut, shots: Bits) -> Cut:
    """The cut with its blocks merged until each is pure on the shots."""
    if not cut.num_qubits:
        return cut
    return replace(cut, blocks=pure_blocks(violations(shots, cut.frame), cut.blocks))
