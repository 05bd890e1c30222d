"""The levels of the tests on noisy shots, as thresholds in standard errors.

A normal statistic passes z with probability below exp(-z^2 / 2), so the best of M does with
probability below M exp(-z^2 / 2).
"""

from __future__ import annotations

import numpy as np
from scipy.stats import norm

MAX_WHOLE_QUBITS = 14  # The whole spectrum takes 4^(n+1) bytes, and no search is larger.
_MAX_DELTA = 0.01  # A lax delta loosens the bound. It should not also merge blocks by chance.


def search_threshold(qubits: int) -> float:
    """What the best of all 4^n Paulis passes by chance less than once in 100 searches.

    The best lies near sqrt(2 ln 4^n), and one standard error more is the margin.
    """
    return float(np.sqrt(2 * np.log(4) * min(qubits, MAX_WHOLE_QUBITS)) + 1)


def pair_threshold(blocks: int, delta: float) -> float:
    """What a test passes by chance on any pair of the blocks, with probability below delta."""
    return float(np.sqrt(2 * np.log(blocks**2 / min(delta, _MAX_DELTA))))


def any_of(tests: int, delta: float) -> float:
    """What any of so many one-sided tests passes by chance, with probability delta."""
    return float(norm.isf(min(delta, _MAX_DELTA) / max(tests, 1)))
