"""Holding each block of an answer against fresh measurements of its Paulis.

Noise shrinks a Pauli's mean, and so does a mistake. But a mistake in a Clifford+T circuit shrinks
some heavy Pauli by a factor of at least sqrt(2), or flips it: that is what one T gate does. So each
heavy Pauli gets a one-sided test whose null hypothesis is such a mistake. A wrong answer is
confirmed only if its wrong Pauli passes, so the level needs no correction for their number.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import norm
from uncertainties import UFloat

_HEAVY = 0.45  # Just below 1/2, the least mean that two T gates leave.
_MISTAKE = 0.5**0.5
# Where noise alone shrinks a mean that far, the Bell shots must help to exclude a mistake. That
# would halve the filtered weight, which noise on the block itself raises a little: most for a
# T qubit that was taken for a stabilizer.
_WEIGHT_SHARE, _STABILIZER_WEIGHT = 0.6, 0.75
_IMPLIED_SHARE = 0.9  # Of the size that the noisy weight implies, what a mean must still reach.
_SHARPER = 3.0  # About how much a second look at a few circuits shrinks an error.
_FALSE_ALARM = 0.002  # How often the test of fit may doubt a right answer.
_UNEVEN = 0.3  # Of a block's lost visibility, what may move one Pauli's mean against the others.
Weights = Callable[[int], tuple[float, UFloat]]  # A Pauli's weight in the Bell shots, and filtered.


@dataclass(frozen=True)
class Doubt:
    """A dense Pauli that did not show as predicted, and whether more shots could clear it.

    ``also`` has all the block's Paulis that would need them.
    """

    pauli: int
    reason: str
    is_open: bool
    also: tuple[int, ...]


@dataclass(frozen=True)
class Readings:
    """Some dense Paulis of a block: what the answer predicts, and what fresh shots show.

    ``blur`` is the standard error of each prediction.
    """

    paulis: np.ndarray
    predicted: np.ndarray
    means: np.ndarray
    errors: np.ndarray
    blur: np.ndarray

    def _doubt(self, index: int, reason: str, is_open: bool) -> Doubt:
        values = f"{self.means[index]:+.2f} +/- {self.errors[index]:.2f}"
        text = f"measured {values} where the answer has {self.predicted[index]:+.2f}, {reason}"
        return Doubt(int(self.paulis[index]), text, is_open, tuple(self.paulis.tolist()))

    def doubt(self, weight_of: Weights, delta: float, tests: int) -> Doubt | None:
        """The block's gravest doubt. ``tests`` counts the Paulis of all the blocks."""
        return self._misfit(tests) or self._too_small(weight_of, float(norm.isf(delta)))

    def _visibility(self) -> tuple[float, float]:
        size = max(float(self.predicted @ self.predicted), 1.0)
        return self.means @ self.predicted / size, float(
            np.linalg.norm(self.errors * self.predicted) / size
        )

    def _misfit(self, tests: int) -> Doubt | None:
        """Null hypothesis: the means are the predicted ones, shrunk about evenly. Statistic: the
        largest residual, in standard errors. Level: _FALSE_ALARM over all the Paulis."""
        visibility = float(np.clip(self._visibility()[0], 0, 1))
        residuals = np.abs(self.means - visibility * self.predicted) - _UNEVEN * (1 - visibility)
        scores = residuals / np.hypot(self.errors, self.blur)
        if scores.max() > norm.isf(_FALSE_ALARM / (2 * tests)):
            return self._doubt(int(scores.argmax()), "which noise does not explain", False)
        return None

    def _too_small(self, weight_of: Weights, z: float) -> Doubt | None:
        heavy = np.flatnonzero(np.abs(self.predicted) > _HEAVY)
        reason = "too little to rule out a further T gate"
        if not len(heavy):  # The light Paulis of a large block are tested together.
            visibility, error = self._visibility()
            if visibility - z * error > _MISTAKE:
                return None
            return self._doubt(int(np.abs(self.predicted).argmax()), reason, visibility > _MISTAKE)
        doubts = [
            self._doubt(index, reason, self._passes(index, weight_of, z, hopeful=True))
            for index in heavy.tolist()
            if not self._passes(index, weight_of, z)
        ]
        gravest = min(doubts, key=lambda doubt: doubt.is_open, default=None)
        return gravest and replace(gravest, also=tuple(doubt.pauli for doubt in doubts))

    def _passes(self, index: int, weight_of: Weights, z: float, hopeful: bool = False) -> bool:
        """Whether a heavy Pauli excludes a mistake, or with ``hopeful`` may after more shots."""
        predicted = self.predicted[index]
        share, error = self.means[index] / predicted, self.errors[index] / abs(predicted)
        if hopeful:
            share, error = share + error, error / _SHARPER
        if (fresh := (share - _MISTAKE) / error) > z:
            return True
        noisy, weight = weight_of(int(self.paulis[index]))
        least = _STABILIZER_WEIGHT if abs(predicted) > 0.99 else _WEIGHT_SHARE * predicted**2
        filtered = (weight.nominal_value - least) / weight.std_dev
        implied = _IMPLIED_SHARE * max(noisy, 0) ** 0.5 / abs(predicted) - error
        # The two scores are independent, so their sum is a score too.
        return max(filtered, (fresh + filtered) / 2**0.5) > z and share > max(z * error, implied)
