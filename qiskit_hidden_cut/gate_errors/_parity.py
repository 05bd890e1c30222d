"""What a qubit's slow noise leaves of its contrast.

Charge parity shifts a transmon by +f or -f, at random from shot to shot. After a time t the
contrast has the factor cos(2 pi f t), so it passes through zero and comes back reversed. A fit that
took that for a phase would be off by half a turn.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ._fit import Round

_SPLITTINGS = np.linspace(0, 1, 400) ** 2 * 3e5  # In Hz. Up to 92 kHz have been reported.
# The rest of the decay, in units of the longest wait: exponential, or Gaussian.
_DECAYS = np.linspace(0, 2, 15) ** 2
_MODEL_ERROR = 0.03  # In a contrast, for a decay that is neither.


class SlowNoise:
    """The posterior of f and of the decay, from the sizes of the contrasts in a qubit's waits."""

    def __init__(self, rounds: Sequence[Round]) -> None:
        reference, *waits = rounds
        self._longest = waits[-1].label
        misfits = sum(
            (reference.contrast * np.abs(self._shares(own.label)) - own.contrast) ** 2
            / (own.contrast_error**2 + reference.contrast_error**2 + _MODEL_ERROR**2)
            for own in waits
        )
        weights = np.exp((np.min(misfits) - misfits) / 2)
        self._weights = weights / weights.sum()

    def _shares(self, seconds: float) -> np.ndarray:
        powers = (seconds / self._longest) ** np.array([[1], [2]])
        return np.outer(np.cos(2 * np.pi * _SPLITTINGS * seconds), np.exp(-_DECAYS * powers))

    def odds(self, seconds: float) -> float:
        """The logarithm of the odds that the contrast is not reversed."""
        is_reversed = self._shares(seconds) < 0
        kept, lost = (self._weights[side].sum() + 1e-100 for side in (~is_reversed, is_reversed))
        return float(np.log(kept / lost))

    def least_share(self, seconds: float) -> float:
        """Of the contrast: three standard deviations below what is expected."""
        shares = np.abs(self._shares(seconds))
        mean = np.sum(self._weights * shares)
        return max(0.0, mean - 3 * np.sqrt(np.sum(self._weights * (shares - mean) ** 2)))
