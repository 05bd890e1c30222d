"""How often the probes' tests may fire falsely, and what they may leave unseen."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.stats import norm

LEVEL = 0.005
POWER = float(norm.isf(0.1))  # Standard errors past a threshold, to pass it 9 times in 10.
CONFIRMED_FIDELITY = 0.97  # What "confirmed" aims at. A bound this high needs no other check.
AS_WELL = 6.0  # What is within so much chi-squared of the best is at most 20 times less likely.
NEW = 0.02  # A column is taken into a fit only if this share of its information is its own.
MOST_SCALE = 3.0  # A device may be so many times as noisy as it reports, if it is so throughout.


def threshold(count: Any) -> Any:
    """In standard errors: with no effect, any of so many passes it with the chance ``LEVEL``."""
    return norm.isf(LEVEL / 2 / np.maximum(count, 1))
