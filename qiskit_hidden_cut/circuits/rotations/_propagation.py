"""Pushing sums of Paulis backwards through a list of steps, each within its own light cone.

No step is a Clifford gate. Those are taken out beforehand, by writing every Pauli as the circuit's
input sees it. A step has up to four Paulis and two numbers, and is of one of four kinds.

- ``ROTATE`` has an axis A, cos(a) and sin(a). A term P that anticommutes with A becomes
  cos(a) P + sin(a) iAP.
- ``DAMP`` is Pauli noise. A term that anticommutes with its first Pauli alone shrinks by the first
  number, and one that anticommutes with any of the others by the second.
- ``RELAX`` has a qubit's X and Z, and a mark. Relaxation takes Z to (1 - g) Z + g, and this adds
  the last part, with g as the first number. The new term gets the mark, a Z on a qubit of no gate.
- ``TALLY`` changes nothing. It adds up the product of the terms' two coefficients, for each
  *pattern*: the number whose bit k says that a term anticommutes with the step's Pauli k.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...algebra._gf2 import pack, unpack
from ...algebra._jit import inner_jit, jit
from ..frame_state._signed import Signed, is_negative
from ._form import RotationForm
from ._paulis import Sums, from_signed, from_strings, images, lowest, opposed, phase

ROTATE, DAMP, RELAX, TALLY = range(4)
PAULIS_PER_STEP = 4
PATTERNS = 2**PAULIS_PER_STEP
Operation = tuple[int, Sequence[Signed], float, float]  # A step's kind, Paulis and numbers.
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, for hashing.


class Steps:
    """In the order of time. ``paulis`` has four rows for each, filled up with identities."""

    def __init__(self, kinds: np.ndarray, paulis: np.ndarray, numbers: np.ndarray) -> None:
        self.kinds, half = kinds, paulis.shape[1] // 2
        self._arrays = kinds[::-1].copy(), _reversed(paulis), numbers[::-1].copy()
        grouped = self._arrays[1].reshape(len(kinds), 2 * PAULIS_PER_STEP, half)
        acts = unpack(np.bitwise_or.reduce(grouped, axis=1), 64 * half)
        self._touching = pack(np.ascontiguousarray(acts.T))  # For each qubit, the steps on it.

    @classmethod
    def of(cls, steps: Sequence[Operation], qubits: int) -> Steps:
        blank = [(0, 0, 0)] * PAULIS_PER_STEP
        rows = [row for step in steps for row in [*step[1], *blank][:PAULIS_PER_STEP]]
        numbers = np.array([step[2:] for step in steps], float).reshape(-1, 2)
        return cls(np.array([step[0] for step in steps], int), from_signed(rows, qubits), numbers)

    def pushed(
        self,
        sums: Sums,
        floor: float,
        most: int,
        counts: np.ndarray | None = None,
        keeps_cancelled: bool = False,
    ) -> tuple[Sums, int]:
        """Each sum back through its first ``counts`` steps, by default all, and the work done.

        A term whose coefficient falls below ``floor`` is dropped, and a sum that has ``most`` terms
        gets no new one. The work is the number of times that a step met a term.
        """
        skipped = np.zeros(len(sums), int) if counts is None else len(self.kinds) - counts
        arrays, _, work = self._run(sums, skipped, (floor, floor * (not keeps_cancelled)), most)
        return Sums(*arrays), work

    def tallies(self, sums: Sums) -> csr_array:
        """A row for each sum, and a column for each step and pattern. No sum gets a new term."""
        arrays = self._run(sums, np.zeros(len(sums), int), (0.0, 0.0), 0)[1]
        return csr_array(arrays, shape=(len(sums), PATTERNS * len(self.kinds)))

    def _run(self, sums: Sums, skipped: np.ndarray, floors: tuple[float, float], most: int) -> Any:
        arrays = sums.starts, sums.words, sums.values, skipped, *self._arrays, self._touching
        return _push(*arrays, floors, most)


def rotating(axis: Signed, angle: float) -> Operation:
    return ROTATE, [axis], np.cos(angle), np.sin(angle) * (1 - 2 * is_negative(axis))


class NoiselessPredictor:
    """Takes Paulis back through some rotations, or through a whole rotation form."""

    def __init__(self, form: RotationForm) -> None:
        n, undo = len(form.clifford), form.clifford.inverse()
        rows = [output(q) for output in (undo.x_output, undo.z_output) for q in range(n)]
        self._images = from_strings(rows, n)
        axes, signs = from_strings([rotation.axis for rotation in form.rotations], n)
        paulis = np.zeros((PAULIS_PER_STEP * len(axes), axes.shape[1]), np.uint64)
        paulis[::PAULIS_PER_STEP] = axes
        angles = signs * [rotation.angle for rotation in form.rotations]
        numbers = np.column_stack([np.cos(angles), np.sin(angles)])
        self.steps = Steps(np.full(len(axes), ROTATE), paulis, numbers)

    def at_input(
        self, paulis: np.ndarray, floor: float, most: int, keeps_cancelled: bool = False
    ) -> tuple[Sums, int]:
        """For packed Paulis at the output, as :meth:`Steps.pushed`."""
        sums = Sums.single(*images(paulis, *self._images))
        return self.steps.pushed(sums, floor, most, None, keeps_cancelled)


def _reversed(paulis: np.ndarray) -> np.ndarray:
    grouped = paulis.reshape(-1, PAULIS_PER_STEP, paulis.shape[1])
    return grouped[::-1].reshape(paulis.shape).copy()


@jit
def _push(
    starts: np.ndarray,
    given: np.ndarray,
    coefficients: np.ndarray,
    skipped: np.ndarray,
    kinds: np.ndarray,
    paulis: np.ndarray,
    numbers: np.ndarray,
    touching: np.ndarray,
    floors: tuple[float, float],
    most: int,
) -> tuple[tuple[np.ndarray, ...], tuple[np.ndarray, ...], int]:
    """The steps are listed from the last to the first. Each sum grows where it will be returned.

    ``floors`` are for making a term, and for keeping one.
    """
    width, half, work = given.shape[1], given.shape[1] // 2, 0
    ends, room = np.zeros(len(starts), np.int64), 2 * (len(given) + most)
    words, values = np.empty((room, width), np.uint64), np.empty((room, 2))
    pending, cone = np.empty(touching.shape[1], np.uint64), np.empty(half, np.uint64)
    longest = max(most, (starts[1:] - starts[:-1]).max() if len(given) else 0)
    hit, slots = np.empty(longest, np.int64), np.empty(4 * longest + 4, np.int64)
    totals, columns = [0.0][:0], [0][:0]
    tallied, bins = np.zeros_like(ends), np.zeros(PATTERNS)
    for k in range(len(starts) - 1):
        first = last = ends[k]
        if first + longest > len(words):
            words, values = np.concatenate((words, words)), np.concatenate((values, values))
        pending[:], cone[:] = 0, 0
        for i in range(starts[k], starts[k + 1]):
            for w in range(width):
                words[last, w] = given[i, w]
            values[last, 0], values[last, 1] = coefficients[i, 0], coefficients[i, 1]
            _widen(cone, pending, touching, words, last)
            last += 1
        step = _next(pending, skipped[k])
        while step >= 0 and last > first:
            row, found, span = PAULIS_PER_STEP * step, 0, (first, last, first + most)
            work += last - first
            if kinds[step] == ROTATE:
                for i in range(first, last):
                    hit[found] = i
                    found += opposed(words, i, paulis, row)
            elif kinds[step] == DAMP:
                for i in range(first, last):
                    pattern = _pattern(words, i, paulis, row)
                    if pattern:
                        values[i, 1] *= numbers[step, min(pattern, 2) - 1]
            elif kinds[step] == RELAX:
                last = _relax(words, values, span, paulis, row, numbers[step, 0], floors[0])
                if last > span[1]:
                    _widen(cone, pending, touching, paulis, row + 1)
            else:
                for i in range(first, last):
                    bins[_pattern(words, i, paulis, row)] += values[i, 0] * values[i, 1]
                for pattern in range(1, PATTERNS):
                    if bins[pattern]:
                        totals.append(bins[pattern])
                        columns.append(PATTERNS * (len(kinds) - 1 - step) + pattern)
                        bins[pattern] = 0
            if found:
                _widen(cone, pending, touching, paulis, row)
                turn = numbers[step, 0], numbers[step, 1]
                last = _turn(words, values, span, hit, found, slots, paulis, row, turn, floors)
            step = _next(pending, step + 1)
        ends[k + 1], tallied[k + 1] = last, len(totals)
    tallies = np.array(totals), np.array(columns), tallied
    return (ends, words[: ends[-1]], values[: ends[-1]]), tallies, work


@inner_jit
def _pattern(words: np.ndarray, i: int, paulis: np.ndarray, row: int) -> int:
    pattern = 0
    for k in range(PAULIS_PER_STEP):
        pattern += opposed(words, i, paulis, row + k) * (1 << k)
    return pattern


@inner_jit
def _relax(
    words: np.ndarray,
    values: np.ndarray,
    span: tuple[int, int, int],
    paulis: np.ndarray,
    row: int,
    signed: float,
    floor: float,
) -> int:
    """Each term with a Z on the qubit gives one without. Returns the new end."""
    first, last, limit = span
    for i in range(first, span[1]):
        value = signed * values[i, 1]
        if last < limit and abs(value) >= floor and _pattern(words, i, paulis, row) == 1:
            for c in range(words.shape[1]):
                words[last, c] = words[i, c] ^ paulis[row + 1, c] | paulis[row + 2, c]
            values[last, 0], values[last, 1] = 0, value * (1 - phase(paulis, row + 1, words, i))
            last += 1
    return last


@inner_jit
def _widen(
    cone: np.ndarray, pending: np.ndarray, touching: np.ndarray, paulis: np.ndarray, row: int
) -> None:
    """Add a Pauli's qubits to the light cone, and the steps on them to those that are pending."""
    for w in range(len(cone)):
        new = (paulis[row, w] | paulis[row, len(cone) + w]) & ~cone[w]
        cone[w] |= new
        while new:
            qubit = 64 * w + lowest(new)
            new &= new - np.uint64(1)
            for c in range(len(pending)):
                pending[c] |= touching[qubit, c]


@inner_jit
def _next(pending: np.ndarray, step: int) -> int:
    """The first pending step from this one on, or -1."""
    while step < 64 * len(pending):
        rest = pending[step // 64] >> np.uint64(step % 64)
        if rest:
            return step + lowest(rest)
        step = step // 64 * 64 + 64
    return -1


@inner_jit
def _slot(
    words: np.ndarray,
    hit: np.ndarray,
    i: int,
    paulis: np.ndarray,
    row: int,
    slots: np.ndarray,
    size: int,
) -> int:
    """The slot of the term i and its product with an axis, in a table of places in ``hit``."""
    # The two differ by the axis, so the one that lacks the axis's lowest bit stands for both.
    w = 0
    while not paulis[row, w]:
        w += 1
    bit, key = np.uint64(lowest(paulis[row, w])), np.uint64(0)
    has = words[i, w] >> bit & np.uint64(1)
    for c in range(words.shape[1]):
        key = (key ^ key >> np.uint64(29) ^ words[i, c] ^ has * paulis[row, c]) * _MIXER
    slot = int(np.int64(key >> np.uint64(32))) & size - 1
    while slots[slot] >= 0:
        j = hit[slots[slot]]
        differs = np.uint64(j < 0)
        for c in range(words.shape[1]):
            differs |= words[i, c] ^ words[j, c] ^ paulis[row, c]
        if not differs:
            break
        slot = slot + 1 & size - 1
    return slot


@inner_jit
def _turn(
    words: np.ndarray,
    values: np.ndarray,
    span: tuple[int, int, int],
    hit: np.ndarray,
    found: int,
    slots: np.ndarray,
    paulis: np.ndarray,
    row: int,
    turn: tuple[float, float],
    floors: tuple[float, float],
) -> int:
    """Apply a rotation to the terms that it ``hit``. A sum has a ``span``: start, end and limit.

    Returns the new end.
    """
    first, last, limit = span
    cos, sin = turn
    size = 2
    while size < 2 * found:
        size *= 2
    slots[:size] = -1
    for h in range(found):  # Two terms that turn into each other.
        i = hit[h]
        slot = _slot(words, hit, i, paulis, row, slots, size)
        if slots[slot] < 0:
            slots[slot] = h
            continue
        j, signed = hit[slots[slot]], sin * (phase(paulis, row, words, i) - 2)
        for c in range(2):
            a, b = values[i, c], values[j, c]
            values[i, c], values[j, c] = cos * a - signed * b, cos * b + signed * a
        hit[h] = hit[slots[slot]] = -1
    for h in range(found):
        i = hit[h]
        if i < 0:
            continue
        if last < limit and abs(sin) * max(abs(values[i, 0]), abs(values[i, 1])) >= floors[0]:
            signed = sin * (phase(paulis, row, words, i) - 2)
            for c in range(words.shape[1]):
                words[last, c] = words[i, c] ^ paulis[row, c]
            values[last, 0], values[last, 1] = signed * values[i, 0], signed * values[i, 1]
            last += 1
        values[i, 0], values[i, 1] = cos * values[i, 0], cos * values[i, 1]
    for i in range(last - 1, first - 1, -1):
        if max(abs(values[i, 0]), abs(values[i, 1])) < floors[1]:
            last -= 1
            for c in range(words.shape[1]):
                words[i, c] = words[last, c]
            values[i, 0], values[i, 1] = values[last, 0], values[last, 1]
    return last
