"""What the probes will show, worked out from the gates before any shot is spent on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, inf, sqrt

import numpy as np
from scipy.sparse import diags_array

from ...circuits.rotations._form import RotationForm
from ._directions import directions_for
from ._levels import POWER, threshold
from ._parities import ParityModel, each_setting, windows
from ._places import Places
from ._shots import Probe
from ._visibility import Losses, Reported

# Some directions are measured worse than others, which makes the fidelity's error larger than their
# mean information would. This allowance for that is a rule of thumb.
_UNEVEN = 1.5
_POOLED = 0.7  # Times the steepest slope: the most information that shallow ones are counted for.


class Forecaster:
    """For a circuit, and the site that it was compiled to.

    Raises:
        OutOfReach: If the circuit's parities cannot be followed.
    """

    def __init__(
        self, gates: RotationForm, places: Places, reported: Reported | None, is_unitary: bool
    ) -> None:
        directions = directions_for(gates, places, is_unitary)
        directions = directions.only(np.flatnonzero(directions.is_counted))
        self._model = ParityModel(gates, directions, windows(places.site))
        self._losses = reported and Losses(places.site, reported)
        self._weights = directions.weights()

    def forecast(self, probes: Sequence[Probe]) -> Forecast:
        found = each_setting("Planning the probes", lambda k: self._one(probes[k]), len(probes))
        return Forecast(np.mean(found, axis=0) / self._weights)

    def _one(self, probe: Probe) -> np.ndarray:
        """A setting counts for little more than its steepest parity, which others may repeat."""
        found = self._model.parities(probe, self._model.chosen(probe))
        if not len(found.means):
            return np.zeros(len(self._weights))
        squares = found.slopes * found.slopes
        if self._losses:
            losses = self._losses.of(probe, found.subsets).sum(axis=1)
            squares = diags_array(np.exp(-2 * losses)) @ squares
        steepest = squares.max(axis=0).toarray().ravel()
        return np.maximum(steepest, _pooled(squares.sum(axis=0), steepest))


@dataclass(frozen=True)
class Forecast:
    """``information`` is 1 / variance of each direction's angle, for one shot."""

    information: np.ndarray

    def shots_for_error(self, error: float) -> float:
        """That the fidelity has this standard error. A few settings are enough to tell."""
        mean = self.information.mean()
        return _UNEVEN * sqrt(2 * len(self.information)) / (4 * mean * error) if mean else inf

    def shots_for_resolution(self, angle: float) -> float:
        """It goes by the worst direction, so it needs as many settings as will run."""
        errors, least = threshold(len(self.information)) + POWER, self.information.min()
        return ceil((errors / angle) ** 2 / least) if least else inf


def _pooled(total: np.ndarray, steepest: np.ndarray) -> np.ndarray:
    """Shallow slopes are mostly of different parities, and add up. Steep ones repeat each other."""
    return np.minimum(total, np.sqrt(steepest) * _POOLED)
