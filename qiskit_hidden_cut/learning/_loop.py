"""The stages in order: Bell shots, an answer, its bound, and the verdict."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..cuts._hidden_cut import is_noiseless
from ..experiments._base import Experiment
from ..support._errors import (
    HiddenCutError,
    InsufficientSamplesError,
    NotLearnableError,
    UnsimulableError,
)
from ._answers import FAILURES, Answer, Answers, Kept
from .bound._verify import Verified, verify
from .stages._budget import Budget
from .stages._probes import ProbePlanner, ProbeStage
from .stages._runner import Runner
from .stages._sampling import BellStage
from .stages._subject import Subject, state_candidate
from .verdict._confirmation import Confirmation, Judgement

# The failed rounds after which more Bell shots are still tried. Under noise each is costly. A frame
# that is slightly wrong can also be too much for our simulator, whose shots are free.
_NOISY_SETBACKS, _SETBACKS, _SIMULATED_SETBACKS = 1, 2, 8


@dataclass(frozen=True)
class Outcome:
    answer: Answer
    verified: Verified
    shortfall: str | None = None  # Why the bound was not reached, if it was not.


@dataclass(frozen=True)
class Checked:
    outcome: Outcome
    confirmation: Confirmation
    judgement: Judgement


class Loop:
    def __init__(
        self,
        subject: Subject,
        bell: Experiment,
        planner: ProbePlanner,
        runner: Runner,
        budget: Budget,
    ) -> None:
        self._subject, self._runner, self._budget = subject, runner, budget
        self._bell = BellStage(bell, runner, budget)
        self._probes = ProbeStage(subject.copy, planner, runner, budget)
        self._answers = Answers(subject, self._bell, self._probes, runner, budget)

    @property
    def bell_shots(self) -> int:
        return self._bell.shots

    def run(self, first_shots: int) -> Checked:
        if not self._bell.sample(first_shots):
            raise InsufficientSamplesError(
                f"The sampler's smallest job is larger than the cap: {self._budget.exhausted()}",
                self._budget.needed_for(bell=first_shots),
            )
        checked = self._judged(self._best_round())
        return self._second_opinion(checked) if self._is_open(checked) else checked

    def as_a_state(self) -> Checked:
        """Go on from the shots so far, with the state itself as the answer."""
        self._subject = replace(self._subject, synthesize=state_candidate)
        return self._judged(self._best_round())

    def _best_round(self) -> Outcome:
        """Rounds with ever more shots, until the bound holds or more shots would not help."""
        best: Outcome | None = None
        while True:
            try:
                latest = self._round()
            except FAILURES as error:
                if best is None:
                    raise
                return replace(best, shortfall=f"a further round failed. {error}")
            if best is None or latest.verified.bound >= best.verified.bound:
                best = latest
            if latest.verified.bound >= 1 - self._budget.goal.target:
                return best
            if reason := latest.verified.skipped or self._reason_to_stop(latest):
                return replace(best, shortfall=reason)
            if not self._take_more(latest.answer):
                return replace(best, shortfall=self._budget.exhausted())

    def _round(self) -> Outcome:
        """An answer and its bound. More Bell shots can mend a frame that is slightly wrong."""
        while True:
            try:
                answer = self._answers.next(self._subject.synthesize)
                structure = answer.tomography.structure
                verified = verify(
                    self._subject, answer.candidate, structure, self._runner, self._budget
                )
                return Outcome(answer, verified)
            except FAILURES as error:
                if self._is_worth_retrying(error) and self._bell.double():
                    continue
                if isinstance(error, NotLearnableError) and self._answers.structure:
                    error.hidden_cut = error.hidden_cut or self._answers.structure.found
                raise

    def _is_worth_retrying(self, error: HiddenCutError) -> bool:
        structure, budget = self._answers.structure, self._budget
        cut = structure.cut if structure else getattr(error, "hidden_cut", None)
        if cut is None or isinstance(error, InsufficientSamplesError):
            return False
        if not is_noiseless(cut):
            if self._runner.checkpoint.choice("is beyond", self._subject.is_beyond):
                return False
            return budget.allows_setback(_NOISY_SETBACKS) and budget.affords_later_stages(
                self._bell.shots
            )
        limit = _SIMULATED_SETBACKS if isinstance(error, UnsimulableError) else _SETBACKS
        return structure is not None and budget.allows_setback(limit)

    def _reason_to_stop(self, outcome: Outcome) -> str | None:
        structure, infidelity = (
            outcome.answer.tomography.structure,
            outcome.answer.candidate.infidelity,
        )
        return self._budget.reason_to_stop(
            outcome.verified.rate, infidelity, structure.cut.purity, structure.regime
        )

    def _take_more(self, answer: Answer) -> bool:
        """Shots to learn from in the next round. Whether the budget allowed any."""
        self._budget.start_round()
        if answer.tomography.structure.regime.is_pure:
            self._bell.double()
        return answer.tomography.measure(2 * answer.tomography.shots)

    def _judged(self, outcome: Outcome) -> Checked:
        answer = outcome.answer
        check = Confirmation(
            answer.candidate,
            answer.tomography,
            self._probes,
            outcome.verified,
            self._runner,
            self._budget,
        )
        return Checked(outcome, check, check.judge(self._bell, answer.refutation, answer.remedy))

    def _is_open(self, checked: Checked) -> bool:
        """Whether more Bell shots could lift its doubts. Noiseless rounds have taken those."""
        regime, judgement = checked.outcome.answer.tomography.structure.regime, checked.judgement
        has_had_rounds = regime.is_pure and self._budget.goal.verify is not False
        if not judgement.doubts or judgement.is_final or has_had_rounds:
            return False
        return not checked.outcome.answer.tomography.is_hopeless()

    def _second_opinion(self, first: Checked) -> Checked:
        """Twice the Bell shots can clear a right frame, or mend a wrong one."""
        if not self._bell.double():
            return first
        answer, answers = first.outcome.answer, self._answers
        refutation = answers.refutation(answer.candidate, answer.tomography)
        judgement = first.confirmation.judge(self._bell, refutation, answer.remedy)
        first = replace(first, judgement=judgement)
        if not (judgement.doubts and self._budget.affords_later_stages()):
            return first
        try:
            is_same = answers.current_structure() is answer.tomography.structure
            if is_same and isinstance(answers.mend(replace(answer, refutation=refutation)), Kept):
                return first
            return self._judged(self._best_round())
        except FAILURES:
            return first
