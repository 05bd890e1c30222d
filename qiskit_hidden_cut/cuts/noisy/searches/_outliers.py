"""A frame for wide, deep states from samples of which a few are corrupted.

A corrupted shot breaks some of the kernel's forms. While such shots are fewer than the forms,
none of them lies in a linear dependency among the lifted shots, and every good shot does.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....algebra._gf2 import Bits, matmul
from ....algebra._quadrics import dependent_points, monomial_count
from ....algebra._symplectic import pair_rows
from ....support.display._progress import progress
from ..._cut import Cut
from ...paper._gap import gap_rate, near_stabilizers, settle
from ...paper._kernel import check_kernel_size, kernel_of
from ...paper._sbd import block_diagonalize
from ...paper._stabilizers import condition_on, constant_paulis, too_few
from ...samples._outcomes import is_odd

_SPARE_SHOTS = 24  # Beyond a kernel's D, so that the good shots have dependencies.
_MAX_NEAR_RATE = 0.2  # Below the 1/4 of the shots that violate a T qubit's heaviest Pauli.
_TRIES = (4, 200)  # The fewest and the most subsets.
_NARROW = 12  # Up to this width lifted shots often repeat, and a try is cheap.
_PATIENCE = {True: 30, False: 6}  # Usable subsets with no finer cut, for narrow states and others.
_BUDGET = 4e13  # Bit operations for all tries together: D^3 for each.
LIKELY_CLEAN = 0.5  # A subset that expects fewer corrupted shots has none 6 times in 10.
_LUCK = 4  # Standard deviations, and shots besides, by which a lucky subset has fewer corrupted.
_ASKED_FACTOR, _ASKED_EXTRA = 1.1, 64  # A margin on the shots asked for, as fewer may be kept.
_EXTRA_DRAWS = 100  # A narrow subset has up to three times a kernel's shots, and so many more.
_TINY = 4  # Up to this width a subset is tried even if most of its shots lie in no dependency.
# A right cut fails only on corrupted shots. It may fail on this share of all, and on so many times
# the estimated share of those.
_SLACK, _PER_CORRUPTED = 0.01, 3


def outlier_cut(
    shots: Bits, rng: np.random.Generator, unmarked: float = 0.0, budget: float = _BUDGET
) -> Cut | None:
    """The finest cut that subsets of the shots give, or None if too many are corrupted.

    ``unmarked`` is a share of the shots that may fail a cut with no odd shot to show it.
    """
    n = shots.shape[1] // 2
    odd = is_odd(shots)
    even = shots[~odd]
    if len(even) < 2 * n + _SPARE_SHOTS:
        return None
    # A random error is as likely to leave the number of singlets even as to make it odd.
    corrupted = min(1.0, odd.sum() / len(even) + unmarked)
    rate = min(_MAX_NEAR_RATE, corrupted + gap_rate(n, monomial_count(2 * n) + _SPARE_SHOTS))
    near = near_stabilizers(even, rate, rng)
    outer, kept = condition_on(even, near)
    if 0 < len(near) < n and len(kept):
        # Conditioning removes most errors, which shows the stabilizers that they had damped.
        more = near_stabilizers(kept, rate, rng)
        near = np.vstack([near, matmul(more, outer[pair_rows(range(len(near), n), n)])])
        outer, kept = condition_on(even, near)
    qubits = n - len(near)
    if not qubits:
        return Cut.whole(0).nested_in(outer)
    size = monomial_count(2 * qubits) + _SPARE_SHOTS
    # The odd shots that pass the conditioning tell how many corrupted ones a subset will hold.
    expected = size * len(condition_on(shots[odd], near)[1]) / max(len(kept), 1)
    expected += size * unmarked
    if expected > qubits + _LUCK * np.sqrt(qubits) + _LUCK:  # Even a lucky subset has too many.
        return None
    if len(kept) < size:
        needed = int(_ASKED_FACTOR * len(shots) * size / max(len(kept), 1)) + _ASKED_EXTRA
        raise too_few(len(shots), needed, f"to remove outliers from the kernel of {qubits} qubits")
    check_kernel_size(qubits)
    best, clean_subsets = Cut.whole(qubits), 0
    least_passed = 1 - _SLACK - _PER_CORRUPTED * corrupted
    for _ in progress("Removing outliers", range(int(np.clip(budget / size**3, *_TRIES)))):
        # The lifted shots of a few qubits often repeat, so they need more to reach full rank.
        drawn = size + (rng.integers(2 * size + _EXTRA_DRAWS) if qubits <= _NARROW else 0)
        subset = kept[rng.choice(len(kept), min(drawn, len(kept)), replace=False)]
        subset = subset[dependent_points(subset, rng)]
        if len(subset) < size // 2 and qubits > _TINY:  # Too few dependencies to judge by.
            continue
        if len(subset) < 2 * qubits + _SPARE_SHOTS // 2 or len(constant_paulis(subset)):
            continue
        cut = block_diagonalize(kernel_of(subset), qubits)
        passed = ~cut.failures(kept)
        if len(cut.blocks) > len(best.blocks) and passed.mean() > least_passed:
            # A coarse cut already filters outliers, which helps the next subset.
            best, clean_subsets = cut, 0
            kept = kept[passed] if passed.sum() >= size else kept
        clean_subsets += len(best.blocks) > 1 or expected < LIKELY_CLEAN
        if len(best.blocks) == qubits or clean_subsets > _PATIENCE[qubits <= _NARROW]:
            break
    if len(best.blocks) == 1 < qubits and expected >= LIKELY_CLEAN:
        return replace(best.nested_in(outer), unresolved=qubits) if len(near) else None
    return settle(best.nested_in(outer), even)
