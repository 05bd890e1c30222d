"""What is left of a circuit, as gates are taken off its two ends. Signs are left for later.

A *side* is the input, 0, or the output, 1. Each has its own view of the remainder: a table of
entries with a line for each of its qubits, and a column for each *row*. The first n rows are the
Clifford's. On the output they are the images of each input qubit's X and Z, and on the input the
other way round. The other rows are the rotations' axes. A move on one side changes two lines.

A state has no input. Its Clifford's rows are the images of Z alone: its stabilizers.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import stim

from ...algebra._symplectic import products
from ..rotations._form import RotationForm
from ._moves import INVERTED, PRICES, moved

INPUT, OUTPUT = 0, 1


class Move(NamedTuple):
    side: int
    first: int
    second: int
    kind: int


class Turn(NamedTuple):
    """A rotation whose axis is down to one letter. On a state it may be down to none."""

    side: int
    number: int
    qubit: int
    letter: int


def _letters(paulis: Sequence[stim.PauliString], n: int) -> np.ndarray:
    bits = np.array([pauli.to_numpy() for pauli in paulis], np.uint8).reshape(-1, 2, n)
    return (bits[:, 0] + 2 * bits[:, 1]).T


def as_bits(letters: np.ndarray) -> np.ndarray:
    """Rows of a table, as vectors (x, z)."""
    return np.vstack([letters & 1, letters >> 1]).T


class Remainder:
    """A unitary, or with ``on_zeros`` the state that it makes of zeros, less the steps so far.

    Attributes:
        views: The table of each side that may be moved.
        waiting: For each rotation, whether it is still there.
        blockers: For each side and rotation, how many others must come off that side first.
        steps: What has been taken off, in order.
        depths: For each side and qubit, the depth in CZs that has been taken off.
        price: The CZs of the steps.
    """

    def __init__(self, form: RotationForm, on_zeros: bool) -> None:
        self.n = n = len(form.clifford)
        self.on_zeros, clifford = on_zeros, form.clifford
        axes = _letters([rotation.axis for rotation in form.rotations], n)
        later = _letters([clifford(rotation.axis) for rotation in form.rotations], n)
        xs, zs = (
            _letters(list(map(f, range(n))), n) for f in (clifford.x_output, clifford.z_output)
        )
        self.views = {OUTPUT: np.hstack([zs if self.on_zeros else xs + 4 * zs, later])}
        if not self.on_zeros:
            self.views[INPUT] = np.hstack([INVERTED[xs + 4 * zs].T, axes])
        opposed = np.triu(products(as_bits(axes), as_bits(axes)))
        self._blocks = opposed, opposed.T
        self.blockers = np.array([table.sum(axis=0) for table in self._blocks], int)
        self.waiting = np.ones(len(form.rotations), bool)
        self.steps: list[Move | Turn] = []
        self.depths = np.zeros((2, n), int)
        self.price = 0

    @property
    def depth(self) -> int:
        return int(self.depths.sum(axis=0).max())

    def apply(self, move: Move) -> None:
        side, pair = move.side, [move.first, move.second]
        self.twist(move)
        self.steps.append(move)
        self.depths[side, pair] = self.depths[side, pair].max() + PRICES[move.kind]
        self.price += PRICES[move.kind]

    def twist(self, move: Move) -> None:
        """Change the tables, and record nothing."""
        view, pair = self.views[move.side], [move.first, move.second]
        moved(view, move.first, move.second, move.kind)
        if not self.on_zeros:
            self.views[1 - move.side][:, pair] = INVERTED[view[pair, : self.n]].T

    def free(self, side: int) -> np.ndarray:
        """The rows of the rotations that could come off a side now."""
        return self.n + np.flatnonzero(self.waiting & (self.blockers[side] == 0))

    def take_turns(self) -> None:
        """Take off every rotation that acts on one qubit, and has no other in its way."""
        while ready := [
            (side, row)
            for side, view in self.views.items()
            for rows in [self.free(side)]
            for row in rows[np.count_nonzero(view[:, rows], axis=0) <= 1].tolist()
        ]:
            for side, row in ready:
                if self.waiting[number := row - self.n]:
                    letters = self.views[side][:, row]
                    self.steps.append(Turn(side, number, int(letters.argmax()), int(letters.max())))
                    self.waiting[number] = False
                    self.blockers -= [table[number] for table in self._blocks]

    def unfinished(self) -> np.ndarray:
        """For each of the Clifford's rows, whether it needs more gates."""
        table = self.views[OUTPUT][:, : self.n]
        is_wide = np.count_nonzero(table, axis=0) > 1
        return is_wide if self.on_zeros else is_wide | (table.diagonal() == 0)
