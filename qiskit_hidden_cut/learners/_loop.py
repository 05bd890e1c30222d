"""The stages in order: sample, cut, tomography, synthesis, verification, and confirmation."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._errors import HiddenCutError, InsufficientSamplesError, NotLearnableError
from ..checks._bound import Verified, verify
from ..checks._confirmation import Confirmation
from ..experiments._base import Experiment
from ..simulator._state import UnsimulableError
from ..stages._budget import Budget
from ..stages._runner import Runner
from ..stages._sampling import BellStage, Structure
from ..stages._subject import Candidate, Subject, state_candidate
from ..stages._tomography import TomographyStage
from ..structure._hidden_cut import is_noiseless

_ONE_T_OFF = np.cos(np.pi / 8) ** 2  # The fidelity of an answer that lacks one T gate.


@dataclass(frozen=True)
class Outcome:
    candidate: Candidate
    tomography: TomographyStage
    verified: Verified
    shortfall: str = ""  # Why the bound was not reached, if it was not.
    confirmation: Confirmation | None = None
    doubts: tuple[str, ...] = ()


class Loop:
    def __init__(self, subject: Subject, bell: Experiment, runner: Runner, budget: Budget) -> None:
        self._subject, self._runner, self._budget = subject, runner, budget
        self._bell = BellStage(bell, runner, budget)
        self._tomography: TomographyStage | None = None

    def run(self, first_shots: int) -> Outcome:
        if not self._bell.sample(first_shots):
            raise InsufficientSamplesError(
                f"The sampler's smallest job is larger than the cap: {self._budget.exhausted()}",
                self._budget.needed_for(bell=first_shots),
            )
        outcome = self._confirmed(self._verified())
        if outcome.doubts and not outcome.tomography.structure.regime.is_pure:
            return self._second_opinion(outcome)
        return outcome

    def as_a_state(self) -> Outcome:
        """Go on from the shots so far, with the state itself as the answer."""
        self._subject = replace(self._subject, synthesize=state_candidate)
        return self._confirmed(self._verified())

    def _verified(self) -> Outcome:
        """Rounds of the first five stages, until the bound holds or more shots would not help."""
        best: Outcome | None = None
        while True:
            try:
                structure = self._bell.structure()
                tomography = self._tomography_of(structure)
                candidate = self._synthesize(tomography)
                verified = verify(self._subject, candidate, structure, self._runner, self._budget)
            except (NotLearnableError, UnsimulableError, InsufficientSamplesError) as error:
                if self._recovers_from(error):
                    continue
                if best is not None:
                    return replace(best, shortfall=f"a further round failed. {error}")
                if isinstance(error, NotLearnableError) and self._bell.latest:
                    error.hidden_cut = error.hidden_cut or self._bell.latest.found
                raise
            if best is None or verified.bound >= best.verified.bound:
                best = Outcome(candidate, tomography, verified)
            if verified.bound >= 1 - self._budget.goal.target:
                return best
            if shortfall := verified.skipped or self._improve(tomography, candidate, verified.rate):
                return replace(best, shortfall=shortfall)

    def _confirmed(self, outcome: Outcome) -> Outcome:
        """A verification that saw nothing amiss has already checked all the parts at once."""
        candidate, verified = outcome.candidate, outcome.verified
        expected = candidate.infidelity or not outcome.tomography.structure.regime.is_pure
        if (
            not outcome.shortfall
            and verified.bound > _ONE_T_OFF
            and (expected or not verified.rate)
        ):
            return outcome
        check = Confirmation(candidate, outcome.tomography, self._runner, self._budget)
        return replace(outcome, confirmation=check, doubts=check.doubts(self._bell.samples()))

    def _second_opinion(self, outcome: Outcome) -> Outcome:
        """Under noise, twice the Bell shots can clear a right frame, or mend a wrong one."""
        assert outcome.confirmation is not None
        if not self._bell.double():
            return outcome
        outcome = replace(outcome, doubts=outcome.confirmation.doubts(self._bell.samples()))
        if not (outcome.doubts and self._budget.affords_later_stages()):
            return outcome
        try:
            if self._bell.structure() is outcome.tomography.structure:
                return outcome
            second = self._confirmed(self._verified())
        except (NotLearnableError, UnsimulableError, InsufficientSamplesError):
            return outcome
        return min(second, outcome, key=lambda result: len(result.doubts))

    def _tomography_of(self, structure: Structure) -> TomographyStage:
        if self._tomography is None or self._tomography.structure is not structure:
            self._tomography = TomographyStage(
                self._subject, structure, self._bell.shots, self._runner, self._budget
            )
        return self._tomography

    def _synthesize(self, tomography: TomographyStage) -> Candidate:
        """An answer, after as much more tomography as its free angles need."""
        cut, affordable = tomography.structure.cut, True
        while True:
            estimates = tomography.estimates()
            candidate = self._subject.synthesize(cut, estimates, tomography.stabilizers(estimates))
            if not affordable:
                return candidate
            more = self._budget.further_tomography(
                tomography.shots, candidate.infidelity, cut.purity.nominal_value
            )
            if not more and tomography.structure.regime.is_pure:
                more = self._budget.settling_tomography(tomography.shots, candidate.growths)
            if not more:
                return candidate
            affordable = more <= self._budget.for_tomography
            if not tomography.measure(more):
                return candidate

    def _improve(self, tomography: TomographyStage, candidate: Candidate, rate: float) -> str:
        """Take more shots to learn from, or say why not."""
        cut, regime = tomography.structure.cut, tomography.structure.regime
        if reason := self._budget.reason_to_stop(rate, candidate.infidelity, cut.purity, regime):
            return reason
        self._budget.start_round()
        if regime.is_pure:
            self._bell.double()
        return "" if tomography.measure(2 * tomography.shots) else self._budget.exhausted()

    def _recovers_from(self, error: HiddenCutError) -> bool:
        """With few shots a frame can be slightly wrong, and more of them mend it."""
        cut = self._bell.latest.cut if self._bell.latest else getattr(error, "hidden_cut", None)
        if cut is None or isinstance(error, InsufficientSamplesError):
            return False
        if not is_noiseless(cut):
            return (
                self._budget.allows_setback(1)
                and self._budget.affords_later_stages(self._bell.shots)
                and self._bell.double()
            )
        limit = 8 if isinstance(error, UnsimulableError) else 2
        return (
            bool(self._bell.latest) and self._budget.allows_setback(limit) and self._bell.double()
        )
