"""Weights that favour the shots that are likely to be free of errors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...algebra._gf2 import Bits

_SPENT_MARKS = 2.5  # A typical shot keeps at least exp(-2.5), or 8%, of its weight.
_HARSHEST = 0.05  # For tests: a shot that fails elsewhere counts for little, but never nothing.


def discount(marks: Bits, harshest: float) -> float:
    """What each failed test multiplies a shot's weight by.

    Where most shots fail somewhere, as in a wide state, a harsh factor would leave too few.
    """
    return max(harshest, 1 - _SPENT_MARKS / max(1.0, marks.sum() / len(marks)))


@dataclass(frozen=True)
class ShotWeights:
    """A weight for each shot, from the blocks that it fails.

    A block must not be judged by weights that depend on its own outcome. ``forgive`` takes one
    block's mark out of the weight again.
    """

    factor: float
    weights: np.ndarray  # One column.
    forgive: np.ndarray  # A column for each block.

    @classmethod
    def from_marks(cls, marks: Bits) -> ShotWeights:
        factor = discount(marks, _HARSHEST)
        weights = factor ** marks.sum(axis=1, dtype=float, keepdims=True)
        return cls(factor, weights, np.where(marks, 1 / factor, 1.0))

    def judging(self, *blocks: int) -> np.ndarray:
        """The weights by which to judge these blocks."""
        weights = self.weights[:, 0]
        for block in blocks:
            weights = weights * self.forgive[:, block]
        return weights

    def sums(self, left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Weighted sums over shots of ``left[i] right[j]``, and their variances."""
        weighted = left * self.weights
        return weighted.T @ right, (weighted**2).T @ right**2
