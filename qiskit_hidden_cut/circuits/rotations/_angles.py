"""The angles of Clifford and T gates."""

from __future__ import annotations

from math import pi

QUARTER = pi / 2


def eighths(angle: float) -> int | None:
    """The angle in units of pi/4, if it is a whole number of them."""
    count = round(angle / (pi / 4))
    return count if abs(angle - count * pi / 4) < 1e-9 else None


def is_clifford(angle: float) -> bool:
    count = eighths(angle)
    return count is not None and count % 2 == 0
