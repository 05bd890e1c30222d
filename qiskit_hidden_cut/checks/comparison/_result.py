"""What differs between what ran and the circuit that was intended."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import stim
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli
from uncertainties import UFloat

from ..._saving import Saved, added, decode_ufloat, encode_ufloat, field_values, optional
from ..._tableau import pauli_of, vector_of
from ...display._html import html_table, known
from ...display._wording import qubits_in_words
from ...simulator._gates import ROTATION_AXES

_NAMED_LETTERS = 8
_ONE_ROTATION = {*ROTATION_AXES, "pauli_product_rotation"}


@dataclass(frozen=True, eq=False, repr=False)
class Difference(Saved):
    """One thing that differs.

    Attributes:
        kind: ``"angle"`` for a rotation that turned too far or not far enough, ``"extra"`` for
            one that was not intended, ``"missing"`` for one that was not seen, or ``"clifford"``
            for a difference that no few rotations explain.
        pauli: The rotation's axis, as the input sees it. For ``"clifford"``, a Pauli on which the
            two circuits disagree.
        angle: Learned minus intended, about ``pauli``. None for ``"clifford"``. A rotation that
            only shrank the means has its size measured, and not its sign.
        instruction: The index in the intended circuit's ``data``. It is None for ``"extra"``,
            which is no instruction's own, and for ``"clifford"``.
        alternatives: The indices of other instructions that explain the data about as well, by
            their own angle or by a stray rotation beside them. For ``"extra"``, they are all the
            instructions that it may lie beside. None in a comparison of format 2.
        qubits: The physical qubits of the gate that it blames or lies beside, in ascending order.
            For ``"clifford"``, those on which the circuits disagree. They are the circuit's own on
            a backend with no layout, and None in a comparison from before format 4.
    """

    kind: str
    pauli: Pauli
    angle: UFloat | None
    instruction: int | None
    _text: str = ""
    alternatives: tuple[int, ...] | None = field(default=(), kw_only=True)
    qubits: tuple[int, ...] | None = field(default=None, kw_only=True)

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
        return cls(*values, **{name: optional(tuple, value) for name, value in later.items()})


def on_qubits(difference: Difference, qubits: Iterable[int], is_physical: bool) -> Difference:
    own = tuple(sorted(qubits))
    where = f" It lies on {qubits_in_words(own, True)}." * is_physical
    return replace(difference, qubits=own, _text=difference._text + where)


def angle_difference(
    circuit: QuantumCircuit,
    index: int,
    axis: stim.PauliString,
    intended: float,
    excess: UFloat,
    more: str = "",
    alternatives: Sequence[int] = (),
) -> Difference:
    """An instruction's rotation, which is missing if the excess is exactly all of it."""
    name, turned = circuit.data[index].name, intended + excess
    subject = f"The {name} at instruction {index}"
    if name not in _ONE_ROTATION:
        subject += f" is made of rotations. The one about {letters_of(axis)} of the input"
    kind, text = "angle", f"{subject} turned by {_words(turned)}, not by {intended:.3f}."
    if abs(turned.nominal_value) < 1e-9:
        kind, text = "missing", f"{subject}, a rotation by {intended:.3f}, was not seen."
    pauli = signed_pauli(axis)
    return Difference(kind, pauli, excess, index, text + more, alternatives=tuple(alternatives))


def letters_of(axis: stim.PauliString) -> str:
    """As in "X0 Z3", without the sign."""
    letters = [f"{'IXYZ'[axis[q]]}{q}" for q in axis.pauli_indices()]
    return " ".join(letters[:_NAMED_LETTERS] + ["..."] * (len(letters) > _NAMED_LETTERS))


def extra_difference(
    axis: stim.PauliString, angle: UFloat, more: str = "", alternatives: Sequence[int] = ()
) -> Difference:
    named = letters_of(axis)
    sign = "-" * (axis.sign == -1)
    text = f"There is an extra rotation by {_words(angle)} about {sign}{named} of the input.{more}"
    pauli = signed_pauli(axis)
    return Difference("extra", pauli, angle, None, text, alternatives=tuple(alternatives))


def signed_pauli(axis: stim.PauliString) -> Pauli:
    return pauli_of(vector_of(axis)) * int(axis.sign.real)


def _words(angle: UFloat) -> str:
    return f"{angle.nominal_value:.3f} +/- {angle.std_dev:.3f}"


def resolution_line(single: float | None, shared: float | None) -> list[str]:
    """What a verdict could not have seen, if that was measured."""
    if single is None or shared is None:
        return []
    return [
        f"Resolution: a stray rotation below {single:.2f} rad on one copy, or below {shared:.2f} "
        "rad in the circuit itself, could have gone unseen."
    ]


def resolution_rows(single: float | None, shared: float | None) -> list[tuple[str, str]]:
    names = "Could have missed, on one copy", "Could have missed, in the circuit"
    return known(dict(zip(names, (single, shared))), "a rotation below {:.2f} rad")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Saved):
    """The answer of ``compare``. Print it to read the differences.

    Attributes:
        differences: Each is a :class:`Difference`.
        angle_resolution: The result's: the least rotation on one copy that would have shown.
        shared_angle_resolution: The result's: the same for a rotation in both copies.
    """

    differences: tuple[Difference, ...]
    angle_resolution: float | None = None
    shared_angle_resolution: float | None = None

    @property
    def equal(self) -> bool:
        """Whether the shots fit the circuit as it is, within their error bars and resolution."""
        return not self.differences

    def __repr__(self) -> str:
        count = len(self.differences)
        summary = f"{count} difference{'s' * (count > 1)}" if count else "equal within error bars"
        return f"Comparison({summary})"

    def __str__(self) -> str:
        unseen = resolution_line(self.angle_resolution, self.shared_angle_resolution)
        return "\n".join([*map(repr, (self, *self.differences)), *unseen])

    def _repr_html_(self) -> str:
        verdict = [("Verdict", repr(self).removeprefix("Comparison(")[:-1])]
        unseen = resolution_rows(self.angle_resolution, self.shared_angle_resolution)
        rows = (
            (d.kind, "" if d.instruction is None else d.instruction, d) for d in self.differences
        )
        header = "Kind", "Instruction", "What differs"
        return html_table("Comparison", verdict + unseen) + html_table("Differences", rows, header)

    def _encode(self) -> dict[str, Any]:
        differences = [difference.__json_encode__() for difference in self.differences]
        return field_values(self) | {"differences": differences}

    @classmethod
    def _decode(cls, saved: dict[str, Any]) -> Self:
        names = "angle_resolution", "shared_angle_resolution"
        return cls(
            tuple(map(Difference.__json_decode__, saved["differences"])),
            *(optional(float, added(saved, name, 3)) for name in names),
        )
