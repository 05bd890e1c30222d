"""Comparing what ran with the circuit that was intended."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from qiskit import QuantumCircuit
from uncertainties import UFloat, ufloat

from ..._errors import InvalidInputError
from ...circuits._input import own_qubits, preparation
from ...simulator._paulis import is_negative
from ...simulator._state import UnsimulableError
from ..evidence._record import Evidence
from . import _wording as wording
from ._changes import Explanation
from ._explain import explanation_of, is_large, wrong_gates
from ._locator import Locator
from ._pairing import Decomposed
from ._result import ONE_ROTATION, Difference, on_qubits
from ._suspects import Intended

ALLOWED_ERRORS = 2.0  # Standard errors by which an angle must pass the tolerance.
Found = tuple[list[Difference], dict[int, UFloat] | None]


@dataclass(frozen=True)
class Ran:
    """What a result knows of the run.

    Attributes:
        decompose: A unitary's. It pairs the answer's rotations with the intended ones, which is all
            that can be done without evidence.
    """

    answer: QuantumCircuit
    evidence: Evidence | None
    decompose: Callable[[QuantumCircuit, float, Intended], Decomposed] | None

    @property
    def pairs(self) -> list[tuple[int, ...]]:
        probed = self.evidence.probed if self.evidence else None
        return probed.site.neighbours() if probed else []

    def located(
        self, found: list[Difference], intended: Intended, own: tuple[int, ...] | None
    ) -> list[Difference]:
        site = self.evidence.site if self.evidence else None
        locator = Locator(intended, own, site)
        return [on_qubits(one, locator.qubits(one), site is not None) for one in found]

    def explanation(self, intended: Intended, tolerance: float) -> Explanation:
        if self.evidence is None:
            raise UnsimulableError("this result has none of its tomography's shots")
        return explanation_of(intended, self.evidence, tolerance)


def against_circuit(ran: Ran, circuit: QuantumCircuit, tolerance: float) -> Found:
    """The differences, and the measured angle of each rotation gate."""
    n, sources = ran.answer.num_qubits, list[int]()
    # A circuit that is wider than the result can only be one that was padded to a device's width.
    width = circuit.num_qubits if getattr(circuit, "num_qubits", 0) > n else None
    gates = preparation(
        circuit, unitary=ran.decompose is not None, sources=sources, device_width=width
    )
    if gates.num_qubits != n:
        raise InvalidInputError(
            f"The circuit has {gates.num_qubits} qubits and the result {n}. Pass the circuit "
            "that was meant to run."
        )
    intended = Intended(gates, sources, ran.pairs)
    differences, angles = _found(ran, intended, circuit, tolerance)
    return ran.located(differences, intended, own_qubits(circuit, width)), angles


def _found(ran: Ran, intended: Intended, circuit: QuantumCircuit, tolerance: float) -> Found:
    try:
        explanation = ran.explanation(intended, tolerance)
    except UnsimulableError as error:
        if ran.decompose:
            return ran.decompose(circuit, tolerance, intended).differences(), None
        raise InvalidInputError(
            f"The circuit cannot be held against the shots: {error}. Compare the Statevector of "
            "this result's circuit with yours instead."
        ) from None
    found = []
    if ran.evidence and (edits := wrong_gates(explanation, intended, ran.evidence, tolerance)):
        large = [] if explanation.misfit else list(filter(is_large, explanation.changes))
        pauli = explanation.misfit or large[0].suspect.axis
        found.append(wording.of_edits(edits, large, pauli, intended, circuit))
        intended = Intended(edits[0].applied(intended.gates), intended.sources, intended.pairs)
        explanation = ran.explanation(intended, tolerance)
    if explanation.misfit is not None:
        paired = ran.decompose(circuit, tolerance, intended) if ran.decompose else None
        named = paired.differences() if paired and paired.is_telling else []
        return found + (
            named or [wording.of_misfit(explanation.misfit, intended.gates.num_qubits)]
        ), None
    for change in sorted(explanation.changes, key=lambda change: change.suspect.time):
        if abs(change.angle) > tolerance + ALLOWED_ERRORS * change.error:
            found.append(wording.of_change(change, circuit))
    return found, _angles(explanation, intended, circuit)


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
