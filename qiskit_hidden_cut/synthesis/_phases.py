"""Diagonal unitaries as commuting rotations, with few T gates."""

from __future__ import annotations

from functools import cache
from math import pi, remainder

import numpy as np

from ..algebra._walsh import walsh
from ._fit import Estimate, eighths, is_clifford

_MAX_DECODED_QUBITS = 6  # The code below has 2^22 words at 6 qubits and 2^64 at 7.


def phase_rotations(
    phases: np.ndarray, estimate: Estimate, angles: str
) -> tuple[np.ndarray, np.ndarray]:
    """Write diag(exp(i phases)) as a Clifford and rotations by at most pi/4.

    Returns:
        The phases after snapping, and the angle of the rotation about each product of Zs.
    """
    # The phases are known mod 2 pi only. Wrapping the coefficients of the polynomial in the bits,
    # not the phases, keeps the degree as low as it can be.
    coefficients = np.angle(np.exp(1j * _subset_sums(phases, -1)))
    raw = -2 * walsh(_subset_sums(coefficients, 1)) / len(phases)
    if angles != "continuous":
        snapped = np.array([estimate.snap(angle, angles == "clifford_t") for angle in raw])
        if angles == "clifford_t" or not (estimate.not_stabilizer and is_clifford(snapped[1])):
            raw = snapped
    kept = np.array([remainder(angle, pi / 2) for angle in raw])
    kept[0] = 0
    counts = [eighths(angle) for angle in kept]
    if None not in counts:
        odd = np.array(counts) % 2 == 1
        kept = _fewest_t_gates(odd) * pi / 4
    else:
        kept[np.abs(kept) < 1e-9] = 0
    return -walsh(raw) / 2, kept


def _subset_sums(values: np.ndarray, sign: int) -> np.ndarray:
    """Sums over subsets of each index, or with sign -1 the inverse (Moebius) transform."""
    result = values.astype(float)
    for bit in range(len(values).bit_length() - 1):
        view = result.reshape(-1, 2, 1 << bit)
        view[:, 1] += sign * view[:, 0]
    return result


def _fewest_t_gates(odd: np.ndarray) -> np.ndarray:
    """T gates on all the parities of a four-dimensional subcube make the identity, so the T count
    is the distance to a punctured Reed-Muller code (Amy and Mosca)."""
    qubits = len(odd).bit_length() - 1
    if qubits > _MAX_DECODED_QUBITS:
        return odd
    word = np.uint64(sum(1 << index for index in np.flatnonzero(odd).tolist()))
    candidates = _reed_muller(qubits) ^ word
    best = int(candidates[np.bitwise_count(candidates).argmin()])
    return np.array([best >> index & 1 for index in range(len(odd))])


@cache
def _reed_muller(qubits: int) -> np.ndarray:
    words = np.zeros(1, np.uint64)
    for monomial in range(1 << qubits):
        if monomial.bit_count() <= qubits - 4:
            word = sum(1 << y for y in range(1, 1 << qubits) if y & monomial == monomial)
            words = np.append(words, words ^ np.uint64(word))
    return words
