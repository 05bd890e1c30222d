"""The phases of a diagonal unitary as rotations about products of Zs."""

from __future__ import annotations

from math import pi

import numpy as np

from ...algebra._walsh import signs, walsh


def rotation_angles(phases: np.ndarray) -> np.ndarray:
    """The angle about each product of Zs. The first entry stands for the global phase."""
    # The phases are known mod 2 pi only. Wrapping the coefficients of the polynomial in the bits,
    # not the phases, keeps the degree as low as it can be.
    coefficients = np.angle(np.exp(1j * _subset_sums(phases, -1)))
    return -2 * walsh(_subset_sums(coefficients, 1)) / len(phases)


def exact_angles(phases: np.ndarray) -> np.ndarray:
    """For phases on a grid of pi / 2^k. Rounding removes the floating-point error."""
    return np.round(rotation_angles(phases) / pi * 2**20) * pi / 2**20


def _subset_sums(values: np.ndarray, sign: int) -> np.ndarray:
    """Sums over subsets of each index, or with sign -1 the inverse (Moebius) transform."""
    result = values.astype(float)
    for bit in range(len(values).bit_length() - 1):
        view = result.reshape(-1, 2, 1 << bit)
        view[:, 1] += sign * view[:, 0]
    return result


def fewest_angles(angles: np.ndarray) -> np.ndarray:
    """The same unitary with fewer angles that are not Clifford, as far as single steps go.

    A step adds 2 pi to the phases on which some bits are all one. For k bits that moves 2^k angles
    by 4 pi / 2^k, which matters from four bits on.
    """

    def cost(values: np.ndarray) -> int:
        return int((np.abs(np.sin(2 * values[1:])) > 1e-9).sum())

    index, improved = np.arange(len(angles)), True
    monomials = index[np.bitwise_count(index) >= 4]
    while improved:
        improved = False
        for monomial in monomials.tolist():
            step = (index & ~monomial == 0) * signs(index) * (4 * pi / 2 ** monomial.bit_count())
            best = min(angles, angles + step, angles - step, key=cost)
            angles, improved = best, improved or best is not angles
    return angles
