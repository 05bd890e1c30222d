"""Sampling many commuting Paulis that tie blocks together in a chain.

The mean of any product of the Paulis factorises over blocks. With the blocks in a row, and the
Paulis recombined to be as short as they can be, only a few reach across any one place. Outcomes
are then drawn one by one, and all that the past adds to each is a vector over those few.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import permutations

import numpy as np

from ..algebra._dense import POWERS_OF_I, expectations, product_phase, qubit_count
from ..algebra._gf2 import Bits, matmul, right_inverse
from ..circuits.frame_state._signed import Signed, gather, is_negative, multiply, set_bits
from ..circuits.frame_state._state import Block

MAX_WIDTH = 12  # The most Paulis across one place. Each doubles the time.
_NARROW_ENOUGH, _THINNED_WIDTH, _REORDERINGS = 4, 8, 3
_ENTRIES = 1 << 20  # Of the vectors of all the shots that are drawn together.


def block_means(paulis: Sequence[Signed], block: Block) -> np.ndarray:
    """One block's factor in the mean of each product of the Paulis, without their signs."""
    size = len(block.qubits)
    products, phases = np.zeros((2, 1), np.int64)
    for pauli in paulis:
        x, z, _ = gather(pauli, block.qubits)
        phases = np.append(phases, phases + product_phase(products, x | z << size, size))
        products = np.append(products, products ^ (x | z << size))
    return POWERS_OF_I[phases % 4] * expectations(block.vector)[products]


@dataclass
class _Row:
    """A product of the given Paulis: which ones, and its bits, block after block."""

    members: int
    bits: int

    def absorb(self, other: _Row) -> None:
        self.members ^= other.members
        self.bits ^= other.bits


def _rows(paulis: Sequence[Signed], blocks: Sequence[Block]) -> list[_Row]:
    place = {q: 2 * k for k, q in enumerate(q for block in blocks for q in block.qubits)}
    return [
        _Row(
            1 << i,
            sum(
                1 << place[q] + part for part in (0, 1) for q in set_bits(pauli[part]) if q in place
            ),
        )
        for i, pauli in enumerate(paulis)
    ]


def _owners(blocks: Sequence[Block]) -> list[int]:
    return [k for k, block in enumerate(blocks) for _ in range(2 * len(block.qubits))]


def _neighbourly(rows: list[_Row], blocks: Sequence[Block]) -> list[Block]:
    """The blocks in an order that keeps those of each light product of some rows close.

    It is that of the lowest mode of springs between them, which are the stiffer the lighter it is.
    """
    rows, owners, changed = [replace(row) for row in rows], _owners(blocks), True
    while changed:
        changed = False
        for row, other in permutations(rows, 2):
            if (row.bits ^ other.bits).bit_count() < row.bits.bit_count():
                row.absorb(other)
                changed = True
    touches = np.zeros((len(rows), len(blocks)))
    for touched, row in zip(touches, rows):
        touched[[owners[bit] for bit in set_bits(row.bits)]] = 1
    springs = touches.T @ (touches / touches.sum(axis=1, keepdims=True) ** 3)
    modes = np.linalg.eigh(np.diag(springs.sum(axis=0)) - springs)[1]
    return [
        blocks[k] for k in np.argsort(modes[:, min(1, len(blocks) - 1)].round(9), kind="stable")
    ]


def _shortest(rows: list[_Row]) -> list[_Row]:
    """The minimal-span form: no two rows start on one bit, and no two end on one."""
    by_start: dict[int, _Row] = {}
    for row in rows:
        while (start := row.bits & -row.bits) in by_start:
            row.absorb(by_start[start])
        by_start[start] = row
    ordered = [by_start[start] for start in sorted(by_start)]
    by_end: dict[int, _Row] = {}
    for row in ordered[::-1]:
        while (end := row.bits.bit_length()) in by_end:
            row.absorb(by_end[end])
        by_end[end] = row
    return ordered


class Trellis:
    """Independent commuting Paulis on blocks that stand in a given order."""

    def __init__(self, paulis: Sequence[Signed], blocks: Sequence[Block]) -> None:
        self._given, self._blocks = paulis, blocks
        self._coins: list[_Row] = []
        self._keep(_shortest(_rows(paulis, blocks)))

    def _keep(self, rows: list[_Row]) -> None:
        self._rows, owners = rows, _owners(self._blocks)
        self._starts = [owners[next(set_bits(row.bits))] for row in rows]
        self._ends = [owners[row.bits.bit_length() - 1] for row in rows]
        self.width = max(len(self._open(index)) for index in range(len(rows)))

    @classmethod
    def narrowest(cls, paulis: Sequence[Signed], blocks: Sequence[Block]) -> Trellis:
        """Each order gives shorter rows, and those give a better order."""
        found = [cls(paulis, blocks)]
        while len(found) <= _REORDERINGS and min(t.width for t in found) > _NARROW_ENOUGH:
            found.append(cls(paulis, _neighbourly(found[-1]._rows, found[-1]._blocks)))
        return min(found, key=lambda trellis: trellis.width)

    def thin(self) -> None:
        """Make fair coins of the longest rows where it is too wide. Sampling is then not exact.

        Every product that is shorter than those keeps its mean, and so does any product of such.
        """
        while self.width > _THINNED_WIDTH:
            widest = max(map(self._open, range(len(self._rows))), key=len)
            longest = max(widest, key=lambda k: self._ends[k] - self._starts[k])
            self._coins.append(self._rows[longest])
            self._keep([row for k, row in enumerate(self._rows) if k != longest])

    def _open(self, index: int) -> list[int]:
        """The rows up to this one that reach its first block."""
        return [k for k in range(index + 1) if self._ends[k] >= self._starts[index]]

    def _steps(self) -> Iterator[tuple[np.ndarray, np.ndarray, tuple[int, ...]]]:
        """For each row: the means on all blocks from its first, those on the blocks that no later
        row reaches, and the axes of the rows that end among these."""
        paulis = [
            reduce(multiply, (self._given[i] for i in set_bits(r.members))) for r in self._rows
        ]
        for index, following in enumerate([*self._starts[1:], len(self._blocks)]):
            rows = self._open(index)
            sign = np.repeat([1, 1 - 2 * is_negative(paulis[index])], 1 << len(rows) - 1)
            means = [
                block_means([paulis[k] for k in rows], block)
                for block in self._blocks[
                    self._starts[index] : 1 + max(self._ends[k] for k in rows)
                ]
            ]
            finished = means[: following - self._starts[index]]
            axes = tuple(len(rows) - i for i, k in enumerate(rows) if self._ends[k] < following)
            yield reduce(np.multiply, means, sign), reduce(np.multiply, finished, sign), axes

    def sample(self, shots: int, rng: np.random.Generator) -> Bits:
        steps, size = list(self._steps()), max(1, _ENTRIES >> self.width)
        outcomes = np.zeros((shots, count := len(self._given)), np.uint8)
        outcomes[:, len(steps) :] = rng.integers(0, 2, (shots, len(self._coins)))
        for start in range(0, shots, size):
            drawn = outcomes[start : start + size]
            past = np.ones((len(drawn), 1), complex)
            for index, (ahead, finished, axes) in enumerate(steps):
                total, mean = (past @ ahead.reshape(2, -1).T).real.T
                drawn[:, index] = 2 * rng.random(len(drawn)) > 1 + mean / total
                past = past / total[:, None]
                past = np.hstack([past, past * (1 - 2.0 * drawn[:, [index]])]) * finished
                past = past.reshape(len(drawn), *[2] * qubit_count(finished)).sum(axis=axes)
                past = past.reshape(len(drawn), -1)
        members = [[row.members >> i & 1 for i in range(count)] for row in self._rows + self._coins]
        return matmul(outcomes, right_inverse(np.array(members, np.uint8)).T)
