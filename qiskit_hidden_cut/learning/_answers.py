"""From the Bell shots to an answer: tomography, synthesis, and mending a cut that is refuted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import stim
from qiskit.quantum_info import Pauli

from ..circuits.rotations._reading import rotation_form
from ..cuts._review import working
from ..experiments._tomography import MAX_BLOCK_SIZE
from ..support._errors import InsufficientSamplesError, NotLearnableError, UnsimulableError
from ..support._tableau import pauli_string, vector_of
from .evidence._excess import Refutation, refute
from .stages._budget import Budget
from .stages._probes import ProbeStage
from .stages._runner import Runner
from .stages._sampling import BellStage, Structure
from .stages._subject import Candidate, Subject, Synthesis, state_candidate
from .stages._tomography import TomographyStage
from .verdict._confirmation import has_only_small, is_close, is_far

FAILURES = (NotLearnableError, UnsimulableError, InsufficientSamplesError)
_IN_PIECES = "learn the circuit in shorter pieces."
_MOST_MENDS = 4  # Each costs a round of tomography. Two sufficed in the benchmark ``families``.
# A free answer is mended for small rotations once it is clearly below this: a third of what it may
# lack.
_WORTH_MENDING = 0.99


@dataclass(frozen=True)
class Answer:
    candidate: Candidate
    tomography: TomographyStage
    refutation: Refutation
    remedy: str = _IN_PIECES.capitalize()  # For whatever refutes it, now or after more shots.


@dataclass(frozen=True)
class Mended:
    """The structure has been widened, and needs tomography again."""


@dataclass(frozen=True)
class Kept:
    """The structure stays. If that leaves it refuted, ``remedy`` is what would mend it."""

    remedy: str = Answer.remedy


class Answers:
    """Answers from ever more shots. Each reuses the tomography of the last, if its cut stands.

    Attributes:
        structure: The one in use, which is the Bell stage's own until it is mended.
    """

    def __init__(
        self, subject: Subject, bell: BellStage, probes: ProbeStage, runner: Runner, budget: Budget
    ) -> None:
        self._probes = probes
        self._subject, self._bell, self._runner, self._budget = subject, bell, runner, budget
        self.structure: Structure | None = None
        self._unmended: Structure | None = None
        self._tomography: TomographyStage | None = None
        self._mends = 0
        self._has_taken_in = False  # The rotations that the probes resolve, which is done once.

    def current_structure(self) -> Structure:
        """A mended one stands until new Bell shots show another cut."""
        found = self._bell.structure()
        if self.structure is None or found is not self._unmended:
            self.structure = self._unmended = found
        return self.structure

    def next(self, synthesize: Synthesis) -> Answer:
        """The answer for the current structure, mended for as long as the shots refute it."""
        refuted: Answer | None = None
        while True:
            try:
                answer = self._attempt(synthesize)
            except FAILURES:
                if refuted is None:
                    raise
                return self._back_to(refuted, "Larger blocks gave no circuit")
            if isinstance(answer, Mended):
                continue
            if refuted and self._is_further(answer, refuted):
                return self._back_to(refuted, "Larger blocks gave a worse circuit")
            mending = self.mend(answer)
            if isinstance(mending, Kept):
                return replace(answer, remedy=mending.remedy)
            refuted = answer

    def _attempt(self, synthesize: Synthesis) -> Answer | Mended:
        tomography = self._tomography_of(self.current_structure())
        try:
            candidate = self._synthesize(tomography, synthesize)
        except FAILURES:  # What a cut leaves out can be why its blocks have no order.
            factors = state_candidate(tomography.structure.cut, tomography.estimates(), ())
            mending = self._widen(tomography, self.refutation(factors, tomography), [])
            if isinstance(mending, Kept):
                raise
            return mending
        return Answer(candidate, tomography, self.refutation(candidate, tomography))

    def _is_further(self, mended: Answer, earlier: Answer) -> bool:
        """Whether the probes put it clearly further from what ran.

        A large block's tomography takes gates of its own, and so takes in their coherent errors.
        """
        before, after = (self._probes.closeness(own.candidate) for own in (earlier, mended))
        if not (before and after) or before.misfit:
            return False
        return is_far(after, before.fidelity.nominal_value)

    def _back_to(self, answer: Answer, reason: str) -> Answer:
        """The last answer, since mending it has failed. It is not mended again."""
        self.structure, self._tomography = answer.tomography.structure, answer.tomography
        self._mends = _MOST_MENDS
        return replace(answer, remedy=f"{reason}: {_IN_PIECES}")

    def refutation(self, candidate: Candidate, tomography: TomographyStage) -> Refutation:
        if tomography.structure.regime.is_pure:  # Every shot has passed the cut's own test.
            return Refutation()
        variance = max(estimate.variance for estimate in tomography.estimates().values())
        blur = 2 * variance**0.5 * bool(candidate.infidelity)
        return refute(candidate.state, blur, working(self._bell.samples()))

    def mend(self, answer: Answer) -> Mended | Kept:
        """Widen the structure for what the Bell shots and the probes show beyond its answer."""
        candidate, structure = answer.candidate, answer.tomography.structure
        closeness = None if structure.regime.is_pure else self._probes.closeness(candidate)
        if closeness is None or closeness.loss or not has_only_small(closeness):
            return self._widen(answer.tomography, answer.refutation, [])
        is_wide = structure.cut.clifford.num_qubits > self._budget.goal.max_block_size
        if not is_close(closeness) and (is_wide or self._budget.goal.is_promised):
            return Kept()  # No blocks that are allowed hold small rotations everywhere.
        if is_close(closeness, _WORTH_MENDING) and not candidate.infidelity:
            return Kept()  # Any excess is then of the Bell circuit's qubits, not the single copy's.
        # Beside free angles, couplings of any size are to be expected.
        is_wanted = (
            candidate.infidelity and not self._has_taken_in and is_far(closeness, _WORTH_MENDING)
        )
        axes = _on_the_state(candidate, closeness.rotations) if is_wanted else []
        self._has_taken_in |= bool(axes)
        return self._widen(answer.tomography, answer.refutation, axes)

    def _widen(
        self, tomography: TomographyStage, refutation: Refutation, axes: list[np.ndarray]
    ) -> Mended | Kept:
        paulis = [excess.pauli for excess in refutation.excesses]
        if not (paulis or axes) or self._mends >= _MOST_MENDS or tomography.is_hopeless():
            return Kept()
        widened = partial(
            self._bell.widened, tomography.structure, paulis, axes, tomography.stabilizers()
        )
        if (wider := widened(self._budget.goal.max_block_size)) is None:
            if (widest := widened(MAX_BLOCK_SIZE)) is None:
                return Kept(f"No block that tomography can measure holds it: {_IN_PIECES}")
            size = max(map(len, widest.cut.partition))
            return Kept(f"Taking it in needs max_block_size={size}. Or {_IN_PIECES}")
        if not self._budget.affords_later_stages():
            return Kept("Taking it in needs another round of tomography: raise max_shots.")
        self.structure, self._mends = wider, self._mends + 1
        return Mended()

    def _tomography_of(self, structure: Structure) -> TomographyStage:
        if self._tomography is None or self._tomography.structure is not structure:
            try:
                self._tomography = TomographyStage(
                    self._subject,
                    structure,
                    self._bell.shots,
                    self._probes,
                    self._runner,
                    self._budget,
                )
            except UnsimulableError:
                if (in_turns := structure.in_turns()) is None:
                    raise
                self.structure = in_turns
                return self._tomography_of(in_turns)
        return self._tomography

    def _synthesize(self, tomography: TomographyStage, synthesize: Synthesis) -> Candidate:
        """An answer, after as much more tomography as its free angles need."""
        cut, affordable = tomography.structure.cut, not tomography.is_hopeless()
        while True:
            candidate = synthesize(cut, tomography.estimates(), tomography.stabilizers())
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


def _on_the_state(
    candidate: Candidate, rotations: Sequence[tuple[Pauli, float]]
) -> list[np.ndarray]:
    """Paulis on the state, or the Choi state, that span the blocks which these rotations do."""
    clifford = rotation_form(candidate.fields["circuit"]).clifford
    reference = stim.PauliString(candidate.state.frame.num_qubits - len(clifford))
    axes = (pauli_string(np.append(axis.x, axis.z)) for axis, _ in rotations)
    return [vector_of(clifford(axis) + reference) for axis in axes]
