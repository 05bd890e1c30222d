"""The angles that the shots give, before any snapping, and their error bars."""

from __future__ import annotations

import numpy as np
import stim
from uncertainties import UFloat, ufloat

from ..algebra._dense import apply_pauli, expectations, qubit_count, rotate
from ._fit import Estimate, Rotations, systematic_error
from ._stabilizer_states import evolved

_STEPS = 6  # Of Gauss and Newton. Each squares the error, so this is ample.
_CONVERGED = 1e-6
_MAX_EXACT_QUBITS = 3  # Larger blocks read all their Paulis alike, and one variance serves.


def _tangents(
    start: np.ndarray, axes: list[int], angles: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The state that the rotations make, and its derivative by each angle, without phase."""
    rows = np.zeros((len(axes) + 1, len(start)), complex)
    rows[-1] = start
    for index in range(len(axes))[::-1]:
        done = rows[index + 1 :]
        done[:] = rotate(done.T, axes[index], angles[index]).T
        rows[index] = -0.5j * apply_pauli(rows[-1], axes[index])
    state, tangents = rows[-1], rows[:-1]
    return state, tangents - np.outer(tangents @ state.conj(), state)


def measured_angles(
    start: np.ndarray, rotations: Rotations, estimate: Estimate, change: stim.Tableau
) -> list[UFloat]:
    """The angles about the rotations' axes that take ``start`` closest to the estimate.

    ``estimate.errors`` is in the frame that ``change`` leads back to.
    """
    if not rotations:
        return []
    axes, angles = [axis for axis, _ in rotations], np.array([angle for _, angle in rotations])
    for _ in range(_STEPS):
        state, tangents = _tangents(start, axes, angles)
        seen = estimate.vector * np.exp(-1j * np.angle(np.vdot(state, estimate.vector)))
        # Row k of the duals, times a small change of the state, is the change of angle k.
        real, imaginary = np.split(
            np.linalg.pinv(np.hstack([tangents.real, tangents.imag]), 1e-6), 2
        )
        duals = (real + 1j * imaginary).T
        angles = angles + (step := (duals.conj() @ (seen - state)).real)
        if np.abs(step).max() < _CONVERGED:
            break
    if estimate.errors is None or qubit_count(state) > _MAX_EXACT_QUBITS:
        variances = estimate.variance / 2 * (np.abs(duals) ** 2).sum(axis=1)
    else:
        variances = [_propagated(state, dual, estimate.errors, change) for dual in duals]
    errors = np.sqrt(np.add(variances, systematic_error(estimate.loss, estimate.is_noisy) ** 2))
    return [ufloat(float(angle), float(error)) for angle, error in zip(angles, errors)]


def _propagated(
    state: np.ndarray, dual: np.ndarray, errors: np.ndarray, change: stim.Tableau
) -> float:
    """An error e in <P> moves the state by e P state / d, and so the angle by its dual's part."""
    plus, minus = (expectations(evolved(state + sign * dual, change)) for sign in (1, -1))
    return float((((plus - minus) / (4 * len(state)) * errors)[1:] ** 2).sum())
