"""Changes, wrong gates and misfits as differences, in words."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import stim
from qiskit import QuantumCircuit
from uncertainties import ufloat

from ...circuits._flatten import indexed
from ...support._tableau import pauli_string
from ._alignment import Alignments
from ._changes import Change
from ._result import (
    Difference,
    angle_difference,
    extra_difference,
    loss_difference,
    signed_pauli,
    with_note,
)
from ._suspects import Intended
from ._wrong_gates import Edit

_ERRORS = 3.0  # Standard errors within which an angle counts as zero.
_NAMED = 6


def _as_well(options: Iterable[str]) -> str:
    options = list(dict.fromkeys(options))
    more = ", ..." * (len(options) > _NAMED)
    return f" These fit about as well: {', '.join(options[:_NAMED])}{more}." if options else ""


def of_change(change: Change, circuit: QuantumCircuit) -> Difference:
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
    rest = _as_well(options)
    if change.may_be_noise:
        where = first.words or f"the angle of instruction {first.instruction}"
        text = f" As a rotation, it would be {where}.{rest}"
        indices |= {first.instruction} if first.instruction is not None else set()
        loss = loss_difference(suspect.axis, angle, "Some means have shrunk", text, sorted(indices))
        return replace(loss, qubits=first.qubits)
    if first.angle is None:
        indices |= {first.instruction} if first.instruction is not None else set()
        text = f" On the qubits, that is {first.words}.{rest}"
        extra = extra_difference(suspect.axis, angle, text, sorted(indices), change.is_signed)
        return replace(extra, qubits=first.qubits)
    assert first.instruction is not None
    is_missing = abs(first.angle + change.angle) < _ERRORS * change.error
    excess = ufloat(-first.angle, change.error) if is_missing else angle
    alternatives = sorted(indices - {first.instruction})
    return angle_difference(
        circuit,
        first.instruction,
        suspect.axis,
        first.angle,
        excess,
        rest,
        alternatives,
        change.is_signed or is_missing,
    )


def of_misfit(pauli: stim.PauliString, n: int) -> Difference:
    qubits = sorted({q % n for q in pauli.pauli_indices()})
    text = (
        f"The shots do not fit this circuit on qubits {qubits}, and no few angles or stray "
        "rotations explain that. It is another circuit, or the noise there is not as expected."
    )
    return Difference("clifford", signed_pauli(pauli[:n]), None, None, text, qubits=tuple(qubits))


def of_edits(
    edits: Sequence[Edit],
    large: Sequence[Change],
    pauli: stim.PauliString,
    intended: Intended,
    circuit: QuantumCircuit,
) -> Difference:
    """The first is blamed. The others, and an angle that is the one ``large`` change, fit too."""

    def sentence(edit: Edit) -> str:
        index, name = intended.sources[edit.position], intended.gates.data[edit.position].name
        inside = f"{name} in the " * (circuit.data[index].name != name)
        return f"the {inside}{circuit.data[index].name} at instruction {index} {edit.words}"

    suspects = (large[0].suspect, *large[0].rivals) if len(large) == 1 else ()
    angles = [p.instruction for suspect in suspects for p in suspect.places if p.angle is not None]
    rest = _as_well([*map(sentence, edits[1:]), *(f"the angle of instruction {k}" for k in angles)])
    blamed, *others = (intended.sources[edit.position] for edit in edits)
    return Difference(
        "clifford",
        signed_pauli(pauli[: intended.gates.num_qubits]),
        None,
        blamed,
        f"T{sentence(edits[0])[1:]}.{rest}",
        alternatives=tuple(sorted({k for k in (*others, *angles) if k is not None} - {blamed})),
        qubits=list(indexed(intended.gates))[edits[0].position][1],
    )


def of_crossing(n: int) -> Difference:
    text = "The measurements read the qubits in another order than in the circuit that ran."
    return Difference(
        "clifford", signed_pauli(stim.PauliString(n)), None, None, text, qubits=tuple(range(n))
    )


def with_losses(difference: Difference, alignments: Alignments, intended: Intended) -> Difference:
    """With what a compiler or a file may have lost, where that could be the cause."""
    axis = pauli_string(np.append(difference.pauli.x, difference.pauli.z))
    if not axis.weight:
        return difference
    output = intended.form.clifford(axis + stim.PauliString(intended.gates.num_qubits - len(axis)))
    is_gross = difference.kind == "clifford"
    if alignments.has_lost_layout and (is_gross or difference.kind == "extra"):
        note = (
            "The circuit does not say on which qubit each input began: OpenQASM keeps no initial "
            "layout. Pass the transpiled circuit itself, or save it as QPY."
        )
        difference = with_note(difference, note)
    if alignments.may_lack_phases and (is_gross or not output.pauli_indices("XY")):
        note = (
            "Compilers drop diagonal gates before measurements, so the circuit may have lost those."
        )
        difference = with_note(difference, note)
    return difference
