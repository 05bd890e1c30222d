"""What the shots could not settle about a cut, in words. A sound result has no note."""

from __future__ import annotations

from collections.abc import Sequence

from uncertainties import UFloat

from ._cut import Cut
from .noisy._tilts import could_be_t


def unresolved_note(cut: Cut) -> str:
    return (
        f"Noise hides the structure of a block of {cut.unresolved} qubits. It may have "
        "further cuts: take more shots or use a shallower circuit."
    )


def notes_on(cut: Cut, tilts: Sequence[UFloat]) -> tuple[str, ...]:
    notes = []
    for first, *second in cut.suspects:
        partner = f"that of qubit {second[0]}" if second else "another"
        notes.append(
            f"The block of qubit {first} may be weakly entangled with {partner}. More shots "
            "would tell."
        )
    if unsure := [q for q, tilt in zip(cut.stabilizers, tilts) if could_be_t(tilt)]:
        notes.append(
            f"The tilts of stabilizer qubits {unsure} are too uncertain to exclude a T qubit. "
            "Take more shots, or use a shallower circuit."
        )
    if cut.unresolved:
        notes.append(unresolved_note(cut))
    return tuple(notes)
