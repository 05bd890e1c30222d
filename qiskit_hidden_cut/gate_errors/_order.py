"""When in a job each shot was taken, as far as its place in the memory tells.

A circuit's memory has its own shots and then its twin's. A provider may run circuit after circuit,
and then the twin's are the later ones. IBM runs shot 0 of every circuit and then shot 1, and then
the second half of each is later. Some providers group their shots by outcome, and then the place
tells nothing, and a drift would be invented.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..algebra._gf2 import Bits


def _is_sorted(bits: Bits) -> bool:
    """Upwards or downwards, with clbit 0 first or last."""
    for rows in (bits, bits[:, ::-1]):
        steps = np.diff(rows.astype(np.int8), axis=0)
        leading = steps[np.arange(len(steps)), (steps != 0).argmax(axis=1)]
        if (leading >= 0).all() or (leading <= 0).all():
            return True
    return False


def is_grouped(parts: Sequence[Bits]) -> bool:
    """Whether no outcome ever comes back after another one, and that is not for want of repeats."""
    has_repeats = False
    for bits in parts:
        distinct = len({row.tobytes() for row in bits})
        if 1 + np.diff(bits, axis=0).any(axis=1).sum() > distinct:
            return False
        has_repeats |= distinct < len(bits)
    return has_repeats or all(map(_is_sorted, parts))


def halves(bits: Bits) -> list[Bits]:
    return [half for half in np.array_split(bits, 2) if len(half)]


def cells_of(memories: Sequence[Bits], knows_halves: bool, knows_order: bool) -> np.ndarray:
    """For one circuit's memory from each job, four rows that mark which shots are in each cell.

    Bit 1 of a row's index is for the second half of all the shots, and bit 0 for the second half
    of a circuit's own or of its twin's.
    """
    total = sum(map(len, memories))
    within = [2 * np.arange(len(half)) >= len(half) for bits in memories for half in halves(bits)]
    cells = (
        2 * (2 * np.arange(total) >= total) * knows_halves + np.concatenate(within) * knows_order
    )
    return (np.arange(4)[:, None] == cells).astype(float)
