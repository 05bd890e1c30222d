"""Elimination of large packed matrices.

A matrix is stored in strips of 512 columns, with shape (strips, rows, 8), so that every pass
reads memory in order. One strip at a time supplies pivots, and threads share the strips to its
right. The loop over strips is in Python, which lets Ctrl-C and the progress bar through.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from ..support.display._progress import progress
from ._gf2 import Bits, add_product, pack, unpack
from ._jit import jit
from ._russians import STRIP, WORDS, aligned_zeros, new_tables

# With fewer rows in all strips together, threads cost more than they save.
_THREADED_ROWS = 1 << 15


def thread_count() -> int:
    """The usable cores, or ``NUMBA_NUM_THREADS`` where that is set."""
    return max(1, min(numba.config.NUMBA_NUM_THREADS, os.cpu_count() or 1))  # type: ignore[attr-defined]


def in_threads(work: Callable[[int], object], count: int) -> None:
    """Call ``work(0)`` to ``work(count - 1)`` at once."""
    if count == 1:
        work(0)
        return
    with ThreadPoolExecutor(count) as pool:
        list(pool.map(work, range(count)))


@jit
def _find_pivots(strip: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Choose rows that span the strip.

    Returns the rows, their pivot columns, and the reduced basis: each of its rows holds 512 bits
    of the strip and 512 that say which chosen rows sum to it.
    """
    basis = np.zeros((STRIP, 2 * WORDS), np.uint64)
    rows, columns = np.empty(STRIP, np.int64), np.empty(STRIP, np.int64)
    work = np.empty(2 * WORDS, np.uint64)
    one = np.uint64(1)
    rank = 0
    for row in range(len(strip)):
        if rank == width:
            break
        for w in range(WORDS):
            work[w], work[WORDS + w] = strip[row, w], 0
        for k in range(rank):
            keep = -(strip[row, columns[k] >> 6] >> np.uint64(columns[k] & 63) & one)
            for w in range(2 * WORDS):
                work[w] ^= basis[k, w] & keep
        word = 0
        while word < WORDS and not work[word]:
            word += 1
        if word == WORDS:
            continue
        bit = np.uint64(0)
        while not work[word] >> bit & one:
            bit += one
        work[WORDS + (rank >> 6)] |= one << np.uint64(rank & 63)
        for k in range(rank):
            keep = -(basis[k, word] >> bit & one)
            for w in range(2 * WORDS):
                basis[k, w] ^= work[w] & keep
        for w in range(2 * WORDS):
            basis[rank, w] = work[w]
        rows[rank], columns[rank] = row, 64 * word + np.int64(bit)
        rank += 1
    return rows[:rank], columns[:rank], basis[:rank]


@jit
def _raise_rows(strip: np.ndarray, rows: np.ndarray) -> None:
    for top in range(len(rows)):
        for w in range(WORDS):
            strip[top, w], strip[rows[top], w] = strip[rows[top], w], strip[top, w]


def _spanning_rows(
    strip: np.ndarray, width: int, tables: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As :func:`_find_pivots`, which is too slow to see every row of a strip of low rank."""
    tried = np.arange(min(len(strip), STRIP + 32))
    while True:
        rows, columns, basis = _find_pivots(strip[tried], width)
        missed = tried[:0]
        if len(rows) < width and len(tried) < len(strip):
            pivots, residues = np.zeros((STRIP, WORDS), np.uint64), strip.copy()
            pivots[columns] = basis[:, :WORDS]
            add_product(residues, strip, pivots, tables)
            missed = np.flatnonzero(residues.any(axis=1))
        if not len(missed):
            return tried[rows], columns, basis
        tried = np.union1d(tried[rows], missed[: 2 * STRIP])


def _eliminate_strip(matrix: np.ndarray, width: int, tables: list[np.ndarray]) -> np.ndarray:
    """Clear the first strip below its pivots, which move to the top. Returns their columns."""
    rows, columns, basis = _spanning_rows(matrix[0], width, tables[0])
    rank = len(rows)
    sums = np.ascontiguousarray(basis[:, WORDS:])
    _raise_rows(matrix[0], rows)
    pending = iter(range(1, len(matrix)))

    def update(thread: int) -> None:
        for index in pending:
            strip = matrix[index]
            _raise_rows(strip, rows)
            pivots = np.zeros((STRIP, WORDS), np.uint64)
            pivots[:rank] = strip[:rank]
            strip[:rank] = 0
            add_product(strip[:rank], sums, pivots, tables[thread])
            # The basis is reduced, so a row's own bits say which pivot rows clear it.
            pivots[:] = 0
            pivots[columns] = strip[:rank]
            add_product(strip[rank:], matrix[0, rank:], pivots, tables[thread])

    if rank:
        in_threads(update, len(tables) if matrix[1:].size > WORDS * _THREADED_ROWS else 1)
    matrix[0, :rank] = basis[:, :WORDS]
    return columns


class Echelon:
    """The row echelon form of a matrix in strips, which it overwrites."""

    def __init__(self, matrix: np.ndarray, columns: int) -> None:
        self._matrix = matrix
        self._pivots: list[np.ndarray] = []
        self.rank = 0
        tables = [new_tables() for _ in range(thread_count())]
        costs = np.arange(len(matrix), 0, -1) ** 2
        is_free = np.ones(columns, bool)
        with progress("Eliminating", total=costs.sum()) as bar:
            for index, cost in enumerate(costs):
                width = min(STRIP, columns - STRIP * index)
                pivots = _eliminate_strip(matrix[index:, self.rank :], width, tables)
                self._pivots.append(pivots)
                self.rank += len(pivots)
                is_free[STRIP * index + pivots] = False
                bar.update(cost)
        self.free = np.flatnonzero(is_free)
        self._columns = columns

    def null_vectors(self, values: Bits) -> Bits:
        """The null vectors that take the given values, at most 512 rows, on the free columns."""
        unknowns = aligned_zeros(len(self._matrix), STRIP)
        unknowns.reshape(-1, WORDS)[self.free] = pack(values.T, WORDS)
        sums, tables = aligned_zeros(self.rank), new_tables()
        end = self.rank
        for strip, known, pivots in zip(self._matrix[::-1], unknowns[::-1], self._pivots[::-1]):
            start = end - len(pivots)
            add_product(sums[start:end], strip[start:end], known, tables)
            known[pivots] = sums[start:end]
            if start:
                add_product(sums[:start], strip[:start], known, tables)
            end = start
        return unpack(unknowns.reshape(-1, WORDS)[: self._columns], len(values)).T

    def null_space(self) -> Bits:
        """A basis of the right null space."""
        count = len(self.free)
        basis = np.empty((count, self._columns), np.uint8)
        for start in range(0, count, STRIP):
            unit = np.eye(min(STRIP, count - start), count, start, np.uint8)
            basis[start : start + STRIP] = self.null_vectors(unit)
        return basis
