"""The fewest changes that make a circuit fit the tomography's means, where no probes can say.

It tries every angle at once, so it also finds changes that are too large for the probes. The best
suspect is taken in, all the changes are fitted again, and so on until none is left.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from math import pi, remainder

import numpy as np
import stim
from qiskit import QuantumCircuit

from ...circuits._library import bell_pairs
from ...circuits.rotations._form import RotationForm
from ...circuits.rotations._hypothesis import Hypothesis
from ...circuits.rotations._reading import rotation_form
from ...support._errors import UnsimulableError
from ...support._tableau import pauli_string
from ...support.display._progress import progress
from ..evidence._fit import HARMLESS, MeansFit
from ..evidence._record import Evidence
from ..probes._levels import AS_WELL
from ..synthesis._fit import systematic_error
from ._changes import AS_SMALL, WORTH_KEEPING, Change, Changed, Explanation, prices
from ._suspects import Intended, Suspect

_ANGLES = pi * np.linspace(-1, 1, 801) * np.abs(np.linspace(-1, 1, 801))  # Finest near zero.
_TERMS = np.array([(1 - np.cos(_ANGLES)) / 2, np.sin(_ANGLES)])
_MOST_STRAYS = 4  # With more, anything would fit.
_MOST_ROUNDS = 12
_MOST_AT_ONCE = 60
_REFITS, _LONGEST_STEP = 8, 0.2
# The Paulis of a block are read together, so their errors are correlated. In joint fits of two
# Trotter steps the angles scattered by this many times what independent errors would give.
_SHARED_SHOTS = 2.0
_NO_SLOPE = 0.5  # An error this large is mostly that of the prior.
_EXCESS_ERRORS = 4.0  # A kept Bell weight was the largest of many, so it has a wide margin.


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


class Observed:
    """A result's evidence, as Paulis on the state or the Choi state of n qubits.

    They are held against circuits of some ``width``, whose further qubits are ancillas in zero.
    """

    def __init__(self, evidence: Evidence, n: int, width: int) -> None:
        self.readings, excesses = evidence.readings, () if evidence.probed else evidence.excesses
        self._reference = self.readings.frame.num_qubits - n
        operators = self.readings.operators
        rows = zip(np.hstack([operators.x, operators.z]), (1 - operators.phase).tolist())
        self.paulis = [sign * pauli_string(row) for row, sign in rows]
        self.paulis += [pauli_string(excess.pauli) for excess in excesses]
        self.bell = np.array([[e.weight for e in excesses], [e.error for e in excesses]])
        self.n, ancillas, pairs = (
            n,
            stim.PauliString(width - n),
            QuantumCircuit(width + self._reference),
        )
        self._wide = [(p[:n] + ancillas + p[n:]) * p.sign for p in self.paulis]
        if self._reference:
            pairs.compose(bell_pairs(n), [*range(n), *range(width, width + n)], inplace=True)
        self._start = rotation_form(pairs).clifford.inverse()
        self.allowance = HARMLESS * bool(self.readings.is_calibrated or evidence.probed)

    def padded(self, axis: stim.PauliString) -> stim.PauliString:
        return axis + stim.PauliString(self._reference)

    def hypothesis(self, form: RotationForm) -> Hypothesis:
        undo = form.clifford.inverse() + stim.Tableau(self._reference)
        rotations = [replace(r, axis=self.padded(r.axis)) for r in form.rotations]
        return Hypothesis(rotations, self._start, list(map(undo, self._wide)))


class Model(Changed):
    """A circuit with some changes, held against the shots.

    Raises:
        UnsimulableError: If its means cannot be worked out.
    """

    def __init__(self, shots: Observed, form: RotationForm, changes: Sequence[Change] = ()) -> None:
        super().__init__(form, changes)
        self._shots, self._hypothesis, readings = shots, shots.hypothesis(self.form), shots.readings
        predicted, self._others = np.split(self._hypothesis.means, [len(readings.means)])
        self.fit = MeansFit(readings, predicted)
        self._weights = self.fit.spreads**-2

    def _excesses(self, means: np.ndarray) -> np.ndarray:
        """How far each kept Bell weight lies above the square of a mean, in standard errors."""
        weights, errors = self._shots.bell
        return np.maximum(weights - means**2, 0) / errors

    def cost(self) -> float:
        return float(self.fit.residuals**2 @ self._weights + sum(self._excesses(self._others) ** 2))

    def misfits(self, allowance: float = 0.0) -> list[stim.PauliString]:
        """Paulis that are off by more than a turn by ``allowance``, or than any device's own."""
        allowance = max(allowance, self._shots.allowance)
        excesses = self._excesses(np.abs(self._others) + allowance)
        rows = (len(self._weights) + np.flatnonzero(excesses > _EXCESS_ERRORS)).tolist()
        rows += [misfit.row for misfit in self.fit.misfits(allowance).values()]
        return [self._shots.paulis[row] for row in rows]

    def _response(self, suspect: Suspect) -> tuple[np.ndarray, np.ndarray]:
        response = self._hypothesis.response(self.slot(suspect), self._shots.padded(suspect.axis))
        rows = len(self._weights)
        return response[:, :rows] * self.fit.visibilities, response[:, rows:]

    def trial(self, suspect: Suspect, ignored: float) -> _Trial | None:
        """The best angle for a suspect. Those up to ``ignored`` are within the tolerance."""
        fit, (own, others) = self.fit, self._response(suspect)
        weighted = own * self._weights
        gains = ((2 * weighted @ fit.residuals - _TERMS.T @ (weighted @ own.T)) * _TERMS.T).sum(1)
        if others.size:
            gains -= (self._excesses(self._others + _TERMS.T @ others) ** 2).sum(axis=1)
        best = int(gains.argmax())
        gain, beyond = (gains[best] - gains[np.abs(_ANGLES) <= a].max() for a in (0, ignored))
        if gain < WORTH_KEEPING - AS_WELL:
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
        is_same_side = np.sign(_ANGLES) == np.sign(_ANGLES[best])
        is_signed = gains[best] - gains[~is_same_side].max() > WORTH_KEEPING * inflation
        error = np.ptp(_ANGLES[is_same_side & (gains > gains[best] - inflation)]) / 2
        # Noise could do as much if no mean has grown or changed its sign, and no Bell weight has.
        has_grown = (shift * fit.expected > 0) | (shift * fit.expected < -(fit.expected**2))
        beyond_noise = np.minimum(shift**2, fit.readings.means**2) * self._weights @ has_grown
        if others.size:
            weights = (self._others + turn * _TERMS[:, best] @ others for turn in (0, 1))
            beyond_noise += np.subtract(*((self._excesses(w) ** 2).sum() for w in weights))
        may_be_noise = not is_signed and beyond_noise < WORTH_KEEPING * inflation
        error = max(error, _ANGLES[-1] - _ANGLES[-2])
        change = Change(suspect, _ANGLES[best], error, (), bool(is_signed), bool(may_be_noise))
        return _Trial(change, gain, beyond, inflation, frozenset(blocks or [-1]))

    def step(self, suspects: Sequence[Suspect]) -> tuple[np.ndarray, np.ndarray]:
        """What Gauss and Newton would add to the suspects' angles, and their standard errors."""
        slopes = np.array([self._response(suspect)[0][1] for suspect in suspects])
        weighted = slopes * self._weights
        # The prior, of one radian, keeps an angle that only the Bell shots show where it is.
        covariance = np.linalg.inv(weighted @ slopes.T + np.eye(len(slopes)))
        parts = weighted * slopes
        losses = parts @ (1 - self.fit.visibilities) / (parts.sum(axis=1) + 1)
        turns = systematic_error(losses, self.fit.readings.is_calibrated)
        errors = np.sqrt(np.diag(covariance) + turns**2)
        return covariance @ weighted @ self.fit.residuals, errors

    def joint_step(self, suspects: Sequence[Suspect]) -> tuple[np.ndarray, np.ndarray]:
        """The same for many angles at once, with an allowance for Paulis that share their shots."""
        steps, errors = self.step(suspects)
        is_shared = max(map(len, self.fit.readings.partition)) > 1
        return steps, errors * (_SHARED_SHOTS if is_shared else 1)


class Search:
    """One circuit against one result's shots.

    Raises:
        UnsimulableError: If the circuit's means cannot be worked out.
    """

    def __init__(self, intended: Intended, shots: Observed, tolerance: float) -> None:
        self._suspects, self._tolerance = intended.suspects, tolerance
        self._prices, self._model = prices(self._suspects), partial(Model, shots, intended.form)
        self._first, self._has_bell = self._model(()), bool(shots.bell.size)

    def explanation(self) -> Explanation:
        """A stray rotation can stand in for several wrong angles, so those get their own try."""
        best = self._explained(self._suspects)
        if best.misfits(self._tolerance) or any(change.suspect.is_stray for change in best.changes):
            own = [suspect for suspect in self._suspects if not suspect.is_stray]
            best = min(best, self._explained(own), key=self._rank)
            if best.misfits(self._tolerance) or len(best.changes) > 1:
                best = min(best, self._all_at_once(own), key=self._rank)
        return Explanation(
            tuple(best.changes), next(iter(best.misfits(self._tolerance)), None), best.joint_step
        )

    def _rank(self, model: Model) -> tuple[bool, float]:
        price = sum(self._prices[change.suspect.is_stray] for change in model.changes)
        return bool(model.misfits(self._tolerance)), model.cost() + price

    def _all_at_once(self, suspects: list[Suspect]) -> Model:
        """Where several angles are off, the best one alone can be a wrong one."""
        with suppress(UnsimulableError):
            return self._refitted([Change(s, 0.0, np.inf) for s in suspects[:_MOST_AT_ONCE]])
        return self._first

    def _explained(self, suspects: list[Suspect]) -> Model:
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
        return model

    def _next_changes(self, model: Model, suspects: Sequence[Suspect]) -> list[Change]:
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
            needed = not changes and bool(model.misfits(self._tolerance))
            top = max(trials, key=partial(merit, is_needed=needed))
            if merit(top, needed) < 0 and not (needed and top.gain > WORTH_KEEPING * top.inflation):
                break
            near = [trial for trial in trials if trial.rows & top.rows]
            best = max(near, key=lambda trial: trial.gain / top.inflation - price(trial))
            if changes and best.change.suspect.is_stray:
                break
            rivals = tuple(
                trial.change.suspect
                for trial in sorted(near, key=lambda trial: -trial.gain)
                if trial is not best
                and trial.gain > best.gain - AS_WELL * top.inflation
                and not (
                    trial.change.suspect.is_stray
                    and abs(trial.change.angle) > AS_SMALL * abs(best.change.angle)
                )
            )
            changes.append(replace(best.change, rivals=rivals))
            trials = [trial for trial in trials if not trial.rows & (top.rows | best.rows)]
        return changes

    def _refitted(self, changes: list[Change]) -> Model:
        """With all the angles fitted together, and without those that the others explain."""
        while changes:
            for _ in range(_REFITS):
                model = self._model(changes)
                steps, errors = model.step([change.suspect for change in model.changes])
                changes = list(map(self._stepped, model.changes, steps, errors))
                if (np.abs(steps) < errors / 10).all():
                    break
            scores = np.array([(change.angle / change.error) ** 2 for change in changes])
            if scores.min() > WORTH_KEEPING:
                return self._model(changes)
            changes = [c for c, score in zip(changes, scores) if score > max(scores.min(), 1)]
        return self._first

    def _stepped(self, change: Change, step: float, error: float) -> Change:
        if self._has_bell and error > _NO_SLOPE > change.error:
            return change  # The Bell shots alone show it, and they have given it its error.
        angle = remainder(change.angle + np.clip(step, -_LONGEST_STEP, _LONGEST_STEP), 2 * pi)
        return replace(change, angle=angle, error=error)
