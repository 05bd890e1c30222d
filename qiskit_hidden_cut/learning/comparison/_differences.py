"""Comparing what ran with the circuit that was intended."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from qiskit import QuantumCircuit
from uncertainties import UFloat, ufloat

from ...circuits._input import Ends
from ...circuits.frame_state._signed import is_negative
from ...support._errors import InvalidInputError, UnsimulableError
from ..evidence._record import Evidence
from . import _wording as wording
from ._alignment import Alignments
from ._changes import ALLOWED_ERRORS, Explanation
from ._explain import explanation_of, is_large, misfit_of, wrong_gates
from ._locator import Locator
from ._pairing import Decomposed
from ._rest import Rest
from ._result import ONE_ROTATION, Difference, on_qubits
from ._suspects import Intended

Found = tuple[list[Difference], dict[int, UFloat] | None]


@dataclass(frozen=True)
class Ran:
    """What a result knows of the run.

    Attributes:
        decompose: A unitary's. It pairs the answer's rotations with the intended ones, which is all
            that can be done without evidence.
        is_noisy: Whether its Bell shots showed any noise.
    """

    answer: QuantumCircuit
    ends: Ends
    evidence: Evidence | None
    decompose: Callable[[QuantumCircuit, float, Intended], Decomposed] | None
    is_noisy: bool

    @property
    def pairs(self) -> list[tuple[int, ...]]:
        probed = self.evidence.probed if self.evidence else None
        return probed.site.neighbours() if probed else []

    def located(
        self, found: list[Difference], intended: Intended, own: tuple[int, ...] | None
    ) -> list[Difference]:
        site = self.evidence.site if self.evidence else None
        locator = Locator(intended, own, site)
        n = self.answer.num_qubits  # An axis leaves out the ancillas.
        return [on_qubits(one, locator.qubits(one), site is not None, n) for one in found]

    def explanation(self, intended: Intended, tolerance: float) -> Explanation:
        if self.evidence is None:
            raise UnsimulableError("this result has none of its tomography's shots")
        found = explanation_of(intended, self.evidence, self.answer.num_qubits, tolerance)
        changes = (replace(c, may_be_noise=c.may_be_noise and self.is_noisy) for c in found.changes)
        return replace(found, changes=tuple(changes))

    def rest(self, intended: Intended, explanation: Explanation) -> Rest:
        assert self.evidence is not None
        return Rest(self.evidence, intended, explanation, self.answer.num_qubits)


def against_circuit(ran: Ran, circuit: QuantumCircuit, tolerance: float) -> Found:
    """The differences, and the measured angle of each rotation gate."""
    alignments = Alignments(circuit, ran.ends, ran.answer.num_qubits, ran.decompose is not None)
    aligned, *others = alignments
    if others:
        aligned = min(
            alignments, key=lambda one: misfit_of(one.gates, ran.evidence, ran.answer.num_qubits)
        )
    intended = Intended(aligned.gates, aligned.sources, ran.pairs)
    found, angles, rest = _found(ran, intended, circuit, tolerance, not alignments.has_lost_layout)
    if aligned.is_crossed:
        found.append(wording.of_crossing(ran.answer.num_qubits))
    found = ran.located(found, intended, aligned.own)
    return [wording.with_losses(one, alignments, intended) for one in found] + rest, angles


def _found(
    ran: Ran, intended: Intended, circuit: QuantumCircuit, tolerance: float, may_edit: bool
) -> tuple[list[Difference], dict[int, UFloat] | None, list[Difference]]:
    """Last come the differences that lie among the compiled gates, and not the intended ones."""
    n = ran.answer.num_qubits
    decompose = ran.decompose if intended.gates.num_qubits == n else None
    try:
        explanation = ran.explanation(intended, tolerance)
    except UnsimulableError as error:
        if decompose:
            return decompose(circuit, tolerance, intended).differences(), None, []
        raise InvalidInputError(
            f"The circuit cannot be held against the shots: {error}. Compare the Statevector of "
            "this result's circuit with yours instead."
        ) from None
    found = []
    if (
        may_edit
        and ran.evidence
        and (edits := wrong_gates(explanation, intended, ran.evidence, n, tolerance))
    ):
        large = [] if explanation.misfit else list(filter(is_large, explanation.changes))
        pauli = explanation.misfit or large[0].suspect.axis
        found.append(wording.of_edits(edits, large, pauli, intended, circuit))
        intended = Intended(edits[0].applied(intended.gates), intended.sources, intended.pairs)
        explanation = ran.explanation(intended, tolerance)
    if explanation.misfit is not None:
        paired = decompose(circuit, tolerance, intended) if decompose else None
        named = paired.differences() if paired and paired.is_telling else []
        if not named and (rest := ran.rest(intended, replace(explanation, changes=()))).is_whole:
            return found, None, rest.differences(tolerance)
        return found + (named or [wording.of_misfit(explanation.misfit, n)]), None, []
    rest = ran.rest(intended, explanation)
    for change in sorted(explanation.changes, key=lambda change: change.suspect.time):
        is_told = change.may_be_noise and rest.loss is not None
        if not is_told and abs(change.angle) > tolerance + ALLOWED_ERRORS * change.error:
            found.append(wording.of_change(change, circuit))
    return found, _angles(explanation, intended, circuit), rest.differences(tolerance)


def _angles(
    explanation: Explanation, intended: Intended, circuit: QuantumCircuit
) -> dict[int, UFloat]:
    """All are fitted together. Gates that no measurement tells apart share a large error."""
    gates = [
        (suspect, place.instruction, place.angle, is_negative(place.axis))
        for suspect in intended.suspects
        for place in suspect.places
        if place.angle is not None
        and place.instruction is not None
        and circuit.data[place.instruction].name in ONE_ROTATION
    ]
    angles, errors = explanation.angles([suspect for suspect, *_ in gates])
    measured = {
        index: ufloat(own + angle * suspect.axis.sign.real * (1 - 2 * is_reversed), error)
        for (suspect, index, own, is_reversed), angle, error in zip(gates, angles, errors)
    }
    return dict(sorted(measured.items()))
