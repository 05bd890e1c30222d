"""The fewest changes that make a circuit fit the probes.

The probes' fit gives every suspect's angle at first order, with its sign. The significant ones go
into the circuit, and it is fitted again around them until they no longer move.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import pi, remainder

import numpy as np
import stim

from ..probes._directions import MOST_DIRECTIONS, Directions
from ..probes._fit import ProbeFit
from ..probes._probed import Probed
from ..probes._reach import OutOfReach
from ..probes._selection import angles_of, gains_in_place_of, selected
from ._changes import AS_SMALL, AS_WELL, WORTH_KEEPING, Change, Changed, Explanation, prices
from ._suspects import Intended, Suspect

_MOST_ROUNDS = 6
_LINEAR = 0.1  # In radians. A step this small is right to about 0.005.
_LONGEST_STEP = 1.0


def explained(intended: Intended, probed: Probed, start: Sequence[Change] = ()) -> Explanation:
    """From some changes that are known already.

    Raises:
        OutOfReach: If the circuit's parities cannot be predicted.
    """
    suspects, changes = intended.suspects, list(start)
    if len(suspects) > MOST_DIRECTIONS:
        raise OutOfReach
    numbers, price = {id(suspect): k for k, suspect in enumerate(suspects)}, prices(suspects)
    costs = np.array([price[suspect.is_stray] for suspect in suspects])
    for _ in range(_MOST_ROUNDS):
        model = Changed(intended.form, changes)
        axes, slots = [s.axis for s in suspects], list(map(model.slot, suspects))
        fit = ProbeFit(
            probed, model.form, Directions.along(model.form, axes, slots, probed.probes.is_unitary)
        )
        before, totals = np.zeros((2, len(suspects)))
        before[[numbers[id(change.suspect)] for change in changes]] = [c.angle for c in changes]
        # The same fit then speaks of the whole angles, so a change can give way to a better one.
        fit.scores += fit.information @ before
        chosen = _chosen(fit, costs, np.flatnonzero(np.abs(before) > _LONGEST_STEP).tolist())
        totals[chosen], errors = angles_of(fit, chosen)
        steps = np.clip(totals - before, -_LONGEST_STEP, _LONGEST_STEP)
        changes = [
            Change(suspects[k], remainder(before[k] + steps[k], 2 * pi), error)
            for k, error in zip(chosen, errors)
        ]
        if np.abs(steps).max() < _LINEAR:
            break
    changes = [
        replace(change, rivals=_rivals(suspects, k, *others))
        for change, k, others in zip(changes, chosen, gains_in_place_of(fit, chosen))
    ]
    misfit, pauli = fit.misfit(steps), None
    if misfit:
        pauli = stim.PauliString(
            [3 * (q in misfit.qubits) for q in range(len(intended.form.clifford))]
        )
    fit.scores -= fit.information @ totals
    return Explanation(
        tuple(changes), pauli, lambda own: angles_of(fit, [numbers[id(s)] for s in own])
    )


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
