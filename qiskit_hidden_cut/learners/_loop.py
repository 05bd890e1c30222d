"""The stages in order: sample, cut, tomography, synthesis, verification, and confirmation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

from .._errors import HiddenCutError, InsufficientSamplesError, NotLearnableError
from ..checks.bound._verify import Verified, verify
from ..checks.evidence._excess import Refutation, refute
from ..checks.evidence._ties import Tie, find_ties
from ..checks.verdict._confirmation import Confirmation, Judgement
from ..experiments._base import Experiment
from ..experiments._tomography import MAX_BLOCK_SIZE
from ..simulator._state import UnsimulableError
from ..stages._budget import CONFIRMED_FIDELITY, Budget
from ..stages._runner import Runner
from ..stages._sampling import BellStage, Structure
from ..stages._subject import Candidate, Subject, state_candidate
from ..stages._tomography import TomographyStage
from ..structure._hidden_cut import is_noiseless
from ..structure._review import working

_FAILURES = (NotLearnableError, UnsimulableError, InsufficientSamplesError)
_IN_PIECES = "learn the circuit in shorter pieces."
_MOST_MENDS = 4  # Each costs a round of tomography. Two sufficed in the benchmark ``families``.


@dataclass(frozen=True)
class Answer:
    candidate: Candidate
    tomography: TomographyStage
    refutation: Refutation
    remedy: str = ""  # What would let it take in what refutes it.


@dataclass(frozen=True)
class Outcome:
    answer: Answer
    verified: Verified
    shortfall: str = ""  # Why the bound was not reached, if it was not.


@dataclass(frozen=True)
class Checked:
    outcome: Outcome
    confirmation: Confirmation
    judgement: Judgement


class Loop:
    def __init__(self, subject: Subject, bell: Experiment, runner: Runner, budget: Budget) -> None:
        self._subject, self._runner, self._budget = subject, runner, budget
        self._bell = BellStage(bell, runner, budget)
        self._tomography: TomographyStage | None = None
        self._mends = 0
        self._ties: tuple[Tie, ...] = ()  # Those of the last answer that was mended.

    @property
    def bell_shots(self) -> int:
        return self._bell.shots

    def run(self, first_shots: int) -> Checked:
        if not self._bell.sample(first_shots):
            raise InsufficientSamplesError(
                f"The sampler's smallest job is larger than the cap: {self._budget.exhausted()}",
                self._budget.needed_for(bell=first_shots),
            )
        checked = self._confirmed(self._verified())
        judgement, regime = checked.judgement, checked.outcome.answer.tomography.structure.regime
        has_had_rounds = regime.is_pure and self._budget.goal.verify is not False
        if judgement.doubts and not (judgement.is_final or has_had_rounds):
            return self._second_opinion(checked)
        return checked

    def as_a_state(self) -> Checked:
        """Go on from the shots so far, with the state itself as the answer."""
        self._subject = replace(self._subject, synthesize=state_candidate)
        return self._confirmed(self._verified())

    def _verified(self) -> Outcome:
        """Rounds of the first five stages, until the bound holds or more shots would not help."""
        best: Outcome | None = None
        while True:
            try:
                answer = self._answer()
                candidate, tomography = answer.candidate, answer.tomography
                verified = verify(
                    self._subject, candidate, tomography.structure, self._runner, self._budget
                )
            except _FAILURES as error:
                if self._recovers_from(error):
                    continue
                if best is not None:
                    return replace(best, shortfall=f"a further round failed. {error}")
                if isinstance(error, NotLearnableError) and self._bell.latest:
                    error.hidden_cut = error.hidden_cut or self._bell.latest.found
                raise
            if best is None or verified.bound >= best.verified.bound:
                best = Outcome(answer, verified)
            if verified.bound >= 1 - self._budget.goal.target:
                return best
            if shortfall := verified.skipped or self._improve(tomography, candidate, verified.rate):
                return replace(best, shortfall=shortfall)

    def _answer(self) -> Answer:
        """The answer for the latest structure, mended for as long as the shots refute it."""
        answer: Answer | None = None
        while True:
            tomography = None
            try:
                tomography = self._tomography_of(self._bell.structure())
                candidate = self._synthesize(tomography)
            except _FAILURES:
                if tomography:  # What a cut leaves out can be why its blocks have no order.
                    factors = state_candidate(tomography.structure.cut, tomography.estimates(), ())
                    if not self._mend(tomography, self._refuted(factors, tomography)):
                        continue
                if answer is None:
                    raise
                self._bell.latest, self._tomography = answer.tomography.structure, answer.tomography
                self._mends = _MOST_MENDS
                return replace(answer, remedy=f"Larger blocks gave no circuit: {_IN_PIECES}")
            answer = Answer(candidate, tomography, self._refuted(candidate, tomography))
            if remedy := self._mend(tomography, answer.refutation):
                return replace(answer, remedy=remedy)

    def _refuted(self, candidate: Candidate, tomography: TomographyStage) -> Refutation:
        if tomography.structure.regime.is_pure:  # Every shot has passed the cut's own test.
            return Refutation()
        variance = max(estimate.variance for estimate in tomography.estimates().values())
        blur = 2 * variance**0.5 * bool(candidate.infidelity)
        refutation = refute(candidate.state, blur, working(self._bell.samples()))
        cut = tomography.structure.cut
        if not candidate.infidelity:
            return refutation
        # Beside free angles, couplings of any size are to be expected.
        ties = find_ties(candidate.state, cut, tomography.outcomes(), self._ties)
        return replace(refutation, ties=ties)

    def _mend(self, tomography: TomographyStage, refutation: Refutation) -> str:
        """Widen the structure for what refutes its answer. If that cannot be done, the remedy."""
        paulis, limit = refutation.paulis, self._budget.goal.max_block_size
        if not paulis or self._mends >= _MOST_MENDS:
            return _IN_PIECES.capitalize()
        widened = partial(self._bell.widened, paulis, tomography.stabilizers())
        if (wider := widened(limit)) is None:
            if (widest := widened(MAX_BLOCK_SIZE)) is None:
                return f"No block that tomography can measure holds it: {_IN_PIECES}"
            size = max(map(len, widest.cut.partition))
            return f"Taking it in needs max_block_size={size}. Or {_IN_PIECES}"
        if not self._budget.affords_later_stages():
            return "Taking it in needs another round of tomography: raise max_shots."
        self._bell.latest, self._mends = wider, self._mends + 1
        self._ties = refutation.ties
        return ""

    def _confirmed(self, outcome: Outcome) -> Checked:
        answer, verified = outcome.answer, outcome.verified
        check = Confirmation(
            answer.candidate, answer.tomography, verified, self._runner, self._budget
        )
        expected = answer.candidate.infidelity or not answer.tomography.structure.regime.is_pure
        if (
            not outcome.shortfall
            and verified.bound >= CONFIRMED_FIDELITY
            and (expected or not verified.rate)
        ):
            return Checked(outcome, check, check.by_bound())
        return Checked(outcome, check, check.judge(self._bell, answer.refutation, answer.remedy))

    def _second_opinion(self, first: Checked) -> Checked:
        """Twice the Bell shots can clear a right frame, or mend a wrong one."""
        if not self._bell.double():
            return first
        answer = first.outcome.answer
        refutation = self._refuted(answer.candidate, answer.tomography)
        judgement = first.confirmation.judge(self._bell, refutation, answer.remedy)
        first = replace(first, judgement=judgement)
        if not (judgement.doubts and self._budget.affords_later_stages()):
            return first
        try:
            if self._bell.structure() is answer.tomography.structure and self._mend(
                answer.tomography, refutation
            ):
                return first
            second = self._confirmed(self._verified())
        except _FAILURES:
            return first
        return min(second, first, key=lambda checked: len(checked.judgement.doubts))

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
            candidate = self._subject.synthesize(
                cut, tomography.estimates(), tomography.stabilizers()
            )
            if not affordable:
                return candidate
            more = self._budget.further_tomography(
                tomography.shots, candidate.infidelity, cut.purity.nominal_value
            )
            if not more and tomography.structure.regime.is_pure:
                more = self._budget.settling_tomography(tomography.shots, candidate.growths)
            if not more and candidate.is_contested:
                regime = tomography.structure.regime
                more = self._budget.contested_tomography(tomography.shots, regime)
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
