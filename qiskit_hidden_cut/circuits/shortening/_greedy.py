"""Taking a circuit apart, one two-qubit Clifford at a time.

The cost of a remainder is how far its rows reach over the graph. Each entry counts its size, times
a power of its distance from its row's home. A Clifford's row is at home on its own qubit, and an
axis or a stabilizer wherever that costs least. The move that gains most for each CZ is taken.

Where no move gains, nor any two, one row is *forced* home. That takes a rotation off, or finishes
a qubit for good, so the search always ends.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ._gauge import gather, tidy
from ._graph import Graph
from ._moves import PRICES, SIZES, gains
from ._remainder import INPUT, OUTPUT, Move, Remainder

_LEAST_GAIN = 1e-3  # Above the rounding of single precision.
_BLOCKED = 0.3  # What an axis counts while another rotation must come first,
_MOST_BLOCKERS = 12  # and behind more than so many, nothing.
_SHAKE = 0.3  # The share of a gain that a seed may take from it.
_FIRST_MOVES = 24  # Those that are tried when looking two moves ahead.


@dataclass(frozen=True)
class Strategy:
    """One way to weigh the moves. No single one is best on all circuits.

    Attributes:
        reach: The power of a distance in the cost.
        axis: What an axis counts, against a row of the Clifford.
        power: Each row's cost is raised to this. Below 1, rows that are nearly home count more.
        sides: Those from which rotations are to come off.
        depth: The share by which a move is less welcome for each CZ that lies before it.
        is_greedy: If not, every row is forced home in its turn, which suits a dense circuit.
        seed: If not zero, it shakes the choice among moves that gain about as much.
    """

    reach: float = 2.0
    axis: float = 6.0
    power: float = 1.0
    sides: tuple[int, ...] = (INPUT, OUTPUT)
    depth: float = 0.02
    is_greedy: bool = True
    seed: int = 0


class Descent:
    def __init__(self, remainder: Remainder, graph: Graph, strategy: Strategy) -> None:
        self._left, self._graph, self._strategy = remainder, graph, strategy
        self._sides = (OUTPUT,) if remainder.on_zeros else strategy.sides
        self._rng = np.random.default_rng(strategy.seed)

    def run(self, limit: float) -> bool:
        """Take everything off, unless that takes more than ``limit`` CZs."""
        left = self._left
        left.take_turns()
        while left.price <= limit and (left.waiting.any() or left.unfinished().any()):
            if moves := self._strategy.is_greedy and self._best_moves():
                for move in moves:
                    left.apply(move)
                    if left.on_zeros:
                        tidy(left, self._graph, [move.first, move.second])
            elif left.waiting.any():
                self._force_axis()
            else:
                self._force_qubit()
            left.take_turns()
        return left.price <= limit

    def _weights(self, side: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows that count on a side, and what each of their entries does for its size.

        They are the slopes of a concave cost. So a move that gains by them lowers that cost.
        """
        left, strategy = self._left, self._strategy
        n, reaches, view = left.n, self._graph.distances**strategy.reach, left.views[side]
        blockers = left.blockers[side]
        axes = np.flatnonzero(left.waiting & (blockers <= _MOST_BLOCKERS) & (side in self._sides))
        rows = np.append(np.arange(n), n + axes)
        sizes = SIZES[view[:, rows]]
        spreads = reaches @ sizes
        costs = spreads.min(axis=0)
        homes = (spreads == costs).astype(np.float32)
        weights = reaches @ (homes / homes.sum(axis=0)) * (1 + costs) ** (strategy.power - 1)
        weights[:, n:] *= strategy.axis * np.where(blockers[axes], _BLOCKED, 1)
        if not left.on_zeros:
            parts = reaches * sizes[:, :n]
            lines, columns = ((1 + parts.sum(axis=k)) ** (strategy.power - 1) for k in (1, 0))
            weights[:, :n] = reaches * (lines[:, None] + columns) / 2
        return rows, weights

    def _gains(self, weighed: dict[int, tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        """For each side, edge and kind of move."""
        found = np.full((2, len(self._graph.edges), len(PRICES)), -np.inf, np.float32)
        for side, (rows, weights) in weighed.items():
            found[side] = gains(self._left.views[side][:, rows], weights, self._graph.edges)
        return found

    def _move(self, index: int | np.intp) -> Move:
        side, edge, kind = np.unravel_index(index, (2, len(self._graph.edges), len(PRICES)))
        first, second = self._graph.edges[edge].tolist()
        return Move(int(side), first, second, int(kind))

    def _best_moves(self) -> list[Move]:
        """The best move, or else the best two that gain together, or else none."""
        left, strategy = self._left, self._strategy
        weighed = {side: self._weights(side) for side in left.views}
        found = self._gains(weighed)
        if found.max() > _LEAST_GAIN:
            depths = left.depths[:, self._graph.edges].max(axis=2, keepdims=True)
            welcome = 1 / (1 + strategy.depth * (depths - depths.min()))
            if strategy.seed:
                welcome = welcome * self._rng.uniform(1 - _SHAKE, 1, welcome.shape)
            return [self._move(np.where(found > _LEAST_GAIN, found / PRICES * welcome, 0).argmax())]
        return self._best_pair(found, weighed)

    def _best_pair(
        self, found: np.ndarray, weighed: dict[int, tuple[np.ndarray, np.ndarray]]
    ) -> list[Move]:
        left, best, moves = self._left, _LEAST_GAIN, []
        # An edge whose rows are all at home only makes moves that the next one undoes.
        busy = np.zeros(found.shape[:2], bool)
        for side, (rows, weights) in weighed.items():
            astray = ((left.views[side][:, rows] > 0) * weights).any(axis=1)
            busy[side] = astray[self._graph.edges].any(axis=1)
        order = np.argsort(np.where(busy[..., None], PRICES - found, np.inf), None, "stable")
        for index in order[: min(_FIRST_MOVES, busy.sum() * len(PRICES))]:
            first, views = self._move(index), {s: view.copy() for s, view in left.views.items()}
            left.twist(first)
            together = (found.flat[index] + self._gains(weighed)) / (PRICES[first.kind] + PRICES)
            left.views = views
            if together.max() > best:
                best, moves = together.max(), [first, self._move(together.argmax())]
        return moves

    def _force_axis(self) -> None:
        """Bring the narrowest axis that is free down to one qubit."""
        left, options = self._left, []
        for side in self._sides:
            rows = left.free(side)
            spreads = self._graph.distances @ (left.views[side][:, rows] > 0)
            root, index = np.unravel_index(spreads.argmin(), spreads.shape)
            options.append((spreads.min(), side, rows[index], root))
        _, side, row, root = min(options)
        while np.count_nonzero(letters := left.views[side][:, row]) > 1:
            if self._graph.is_complete:  # Any of its qubits may be the last.
                self._step(side, letters[:, None], np.ones((left.n, 1)), letters > 0)
            else:
                self._step_home(side, [letters], root)

    def _force_qubit(self) -> None:
        """Finish a qubit that the others can do without, and take it out of the graph."""
        left, n = self._left, self._left.n
        if left.on_zeros:
            gather(left, self._graph)
        options, roots = list[tuple[float, int, int, int]](), np.array(self._graph.removable())
        for side, view in left.views.items():
            spreads = self._graph.distances[roots] @ SIZES[view[:, :n]]
            rows = spreads.argmin(axis=1) if left.on_zeros else roots
            options += zip(spreads[range(len(roots)), rows], [side] * n, rows, roots)
        _, side, row, root = min(options)
        entries, distances = left.views[side][:, row], self._graph.distances[root]
        # Clearing both Paulis at once is cheaper. Where it cannot be done, the first one leads.
        while distances @ entries and self._step_home(side, [entries], root):
            pass
        while distances @ entries:
            self._step_home(side, [entries & 3, entries >> 2], root)
        if left.on_zeros:
            view = left.views[OUTPUT]
            view[root, :n] *= np.arange(n) == row
        self._graph = self._graph.without(root)

    def _step_home(self, side: int, rows: list[np.ndarray], root: int) -> bool:
        """Bring the first of some rows that is not yet at ``root`` nearer, from its far end."""
        distances = self._graph.distances[root]
        leading = next(row for row in rows if distances @ row)
        farthest = (leading > 0) & (distances == distances[leading > 0].max())
        # The first row outweighs whatever a move can do to the second.
        weights = np.outer(distances, (4.0 * self._left.n) ** np.arange(len(rows))[::-1])
        return self._step(side, np.transpose(rows), weights, farthest)

    def _step(self, side: int, entries: np.ndarray, weights: np.ndarray, at: np.ndarray) -> bool:
        """Of the moves at some qubits that do most for some rows, take the best for the rest."""
        edges = self._graph.edges[at[self._graph.edges].any(axis=1)]
        own = gains(entries, weights, edges) / PRICES
        if own.max() <= 0:
            return False
        is_best = own >= own.max() - _LEAST_GAIN
        edges, is_best = edges[is_best.any(axis=1)], is_best[is_best.any(axis=1)]
        rows, all_weights = self._weights(side)
        others = gains(self._left.views[side][:, rows], all_weights, edges)
        others -= self._strategy.depth * self._left.depths[side, edges].max(axis=1, keepdims=True)
        if self._strategy.seed:
            others += _SHAKE * others.std() * self._rng.random(others.shape)
        edge, kind = np.unravel_index(np.where(is_best, others, -np.inf).argmax(), others.shape)
        first, second = edges[edge].tolist()
        self._left.apply(Move(side, first, second, int(kind)))
        return True
