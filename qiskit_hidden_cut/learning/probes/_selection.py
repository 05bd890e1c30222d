"""The few directions that the shots single out."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ._fit import ProbeFit
from ._levels import NEW

_TIE = 1e-3  # Of two directions whose merits agree to this share, the earlier is taken.


def selected(fit: ProbeFit, least: np.ndarray | float, given: list[int] | None = None) -> list[int]:
    """The given directions, and then one by one each that improves the fit most.

    One is taken in while its angle is ``least`` standard errors from zero, beside those before it.
    """
    own = np.maximum(fit.information.diagonal(), 1e-12)
    inflation = own * fit.errors() ** 2
    left, scores, chosen = own.copy(), fit.scores.copy(), list[int]()
    factors, waiting = np.zeros((0, len(own))), list(given or ())
    order = np.linspace(0, 1, len(own))
    while True:
        merits = scores**2 / (np.maximum(left, NEW * own) * inflation) - np.square(least)
        merits = np.where(left < NEW * own, -np.inf, merits - _TIE * np.abs(merits) * order)
        if not waiting and merits.max(initial=0) <= 0:
            return chosen
        chosen.append(best := waiting.pop(0) if waiting else int(merits.argmax()))
        if left[best] >= NEW * own[best]:  # One more row of a Cholesky factor.
            row = (fit.information[best] - factors[:, best] @ factors) / np.sqrt(left[best])
            scores -= row * scores[best] / np.sqrt(left[best])
            left, factors = left - row**2, np.vstack([factors, row])


def gains_in_place_of(fit: ProbeFit, chosen: list[int]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each chosen direction: the fall in chi-squared, and the angle, of any in its place."""
    own, rows = np.maximum(fit.information.diagonal(), 1e-12), fit.information[chosen]
    inverse = np.linalg.inv(rows[:, chosen] + np.eye(len(chosen)))
    angles, overlaps = inverse @ fit.scores[chosen], inverse @ rows
    scores, left = fit.scores - angles @ rows, own - (rows * overlaps).sum(axis=0)
    inflation = own * fit.errors() ** 2
    for angle, overlap, variance in zip(angles, overlaps, inverse.diagonal()):
        pull = scores + overlap * angle / variance
        information = np.maximum(left + overlap**2 / variance, NEW * own)
        yield pull**2 / (information * inflation), pull / information


def angles_of(fit: ProbeFit, chosen: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Those of some directions together, and their standard errors.

    Each is expected to be within a radian, which keeps those that cannot be told apart finite.
    """
    block, prior = np.ix_(chosen, chosen), np.eye(len(chosen))
    inverse = np.linalg.inv(fit.information[block] + prior)
    variances = np.einsum("ij,ji->i", inverse @ (fit.covariance[block] + prior), inverse)
    return inverse @ fit.scores[chosen], np.sqrt(variances)
