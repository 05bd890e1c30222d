"""A unitary as signed Pauli rotations and then a Clifford, and ways to rewrite it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import ceil, pi

import numpy as np
import stim

from ._fit import is_clifford

QUARTER = pi / 2


@dataclass(frozen=True)
class Turn:
    """exp(-i angle axis / 2), with a signed axis. ``name`` is its place in the original list."""

    axis: stim.PauliString
    angle: float
    name: int


def axis_key(axis: stim.PauliString) -> str:
    return str(axis)[1:]


def _after_quarters(
    pauli: stim.PauliString, axis: stim.PauliString, quarters: int
) -> stim.PauliString:
    """G^-1 P G, for G so many quarter turns about an axis."""
    if pauli.commutes(axis):
        return pauli
    return (pauli, 1j * axis * pauli, -pauli, -1j * axis * pauli)[quarters % 4]


def quarter_turns(axis: stim.PauliString, quarters: int) -> stim.Tableau:
    units = stim.Tableau(len(axis))
    xs, zs = (
        [_after_quarters(output(q), axis, -quarters) for q in range(len(axis))]
        for output in (units.x_output, units.z_output)
    )
    return stim.Tableau.from_conjugated_generators(xs=xs, zs=zs)


@dataclass(frozen=True)
class Form:
    """Rotations in the order applied, and then a Clifford."""

    turns: tuple[Turn, ...]
    clifford: stim.Tableau

    def inverse(self) -> Form:
        turns = (
            Turn(-self.clifford(turn.axis), turn.angle, turn.name) for turn in self.turns[::-1]
        )
        return Form(tuple(turns), self.clifford.inverse())

    def is_first(self, index: int, slack: float = 0.0) -> bool:
        """Whether a rotation can move to the front. Two that do not commute may pass each other
        if the rotation that this leaves, by the product of their angles, is below ``slack``."""
        own = self.turns[index]
        return all(
            own.axis.commutes(turn.axis) or abs(own.angle * turn.angle) < slack
            for turn in self.turns[:index]
        )

    def without(self, index: int, quarters: int = 0) -> Form:
        """With so many quarter turns, moved into the Clifford, in place of one rotation."""
        axis, later, clifford = self.turns[index].axis, self.turns[index + 1 :], self.clifford
        if quarters % 4:
            later = tuple(replace(t, axis=_after_quarters(t.axis, axis, quarters)) for t in later)
            clifford = quarter_turns(axis, quarters).then(clifford)
        return Form(self.turns[:index] + later, clifford)

    def merged(self) -> Form:
        """With each rotation added to an earlier one about its axis, where it can reach that."""
        form, index = self, 0
        while index < len(form.turns):
            turn, key = form.turns[index], axis_key(form.turns[index].axis)
            earlier = index - 1
            while earlier >= 0 and turn.axis.commutes(other := form.turns[earlier].axis):
                if other == turn.axis or other == -turn.axis:
                    break
                earlier -= 1
            if earlier < 0 or axis_key(form.turns[earlier].axis) != key:
                index += 1
                continue
            first = form.turns[earlier]
            total = first.angle + (first.axis.sign * turn.axis.sign).real * turn.angle
            turns = list(form.without(index).turns)
            turns[earlier] = replace(first, angle=total)
            form = Form(tuple(turns), form.clifford)
            if is_clifford(total):
                form, index = form.without(earlier, round(total / QUARTER)), earlier
        return form

    def reduced(self) -> Form:
        """With every angle at most pi / 4, and its quarter turns moved into the Clifford."""
        form, kept = self, []
        while form.turns:
            turn = form.turns[0]
            quarters = int(np.sign(turn.angle)) * ceil(abs(turn.angle) / QUARTER - 0.5 - 1e-9)
            if not is_clifford(turn.angle):
                kept.append(replace(turn, angle=turn.angle - quarters * QUARTER))
            form = form.without(0, quarters)
        return Form(tuple(kept), form.clifford)
