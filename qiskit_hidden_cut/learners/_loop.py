"""The stages in order: sample, cut, tomography, synthesis, verification, until the bound holds."""

from __future__ import annotations

from dataclasses import dataclass, replace

from .._errors import HiddenCutError, InsufficientSamplesError, NotLearnableError
from ..experiments._bell import BellSamplingExperiment
from ..simulator._state import UnsimulableError
from ..structure._hidden_cut import HiddenCut, format_bound
from ._budget import Budget
from ._runner import Runner
from ._sampling import BellStage, Structure
from ._subject import Candidate, Subject
from ._tomography import TomographyStage
from ._verification import verify


@dataclass(frozen=True)
class Outcome:
    candidate: Candidate
    cut: HiddenCut
    bound: float
    shortfall: str = ""  # Why the bound was not reached, if it was not.


class Loop:
    def __init__(
        self, subject: Subject, bell: BellSamplingExperiment, runner: Runner, budget: Budget
    ) -> None:
        self._subject, self._runner, self._budget = subject, runner, budget
        self._bell = BellStage(bell, runner, budget)
        self._tomography: TomographyStage | None = None

    def run(self, first_shots: int) -> Outcome:
        self._bell.sample(first_shots)
        best: Outcome | None = None
        while True:
            try:
                structure = self._bell.structure()
                tomography = self._tomography_of(structure)
                candidate = self._synthesize(tomography)
                bound, rate = verify(
                    self._subject, candidate, structure.regime, self._runner, self._budget
                )
            except (NotLearnableError, UnsimulableError, InsufficientSamplesError) as error:
                if self._recovers_from(error):
                    continue
                if best is not None:
                    return replace(best, shortfall=f"a further round failed. {error}")
                if isinstance(error, NotLearnableError) and self._bell.latest:
                    error.hidden_cut = error.hidden_cut or self._bell.latest.cut
                raise
            if best is None or bound >= best.bound:
                best = Outcome(candidate, structure.cut, bound)
            if bound >= 1 - self._budget.goal.target:
                return best
            if shortfall := self._improve(tomography, candidate, rate):
                return replace(best, shortfall=shortfall)

    def _tomography_of(self, structure: Structure) -> TomographyStage:
        if self._tomography is None or self._tomography.structure is not structure:
            self._tomography = TomographyStage(
                self._subject, structure, self._bell.shots, self._runner, self._budget
            )
        return self._tomography

    def _synthesize(self, tomography: TomographyStage) -> Candidate:
        """An answer, after as much more tomography as its free angles need."""
        cut, stabilizers = tomography.structure.cut, sorted(tomography.structure.axes)
        affordable = True
        while True:
            candidate = self._subject.synthesize(cut, tomography.estimates(), stabilizers)
            if not affordable:
                return candidate
            more = self._budget.further_tomography(
                tomography.shots, candidate.infidelity, cut.purity.nominal_value
            )
            if not more:
                return candidate
            affordable = more <= self._budget.for_tomography
            tomography.measure(more)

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
        """With few noiseless shots a frame can be slightly wrong, and more of them mend it."""
        latest = self._bell.latest
        return (
            self._budget.allows_setback(8 if isinstance(error, UnsimulableError) else 2)
            and not isinstance(error, InsufficientSamplesError)
            and latest is not None
            and latest.regime.is_pure
            and self._bell.double()
        )


def shortfall_message(outcome: Outcome, epsilon: float) -> str:
    return (
        f"The fidelity bound is {format_bound(outcome.bound)}, short of {1 - epsilon**2:.6g}: "
        f"{outcome.shortfall}"
    )
