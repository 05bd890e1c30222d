"""The freedom of a state: a stabilizer or an axis may be multiplied by a stabilizer.

An axis may be only if that stabilizer commutes with all the rotations that are left.
"""

from __future__ import annotations

import numpy as np

from ...algebra._gf2 import independent_rows, matmul, null_space, rref
from ...algebra._symplectic import products, support
from ._graph import Graph
from ._remainder import OUTPUT, Remainder, as_bits

_NEAREST = 6  # From around each qubit, so many of the narrowest stabilizers compete for the basis.


def _as_letters(bits: np.ndarray) -> np.ndarray:
    x, z = np.split(bits, 2, axis=1)
    return (x + 2 * z).T


def _spreads(acts: np.ndarray, graph: Graph) -> np.ndarray:
    """For lines that mark qubits: the sum of distances from the best centre, and of the marks."""
    marks = acts.astype(np.float32)
    return (marks @ graph.distances).min(axis=-1) + marks.sum(axis=-1)


def gather(remainder: Remainder, graph: Graph) -> None:
    """Choose stabilizers and axes that each lie close together on the graph.

    An elimination that starts far from some qubit leaves its last rows near that qubit.
    """
    n, view = remainder.n, remainder.views[OUTPUT]
    rows = n + np.flatnonzero(remainder.waiting)
    stabilizers, axes = as_bits(view[:, :n]), as_bits(view[:, rows])
    harmless = matmul(null_space(products(axes, stabilizers)), stabilizers)
    found, best = [stabilizers], axes.copy()
    for centre in range(n):
        order = np.lexsort([-abs(np.arange(n) - centre), -graph.distances[centre]])
        columns = np.column_stack([order, n + order]).ravel()
        back = np.argsort(columns)
        found.append(rref(stabilizers[:, columns])[0][-_NEAREST:, back])
        if len(harmless) and len(axes):
            reduced, pivots = rref(harmless[:, columns])
            new = axes ^ matmul(axes[:, columns[pivots]], reduced[:, back])
            better = _spreads(support(new), graph) < _spreads(support(best), graph)
            best[better] = new[better]
    pool = np.vstack(found)
    # Those within one island come first. There are enough if the state is a product of islands.
    acts = support(pool).astype(bool)
    is_split = (acts & (graph.islands != graph.islands[acts.argmax(axis=1), None])).any(axis=1)
    pool = pool[np.lexsort([_spreads(acts, graph), is_split])]
    view[:, :n], view[:, rows] = _as_letters(pool[independent_rows(pool)]), _as_letters(best)


def tidy(remainder: Remainder, graph: Graph, qubits: list[int]) -> None:
    """Multiply the rows on some qubits by each other, for as long as that narrows one."""
    n, view = remainder.n, remainder.views[OUTPUT]
    near = view[qubits].any(axis=0) & np.append(np.ones(n, bool), remainder.waiting)
    rows = np.flatnonzero(near)
    factors, axes = rows[rows < n], as_bits(view[:, n:][:, remainder.waiting])
    while len(factors):
        letters = view[:, rows].T
        sums = letters[:, None] ^ letters[: len(factors)]
        gains = _spreads(letters > 0, graph)[:, None] - _spreads(sums > 0, graph)
        np.fill_diagonal(gains, 0)
        gains[len(factors) :] *= ~products(as_bits(view[:, factors]), axes).any(axis=1)
        row, factor = np.unravel_index(gains.argmax(), gains.shape)
        if gains[row, factor] <= 0:
            return
        view[:, rows[row]] = sums[row, factor]
