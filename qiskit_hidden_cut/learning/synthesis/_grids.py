"""Diagonal blocks whose angles lie on a finer grid than pi / 4, as those of Toffoli circuits do.

The phases of such a block are still coarse, so those are rounded, and the block is snapped whole.

Null hypothesis: the angles that seem to need the finest grid share one arbitrary parameter, as
those of a controlled phase do. That is the case most likely to agree by chance. Statistic: how far
they lie from the grid together, as a share of its spacing. Level: delta, over all the grids.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import log2, pi, sqrt

import numpy as np

from ...algebra._walsh import walsh
from ._fit import Estimate, Snapping
from ._polynomials import rotation_angles

_PHASE_STEPS = (4, 8, 16, 32, 64)  # Grids of 2 pi / steps, the coarsest first.
_T_STEPS = 8  # Clifford+T circuits have phases on this grid, even where their angles are finer.
_CLEAR = 4.0  # Standard errors of a phase within half a step, for rounding to mean something.
_LEAST_ERRORS = 2.0  # A distance counts as at least this, so that luck does not stand in for shots.
_COARSEST_SHARE = 0.75  # Of delta. The finer grids share the rest, each with half of the last.
_LONE_SHARE = 0.1  # A circuit can have many lone angles, so each gets less.


@dataclass(frozen=True)
class OnGrid:
    """Exact phases that agree with an estimate.

    ``growth`` is the factor by which the shots must grow before chance is ruled out, or 0 if it is.
    """

    phases: np.ndarray
    growth: float


def on_grid(estimate: Estimate, snapping: Snapping) -> OnGrid | None:
    vector, size = estimate.vector, len(estimate.vector)
    for steps in (_T_STEPS,) if snapping.is_promised else _PHASE_STEPS:
        if _CLEAR * sqrt(size * estimate.variance / 2) > pi / steps:
            return None
        centred = vector * np.exp(
            -1j * np.angle((np.exp(1j * steps * np.angle(vector))).sum()) / steps
        )
        phases = np.round(np.angle(centred) * steps / (2 * pi)) * 2 * pi / steps
        if estimate.agrees_with(np.exp(1j * phases) / sqrt(size)):
            residuals = np.angle(centred * np.exp(-1j * phases))
            growth = (
                0.0
                if snapping.is_promised
                else _growth(phases, residuals, estimate, snapping.delta)
            )
            return OnGrid(phases, growth)
    return None


def _growth(phases: np.ndarray, residuals: np.ndarray, estimate: Estimate, delta: float) -> float:
    angles, grid = rotation_angles(phases)[1:], pi / 4
    finest = np.zeros(len(angles), bool)
    while (off := np.abs(np.sin(pi * angles / grid)) > 1e-6).any():
        finest, grid = off, grid / 2
    if not (count := int(finest.sum())):
        return 0.0
    # A shared parameter moves these angles by one amount, with the signs of some character.
    deviations = np.append(0, finest * (2 * walsh(residuals) / len(phases))[1:])
    distance = np.abs(walsh(deviations)).max() / count
    least = _LEAST_ERRORS * sqrt(2 * estimate.variance / count) + estimate.bias
    # A Z with k controls has 2^(k+1) - 1 angles of pi / 2^k: the coarsest grid for so many.
    finer = max(0, round(log2(min(pi / 8, 2 * pi / (count + 1)) / grid)))
    share = (1 - _COARSEST_SHARE) / 2**finer if finer else _COARSEST_SHARE
    allowed = grid * delta * share * (_LONE_SHARE if count == 1 else 1)
    return 0.0 if max(distance, least) <= allowed else max(1.5, 1.2 * (least / allowed) ** 2)
