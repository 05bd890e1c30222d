"""What differs between a learned unitary and the circuit that was intended."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

from qiskit.quantum_info import Pauli
from uncertainties import UFloat

from .._saving import Saved, decode_ufloat, encode_ufloat, field_values


@dataclass(frozen=True, eq=False, repr=False)
class Difference(Saved):
    """One thing that differs.

    Attributes:
        kind: ``"angle"`` for a rotation that turned too far or not far enough, ``"extra"`` for
            one that was not intended, ``"missing"`` for one that was not seen, or ``"clifford"``.
        pauli: The rotation's axis, as the input sees it. For ``"clifford"``, a Pauli that the two
            Cliffords map differently.
        angle: Learned minus intended, about ``pauli``. None for ``"clifford"``.
        instruction: The index in the intended circuit's ``data``, or None.
    """

    kind: str
    pauli: Pauli
    angle: UFloat | None
    instruction: int | None
    _text: str = ""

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
        return cls(saved["kind"], Pauli(saved["pauli"]), angle, saved["instruction"], saved["text"])


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Saved):
    """The answer of :meth:`LearnedUnitary.compare`. Print it to read the differences.

    Attributes:
        differences: Each is a :class:`Difference`.
    """

    differences: tuple[Difference, ...]

    @property
    def equal(self) -> bool:
        """Whether Clifford and rotations are the same, with angles inside their error bars."""
        return not self.differences

    def __repr__(self) -> str:
        count = len(self.differences)
        summary = f"{count} difference{'s' * (count > 1)}" if count else "equal within error bars"
        return f"Comparison({summary})"

    def __str__(self) -> str:
        return "\n".join(map(repr, (self, *self.differences)))

    def _encode(self) -> dict[str, Any]:
        return {"differences": [difference.__json_encode__() for difference in self.differences]}

    @classmethod
    def _decode(cls, saved: dict[str, Any]) -> Self:
        return cls(tuple(map(Difference.__json_decode__, saved["differences"])))
