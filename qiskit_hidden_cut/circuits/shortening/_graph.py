"""The couplers that a circuit may use."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import combinations
from numbers import Integral
from typing import Any

import numpy as np
import rustworkx
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap
from scipy.sparse.csgraph import connected_components, shortest_path

from ...support._errors import InvalidInputError
from .._flatten import indexed

Pairs = list[tuple[int, int]]


def coupled(coupling_map: Any, n: int) -> Pairs:
    """A user's coupling map on n qubits, as pairs in the directions that it has."""
    if coupling_map is None:
        return list(combinations(range(n), 2))
    if isinstance(coupling_map, CouplingMap):
        if max(coupling_map.size(), 1) != n:
            raise InvalidInputError(
                f"The coupling map has {coupling_map.size()} qubits and the circuit {n}. Pass the "
                "part that it should run on, as coupling_map.reduce(qubits)."
            )
        coupling_map = coupling_map.get_edges()
    try:
        pairs = [(first, second) for first, second in coupling_map]
    except (TypeError, ValueError):
        pairs = [(coupling_map, None)]
    for pair in pairs:
        if not all(isinstance(q, Integral) and not isinstance(q, bool) for q in pair):
            raise InvalidInputError(
                "coupling_map must be a CouplingMap, a list of pairs of qubits, or None, not "
                f"{coupling_map!r:.60}."
            )
        if pair[0] == pair[1] or not 0 <= min(pair) <= max(pair) < n:
            raise InvalidInputError(
                f"The coupling map has the pair {pair}. Each must be two different qubits of the "
                f"circuit, which has qubits 0 to {n - 1}."
            )
    return [(int(first), int(second)) for first, second in pairs]


class Graph:
    """Couplers without a direction. Qubits that no path joins count as n^2 apart.

    Attributes:
        edges: A line for each coupler.
        islands: For each qubit, a label that it shares with those that it is connected to.
    """

    def __init__(self, n: int, pairs: Iterable[tuple[int, int]]) -> None:
        self.edges = np.array(sorted({tuple(sorted(pair)) for pair in pairs}), int).reshape(-1, 2)
        self._adjacent = np.zeros((n, n), bool)
        self._adjacent[tuple(self.edges.T)] = True
        self._adjacent |= self._adjacent.T
        self.islands = connected_components(self._adjacent)[1]
        paths = shortest_path(self._adjacent, unweighted=True)
        self.distances = np.minimum(paths, n * n).astype(np.float32)

    @property
    def is_complete(self) -> bool:
        """Whether all the qubits that have a coupler are coupled to each other."""
        count = self._adjacent.any(axis=0).sum()
        return bool(len(self.edges) == count * (count - 1) // 2)

    def connects(self, circuit: QuantumCircuit) -> bool:
        """Whether the qubits of each gate are connected."""
        return all(len(set(self.islands[list(qubits)])) == 1 for _, qubits in indexed(circuit))

    def removable(self) -> list[int]:
        """The qubits that have a coupler, and that no other two need in order to stay connected."""
        network = rustworkx.PyGraph.from_adjacency_matrix(self._adjacent.astype(float))
        needed = rustworkx.articulation_points(network)
        return [q for q in np.flatnonzero(self._adjacent.any(axis=0)).tolist() if q not in needed]

    def without(self, qubit: int) -> Graph:
        return Graph(len(self.islands), self.edges[(self.edges != qubit).all(axis=1)].tolist())
