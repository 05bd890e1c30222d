"""The fewest changes to an intended circuit that make it fit the shots.

Null hypothesis: the circuit is as intended. Besides the tests of :class:`Fit`, each suspect has a
likelihood ratio: how far chi-squared falls if its angle is freed. Level: half of ``LEVEL`` over the
gates' own angles, and half over the stray rotations. With those of the fit, that makes 1%.

The best suspect is taken in, all the changes are fitted again, and so on until none is left.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import pi, remainder

import numpy as np
import stim
from scipy.stats import chi2

from ..._tableau import pauli_string
from ...circuits._library import bell_pairs
from ...display._progress import progress
from ...models._form import Rotation
from ...models._hypothesis import Hypothesis
from ...models._reading import rotation_form
from ...simulator._state import UnsimulableError
from ...synthesis._fit import systematic_error
from ..evidence._fit import LEVEL, Fit
from ..evidence._record import Evidence
from ._suspects import Intended, Suspect

_ANGLES = pi * np.linspace(-1, 1, 801) * np.abs(np.linspace(-1, 1, 801))  # Finest near zero.
_TERMS = np.array([(1 - np.cos(_ANGLES)) / 2, np.sin(_ANGLES)])
_MOST_STRAYS = 4  # With more, anything would fit.
_MOST_ROUNDS = 12
_REFITS = 6
_WORTH_KEEPING = 3.0**2  # In chi-squared. It is asked of a change once a misfit is established.
_AS_WELL = 4.0  # A suspect within so much chi-squared of the best is at most 7 times less likely.
# A stray rotation that works only through part of its axis needs a larger angle, by sqrt(2) beside
# a T gate. It is a rival only if it is about as small.
_AS_SMALL = 1.25
_EXCESS_ERRORS = 4.0  # A kept Bell weight was the largest of many, so it has a wide margin.


@dataclass(frozen=True)
class Change:
    """A rotation about a suspect's axis, and other suspects that would do about as well."""

    suspect: Suspect
    angle: float
    error: float = 0.0
    rivals: tuple[Suspect, ...] = ()


@dataclass(frozen=True)
class _Trial:
    """One more change: its fall in chi-squared, what noise inflates that by, and where it acts.

    ``beyond`` is the part of that fall which no angle within the tolerance reaches. It says whether
    there is a difference, and has no say in which suspect explains it best.
    """

    change: Change
    gain: float
    beyond: float
    inflation: float
    rows: frozenset[int]


@dataclass(frozen=True)
class Explanation:
    """Changes, the chi-squared that is left with their price, and a Pauli that still misfits."""

    changes: tuple[Change, ...]
    cost: float
    misfit: stim.PauliString | None


class _Model:
    """The intended circuit with some changes, held against the shots."""

    def __init__(self, search: Search, changes: Sequence[Change]) -> None:
        self.changes = sorted(changes, key=lambda change: change.suspect.places[0].slot)
        self._slots = [change.suspect.places[0].slot for change in self.changes]
        self._search, turns = search, list(search.turns)
        for slot, change in zip(self._slots[::-1], self.changes[::-1]):
            turns.insert(slot, Rotation(search.padded(change.suspect.axis), change.angle))
        self._hypothesis = Hypothesis(turns, search.start, search.paulis)
        readings = search.evidence.readings
        predicted, self._others = np.split(self._hypothesis.means, [len(readings.means)])
        self.fit = Fit(readings, predicted)
        self._weights = self.fit.spreads**-2

    def _excesses(self, means: np.ndarray) -> np.ndarray:
        """How far each kept Bell weight lies above the square of a mean, in standard errors."""
        weights, errors = self._search.bell
        return np.maximum(weights - means**2, 0) / errors

    def cost(self) -> float:
        return float(self.fit.residuals**2 @ self._weights + sum(self._excesses(self._others) ** 2))

    def misfit(self, allowance: float) -> int | None:
        """A row that does not fit. Those of the Bell weights follow the readings."""
        excesses = self._excesses(np.abs(self._others) + allowance)
        if excesses.max(initial=0) > _EXCESS_ERRORS:
            return len(self._weights) + int(excesses.argmax())
        return next((misfit.row for misfit in self.fit.misfits(allowance).values()), None)

    def _response(self, slot: int, suspect: Suspect) -> tuple[np.ndarray, np.ndarray]:
        response = self._hypothesis.response(slot, self._search.padded(suspect.axis))
        rows = len(self._weights)
        return response[:, :rows] * self.fit.visibilities, response[:, rows:]

    def trial(self, suspect: Suspect, ignored: float) -> _Trial | None:
        """The best angle for a suspect. Those up to ``ignored`` are within the tolerance."""
        slot, fit = suspect.places[0].slot, self.fit
        own, others = self._response(slot + sum(s <= slot for s in self._slots), suspect)
        weighted = own * self._weights
        gains = ((2 * weighted @ fit.residuals - _TERMS.T @ (weighted @ own.T)) * _TERMS.T).sum(1)
        if others.size:
            gains -= (self._excesses(self._others + _TERMS.T @ others) ** 2).sum(axis=1)
        best = int(gains.argmax())
        gain, beyond = (gains[best] - gains[np.abs(_ANGLES) <= a].max() for a in (0, ignored))
        if gain < _WORTH_KEEPING - _AS_WELL:
            return None
        shift = _TERMS[:, best] @ own
        parts = shift**2 * self._weights
        size = max(parts.sum(), 1e-9)
        # The damping of one block's Paulis is uncertain together, and damping can turn a block.
        pulls = shift * self._weights * fit.unevenness * fit.predicted
        together = (np.bincount(fit.readings.blocks, pulls) ** 2).sum() - (pulls**2).sum()
        turn = systematic_error(parts @ (1 - fit.visibilities) / size, fit.readings.is_calibrated)
        inflation = 1 + max(together, 0) / size + size * (turn / _ANGLES[best]) ** 2
        blocks = np.flatnonzero(np.bincount(fit.readings.blocks, parts) > 1).tolist()
        change = Change(suspect, _ANGLES[best])
        return _Trial(change, gain, beyond, inflation, frozenset(blocks or [-1]))

    def step(self) -> tuple[np.ndarray, np.ndarray]:
        """What Gauss and Newton would add to the changes' angles, and their standard errors."""
        slopes = np.array(
            [
                self._response(slot + k, change.suspect)[0][1]
                for k, (slot, change) in enumerate(zip(self._slots, self.changes))
            ]
        )
        weighted = slopes * self._weights
        # The prior, of one radian, keeps an angle that only the Bell shots show where it is.
        covariance = np.linalg.inv(weighted @ slopes.T + np.eye(len(slopes)))
        parts = weighted * slopes
        losses = parts @ (1 - self.fit.visibilities) / (parts.sum(axis=1) + 1)
        turns = systematic_error(losses, self.fit.readings.is_calibrated)
        errors = np.sqrt(np.diag(covariance) + turns**2)
        return covariance @ weighted @ self.fit.residuals, errors


class Search:
    """One circuit against one result's evidence.

    Raises:
        UnsimulableError: If the circuit's means cannot be worked out.
    """

    def __init__(self, intended: Intended, evidence: Evidence, tolerance: float) -> None:
        self.evidence, self._suspects, self._tolerance = evidence, intended.suspects, tolerance
        n, readings = len(intended.form.clifford), evidence.readings
        self._reference = readings.frame.num_qubits - n
        self.start = (
            rotation_form(bell_pairs(n)).clifford.inverse() if self._reference else stim.Tableau(n)
        )
        self.turns = [replace(r, axis=self.padded(r.axis)) for r in intended.form.rotations]
        operators, excesses = readings.operators, evidence.excesses
        rows = zip(np.hstack([operators.x, operators.z]), (1 - operators.phase).tolist())
        self._measured = [sign * pauli_string(row) for row, sign in rows]
        self._measured += [pauli_string(excess.pauli) for excess in excesses]
        undo = intended.form.clifford.inverse() + stim.Tableau(self._reference)
        self.paulis = list(map(undo, self._measured))
        self.bell = np.array([[e.weight for e in excesses], [e.error for e in excesses]])
        strays = sum(suspect.is_stray for suspect in self._suspects)
        counts = {True: strays, False: len(self._suspects) - strays}
        self._prices = {kind: chi2.isf(LEVEL / 2 / max(k, 1), 1) for kind, k in counts.items()}
        self._first = _Model(self, ())

    def padded(self, axis: stim.PauliString) -> stim.PauliString:
        return axis + stim.PauliString(self._reference)

    def explanation(self) -> Explanation:
        """A stray rotation can stand in for several wrong angles, so those get their own try."""
        best = self._explained(self._suspects)
        if best.misfit is None and not any(change.suspect.is_stray for change in best.changes):
            return best
        angles = self._explained([suspect for suspect in self._suspects if not suspect.is_stray])
        return min(best, angles, key=lambda found: (found.misfit is not None, found.cost))

    def _explained(self, suspects: list[Suspect]) -> Explanation:
        model, tried = self._first, set[int]()
        for _ in range(_MOST_ROUNDS):
            strays = sum(
                c.suspect.is_stray and abs(c.angle) > self._tolerance for c in model.changes
            )
            left = [
                suspect
                for suspect in suspects
                if id(suspect) not in tried and (strays < _MOST_STRAYS or not suspect.is_stray)
            ]
            if not (new := self._next_changes(model, left)):
                break
            tried.update(id(change.suspect) for change in new)
            try:
                model = self._refitted([*model.changes, *new])
            except UnsimulableError:
                break
        row = model.misfit(self._tolerance)
        cost = model.cost() + sum(self._prices[c.suspect.is_stray] for c in model.changes)
        return Explanation(tuple(model.changes), cost, None if row is None else self._measured[row])

    def _next_changes(self, model: _Model, suspects: Sequence[Suspect]) -> list[Change]:
        """The best suspect, and the best of the angles in each other part of the state."""
        found = (
            model.trial(s, self._tolerance * s.is_stray) for s in progress("Comparing", suspects)
        )
        trials = list(filter(None, found))

        def price(trial: _Trial) -> float:
            return self._prices[trial.change.suspect.is_stray]

        def merit(trial: _Trial, is_needed: bool) -> float:
            return (trial.gain if is_needed else trial.beyond) / trial.inflation - price(trial)

        changes: list[Change] = []
        while trials:
            # A misfit must be explained, if only by a change that is within the tolerance.
            needed = not changes and model.misfit(self._tolerance) is not None
            top = max(trials, key=partial(merit, is_needed=needed))
            if merit(top, needed) < 0 and not (
                needed and top.gain > _WORTH_KEEPING * top.inflation
            ):
                break
            near = [trial for trial in trials if trial.rows & top.rows]
            best = max(near, key=lambda trial: trial.gain / top.inflation - price(trial))
            if changes and best.change.suspect.is_stray:
                break
            rivals = tuple(
                trial.change.suspect
                for trial in sorted(near, key=lambda trial: -trial.gain)
                if trial is not best
                and trial.gain > best.gain - _AS_WELL * top.inflation
                and not (
                    trial.change.suspect.is_stray
                    and abs(trial.change.angle) > _AS_SMALL * abs(best.change.angle)
                )
            )
            changes.append(replace(best.change, rivals=rivals))
            trials = [trial for trial in trials if not trial.rows & (top.rows | best.rows)]
        return changes

    def _refitted(self, changes: list[Change]) -> _Model:
        """With all the angles fitted together, and without those that the others explain."""
        while changes:
            for _ in range(_REFITS):
                model = _Model(self, changes)
                steps, errors = model.step()
                changes = [
                    replace(change, angle=remainder(change.angle + step, 2 * pi), error=error)
                    for change, step, error in zip(model.changes, np.clip(steps, -0.2, 0.2), errors)
                ]
                if (np.abs(steps) < errors / 10).all():
                    break
            model = _Model(self, changes)
            # One that the Bell shots alone asked for has no slope, and so no error to go by.
            scores = [
                np.inf if self.bell.size and c.error > 0.5 else c.angle / c.error for c in changes
            ]
            if min(np.square(scores)) > _WORTH_KEEPING:
                return model
            del changes[int(np.argmin(np.square(scores)))]
        return self._first
