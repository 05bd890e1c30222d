"""What the probes will show, worked out from the gates before any shot is spent on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, inf, sqrt

import numpy as np
from scipy.sparse import diags_array

from ...circuits.rotations._form import RotationForm
from ...devices.compiling._site import Site
from ...support.display._progress import progress
from ._closeness import POWER
from ._directions import directions_for
from ._parities import ParityModel, windows
from ._selection import threshold
from ._shots import Probe
from ._visibility import Losses, Reported

# Some directions are measured worse than others, which makes the fidelity's error larger than their
# mean information would. This allowance for that is a rule of thumb.
_UNEVEN = 1.5
_POOLED = 0.7  # Times the steepest slope: the most information that shallow ones are counted for.


@dataclass(frozen=True)
class Forecast:
    """``information`` is 1 / variance of each direction's angle, for one shot."""

    information: np.ndarray

    @classmethod
    def of(
        cls,
        gates: RotationForm,
        site: Site,
        reported: Reported | None,
        probes: Sequence[Probe],
        is_unitary: bool,
    ) -> Forecast:
        """A setting counts for little more than its steepest parity, which the others may repeat.

        Raises:
            OutOfReach: If the circuit's parities cannot be followed.
        """
        directions = directions_for(gates, site, is_unitary)
        model, losses = ParityModel(gates, directions, windows(site)), Losses(site, reported)
        total = np.zeros(len(directions))
        for probe in progress("Planning the probes", probes):
            found = model.parities(probe, model.chosen(probe))
            if len(found.means):
                left = np.exp(-2 * losses.of(found.subsets, probe.paulis(found.subsets)))
                squares = diags_array(left) @ (found.slopes * found.slopes)
                steepest = squares.max(axis=0).toarray().ravel()
                total += np.maximum(steepest, _pooled(squares.sum(axis=0), steepest))
        return cls(total / len(probes) / directions.overlaps().diagonal())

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
