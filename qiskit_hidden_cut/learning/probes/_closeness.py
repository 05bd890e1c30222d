"""How close an answer is to what ran, from the angles of all the directions at once.

The angles t cost the fidelity a *loss* of t G t / 4, and the fidelity is exp(-loss). Shot noise
with the covariance C adds trace(G C) / 4 to that on average. Taking it off lets the estimate count
rotations that are too small to be seen singly.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import exp, hypot, pi, sqrt

import numpy as np
from qiskit.quantum_info import Pauli
from scipy.linalg import inv
from scipy.stats import norm
from uncertainties import UFloat, ufloat

from ...circuits.rotations._form import RotationForm
from ...circuits.rotations._paulis import unpacked
from ...support._tableau import pauli_of
from ._directions import Directions, directions_for
from ._fit import ProbeFit, ProbeMisfit
from ._probed import Probed
from ._reach import OutOfReach
from ._selection import angles_of, selected, threshold

# The angles are expected to be about this small. A direction whose error is larger is shrunk
# towards zero, and the others stand in for it. With few shots it is so many median errors.
_PRIOR, _PRIOR_ERRORS = 0.15, 4
_LEAST_COVERAGE = 0.75  # The share of the directions' weight that must escape that shrinking.
_SYSTEMATIC = 0.08  # The share of a loss that the visibilities and the higher orders leave unsure.
POWER = float(norm.isf(0.1))  # Standard errors past a threshold, to pass it 9 times in 10.
_LEAST_TERM = 0.005  # In radians. A smaller part of a resolved rotation costs under 1e-5.
# With a standard error above this, one flawless answer in six would not be confirmed. Such probes
# count only if they show a loss or a misfit.
_BLUNT = 0.01


@dataclass(frozen=True)
class Closeness:
    """What the probes say of an answer.

    Attributes:
        resolution: The angle from which a rotation about any one direction is found 9 times in 10.
        rotations: Those that the shots resolve, on the input, the largest first.
        largest: The largest angle of a resolved direction.
    """

    fidelity: UFloat
    resolution: float
    rotations: tuple[tuple[Pauli, float], ...]
    largest: float
    misfit: ProbeMisfit | None


def closeness_of(answer: RotationForm, probed: Probed) -> Closeness:
    """Fit all the directions around the answer.

    Raises:
        OutOfReach: If its parities cannot be followed, leave many directions unseen, or are too
            faint to say anything.
    """
    directions = directions_for(answer, probed.site, probed.probes.is_unitary)
    fit, overlaps = ProbeFit(probed, answer, directions), directions.overlaps()
    prior = min(max(_PRIOR, _PRIOR_ERRORS * float(np.median(fit.errors()))), 1.0)
    ridge = np.eye(len(directions), dtype=np.float32) / prior**2
    inverse = inv(fit.information.astype(np.float32) + ridge)
    angles = inverse @ fit.scores
    noise = overlaps @ (inverse @ fit.covariance.astype(np.float32) @ inverse)
    seen = prior**2 * ridge - inverse / prior**2  # It takes true angles to these.
    coverage = max(float((seen * (overlaps @ seen)).sum() / overlaps.trace()), 1e-6)
    if coverage < _LEAST_COVERAGE:
        raise OutOfReach
    loss = (angles @ overlaps @ angles - noise.trace()) / (4 * coverage)
    squares = (noise * noise.T).sum()
    floor = sqrt(2 * squares) / (4 * coverage)  # The standard error for a flawless answer.
    misfit = fit.misfit(angles)
    if floor > _BLUNT and loss < 2 * floor and misfit is None:
        raise OutOfReach
    crossed = max(angles @ noise @ overlaps @ angles - squares, 0)
    error = hypot(
        sqrt(2 * squares + 4 * crossed) / (4 * coverage),
        hypot(_SYSTEMATIC, (1 - coverage) / 2) * loss,
    )
    fidelity, weights = exp(-max(loss, 0)), overlaps.diagonal()
    least = threshold(len(directions))
    chosen = _resolved(fit, least)
    resolved = angles_of(fit, chosen)[0]
    return Closeness(
        ufloat(fidelity, max(fidelity * error, 1e-9)),
        min(float((least + POWER) * (fit.errors() * np.sqrt(weights)).max()), pi),
        _rotations(directions, chosen, resolved, len(answer.clifford)),
        float(np.abs(resolved * np.sqrt(weights[chosen])).max(initial=0)),
        misfit,
    )


def _resolved(fit: ProbeFit, least: float) -> list[int]:
    """Once some rotations are certain, more are likely, so the threshold falls.

    This keeps the expected share of false ones at the level, as Benjamini and Hochberg's rule does.
    """
    chosen = selected(fit, least)
    return selected(fit, threshold(len(fit.scores) // max(len(chosen), 1)), chosen)


def _rotations(
    directions: Directions, chosen: list[int], angles: np.ndarray, qubits: int
) -> tuple[tuple[Pauli, float], ...]:
    terms = angles @ directions.matrix[chosen]
    order = np.argsort(-np.abs(terms), kind="stable")[: (np.abs(terms) > _LEAST_TERM).sum()]
    return tuple(
        zip(map(pauli_of, unpacked(directions.paulis[order], qubits)), terms[order].tolist())
    )
