"""Orders of Paulis in which Gram-Schmidt gives qubits that keep local operators local."""

from __future__ import annotations

import numpy as np

from ._gf2 import Bits, independent_rows, rref
from ._symplectic import anticommuting, packed_halves, products

_ENTRIES = 1 << 24  # Of the graph's matrix, at a time.


def shortest_basis(vectors: Bits, free: Bits) -> Bits:
    """The basis of a span whose supports are shortest along the line, from left to right.

    No two of its vectors start at one bit, or end at one. That is the clipped gauge of a
    stabilizer group, or the trellis-oriented form of a code. Independent ``free`` vectors may be
    added to shorten the others, and the basis is one of the quotient by them.
    """
    n = vectors.shape[1] // 2
    by_site = np.arange(2 * n).reshape(2, n).T.ravel()
    rows, starts = rref(np.vstack([vectors, free])[:, by_site])
    ends = np.zeros(len(rows), int)
    for index in reversed(range(len(rows))):  # Adding a row to one before it moves no start.
        ends[index] = np.flatnonzero(rows[index])[-1]
        rows[np.flatnonzero(rows[:index, ends[index]])] ^= rows[index]
    rows, starts, ends = rows[:, np.argsort(by_site)], starts // 2, ends // 2
    order = np.argsort(ends - starts, kind="stable")
    kept = np.sort(order[independent_rows(np.vstack([free, rows[order]]))[len(free) :] - len(free)])
    return rows[kept[np.argsort((starts + ends)[kept], kind="stable")]]


def linked_sets(vectors: Bits) -> list[np.ndarray]:
    """The connected sets of the graph of anticommuting vectors, as indices.

    Each is in reverse Cuthill-McKee order, which puts linked vectors close together. SciPy's
    routine would need the graph stored, and that of 10,000 dense Paulis has 25 million edges.
    """
    step = max(1, _ENTRIES // max(1, len(vectors)))
    parts = (products(vectors[k : k + step], vectors) for k in range(0, len(vectors), step))
    degrees = np.concatenate([*(part.sum(axis=1, dtype=int) for part in parts), np.zeros(0, int)])
    words, unseen = packed_halves(vectors), np.argsort(degrees, kind="stable")
    sets = [np.array([index]) for index in unseen[degrees[unseen] == 0]]
    unseen = unseen[len(sets) :]
    while len(unseen):
        reached, rest = _breadth_first(words, unseen[0], unseen[1:])
        # The last vector to be reached lies at an end of the graph, which is the place to start.
        others = np.array(reached[:-1])
        others = others[np.lexsort((others, degrees[others]))]
        sets.append(np.array(_breadth_first(words, reached[-1], others)[0][::-1]))
        unseen = rest
    return sorted(sets, key=np.min)


def _breadth_first(
    words: np.ndarray, start: int, others: np.ndarray
) -> tuple[list[int], np.ndarray]:
    """The vectors that one leads to, with ties in the order given, and those that it does not."""
    reached, waiting = [start], words[others]
    for index in reached:
        if not len(others):
            break
        if (linked := anticommuting(waiting, words[index])).any():
            reached += others[linked].tolist()
            others, waiting = others[~linked], waiting[~linked]
    return reached, others
