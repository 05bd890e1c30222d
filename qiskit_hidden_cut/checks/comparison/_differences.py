"""Comparing what ran with the circuit that was intended."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from math import pi, remainder

import stim
from qiskit import QuantumCircuit
from uncertainties import ufloat

from ..._errors import InvalidInputError
from ...circuits._input import own_qubits, preparation
from ...simulator._state import UnsimulableError
from ..evidence._record import Evidence
from ._locator import Locator
from ._pairing import Decomposed
from ._result import Difference, angle_difference, extra_difference, on_qubits, signed_pauli
from ._search import Change, Search
from ._suspects import Intended

_ERRORS = 3.0  # Standard errors within which an angle counts as zero, or as a quarter turn.
_ALLOWED_ERRORS = 2.0  # Those by which an angle must pass the tolerance.
_NAMED = 6


def differences(
    circuit: QuantumCircuit,
    qubits: int,
    evidence: Evidence | None,
    decompose: Callable[[Intended, QuantumCircuit], Decomposed] | None,
    tolerance: float,
) -> list[Difference]:
    """Hold the circuit against the evidence.

    A unitary also has ``decompose``, which pairs its rotations with the intended ones. That names a
    wrong Clifford, and is all that can be done without evidence.
    """
    sources: list[int] = []
    # A circuit that is wider than the result can only be one that was padded to a device's width.
    width = circuit.num_qubits if getattr(circuit, "num_qubits", 0) > qubits else None
    gates = preparation(circuit, unitary=decompose is not None, sources=sources, device_width=width)
    if gates.num_qubits != qubits:
        raise InvalidInputError(
            f"The circuit has {gates.num_qubits} qubits and the result {qubits}. Pass the circuit "
            "that was meant to run."
        )
    intended = Intended(gates, sources)
    found = _found(circuit, gates, intended, evidence, decompose, tolerance)
    site = evidence.site if evidence else None
    locator = Locator(gates, intended, own_qubits(circuit, width), site)
    return [on_qubits(d, locator.qubits(d), site is not None) for d in found]


def _found(
    circuit: QuantumCircuit,
    gates: QuantumCircuit,
    intended: Intended,
    evidence: Evidence | None,
    decompose: Callable[[Intended, QuantumCircuit], Decomposed] | None,
    tolerance: float,
) -> list[Difference]:
    try:
        if evidence is None:
            raise UnsimulableError("this result has none of its tomography's shots")
        explanation = Search(intended, evidence, tolerance).explanation()
    except UnsimulableError as error:
        if decompose:
            return decompose(intended, gates).differences()
        raise InvalidInputError(
            f"The circuit cannot be held against the shots: {error}. Compare the Statevector of "
            "this result's circuit with yours instead."
        ) from None
    changes = [
        c for c in explanation.changes if abs(c.angle) > tolerance + _ALLOWED_ERRORS * c.error
    ]
    if decompose and (explanation.misfit is not None or any(map(_is_clifford, changes))):
        paired = decompose(intended, gates)
        is_apt = paired.is_telling if explanation.misfit is not None else paired.is_complete
        if is_apt and (found := paired.differences()):
            return found
    if explanation.misfit is not None:
        return [_unexplained(explanation.misfit, gates.num_qubits)]
    return [_difference(change, circuit) for change in changes]


def _is_clifford(change: Change) -> bool:
    is_whole = abs(remainder(change.angle, pi / 2)) < _ERRORS * change.error
    return change.suspect.is_stray and abs(change.angle) > pi / 4 and is_whole


def _difference(change: Change, circuit: QuantumCircuit) -> Difference:
    suspect, angle = change.suspect, ufloat(change.angle, change.error)
    first, *others = suspect.places
    rivals = [(rival.is_stray, place) for rival in change.rivals for place in rival.places]
    places = [(suspect.is_stray, place) for place in others] + rivals
    # Beside a gate's own angle, a stray rotation about the same axis is no other explanation.
    alike = [place for is_stray, place in places if is_stray or place.angle is not None]
    indices = {place.instruction for place in alike if place.instruction is not None}
    options = [
        f"the angle of instruction {p.instruction}" if p.angle is not None else f"{p.words}"
        for p in sorted(alike, key=lambda place: place.angle is None)
    ]
    options = list(dict.fromkeys(options))
    more = ", ..." * (len(options) > _NAMED)
    rest = f" These fit about as well: {', '.join(options[:_NAMED])}{more}." if options else ""
    if first.angle is None:
        indices |= {first.instruction} if first.instruction is not None else set()
        text = f" On the qubits, that is {first.words}.{rest}"
        extra = extra_difference(suspect.axis, angle, text, sorted(indices))
        return replace(extra, qubits=first.qubits)
    assert first.instruction is not None
    is_missing = abs(first.angle + change.angle) < _ERRORS * change.error
    excess = ufloat(-first.angle, change.error) if is_missing else angle
    alternatives = sorted(indices - {first.instruction})
    return angle_difference(
        circuit, first.instruction, suspect.axis, first.angle, excess, rest, alternatives
    )


def _unexplained(pauli: stim.PauliString, n: int) -> Difference:
    qubits = sorted({q % n for q in pauli.pauli_indices()})
    text = (
        f"The shots do not fit this circuit on qubits {qubits}, and no few angles or stray "
        "rotations explain that. It is another circuit, or the noise there is not as expected."
    )
    return Difference("clifford", signed_pauli(pauli[:n]), None, None, text, qubits=tuple(qubits))
