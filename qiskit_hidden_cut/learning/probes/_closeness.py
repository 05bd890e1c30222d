"""How close an answer is to what ran, from the angles of all the directions at once.

The angles t cost the fidelity a *loss* of t G t / 4, and the fidelity is exp(-loss). They are
fitted with a Gaussian prior, which gives t' = (F + P)^-1 b, with the covariance C from the shots.
On average that is S t, with S = (F + P)^-1 F. So for a loss that is spread over the directions at
random, t' G t' - trace(G C) is on average the share c = trace(S' G S) / trace(G) of t G t, and is
divided by that. Taking off the trace lets it count rotations that are too small to be seen singly.
Those that are resolved have next to no prior, and are not divided.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from math import exp, hypot, pi, sqrt

import numpy as np
import stim
from qiskit.quantum_info import Pauli
from scipy.linalg import inv
from scipy.sparse import csr_array, diags_array
from uncertainties import UFloat, ufloat

from ...circuits.rotations._form import RotationForm
from ...circuits.rotations._paulis import unpacked
from ...support._tableau import pauli_of, pauli_string
from ._directions import ANY, FAR, Directions, directions_for
from ._fit import ProbeFit, ProbeMisfit
from ._levels import AS_WELL, CONFIRMED_FIDELITY, POWER, threshold
from ._places import Wires
from ._probed import Probed
from ._reach import OutOfReach
from ._selection import angles_of, gains_in_place_of, selected
from ._unexplained import Unexplained
from ._visibility import UNEVEN

# The prior's width: about the largest angle that goes unresolved. With few shots that is so many
# median errors. The estimate is unbiased for any width, which only shares out the weights.
_PRIOR, _PRIOR_ERRORS = 0.15, 4
_LEAST_COVERAGE = 0.75  # Below this c, too much of the estimate would be inferred, not measured.
_LEAST_TERM = 0.005  # In radians. A smaller part of a resolved rotation costs under 1e-5.
# With a standard error above this, one flawless answer in six would not be confirmed. Such probes
# count only if they show a loss or a misfit.
_BLUNT = 0.01
_NARROWER = 0.4  # On the prior, for a second look. It cuts what a faint direction adds by six.
# From this angle on, first order misjudges a rotation and those beside it by 3%. With more such
# rotations than this, the answer is another circuit, and its fidelity needs no care.
_LARGE, _MOST_LARGE = 0.25, 8
_STEEPEST = 0.95  # A sine above this says little of its angle, and is taken as this.


@dataclass(frozen=True)
class StrayTurn:
    """A rotation that the shots resolve.

    Attributes:
        size: The angle of a rotation that would change the state as much, about an idle axis.
        axis: Its largest term on the input.
        wires: Where it lies among the site's gates, or else where that axis acts.
        rivals: The wires of other directions that are at most 20 times less likely.
    """

    angle: UFloat
    size: float
    kind: int
    axis: Pauli
    wires: Wires
    rivals: tuple[Wires, ...]


@dataclass(frozen=True)
class Closeness:
    """What the probes say of an answer.

    Attributes:
        resolution: The angle from which a rotation about any counted direction is found 9 times in
            10. ``unsigned_resolution`` is the same for any other, which is found as a loss.
        turns: The resolved rotations, the largest first.
        rotations: The same as rotations about Paulis on the input.
        resolved_loss: Their loss together. Where they overlap, that is not the sum of their own.
        count: How many directions are counted. If it ``is_complete``, those are all rotations.
    """

    fidelity: UFloat
    resolution: float
    unsigned_resolution: float
    turns: tuple[StrayTurn, ...]
    rotations: tuple[tuple[Pauli, float], ...]
    resolved_loss: float
    unexplained: Unexplained | None
    misfit: ProbeMisfit | None
    count: int
    is_complete: bool

    @property
    def loss(self) -> Unexplained | None:
        """The unexplained one, if as a rotation it could keep the answer from being confirmed."""
        own, fidelity = self.unexplained, self.fidelity.nominal_value
        return (
            own if own and own.matters(fidelity if fidelity > CONFIRMED_FIDELITY else 1) else None
        )

    @property
    def largest(self) -> float:
        return self.turns[0].size if self.turns else 0.0


def closeness_of(answer: RotationForm, probed: Probed) -> Closeness:
    """Fit all the directions around the answer.

    Raises:
        OutOfReach: If its parities cannot be followed, leave many directions unseen, or are too
            faint to say anything.
    """
    directions = directions_for(answer, probed.places, probed.probes.is_unitary, probed.far.pairs)
    n, overlaps = len(answer.clifford), directions.overlaps()
    is_counted, norms = directions.is_counted, np.sqrt(overlaps.diagonal())
    fit, start, chosen = _around_the_large(answer, probed, directions, norms)
    fitted, loss, error, floor = _loss(fit, overlaps, is_counted, chosen)
    misfit = fit.misfit(fitted - start)
    if floor > _BLUNT and loss < 2 * floor and misfit is None:
        # A few faint directions can make up most of the error, and hide a loss in the others.
        fitted, loss, error, floor = _loss(fit, overlaps, is_counted, chosen, _NARROWER)
        if loss < threshold(1) * floor:
            raise OutOfReach
    fidelity, rest = exp(-max(loss, 0)), fitted - start
    # The rotations that are not in the circuit shrink the means, by as much as they cost.
    linear = loss - fitted @ overlaps @ fitted / 4 + rest @ overlaps @ rest / 4
    unexplained, (angles, errors) = fit.unexplained(rest, max(linear, 0)), angles_of(fit, chosen)
    turns = [
        _turn(answer, probed, directions, own, ufloat(angle, spread), norms[own], gains)
        for own, angle, spread, (gains, _) in zip(
            chosen, angles, errors, gains_in_place_of(fit, chosen)
        )
    ]
    least = threshold(count := int(is_counted.sum()))
    return Closeness(
        ufloat(fidelity, max(fidelity * error, 1e-9)),
        min(float((least + POWER) * (fit.errors() * norms)[is_counted].max()), pi),
        fit.unsigned_resolution(),
        tuple(sorted(turns, key=lambda turn: -turn.size)),
        _rotations(directions, chosen, angles, norms, n),
        float(angles @ overlaps[chosen][:, chosen] @ angles) / 4,
        unexplained,
        misfit,
        count,
        ANY in directions.kinds,
    )


def _around_the_large(
    answer: RotationForm, probed: Probed, directions: Directions, norms: np.ndarray
) -> tuple[ProbeFit, np.ndarray, list[int]]:
    """The fit for the whole angles, those that it was made around, and the resolved directions.

    A first fit gives a large rotation's sine. It then goes into the circuit, for a second.
    """
    fit, start = ProbeFit(probed, answer, directions), np.zeros(len(directions))
    chosen = _resolved(fit, directions, probed.far.searched)
    for own, sine in zip(chosen, angles_of(fit, chosen)[0]):
        if abs(sine) * norms[own] > _LARGE and directions.is_short(own):
            start[own] = np.arcsin(np.clip(sine, -_STEEPEST, _STEEPEST))
    if 0 < np.count_nonzero(start) <= _MOST_LARGE:
        rotations = directions.rotations(start, len(answer.clifford)) + answer.rotations
        with suppress(OutOfReach):
            again = ProbeFit(probed, replace(answer, rotations=rotations), directions)
            again.scores += again.information @ start
            given = np.flatnonzero(start).tolist()
            return again, start, _resolved(again, directions, probed.far.searched, given)
    return fit, 0 * start, chosen


def _loss(
    fit: ProbeFit, overlaps: csr_array, is_counted: np.ndarray, chosen: list[int], share: float = 1
) -> tuple[np.ndarray, float, float, float]:
    """The fitted angles, the loss and its standard error, and that error for a flawless answer.

    ``share`` narrows the prior, and lowers the coverage that is asked for.

    Raises:
        OutOfReach: If too many directions go unseen.
    """
    width = min(max(_PRIOR, _PRIOR_ERRORS * float(np.median(fit.errors()[is_counted]))), 1.0)
    used = np.union1d(np.flatnonzero(is_counted), chosen).astype(int)
    places, block, overlaps = (
        np.searchsorted(used, chosen),
        np.ix_(used, used),
        overlaps[used][:, used],
    )
    prior, is_small = (
        np.full(len(used), (share * width) ** -2, np.float32),
        np.ones(len(used), bool),
    )
    prior[places], is_small[places] = 1, False
    inverse = inv(fit.information[block].astype(np.float32) + np.diag(prior))
    angles = np.zeros(len(is_counted))
    angles[used] = inverse @ fit.scores[used]
    seen = (np.eye(len(used), dtype=np.float32) - inverse * prior)[:, is_counted[used]]
    kept, weights = (seen * (overlaps @ seen)).sum(axis=0), overlaps.diagonal()[is_counted[used]]
    if (coverage := float(kept.sum() / weights.sum())) < share * _LEAST_COVERAGE:
        raise OutOfReach
    small = diags_array(1.0 * is_small)
    unresolved = small @ overlaps @ small / (4 * coverage)
    form = (overlaps / 4 + (1 - coverage) * unresolved).astype(np.float32)
    scatter = inverse @ fit.covariance[block].astype(np.float32) @ inverse
    noise, own = form @ scatter, angles[used]
    loss, variance = float(own @ form @ own - noise.trace()), float(2 * (noise * noise.T).sum())
    # If the unresolved loss lies in one direction, that has its own share in place of c.
    rest = max(own @ unresolved @ own - (unresolved * scatter).sum(), 0)
    uneven = rest * np.sqrt(np.average((kept / weights / coverage - 1) ** 2, weights=weights))
    # An angle is a mean over its visibility, whose logarithm is known to the share UNEVEN.
    dimmed = 2 * UNEVEN * fit.dimming * loss
    shots = variance + max(4 * own @ noise @ form @ own - 2 * variance, 0)
    return angles, loss, hypot(sqrt(shots), uneven, dimmed), sqrt(variance)


def _resolved(
    fit: ProbeFit, directions: Directions, searched: int, given: list[int] | None = None
) -> list[int]:
    """Once some rotations are certain, more are likely, so the threshold falls.

    This keeps the expected share of false ones at the level, as Benjamini and Hochberg's rule does.
    Beside all the rotations of a narrow circuit, the others only give better names. Otherwise the
    far ones pay for all that were searched, out of a further fifth of the level.
    """
    counts = np.full(len(directions), directions.is_counted.sum())
    if ANY not in directions.kinds:
        counts[directions.kinds == FAR] = 5 * max(searched, len(directions))
    chosen = selected(fit, threshold(counts), given)
    return selected(fit, threshold(counts // max(len(chosen), 1)), chosen)


def _turn(
    answer: RotationForm,
    probed: Probed,
    directions: Directions,
    own: int,
    angle: UFloat,
    norm: float,
    gains: np.ndarray,
) -> StrayTurn:
    terms, n, site = directions.matrix[[own]], len(answer.clifford), probed.site
    largest = int(np.abs(terms.data).argmax())
    bits = unpacked(directions.paulis[terms.indices[largest], None], n)[0]
    if not (wires := directions.places[own].wires):
        on_input = [q for q in pauli_string(bits).pauli_indices() if q < len(site.ends)]
        read = (
            q for q in answer.clifford(pauli_string(bits)).pauli_indices() if q < len(site.ends)
        )
        wires = tuple(on_input if probed.probes.is_unitary else (site.ends[q] for q in read))
    near = np.flatnonzero(gains > gains[own] - AS_WELL)
    others = (directions.places[k].wires for k in near[np.argsort(-gains[near], kind="stable")])
    rivals = tuple(dict.fromkeys(other for other in others if other and {*other} != {*wires}))
    axis = pauli_of(bits) * int(np.sign(terms.data[largest]))
    size = abs(angle.nominal_value) * float(norm)
    return StrayTurn(angle, size, int(directions.kinds[own]), axis, wires, rivals)


def _rotations(
    directions: Directions, chosen: list[int], angles: np.ndarray, norms: np.ndarray, qubits: int
) -> tuple[tuple[Pauli, float], ...]:
    """The small ones are added up, the largest first. The large ones follow, in their order."""
    large, small = np.zeros((2, len(directions)))
    for own, angle in zip(chosen, angles):
        is_large = abs(angle) * norms[own] > _LARGE and directions.is_short(own)
        (large if is_large else small)[own] = angle
    terms = small @ directions.matrix
    order = np.argsort(-np.abs(terms), kind="stable")[: (np.abs(terms) > _LEAST_TERM).sum()]
    axes = map(pauli_of, unpacked(directions.paulis[order], qubits))
    ordered = RotationForm(directions.rotations(large, qubits), stim.Tableau(qubits))
    return (*zip(axes, terms[order].tolist()), *ordered.paulis())
