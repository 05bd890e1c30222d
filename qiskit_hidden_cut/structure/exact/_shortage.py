"""Which blocks of a noiseless cut may be merged only because the shots were too few."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...samples._outcomes import violations
from ...samples._tally import Tally
from .._cut import Cut
from ._kernel import kernel_of
from ._stabilizers import default_shots

# Arbitrary factors fill their kernel by so many times the shots that T factors need, in the
# benchmark ``shots``. Past that, only nearly stabilizer qubits leave blocks merged.
FILLING = 3


def with_shortage(cut: Cut, tally: Tally, order: np.ndarray) -> Cut:
    """Mark the blocks whose kernel has room for a cut, and still shrinks as shots are added.

    Each part of a block would add its own swap test to the block's kernel. So a kernel of one form
    proves that there are no parts. ``order`` lists the shots at random.
    """
    active = [block for block in cut.blocks if block[0] not in cut.stabilizers]
    is_filled = tally.shots >= FILLING * default_shots(sum(map(len, active)))
    if is_filled or cut.kernel_size == len(active) or max(map(len, cut.blocks)) == 1:
        return cut
    unsplit, shots = list(cut.unsplit), tally.rows(order)
    for block in active:
        if len(block) > 1 and set(block).isdisjoint(unsplit):
            own = violations(shots, cut.rows(tuple(block)))
            if 1 < (size := len(kernel_of(own))) and size < len(kernel_of(own[: len(own) // 2])):
                unsplit.append(block[0])
    return replace(cut, unsplit=tuple(unsplit))
