"""Multiplexed unitaries as Pauli rotations, by the quantum Shannon decomposition."""

from __future__ import annotations

import numpy as np
from scipy.linalg import cossin, schur

from ...algebra._walsh import walsh
from ._fit import Rotations


def shannon_rotations(unitaries: np.ndarray, width: int) -> Rotations:
    """Rotations whose product applies ``unitaries[y]`` to the low qubits when the next hold y.

    No axis has X or Y on a control. The result is a dense Pauli on ``width`` qubits.
    """
    count, size, _ = unitaries.shape
    if size == 1:
        angles = -2 * walsh(np.angle(unitaries[:, 0, 0])) / count
        return [(z << width, angle) for z, angle in enumerate(angles) if z]
    half = size // 2
    lefts, thetas, rights = zip(*(cossin(u, half, half, separate=True) for u in unitaries))
    return [
        *_demultiplex(np.array(lefts), width),
        *_multiplexed(2 * np.array(thetas), half | half << width, width),
        *_demultiplex(np.array(rights), width),
    ]


def _multiplexed(angles: np.ndarray, axis: int, width: int) -> Rotations:
    """Rotate the top target qubit by ``angles[y, t]``, for controls y and lower targets t."""
    half = angles.shape[1]
    spread = walsh(angles.reshape(-1)) / angles.size
    return [
        (axis ^ (index % half | index // half * 2 * half) << width, angle)
        for index, angle in enumerate(spread)
    ]


def _demultiplex(pairs: np.ndarray, width: int) -> Rotations:
    """``pairs[y, b]`` on the lower targets, where b is the top target: V exp(-i Z angles / 2) W."""
    half = pairs.shape[2]
    forms, lefts = zip(*(schur(a @ b.conj().T, output="complex") for a, b in pairs))
    phases = np.angle([np.diag(form) for form in forms]) / 2
    rights = np.exp(1j * phases)[:, :, None] * (np.conj(lefts).swapaxes(1, 2) @ pairs[:, 1])

    def around_top(unitaries: np.ndarray) -> Rotations:
        lower = (half << width) - 1
        rotations = shannon_rotations(unitaries, width)
        return [(pauli & lower | (pauli & ~lower) << 1, angle) for pauli, angle in rotations]

    return [
        *around_top(np.array(lefts)),
        *_multiplexed(-2 * phases, half << width, width),
        *around_top(rights),
    ]
