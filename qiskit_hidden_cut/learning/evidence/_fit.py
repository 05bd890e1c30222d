"""Whether the single copy's means are those of a state, shrunk by noise.

Null hypothesis: each mean is the state's, times the visibility that is expected of its Pauli, plus
its shift from relaxation. There are two statistics, both in standard errors.

- Each Pauli's *residual*, its mean less the expected one.
- Each block's *shortfall*. A stray rotation by a about a Pauli Q shrinks every Pauli that
  anticommutes with Q by cos(a), so for each Q of the block those are judged together.

Level: ``LEVEL`` over all of them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.stats import norm
from uncertainties import UFloat, ufloat

from ...algebra._walsh import walsh
from ..probes._levels import LEVEL, MOST_SCALE
from ..probes._visibility import UNEVEN
from ._readings import Readings

# Under noise, a turn this small is no misfit. It costs 0.1% of fidelity, and every device has some.
HARMLESS = 0.07
# An error that passes a rotation reverses it, which moves light Paulis too. Their allowance is
# that of a mean of this size. It was chosen in the benchmark ``families``.
_LIGHT = 0.5
# The factor on a device's reported noise is read from the Paulis that lost least, since a stray
# rotation shrinks up to half of them.
_LEAST_SCALE, _QUANTILE = 0.5, 0.3
_REFITTED = 1.2  # Without a calibration, a block's loss may be up to this multiple of tomography's.


@dataclass(frozen=True)
class MeansMisfit:
    """A row that is off.

    Attributes:
        share: What is left of the expected mean, if that has only shrunk.
        is_joint: Whether it is a block's shortfall that is off, of which the row is the clearest.
    """

    row: int
    share: UFloat | None = None
    is_joint: bool = False


class MeansFit:
    """The readings against a state's means. ``blur`` is a least standard error for each."""

    def __init__(
        self, readings: Readings, predicted: np.ndarray, blur: np.ndarray | float = 0.0
    ) -> None:
        self.readings, self.predicted = readings, predicted
        shifts = readings.shifts
        if shifts.any():
            shifts = shifts * _relaxation(readings, predicted)
        self.visibilities = _visibilities(
            replace(readings, means=readings.means - shifts), predicted
        )
        self.expected = self.visibilities * predicted + shifts
        # Shots that all agree have hardly any scatter, where the hypothesis may expect some.
        scatter = np.sqrt(np.maximum(1 - self.expected**2, 0) / readings.shots)
        self.errors = np.maximum(np.maximum(readings.errors, scatter), blur)
        self.errors = np.hypot(self.errors, UNEVEN * readings.shifts)
        self.unevenness = UNEVEN * (1 - self.visibilities)
        self.spreads = np.hypot(self.errors, self.unevenness * np.maximum(abs(predicted), _LIGHT))
        self.residuals = readings.means - self.expected
        self.threshold = float(norm.isf(LEVEL / (3 * len(predicted))))  # Two sides, and a Q.

    @property
    def ceilings(self) -> np.ndarray:
        """The visibilities if each Pauli lost a standard error less. With no calibration, 1."""
        return self.visibilities ** ((1 - UNEVEN) * self.readings.is_calibrated)

    def opposed(self, rows: slice, size: int, *values: np.ndarray) -> np.ndarray:
        """For each Pauli Q of a block, sums of values over the rows that anticommute with it."""
        z, x = np.divmod(self.readings.paulis[rows], 1 << size)
        tables = np.zeros((len(values), 4**size))
        tables[:, z | x << size] = [column[rows] for column in values]
        return (tables.sum(axis=1, keepdims=True) - walsh(tables)) / 2

    @cached_property
    def shortfalls(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each Q of each block: the share lost, its shot noise, and its whole error."""
        damped = self.visibilities * self.predicted
        weights = damped / self.errors**2
        sums = -self.residuals, damped, self.unevenness * self.predicted
        found = []
        for rows, size in self.readings.by_block():
            lost, total, uneven = self.opposed(rows, size, *(weights * part for part in sums))
            seen = total > 1e-9 * total.max()
            total = np.where(seen, total, 1e-30)
            noise = total**-0.5
            found.append((seen * lost / total, noise, np.hypot(noise, seen * uneven / total)))
        return found

    def misfits(self, allowance: float = 0.0) -> dict[int, MeansMisfit]:
        """The worst of each block that does not fit. A turn by ``allowance`` does not count."""
        scores = (np.abs(self.residuals) - allowance) / self.spreads
        found = {}
        for number, (rows, _) in enumerate(self.readings.by_block()):
            lost, _, errors = self.shortfalls[number]
            short = (lost - allowance * _turning(self.predicted[rows])) / errors
            if scores[rows].max() > self.threshold:
                row = rows.start + int(scores[rows].argmax())
                found[number] = MeansMisfit(row, self._share(row))
            elif short.max() > self.threshold:
                row = rows.start + int((-self.residuals * self.expected)[rows].argmax())
                share = ufloat(1 - lost[short.argmax()], errors[short.argmax()])
                found[number] = MeansMisfit(row, share, is_joint=True)
        return found

    def _share(self, row: int) -> UFloat | None:
        """None if its mean has grown, or has clearly changed its sign."""
        expected, error = self.expected[row], self.errors[row]
        signed = self.readings.means[row] * np.sign(expected)
        if expected and -self.threshold * error < signed < abs(expected) - self.threshold * error:
            return ufloat(signed, error) / abs(expected)
        return None


def _turning(predicted: np.ndarray) -> float:
    """How much of a small turn can show as a shortfall: none of a stabilizer's."""
    return float(np.sqrt(max(0.0, 1 - (predicted**2).max()))) / 2


def _relaxation(readings: Readings, predicted: np.ndarray) -> float:
    """The factor on the shifts that fits best. It is expected to be 1 +/- ``UNEVEN``."""
    left = np.exp(-readings.losses)
    weighted = readings.shifts / (readings.errors**2 + (UNEVEN * (1 - left) * predicted) ** 2)
    misses = readings.means - left * predicted - readings.shifts
    return max(0.0, 1 + float(weighted @ misses / (weighted @ readings.shifts + UNEVEN**-2)))


def _visibilities(readings: Readings, predicted: np.ndarray) -> np.ndarray:
    losses, weights = readings.losses, (predicted / readings.errors) ** 2
    if readings.is_calibrated:
        return np.exp(-_scale(readings, predicted, weights) * losses)
    products = np.bincount(readings.blocks, readings.means * predicted / readings.errors**2)
    fitted = (products / np.maximum(np.bincount(readings.blocks, weights), 1e-9))[readings.blocks]
    return np.clip(fitted, np.exp(-_REFITTED * losses), 1)


def _scale(readings: Readings, predicted: np.ndarray, weights: np.ndarray) -> float:
    """How many times as noisy the device is as it reports, by the blocks that lost least."""
    scales = np.linspace(_LEAST_SCALE, MOST_SCALE, 51)
    expected = np.exp(-scales[:, None] * readings.losses) * predicted
    pulls = (readings.means - expected) * predicted / readings.errors**2
    starts = [rows.start for rows, _ in readings.by_block()]
    totals = np.add.reduceat(weights, starts)
    # Half a standard error in each block's favour undoes the bias of a low quantile.
    enough = np.add.reduceat(pulls, starts, axis=1) >= np.sqrt(totals) / 2
    own = np.where(enough.any(axis=0), scales[enough.argmax(axis=0)], scales[-1])
    telling = np.add.reduceat(weights * readings.losses**2, starts)
    telling = telling / (1 + UNEVEN**2 * telling)
    if not telling.any():
        return 1.0
    return float(np.quantile(own, _QUANTILE, weights=telling, method="inverted_cdf"))
