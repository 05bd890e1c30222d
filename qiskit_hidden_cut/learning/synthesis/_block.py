"""One factor of a Choi state, as rotations applied to a stabilizer state."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import polar

from ...algebra._dense import qubit_count
from ._fit import Estimate, Rotations, Snapping
from ._phases import phase_rotations
from ._shannon import shannon_rotations
from ._t_search import t_rotations


def block_rotations(
    estimate: Estimate, pairs: int, snapping: Snapping
) -> tuple[Rotations, np.ndarray]:
    """Rotations, and the factor that they make from some stabilizer state.

    The Paulis that act on the output alone must be: X and Z on the lowest ``pairs`` qubits, and Z
    on the next ones, all but the top ``pairs``. The factor is then the Choi state of a unitary on
    the low qubits, multiplexed by the middle ones, with the top ones as its reference.
    """
    width, size = qubit_count(estimate.vector), 1 << pairs
    if not pairs:
        phases, kept = phase_rotations(estimate, snapping)
        rotations = [(z << width, float(angle)) for z, angle in enumerate(kept) if angle]
        return rotations, np.exp(1j * phases) / np.sqrt(len(phases))
    matrices = estimate.vector.reshape(size, -1, size).transpose(1, 2, 0)
    unitaries = np.array([polar(matrix)[0] for matrix in matrices])
    nearest = unitaries.transpose(2, 0, 1).reshape(-1) / np.sqrt(size * len(unitaries))
    if snapping.is_allowed:
        axes = np.arange(size) | np.arange(1 << width - pairs)[:, None] << width
        projected = replace(estimate, vector=nearest)
        if found := t_rotations(projected, axes.ravel()[1:], snapping.is_promised):
            return found
    rotations = shannon_rotations(unitaries, width)
    return [(axis, float(angle)) for axis, angle in rotations if abs(angle) > 1e-9], nearest
