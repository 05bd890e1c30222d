"""The smallest stray rotations that tomography and the Bell shots would have noticed.

A rotation by a about a Pauli Q that changes the state turns each Pauli P that anticommutes with Q
into cos(a) P + sin(a) iQP. The single copy sees P shrink. The Bell shots see iQP gain the weight
sin^2(a) <P>^2, if both copies have the rotation. Each figure is that of the least sensitive block.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import acos, pi

import numpy as np

from ..evidence._fit import MeansFit
from ..probes._closeness import Closeness
from ..probes._levels import POWER

# A Q that has no mean in a Choi state has none in one of its blocks either. In any other state it
# may be spread over several, so there each Q up to this weight counts, a T qubit's X among them.
_SILENT = {True: 0.1, False: 0.55}


@dataclass(frozen=True)
class Resolution:
    """In radians, for each block: a rotation on the single copy, and one on both copies.

    Attributes:
        other: Where those are the probes', the figure for a rotation outside their directions.
    """

    single: np.ndarray
    shared: np.ndarray
    other: float | None = None

    def within(self, bound: float, closeness: Closeness | None) -> Resolution:
        """With what the probes see, and what a bound excludes: a turn by a leaves cos^2(a / 2).

        A loss that could be a rotation means that one of that size may have gone unseen.
        """
        excluded = 2 * acos(bound**0.5)
        angle, least, other = min(excluded, closeness.resolution if closeness else pi), 0.0, None
        if closeness and not closeness.is_complete and angle < excluded:
            other = min(max(closeness.unsigned_resolution, angle), excluded)
        if closeness and (loss := closeness.loss):
            least = min(loss.angle.nominal_value, excluded)
        limits = least, max(least, angle)
        return Resolution(np.clip(self.single, *limits), np.clip(self.shared, *limits), other)


def resolution_of(
    fit: MeansFit, is_unitary: bool, least_weight: float, purities: np.ndarray
) -> Resolution:
    """``least_weight`` is what the Bell shots would refute, and ``purities`` are their blocks'."""
    readings, weights, rows = fit.readings, fit.predicted**2, []
    # With noise and no calibration, any shrinking may be noise, short of all of it.
    is_blind = not readings.is_calibrated and purities.min() < 1
    for (own, size), (_, noise, errors), purity in zip(
        readings.by_block(), fit.shortfalls, purities
    ):
        means = np.zeros(4**size)
        means[np.append(0, readings.paulis[own])] = np.append(1, weights[own])
        axes = means <= max(_SILENT[is_unitary], means.min() + _SILENT[True])
        shrinking = (fit.threshold * errors + POWER * noise)[axes].max()
        single = acos(np.clip(1 - max(shrinking, is_blind), -1, 1))
        total, squares = fit.opposed(own, size, weights, weights**2)[:, axes]
        # iQP crosses about as many noisy gates again as P does.
        damping = np.clip((2**size * purity - 1) / (2**size - 1), 1e-3, 1) ** 2
        refuted = least_weight / max((squares / np.maximum(total, 1e-9)).min() * damping, 1e-9)
        # A rotation that the answer takes in is left to ``compare``, which sees it at first order.
        compared = (fit.threshold + POWER) * np.hypot(noise, errors / 2)[axes].max()
        sine = max(refuted**0.5, compared)
        rows.append((single, min(single, np.arcsin(sine) if sine < 1 else pi)))
    return Resolution(*np.array(rows).T)
