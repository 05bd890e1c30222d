"""The shortest of several ways to take a circuit apart."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import replace
from math import inf

import numpy as np

from ...support._errors import InvalidInputError
from ...support.display._progress import progress
from ._gauge import gather
from ._graph import Graph
from ._greedy import Descent, Strategy
from ._remainder import INPUT, OUTPUT, Move, Remainder, Turn

# Both lists were chosen on layered, brickwork and dense circuits of other seeds than the manual's.
_GREEDY = (
    Strategy(reach=3, axis=12),
    Strategy(reach=4, power=0.6),
    Strategy(reach=3, power=0.8),
    Strategy(depth=0.1),
)
_FORCED = tuple(
    Strategy(is_greedy=False, power=power, axis=axis, sides=sides)
    for power, axis, sides in (
        (0, 20, (INPUT, OUTPUT)),
        (0, 100, (INPUT,)),
        (0, 100, (OUTPUT,)),
        (0.3, 6, (INPUT, OUTPUT)),
    )
)
# Work is counted, and not timed, so that every machine finds the same circuit. A unit is one move
# on a small map, or this many pairs of an edge and a row: about 0.3 ms.
_PAIRS_PER_UNIT, _MOST_WORK = 10_000, 8000
_LOCAL = 8  # CZs for each qubit. The first greedy try may always take so many.


class DisconnectedError(InvalidInputError):
    """The circuit couples qubits that the map does not connect."""


def shortest_steps(start: Remainder, graph: Graph, tries: int) -> list[Move | Turn]:
    """One try of each kind, and up to ``tries`` more of the kind that did better."""
    if start.on_zeros:
        gather(start, graph)
    _check_connected(start, graph)
    units = 1 + len(graph.edges) * 2 * start.n / _PAIRS_PER_UNIT
    finished: list[tuple[int, int, bool, list[Move | Turn]]] = []

    def attempt(strategy: Strategy, limit: float = inf) -> float:
        left, limit = deepcopy(start), min([limit, *(price for price, *_ in finished)])
        if Descent(left, graph, strategy).run(limit):
            finished.append((left.price, left.depth, strategy.is_greedy, left.steps))
        return units * left.price

    work = attempt(_GREEDY[0], max(_MOST_WORK / units / 2, _LOCAL * start.n)) + attempt(_FORCED[0])
    kind = _GREEDY if min(found[:3] for found in finished)[2] else _FORCED
    for index in progress("Shortening", range(1, 1 + tries)):
        if not 0 < work < _MOST_WORK:
            break
        work += attempt(replace(kind[index % len(kind)], seed=index // len(kind)))
    return min(finished, key=lambda found: found[:2])[3]


def _check_connected(start: Remainder, graph: Graph) -> None:
    acts = start.views[OUTPUT] > 0
    if not start.on_zeros:
        acts[:, : start.n] |= np.eye(start.n, dtype=bool)
    firsts = acts.argmax(axis=0)
    if len(apart := np.argwhere(acts & (graph.islands[:, None] != graph.islands[firsts]))):
        qubit, row = apart[0]
        raise DisconnectedError(
            f"Qubits {firsts[row]} and {qubit} must interact, but no path of the coupling map "
            "connects them. Add couplers, or pass None to couple all the qubits."
        )
