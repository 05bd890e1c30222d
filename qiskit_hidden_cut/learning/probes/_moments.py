"""The parities of one setting share its shots. These are the compiled loops that allow for that."""

from __future__ import annotations

import numpy as np

from ...algebra._jit import inner_jit, jit, popcount

_BLOCK = 32


def repeats_of(outcomes: np.ndarray, means: np.ndarray, shots: int) -> np.ndarray:
    return covariance_of(outcomes, means, shots)[1]


@jit
def covariance_of(
    outcomes: np.ndarray, means: np.ndarray, shots: int
) -> tuple[np.ndarray, np.ndarray]:
    """Of the parities' means, and for each the sum of its squared correlations with them all.

    Correlations within four standard errors of zero are left out of that sum.
    """
    count = len(outcomes)
    covariance, repeats = np.empty((count, count), np.float32), np.ones(count)
    inverse, least, scale = 1 / (1 - means**2 + 4 / shots), 16 / shots, 1 / max(shots - 1, 1)
    for i in range(count):
        for j in range(i + 1):
            ones = 0
            for c in range(outcomes.shape[1]):
                ones += popcount(outcomes[i, c] ^ outcomes[j, c])
            value = 1 - ones * (2 / shots) - means[i] * means[j]
            covariance[i, j] = covariance[j, i] = value * scale
            square = value * value * inverse[i] * inverse[j]
            if square > least and i != j:
                repeats[i] += square
                repeats[j] += square
    return covariance, repeats


@jit
def add_sandwich(
    total: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    inner: np.ndarray,
) -> None:
    """Add the lower half of A' C A, for the three arrays of a sparse A and a symmetric C."""
    count, size = len(inner), len(total)
    half = np.zeros((size, count), np.float32)  # A' C.
    for i in range(count):
        for k in range(starts[i], starts[i + 1]):
            _add_multiple(half[columns[k]], values[k], inner[i])
    for first in range(0, count, _BLOCK):  # Its columns, a few at a time, so that they are cached.
        block = np.ascontiguousarray(half[:, first : first + _BLOCK].T)
        for i in range(first, first + len(block)):
            for k in range(starts[i], starts[i + 1]):
                end = columns[k] + 1
                _add_multiple(total[columns[k], :end], values[k], block[i - first, :end])


@inner_jit
def _add_multiple(total: np.ndarray, factor: np.float32, row: np.ndarray) -> None:
    for j in range(len(total)):
        total[j] += factor * row[j]
