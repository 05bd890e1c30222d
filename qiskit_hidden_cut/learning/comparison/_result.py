"""What differs between what ran and the circuit that was intended."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import permutations
from typing import Any, Self

import stim
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli
from uncertainties import UFloat, ufloat

from ...circuits.frame_state._gates import ROTATION_AXES
from ...support._saving import Saved, added, decode_ufloat, encode_ufloat, field_values, optional
from ...support._tableau import pauli_of, vector_of
from ...support.display._html import html_table, known
from ...support.display._wording import qubits_in_words, with_error

_NAMED_LETTERS = 8
ONE_ROTATION = {*ROTATION_AXES, "pauli_product_rotation"}


@dataclass(frozen=True, eq=False, repr=False)
class Difference(Saved):
    """One thing that differs.

    Attributes:
        kind: ``"angle"`` for a rotation that turned too far or not far enough, ``"extra"`` for
            one that was not intended, ``"missing"`` for one that was not seen, or ``"clifford"``
            for a Clifford gate that is missing or wrong, and for what nothing explains. It is
            ``"loss"`` where means have only shrunk, which noise or a rotation could have done.
        pauli: The rotation's axis, as the input sees it. For ``"clifford"``, a Pauli on which the
            two circuits disagree. It is the identity if the shots single out no axis.
        angle: Learned minus intended, about ``pauli``. None for ``"clifford"``. It is positive
            if it is not signed. For ``"loss"``, it is that of a rotation which would do as much.
        instruction: The index in the intended circuit's ``data``. It is None for ``"extra"`` and
            ``"loss"``, which are no instruction's own, and for what nothing explains.
        alternatives: The indices of other instructions that explain the data about as well, by
            their own angle or by a stray rotation beside them. For ``"extra"``, they are all the
            instructions that it may lie beside. None in a comparison of format 2.
        qubits: The physical qubits of the gate that it blames or lies beside, in ascending order.
            For ``"clifford"``, those on which the circuits disagree. They are the circuit's own on
            a backend with no layout, and None in a comparison from before format 4.
        is_signed: False if only the angle's size was measured. None before format 4.
    """

    kind: str
    pauli: Pauli
    angle: UFloat | None
    instruction: int | None
    _text: str = ""
    alternatives: tuple[int, ...] | None = field(default=(), kw_only=True)
    qubits: tuple[int, ...] | None = field(default=None, kw_only=True)
    is_signed: bool | None = field(default=True, kw_only=True)

    def __repr__(self) -> str:
        return self._text

    def _encode(self) -> dict[str, Any]:
        angle = None if self.angle is None else encode_ufloat(self.angle)
        saved = field_values(self) | {"pauli": self.pauli.to_label(), "angle": angle}
        saved["text"] = saved.pop("_text")
        return saved

    @classmethod
    def _decode(cls, saved: dict[str, Any]) -> Self:
        angle = None if saved["angle"] is None else decode_ufloat(saved["angle"])
        values = saved["kind"], Pauli(saved["pauli"]), angle, saved["instruction"], saved["text"]
        later = {
            "alternatives": added(saved, "alternatives", 3),
            "qubits": added(saved, "qubits", 4),
        }
        return cls(
            *values,
            is_signed=added(saved, "is_signed", 4),
            **{name: optional(tuple, value) for name, value in later.items()},
        )


def on_qubits(
    difference: Difference, qubits: Iterable[int], is_physical: bool, width: int
) -> Difference:
    pauli = difference.pauli[list(range(width))] * (1 - difference.pauli.phase)
    own = tuple(sorted(qubits))
    where = f" This is at {qubits_in_words(own, True)}." * (is_physical and bool(own))
    return replace(difference, pauli=pauli, qubits=own, _text=difference._text + where)


def with_note(difference: Difference, note: str) -> Difference:
    return replace(difference, _text=f"{difference._text} {note}")


def angle_difference(
    circuit: QuantumCircuit,
    index: int,
    axis: stim.PauliString,
    intended: float,
    excess: UFloat,
    more: str = "",
    alternatives: Sequence[int] = (),
    is_signed: bool = True,
) -> Difference:
    """An instruction's rotation, which is missing if the excess is exactly all of it."""
    name, turned = circuit.data[index].name, intended + excess
    subject = f"The {name} at instruction {index}"
    if name not in ONE_ROTATION:
        subject += f" is made of rotations. The one about {letters_of(axis)} of the input"
    kind, text = "angle", f"{subject} turned by {with_error(turned)}, not by {intended:.3f}."
    if abs(turned.nominal_value) < 1e-9:
        kind, text = "missing", f"{subject}, a rotation by {intended:.3f}, was not seen."
    if not is_signed:
        excess = _size(excess)
        text = f"{subject} turned by {with_error(excess)} more or less than {intended:.3f}."
    values = kind, signed_pauli(axis), excess, index, text + more
    return Difference(*values, alternatives=tuple(alternatives), is_signed=is_signed)


def _size(angle: UFloat) -> UFloat:
    return ufloat(abs(angle.nominal_value), angle.std_dev)


def letters_of(axis: stim.PauliString) -> str:
    """As in "X0 Z3", without the sign."""
    letters = [f"{'IXYZ'[axis[q]]}{q}" for q in axis.pauli_indices()]
    return " ".join(letters[:_NAMED_LETTERS] + ["..."] * (len(letters) > _NAMED_LETTERS))


def extra_difference(
    axis: stim.PauliString,
    angle: UFloat,
    more: str = "",
    alternatives: Sequence[int] = (),
    is_signed: bool = True,
) -> Difference:
    named = "-" * (is_signed and axis.sign == -1) + letters_of(axis)
    angle, sense = (angle, "") if is_signed else (_size(angle), ", one way or the other,")
    text = f"There is an extra rotation by {with_error(angle)}{sense} about {named} of the input."
    values = "extra", signed_pauli(axis), angle, None, text + more
    return Difference(*values, alternatives=tuple(alternatives), is_signed=is_signed)


def loss_difference(
    axis: stim.PauliString,
    angle: UFloat,
    seen: str,
    more: str = "",
    alternatives: Sequence[int] = (),
) -> Difference:
    text = (
        f"{seen} more than the reported noise explains. The cause is either more noise, or a "
        f"rotation by {with_error(_size(angle))}, one way or the other, and the shots do not say "
        f"which.{more}"
    )
    values = "loss", signed_pauli(axis), _size(angle), None, text
    return Difference(*values, alternatives=tuple(alternatives), is_signed=False)


def signed_pauli(axis: stim.PauliString) -> Pauli:
    return pauli_of(vector_of(axis)) * int(axis.sign.real)


def resolution_line(single: float | None, shared: float | None, other: float | None) -> list[str]:
    """What a verdict could not have seen, if that was measured. ``other`` is the probes' figure for
    rotations that they have no direction for, which is 0 if there are none."""
    if single is None or shared is None:
        return []
    line = (
        f"Resolution: a stray rotation below {single:.2f} rad on one copy, or below {shared:.2f} "
        "rad in the circuit itself, could have gone unseen."
    )
    return [line, *(f"{name}: {text}." for name, text in _uncovered(other))]


def _uncovered(other: float | None) -> list[tuple[str, str]]:
    text = (
        "the resolution is for rotations on one qubit or a coupled pair, and coherent_fidelity "
        "counts ZZ between uncoupled qubits only where that is resolved. Any other rotation below "
        f"about {other or 0:.2f} rad can pass for noise, and several such could add up unseen"
    )
    return [("Not covered", text)] if other else []


def resolution_rows(
    single: float | None, shared: float | None, other: float | None
) -> list[tuple[str, str]]:
    names = "Could have missed, on one copy", "Could have missed, in the circuit"
    rows = known(dict(zip(names, (single, shared))), "a rotation below {:.2f} rad")
    return rows + _uncovered(other)


def _not_singled_out(differences: Sequence[Difference]) -> list[tuple[str, str]]:
    """Rivals are sought for one change at a time, so none is listed for two changes together.

    Yet a stray rotation before a T gate and another after it can be traded, almost exactly, for
    two other strays and a new angle of the T. Only their product is measured.
    """
    turns = [one for one in differences if one.kind in {"extra", "angle", "missing"}]
    qubits = {
        qubit
        for first, second in permutations(turns, 2)
        if first.kind == "extra" and set(first.qubits or ()) & set(second.qubits or ())
        for qubit in (*(first.qubits or ()), *(second.qubits or ()))
    }
    text = (
        f"the differences at {qubits_in_words(sorted(qubits), False)} are one way to write what "
        "ran. Other rotations there may add up to the same, with other axes, angles and gates"
    )
    return [("Not singled out", text)] if qubits else []


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Saved):
    """The answer of ``compare``. Print it to read the differences.

    Attributes:
        differences: Each is a :class:`Difference`.
        angle_resolution: The result's: the least rotation on one copy that would have shown.
        shared_angle_resolution: The result's: the same for a rotation in both copies.
        angles: For each rotation gate of the intended circuit, its index in ``data`` and its
            measured angle. They are fitted together, so gates that the shots cannot tell apart have
            large errors. None if the shots fit no such circuit, for two results, and before format
            4.
    """

    differences: tuple[Difference, ...]
    angle_resolution: float | None = None
    shared_angle_resolution: float | None = None
    angles: dict[int, UFloat] | None = None
    _other_resolution: float | None = field(default=None, kw_only=True)

    @property
    def _resolutions(self) -> tuple[float | None, float | None, float | None]:
        return self.angle_resolution, self.shared_angle_resolution, self._other_resolution

    @property
    def equal(self) -> bool:
        """Whether the shots fit the circuit as it is, within their error bars and resolution."""
        return not self.differences

    def __repr__(self) -> str:
        count = len(self.differences)
        summary = f"{count} difference{'s' * (count > 1)}" if count else "equal within error bars"
        return f"Comparison({summary})"

    def __str__(self) -> str:
        joint = [f"{name}: {text}." for name, text in _not_singled_out(self.differences)]
        unseen = resolution_line(*self._resolutions)
        return "\n".join([*map(repr, (self, *self.differences)), *joint, *unseen])

    def _repr_html_(self) -> str:
        verdict = [("Verdict", repr(self).removeprefix("Comparison(")[:-1])]
        unseen = _not_singled_out(self.differences) + resolution_rows(*self._resolutions)
        rows = (
            (d.kind, "" if d.instruction is None else d.instruction, d) for d in self.differences
        )
        header = "Kind", "Instruction", "What differs"
        return html_table("Comparison", verdict + unseen) + html_table("Differences", rows, header)

    def _encode(self) -> dict[str, Any]:
        differences = [difference.__json_encode__() for difference in self.differences]
        angles = optional(lambda own: [[k, *encode_ufloat(a)] for k, a in own.items()], self.angles)
        saved = field_values(self) | {"differences": differences, "angles": angles}
        saved["other_resolution"] = saved.pop("_other_resolution")
        return saved

    @classmethod
    def _decode(cls, saved: dict[str, Any]) -> Self:
        names = "angle_resolution", "shared_angle_resolution"
        single, shared = (optional(float, added(saved, name, 3)) for name in names)
        rows = added(saved, "angles", 4)
        angles = None if rows is None else {int(k): decode_ufloat(pair) for k, *pair in rows}
        differences = tuple(map(Difference.__json_decode__, saved["differences"]))
        other = optional(float, added(saved, "other_resolution", 5))
        return cls(differences, single, shared, angles, _other_resolution=other)
