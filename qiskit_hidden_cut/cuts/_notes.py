"""What the shots could not settle about a cut, in words. A sound result has no note."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from uncertainties import UFloat

from ..algebra._gf2 import Bits
from ..support._tableau import pauli_of
from ._cut import Cut
from .noisy._levels import any_of
from .noisy._noise import MAX_BIAS
from .noisy.hypothesis_tests._tilts import could_be_t
from .samples._outcomes import pauli_weights

_LEVEL, _LEAST_TESTS = 0.01, 10
# A T qubit's heaviest Pauli weighs as much as its other two together. This many times as much is
# a rotation by 0.6 or less.
_LOPSIDED = 2.0
UNRESOLVED = "Noise hides the structure"  # A note that starts so is also a warning.


def _unresolved_note(cut: Cut) -> str:
    return (
        f"{UNRESOLVED} of a block of {cut.unresolved} qubits. It may have "
        "further cuts: take more shots or use a shallower circuit."
    )


def mixed_syndromes_note(likeliest_share: float) -> tuple[str, ...]:
    if likeliest_share > 1 / 2:
        return ()
    return (
        "The shots do not show that one syndrome gave most of those that were kept, which weakens "
        "the bound. Check that each of the code's Paulis is a stabilizer, or take more shots.",
    )


def notes_on(cut: Cut, tilts: Sequence[UFloat], noisy_shots: Bits | None) -> tuple[str, ...]:
    notes = []
    for first, *second in cut.suspects:
        partner = f"that of qubit {second[0]}" if second else "another"
        notes.append(
            f"The block of qubit {first} may be weakly entangled with {partner}. More shots "
            "would tell."
        )
    if sizes := [len(block) for block in cut.blocks if not set(block).isdisjoint(cut.unsplit)]:
        notes.append(
            f"The shots were too few to tell whether the blocks of qubits {list(cut.unsplit)}, of "
            f"sizes {sizes}, split further. This cut may not be the finest: take more shots."
        )
    if unsure := [q for q, tilt in zip(cut.stabilizers, tilts) if could_be_t(tilt)]:
        notes.append(
            f"The tilts of stabilizer qubits {unsure} are too uncertain to exclude a T qubit. "
            "Take more shots, or use a shallower circuit."
        )
    if noisy_shots is not None:
        notes += [*_tilted_stabilizers(cut, tilts), *_lopsided_qubits(cut, noisy_shots)]
    if cut.unresolved:
        notes.append(_unresolved_note(cut))
    return tuple(notes)


def _tilted_stabilizers(cut: Cut, tilts: Sequence[UFloat]) -> Iterator[str]:
    """Null hypothesis: no stabilizer has a tilt. Level: ``_LEVEL`` over all of them."""
    for qubit, tilt in zip(cut.stabilizers, tilts):
        if tilt.nominal_value > any_of(max(len(tilts), _LEAST_TESTS), _LEVEL) * tilt.std_dev:
            yield (
                f"Qubit {qubit} is nearly a stabilizer, and is listed as one: its Pauli "
                f"{_named(cut.rows([qubit])[1])} has a tilt of {tilt.nominal_value:.2f} +/- "
                f"{tilt.std_dev:.2f}. A small rotation would do that, and so can biased noise."
            )


def _lopsided_qubits(cut: Cut, shots: Bits) -> Iterator[str]:
    """Single-qubit blocks with one heavy Pauli, and two that bias alone could have made."""
    singles = [b[0] for b in cut.blocks if len(b) == 1 and b[0] not in cut.stabilizers]
    x, z = np.split(cut.rows(singles), 2)
    paulis = np.stack([x, x ^ z, z], axis=1)
    table = pauli_weights(shots, paulis.reshape(-1, shots.shape[1])).reshape(-1, 3)
    for qubit, own, weights in zip(singles, paulis, table):
        least, second, most = np.sort(weights)
        if second < MAX_BIAS and most > _LOPSIDED * (least + second):
            yield (
                f"Qubit {qubit} is nearly a stabilizer, though it is listed as a block: its Pauli "
                f"{_named(own[weights.argmax()])} has the weight {most:.2f}, and its other two "
                f"only {second:.2f} and {max(least, 0):.2f}. A small rotation would do that, and "
                "so can biased noise."
            )


def _named(pauli: Bits) -> str:
    return pauli_of(pauli).to_label()
