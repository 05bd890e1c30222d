"""The angles that the shots give, before any snapping, and their error bars."""

from __future__ import annotations

import numpy as np
import stim
from scipy.optimize import least_squares
from uncertainties import UFloat, ufloat

from ...algebra._dense import apply_pauli, expectations, qubit_count, rotate, rotated
from ._fit import Estimate, Rotations, systematic_error
from ._stabilizer_states import evolved

_CONVERGED = 1e-10  # The slope of the misfit at which a fit ends. Shot noise is far larger.
_REDUNDANT = 1e-6  # A combination of angles that moves the state by less, relatively, is not seen.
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


def _as_real(vectors: np.ndarray) -> np.ndarray:
    return np.hstack([vectors.real, vectors.imag])


def _fitted(start: np.ndarray, axes: list[int], angles: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """The angles near the given ones that take ``start`` closest to ``seen``, up to its phase."""
    if len(axes) == 1 and 1 - abs(np.vdot(start, apply_pauli(start, axes[0]))) > _REDUNDANT:
        # A lone rotation that moves the state needs no search, which keeps wide circuits quick:
        # a further angle s gives the overlap a cos(s / 2) + b sin(s / 2).
        a, b = (np.vdot(rotate(start, axes[0], angles[0] + s), seen) for s in (0, np.pi))
        return angles + np.arctan2(2 * (a.conjugate() * b).real, abs(a) ** 2 - abs(b) ** 2)

    def misfit(shifts: np.ndarray) -> np.ndarray:
        state = rotated(start, zip(axes[::-1], (angles + shifts)[::-1]))
        return _as_real(state - seen * np.exp(-1j * np.angle(np.vdot(state, seen))))

    def slopes(shifts: np.ndarray) -> np.ndarray:
        return _as_real(_tangents(start, axes, angles + shifts)[1]).T

    # Dependent axes can leave some angles redundant. This method and solver take the shortest
    # step, where the defaults would move along such a direction.
    options = {"method": "dogbox", "tr_solver": "lsmr", "ftol": None, "gtol": _CONVERGED}
    return angles + least_squares(misfit, np.zeros(len(axes)), slopes, **options).x


def measured_angles(
    start: np.ndarray, rotations: Rotations, estimate: Estimate, change: stim.Tableau
) -> list[UFloat]:
    """The angles about the rotations' axes that take ``start`` closest to the estimate.

    ``estimate.errors`` is in the frame that ``change`` leads back to.
    """
    if not rotations:
        return []
    axes = [axis for axis, _ in rotations]
    angles = _fitted(start, axes, np.array([angle for _, angle in rotations]), estimate.vector)
    state, tangents = _tangents(start, axes, angles)
    # Row k of the duals, times a small change of the state, is the change of angle k.
    real, imaginary = np.split(np.linalg.pinv(_as_real(tangents), _REDUNDANT), 2)
    duals = (real + 1j * imaginary).T
    if estimate.errors is None or qubit_count(state) > _MAX_EXACT_QUBITS:
        variances = estimate.variance / 2 * (np.abs(duals) ** 2).sum(axis=1)
    else:
        variances = [_propagated(state, dual, estimate.errors, change) for dual in duals]
    # Those take the Paulis' means as independent, but the ones that a basis reads together are not.
    # Over unbiased bases and random states of dimension d, that raises a variance by 2d / (d + 3).
    statistical = np.multiply(variances, max(1, 2 * len(state) / (len(state) + 3)))
    errors = np.sqrt(statistical + systematic_error(estimate.loss, estimate.is_noisy) ** 2)
    return [ufloat(float(angle), float(error)) for angle, error in zip(angles, errors)]


def _propagated(
    state: np.ndarray, dual: np.ndarray, errors: np.ndarray, change: stim.Tableau
) -> float:
    """An error e in <P> moves the state by e P state / d, and so the angle by its dual's part."""
    plus, minus = (expectations(evolved(state + sign * dual, change)) for sign in (1, -1))
    return float((((plus - minus) / (4 * len(state)) * errors)[1:] ** 2).sum())
