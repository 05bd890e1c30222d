"""A fit of two qubits' Pauli weights, with and without entanglement.

Noise that the model lacks leaves residuals in every direction, while entanglement adds just two
parameters. So the test asks how much of the misfit those two remove, which calibrates it against
the model's own errors.

The null hypothesis is a product of two pure qubits under Pauli noise. The statistic is the root of
the gain in chi-squared. With two degrees of freedom it passes z with probability exp(-z^2 / 2), as
``pair_threshold`` assumes.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import leastsq

from ....algebra._gf2 import to_integers
from ....algebra._jit import jit
from ....algebra._walsh import walsh
from ...samples._outcomes import parity_signs, restrict
from ._pair_tests import PairCounts

_MATRICES = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]])
_INDEX = np.arange(16)
_FIRST, _SECOND = _INDEX & 1 | _INDEX >> 1 & 2, _INDEX >> 1 & 1 | _INDEX >> 2 & 2
_PAULIS = np.array([np.kron(_MATRICES[i], _MATRICES[j]) for i, j in zip(_FIRST, _SECOND)])
_DAMPING = np.sign(_FIRST) + 2 * np.sign(_SECOND)
_TO_OUTCOMES = walsh(np.diag(parity_signs(2))) / 16
# The error of an outcome's probability that no number of shots removes. These and _UNEXPLAINED
# were chosen on T, T, T, 0 under 4% damping and under biased readout.
_MISFIT_PER_NOISE = 0.015
_MISFIT_PER_BIAS = 0.15
_FREEDOM = 6  # 15 probabilities, less the 9 parameters of the entangled fit.
_GOOD_FIT = 20  # A product fit below this chi-squared leaves nothing significant to gain.
_UNEXPLAINED = 0.2  # The share of the product fit's misfit that may remain.
_PRIOR_SHOTS = 2  # Added to each outcome's count, so that an empty one has an error too.
_MOST_STEPS, _TOLERANCE = 30, 1e-3  # Of a fit: for each parameter, and relative to chi-squared.
# Where the fits start: from weights kept above zero for their roots, mild damping of the first
# qubit, the second and both, and a second Schmidt term that is small but has a slope.
_LEAST_WEIGHT, _START_DAMPING, _START_AMPLITUDE = 1e-3, (0.9, 0.9, 0.85), 0.05


@jit
def _qubit(polar: float, azimuth: float) -> np.ndarray:
    """A state and the one orthogonal to it."""
    cos, sin = np.cos(polar / 2), np.sin(polar / 2) * np.exp(1j * azimuth)
    return np.array([[cos + 0j, sin], [-sin.conjugate(), cos + 0j]])


@jit
def _outcome_chances(parameters: np.ndarray) -> np.ndarray:
    """Parameters: two Bloch angles of each qubit, the damping of Paulis on the first, the second
    and both, and optionally the complex amplitude of the second Schmidt term."""
    first, second = _qubit(parameters[0], parameters[1]), _qubit(parameters[2], parameters[3])
    state = np.outer(first[0], second[0]).ravel()
    if len(parameters) > 7:
        state += (parameters[7] + 1j * parameters[8]) * np.outer(first[1], second[1]).ravel()
    density, chances = np.outer(state.conjugate(), state), np.zeros(16)
    for pauli in range(16):
        damping = parameters[3 + _DAMPING[pauli]] if pauli else 1.0
        chances += damping * (_PAULIS[pauli] * density).sum().real ** 2 * _TO_OUTCOMES[pauli]
    return chances / chances.sum()


def fit_score(counts: PairCounts, blocks: tuple[int, int], bias: float) -> float:
    """By how many standard errors entanglement improves the fit, or 0 if it explains too little."""
    pair = restrict(counts.shots, [counts.blocks[index][0] for index in blocks])
    weights = counts.weights.judging(*blocks)
    seen = np.bincount(to_integers(pair), weights, 16) / weights.sum()
    shots = weights.sum() ** 2 / (weights**2).sum()
    noise = (counts.alone[blocks] + counts.alone.T[blocks]) / counts.neither[blocks]
    misfit = _MISFIT_PER_NOISE * noise + _MISFIT_PER_BIAS * bias
    errors = np.sqrt((seen + _PRIOR_SHOTS / shots) / shots + misfit**2)

    def residuals(parameters: np.ndarray) -> np.ndarray:
        return (_outcome_chances(parameters) - seen) / errors

    def fit(start: np.ndarray) -> tuple[float, np.ndarray]:
        most = _MOST_STEPS * len(start) * (len(start) + 1)  # Each step also finds the slopes.
        best, _, found, *_ = leastsq(
            residuals, start, full_output=True, ftol=_TOLERANCE, maxfev=most
        )
        return found["fvec"] @ found["fvec"], best

    spectrum = np.maximum(walsh(seen) * parity_signs(2), _LEAST_WEIGHT)
    angles = []
    for x, y, z in (np.sqrt(spectrum[[1, 5, 4]]), np.sqrt(spectrum[[2, 10, 8]])):
        angles += [np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)]
    product, start = fit(np.array([*angles, *_START_DAMPING]))
    if product < _GOOD_FIT:
        return 0.0
    # Weights do not show whether the second qubit is mirrored, but entanglement depends on it.
    entangled = min(
        fit(np.append(start * [1, 1, 1, mirror, 1, 1, 1], [amplitude.real, amplitude.imag]))[0]
        for mirror in (1, -1)
        for amplitude in _START_AMPLITUDE * 1j ** (np.arange(4) + 0.5)
    )
    return (
        float(np.sqrt(max(product - entangled, 0)))
        if entangled - _FREEDOM < _UNEXPLAINED * product
        else 0.0
    )
