"""The fewest changes that make a circuit fit the probes.

The probes' fit gives every suspect's angle at first order, with its sign. The significant ones go
into the circuit, and it is fitted again around them until they no longer move. Far rotations that
look likely are fitted beside them, so that no suspect stands in for one.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial
from math import pi, remainder

import numpy as np
import stim

from ..probes._directions import MOST_DIRECTIONS, Carrier, Directions, Part, at_input
from ..probes._fit import ProbeFit
from ..probes._levels import AS_WELL, threshold
from ..probes._probed import Probed
from ..probes._reach import OutOfReach
from ..probes._selection import angles_of, gains_in_place_of, selected
from ._changes import AS_SMALL, WORTH_KEEPING, Change, Changed, Explanation, prices
from ._suspects import Intended, Suspect

_MOST_ROUNDS = 6
_LINEAR = 0.1  # In radians. A step this small is right to about 0.005.
_LONGEST_STEP = 1.0
_NEVER = 1e12  # A price that no fall in chi-squared reaches.
_SAME = 0.999  # The cosine between two directions that are one, but for the terms left out.
_TRUSTED = 0.3  # First order is 5% off for a step of this size.


def explained(intended: Intended, probed: Probed, start: Sequence[Change] = ()) -> Explanation:
    """From some changes that are known already.

    Raises:
        OutOfReach: If the circuit's parities cannot be predicted.
    """
    if len(intended.suspects) > MOST_DIRECTIONS:
        raise OutOfReach
    search = partial(_search, intended, probed, _far(intended, probed))
    found = search(start)
    is_large = any(abs(change.angle) > _TRUSTED for change in found.changes)
    if not start and is_large and len(found.changes) > 1 and _size(found)[-1]:
        # At first order, strays can stand in for several wrong angles, and the search then sticks.
        with suppress(OutOfReach):
            angles = search((), with_strays=False).changes
            return min(found, search(angles, held_from=0), key=_size)
    return found


def _size(found: Explanation) -> tuple[bool, bool, int, int]:
    """The less, the better it explains. Last is the number of stray rotations."""
    strays = sum(change.suspect.is_stray for change in found.changes)
    return found.misfit is not None, found.has_more, len(found.changes), strays


def _search(
    intended: Intended,
    probed: Probed,
    far: Sequence[Part],
    start: Sequence[Change],
    with_strays: bool = True,
    held_from: float = _LONGEST_STEP,
) -> Explanation:
    """A change by more than ``held_from`` stays while it is needed, whatever its rivals."""
    suspects, changes = intended.suspects, list(start)
    numbers, price = {id(suspect): k for k, suspect in enumerate(suspects)}, prices(suspects)
    costs, count = np.array([price[suspect.is_stray] for suspect in suspects]), len(suspects)
    far_price = max(threshold(5 * probed.far.searched) ** 2, price[True] + 1)
    if not with_strays:
        costs[[suspect.is_stray for suspect in suspects]] = _NEVER
    n, is_unitary = len(intended.form.clifford), probed.probes.is_unitary
    directions, before = None, np.zeros(count + sum(len(part.sums) for part in far))
    for _ in range(_MOST_ROUNDS):
        model, before[:count] = Changed(intended.form, changes), 0
        turns = directions.rotations(before, n) if directions else ()
        form = replace(model.form, rotations=turns + model.form.rotations)
        slots = [len(turns) + model.slot(suspect) for suspect in suspects]
        own = Part(at_input(form, [suspect.axis for suspect in suspects], slots))
        directions = Directions.of([own, *far], n, is_unitary)
        fit, totals = ProbeFit(probed, form, directions), np.zeros(len(before))
        before[[numbers[id(change.suspect)] for change in changes]] = [c.angle for c in changes]
        # The same fit then speaks of the whole angles, so a change can give way to a better one.
        fit.scores += fit.information @ before
        given = np.flatnonzero(np.abs(before) > held_from).tolist()
        chosen = _chosen(
            _damped(fit, before), np.append(costs, [far_price] * (len(directions) - count)), given
        )
        totals[chosen], errors = angles_of(fit, chosen)
        steps = np.clip(totals - before, -_LONGEST_STEP, _LONGEST_STEP)
        changes = [
            Change(
                suspects[k],
                remainder(before[k] + steps[k], 2 * pi),
                error,
                _rivals(suspects, k, gains[:count], angles),
            )
            for k, error, (gains, angles) in zip(chosen, errors, gains_in_place_of(fit, chosen))
            if k < count
        ]
        is_written = [k < count or directions.is_short(k) for k in range(len(before))]
        if np.abs(steps * is_written).max() < _LINEAR:
            break
        before = (before + steps) * is_written
    misfit, pauli = fit.misfit(steps), None
    if misfit:
        pauli = stim.PauliString(
            [3 * (q in misfit.qubits) for q in range(len(intended.form.clifford))]
        )
    has_more = len(changes) < len(chosen) or fit.unexplained(steps, 0.0) is not None
    fit.scores -= fit.information @ totals
    return Explanation(
        tuple(changes), pauli, lambda own: angles_of(fit, [numbers[id(s)] for s in own]), has_more
    )


def _far(intended: Intended, probed: Probed) -> list[Part]:
    """Without those that do what a suspect does.

    A far rotation is fitted before all the changes, wherever it lies. Beside a large change, one
    that took a suspect's place would put the two in the wrong order, and the search would stray.
    """
    form, is_unitary = intended.form, probed.probes.is_unitary
    if not len(pairs := probed.far.pairs):
        return []
    with suppress(OutOfReach):
        carrier, suspects = Carrier(probed.places, form, is_unitary), intended.suspects
        own = at_input(form, [one.axis for one in suspects], [one.time[0] for one in suspects])
        both = Directions.of([carrier.far(pairs), Part(own)], len(form.clifford), is_unitary)
        cosines = both.cosines(list(range(len(pairs))))[:, len(pairs) :]
        is_new = (np.abs(cosines) <= _SAME).all(axis=1)
        return [carrier.far(pairs[is_new])] if is_new.any() else []
    return []


def _damped(fit: ProbeFit, before: np.ndarray) -> ProbeFit:
    """With a price on moving far from the angles that it was made around, as Levenberg's has."""
    damped = copy(fit)
    damped.information = fit.information + np.eye(len(before)) / _TRUSTED**2
    damped.scores = fit.scores + before / _TRUSTED**2
    return damped


def _chosen(fit: ProbeFit, costs: np.ndarray, given: list[int]) -> list[int]:
    """Each that is taken in goes again if the others explain it, or if a better one does."""
    chosen = selected(fit, np.sqrt(costs), given)
    for _ in range(2 * len(chosen)):
        for place, (gains, _) in enumerate(gains_in_place_of(fit, chosen)):
            own, merits = chosen[place], gains - costs
            if gains[own] < max(WORTH_KEEPING, costs[own] - AS_WELL):
                del chosen[place]
                break
            if own not in given and merits.max() > merits[own] + 1:
                chosen[place] = int(merits.argmax())
                break
        else:
            break
    return chosen


def _rivals(
    suspects: Sequence[Suspect], own: int, gains: np.ndarray, angles: np.ndarray
) -> tuple[Suspect, ...]:
    near = np.flatnonzero(gains > gains[own] - AS_WELL)
    return tuple(
        suspects[k]
        for k in near[np.argsort(-gains[near], kind="stable")]
        if k != own and not (suspects[k].is_stray and abs(angles[k]) > AS_SMALL * abs(angles[own]))
    )
