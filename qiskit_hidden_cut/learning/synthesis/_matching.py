"""Pairing the rotations of two unitaries, each written as rotations and then a Clifford.

That form is not unique. Commuting rotations come in any order, and a rotation can hand quarter
turns to the Clifford, which changes the axes after it. So pairs are cancelled from the input side,
with the quarter turns that make them agree, and where that sticks, from the output side. What is
left in the middle is the difference.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from ...circuits.rotations._angles import QUARTER
from ...circuits.rotations._form import RotationForm, axis_key


@dataclass(frozen=True)
class Matching:
    """What is left of two forms, and what has been taken out of them, by name.

    Attributes:
        slack: The largest rotation that the shots could have missed.
        pairs: A learned and an intended rotation, and by how much the first is longer.
        extra: Learned rotations with no partner, each with its angle.
        missing: Intended ones with none.
    """

    learned: RotationForm
    intended: RotationForm
    slack: float
    pairs: tuple[tuple[int, int, float], ...] = ()
    extra: tuple[tuple[int, float], ...] = ()
    missing: tuple[int, ...] = ()

    def _inverse(self) -> Matching:
        return replace(self, learned=self.learned.inverse(), intended=self.intended.inverse())

    def _pair(self) -> Matching | None:
        """With one more pair of first rotations cancelled, if there is one."""
        partners: dict[str, int] = {}
        for index, rotation in enumerate(self.intended.rotations):
            partners.setdefault(axis_key(rotation.axis), index)
        for index, rotation in enumerate(self.learned.rotations):
            other = partners.get(axis_key(rotation.axis))
            if (
                other is not None
                and self.learned.is_first(index, self.slack)
                and self.intended.is_first(other, self.slack)
            ):
                wanted = self.intended.rotations[other]
                sign = (rotation.axis.sign * wanted.axis.sign).real
                quarters = round((rotation.angle - sign * wanted.angle) / QUARTER)
                excess = sign * (rotation.angle - quarters * QUARTER) - wanted.angle
                return replace(
                    self,
                    learned=self.learned.without(index, quarters),
                    intended=self.intended.without(other),
                    pairs=(*self.pairs, (rotation.name, wanted.name, excess)),
                )
        return None

    def _cancelled(self) -> Matching:
        """With all the pairs cancelled that can be, from both sides."""
        matching, before = self, -1
        while before < (before := len(matching.pairs)):
            for _ in range(2):
                while paired := matching._pair():
                    matching = paired
                matching = matching._inverse()
        return matching

    def _distance(self) -> tuple[int, int]:
        mine, theirs = self.learned.clifford, self.intended.clifford
        differing = sum(
            (mine.x_output(q) != theirs.x_output(q)) + (mine.z_output(q) != theirs.z_output(q))
            for q in range(len(mine))
        )
        return len(self.learned.rotations) + len(self.intended.rotations), differing

    def _options(self) -> Iterator[Matching]:
        """Ways to go on, by giving up on the first rotation of either form."""
        if self.intended.rotations:
            missing = (*self.missing, self.intended.rotations[0].name)
            yield replace(self, intended=self.intended.without(0), missing=missing)
        for rotation in self.learned.rotations[:1]:
            for quarters in (0, 1, -1, 2):
                extra = (*self.extra, (rotation.name, rotation.angle - quarters * QUARTER))
                yield replace(self, learned=self.learned.without(0, quarters), extra=extra)

    def completed(self) -> Matching:
        """With no rotation left. Whatever still differs is in the two Cliffords."""
        matching = self._cancelled()
        while matching.learned.rotations or matching.intended.rotations:
            options = (option._cancelled() for option in matching._options())
            matching = min(options, key=Matching._distance)
        return matching
