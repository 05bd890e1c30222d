"""A coupler's swap angle, from how far an excitation moves at each turn of a scan.

Each repeat turns the excitation by a about one axis, and by d about Z. Here d is the scan's turn
plus the unknown advance of the swap's phase. Together they are a turn by 2w, with
cos(w) = cos(a/2) cos(d/2), so after k repeats it has moved with the chance

    (sin(a/2) sin(k w) / sin(w))^2.

Noise mixes in a share of shots that have moved or not at random, in proportion to k.
"""

from __future__ import annotations

from functools import cache

import numpy as np

_ANGLES = np.linspace(0, 1.25, 200) ** 2  # Up to a quarter turn, and finest near zero.
_ADVANCES = 4  # For each turn of the longest scan.


@cache
def _chances(repeats: tuple[float, ...], turns: tuple[float, ...]) -> np.ndarray:
    """By angle, by advance and by sequence."""
    advances = np.linspace(0, 2 * np.pi, _ADVANCES * int(max(repeats)), endpoint=False)
    halves = _ANGLES[:, None, None] / 2
    w = np.arccos(np.cos(halves) * np.cos((advances[:, None] + turns) / 2))
    return ((np.sin(halves) * np.sin(w * repeats) / np.maximum(np.sin(w), 1e-12)) ** 2).astype("f")


def swap_angle(
    repeats: np.ndarray, turns: np.ndarray, moved: np.ndarray, shots: np.ndarray
) -> tuple[float, float]:
    """The mean and the standard deviation of a, with flat priors on it and on the advance."""
    chances = _chances(tuple(repeats), tuple(turns))
    # The arcsine of the root of a share has the variance 1 / (4 shots), whatever the share is.
    seen = np.arcsin(np.sqrt((moved + 3 / 8) / (shots + 3 / 4)))
    mixed, lengths = min(1.0, 2 * np.sin(np.median(seen)) ** 2), repeats / repeats.max()
    for _ in range(3):
        shares = chances + mixed * lengths * (0.5 - chances)
        misfits = (np.arcsin(np.sqrt(np.minimum(shares, 1))) - seen) ** 2 @ (4 * shots)
        best = chances[np.unravel_index(misfits.argmin(), misfits.shape)]
        slopes = lengths * (0.5 - best)
        found = shots * slopes @ (np.sin(seen) ** 2 - best) / max(shots @ slopes**2, 1e-9)
        mixed = float(np.clip(found, 0, 1))
    scale = max(1.0, misfits.min() / max(len(turns) - 3, 1))  # Of the variance, if the fit is poor.
    weights = np.exp((misfits.min() - misfits) / (2 * scale)).sum(axis=1) * np.gradient(_ANGLES)
    mean = float(np.average(_ANGLES, weights=weights))
    variance = np.average((_ANGLES - mean) ** 2 + np.gradient(_ANGLES) ** 2 / 12, weights=weights)
    return mean, float(np.sqrt(variance))
