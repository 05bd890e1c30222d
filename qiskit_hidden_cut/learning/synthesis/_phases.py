"""Diagonal unitaries as commuting rotations, with few T gates."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from math import pi, remainder

import numpy as np

from ...algebra._walsh import walsh
from ...circuits.rotations._angles import eighths, is_clifford
from ._fit import Estimate, Snapping
from ._grids import on_grid
from ._polynomials import exact_angles, fewest_angles, rotation_angles

_MAX_DECODED_QUBITS = 6  # The code below has 2^22 words at 6 qubits and 2^64 at 7.


def phase_rotations(estimate: Estimate, snapping: Snapping) -> tuple[np.ndarray, np.ndarray]:
    """Write the phases of a factor as a Clifford and rotations by at most pi/4.

    Returns:
        The phases after snapping, and the angle of the rotation about each product of Zs.
    """
    raw = rotation_angles(np.angle(estimate.vector))
    if snapping.is_allowed:
        raw = _snapped(raw, estimate, snapping)
    kept = np.array([remainder(angle, pi / 2) for angle in raw])
    kept[0] = 0
    counts = [eighths(angle) for angle in kept]
    if None not in counts:
        odd = np.array(counts) % 2 == 1
        kept = _fewest_t_gates(odd) * pi / 4
    else:
        kept[np.abs(kept) < 1e-9] = 0
    return -walsh(raw) / 2, kept


def _snapped(raw: np.ndarray, estimate: Estimate, snapping: Snapping) -> np.ndarray:
    """Each angle on the grid of pi/4 if the data agree, or else the whole block on a finer one."""
    snapped = np.array([estimate.snap(angle) for angle in raw])
    if estimate.not_stabilizer and is_clifford(snapped[1]) and not snapping.is_promised:
        return raw
    on_t_grid = all(eighths(angle) is not None for angle in snapped[1:])
    if on_t_grid and estimate.agrees_with(np.exp(-0.5j * walsh(snapped)) / np.sqrt(len(raw))):
        return snapped
    flat = replace(estimate, vector=np.exp(1j * np.angle(estimate.vector)) / np.sqrt(len(raw)))
    if found := on_grid(flat, snapping):
        if not found.growth:
            return fewest_angles(exact_angles(found.phases))
        snapping.growths.append(found.growth)
    if snapping.is_promised:
        return np.array([estimate.snap(angle, force=True) for angle in raw])
    return snapped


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
