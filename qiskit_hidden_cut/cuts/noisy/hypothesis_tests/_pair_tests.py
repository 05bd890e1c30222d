"""Tests that tell entanglement between two blocks from noise, by their swap outcomes.

The null hypothesis is a mixture of product states. There a block fails its swap test at most half
the time, whatever the error, so two blocks fail together no more often than either fails alone.
The parts of a pure entangled block always fail together. Each test gives scores in standard errors,
to be held against ``pair_threshold``, which sets its level over all pairs.
"""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from ....algebra._gf2 import Bits
from ...samples._outcomes import Blocks, is_odd, swap_failures
from .._noise import signal, white_rates
from .._weights import ShotWeights


class PairCounts:
    """How each pair of blocks fares, counted mostly on the shots where the other blocks pass.

    ``lone`` qubits show one heavy Pauli, their Z, and mark a shot whenever it is violated.

    Attributes:
        both: The weight of the shots on which blocks i and j fail.
        alone: That of the shots on which i fails and j passes.
        neither: That of the shots on which both pass.
    """

    def __init__(self, shots: Bits, blocks: Blocks, lone: Collection[int]) -> None:
        n = shots.shape[1] // 2
        self.shots, self.blocks = shots, blocks
        self.failures = swap_failures(shots, blocks)
        self.lone = np.array([len(block) == 1 and block[0] in lone for block in blocks])
        marks = np.where(self.lone, shots[:, [n + block[0] for block in blocks]], self.failures)
        self.weights = weights = ShotWeights.from_marks(marks)
        failed, passed = weights.forgive * self.failures, weights.forgive * (1 - self.failures)
        self.both, self._both_variance = weights.sums(failed, failed)
        self.alone, self._alone_variance = weights.sums(failed, passed)
        self.neither = (passed * weights.weights).T @ passed
        # One typical shot is added to each variance, so that an empty count has an error too.
        self._one_shot = float((weights.weights**2).sum() / weights.weights.sum()) ** 2

    def excess(self, ratio: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Scores against the hypothesis ``both <= ratio * alone``, and their standard errors."""
        error = np.sqrt(self._both_variance + ratio**2 * self._alone_variance + self._one_shot)
        return (self.both - ratio * self.alone) / error, error

    def white_ratio(self) -> np.ndarray:
        """``both / alone`` under white noise: the odds that block j fails."""
        rates = white_rates(self.blocks)
        return rates / (1 - rates)


def beyond_any_mixture(counts: PairCounts, bias: float) -> np.ndarray:
    """Null hypothesis: any mixture of products, so ``both <= alone`` for either block.

    Biased readout depends on the outcome, so it may add half the bias of the passing shots.
    """
    scores, error = counts.excess(np.ones(1))
    scores -= bias * counts.neither / 2 / error
    return np.maximum(scores, scores.T)


def beyond_white_noise(counts: PairCounts) -> np.ndarray:
    """Null hypothesis: a product under white noise alone. Uneven noise breaks that too, so this
    only chooses a partner for a block that is known to need one."""
    scores = counts.excess(counts.white_ratio())[0]
    return np.minimum(scores, scores.T)


def beyond_fitted_noise(counts: PairCounts, white: float) -> tuple[np.ndarray, np.ndarray]:
    """Null hypothesis: a product, with a share ``white`` of white shots and any errors besides.

    Failures that the white background explains have its ratio of ``both`` to ``alone``, and the
    others may have a ratio of 1. Returns the scores and the standard errors of ``both``.
    """
    # The more errors a shot has, the whiter their sum is, so a purer state gets more margin. The
    # square was chosen on T, T, T, 0 under biased readout.
    margin = 1 + max(signal(counts.shots), 0) ** 2
    allowed = 1 - _explained(counts, white) * (1 - margin * counts.white_ratio())
    scores, error = counts.excess(np.minimum(1, allowed))
    return np.minimum(scores, scores.T), np.minimum(error, error.T)


def _explained(counts: PairCounts, white: float) -> np.ndarray:
    """The share of ``alone`` that the white background accounts for."""
    rates = white_rates(counts.blocks)
    kept = 1 - np.where(counts.lone, 0.5, rates) * (1 - counts.weights.factor)  # Mean factors.
    background = white * len(counts.shots) * kept.prod()
    background *= np.outer(rates / kept, (1 - rates) / kept)
    return np.minimum(1, background / np.maximum(counts.alone, 1e-300))


def fails_with_the_rest(counts: PairCounts, bias: float) -> np.ndarray:
    """For each block. Null hypothesis: a mixture of products of it and all the rest, so that the
    rest fails on at most half of the block's failures."""
    overall = 1.0 - 2 * is_odd(counts.shots)
    surplus = overall @ counts.failures - bias * len(overall) / 2
    return surplus / np.sqrt(counts.failures.sum(axis=0) + 1.0)


def resolution(
    counts: PairCounts, scores: np.ndarray, errors: np.ndarray, threshold: float
) -> float:
    """The share of error-free shots that some two blocks could fail together unnoticed."""
    shares = (threshold - scores) * errors / np.maximum(counts.neither, 1e-300)
    return float(np.clip(shares[np.triu_indices(len(shares), 1)].max(initial=0), 0, 1))
