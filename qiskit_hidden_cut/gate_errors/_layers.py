"""Which CZs are repeated together.

Few layers make a short job, but they give a CZ company that it may never have in the circuit. So
each coupler is also repeated with no company, and in the circuit's commonest further ones.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import combinations

import rustworkx
from qiskit import QuantumCircuit

from ..circuits._flatten import indexed
from ..devices.error_model._company import Company, Pair, pair_of

Layers = tuple[tuple[Pair, ...], ...]
_FURTHER_LAYERS = 2  # Of the circuit's own. Each costs a tenth of a line's shots.


def simultaneous(gates: QuantumCircuit) -> list[set[Pair]]:
    """The CZs at each depth, with each as late as it can be."""
    depths = [0] * gates.num_qubits
    layers: dict[int, set[Pair]] = {}
    for gate, qubits in reversed(list(indexed(gates))):
        depth = max((depths[q] for q in qubits), default=0)
        if is_cz := gate.name == "cz":
            layers.setdefault(depth, set()).add(pair_of(qubits))
        for qubit in qubits:
            depths[qubit] = depth + is_cz
    return list(layers.values())


def graph_of(nodes: Collection[int], edges: Iterable[Pair]) -> rustworkx.PyGraph:
    """Each node's payload is its number."""
    graph: rustworkx.PyGraph = rustworkx.PyGraph(multigraph=False)
    index = dict(zip(nodes, graph.add_nodes_from(list(nodes))))
    graph.add_edges_from([(index[a], index[b], (a, b)) for a, b in edges])
    return graph


def merged(together: Sequence[set[Pair]]) -> Layers:
    """Few layers that hold each coupler once, as far as possible with those that it runs beside.

    The circuit's layers are taken in the order of how many of its gates they hold, and each joins
    the first with which it shares no qubit. If that takes two layers more than a colouring of the
    couplers does, the colouring is used.
    """
    counts = Counter(tuple(sorted(layer)) for layer in together if layer)
    layers: list[list[Pair]] = []
    seen: set[Pair] = set()
    for layer in sorted(counts, key=lambda own: (-counts[own] * len(own), own)):
        if new := [pair for pair in layer if pair not in seen]:
            qubits = {q for pair in new for q in pair}
            free = (own for own in layers if all(map(qubits.isdisjoint, own)))
            if (home := next(free, None)) is None:
                layers.append(home := [])
            home += new
            seen.update(new)
    fewest = coloured(sorted(seen))
    return fewest if len(layers) > len(fewest) + 1 else tuple(tuple(sorted(own)) for own in layers)


def coloured(pairs: Sequence[Pair]) -> Layers:
    """The fewest layers that hold these couplers, or on a graph with odd cycles one more."""
    graph = graph_of(sorted({q for pair in pairs for q in pair}), pairs)
    if rustworkx.is_bipartite(graph):
        colours = rustworkx.graph_bipartite_edge_color(graph)
    else:
        colours = rustworkx.graph_misra_gries_edge_color(graph)
    return tuple(
        tuple(
            sorted(graph.get_edge_data_by_index(edge) for edge in colours if colours[edge] == own)
        )
        for own in sorted({*colours.values()})
    )


def colours_of(graph: rustworkx.PyGraph) -> dict[int, int]:
    """By payload. Saturation finds two colours wherever two are enough."""
    found = rustworkx.graph_greedy_color(graph, strategy=rustworkx.ColoringStrategy.Saturation)
    return {graph[node]: colour for node, colour in found.items()}


def company_in(layer: Iterable[Pair], nearby: Collection[int]) -> Company:
    return frozenset(other for other in layer if other[0] in nearby or other[1] in nearby)


def contrasting(
    layers: Layers, together: Sequence[set[Pair]], nearby: Mapping[Pair, frozenset[int]]
) -> Layers:
    """Further layers, in which couplers have another company than in ``layers``."""
    met = {pair: company_in(layer, nearby[pair]) for layer in layers for pair in layer}
    counts, further = Counter(tuple(sorted(layer)) for layer in together), list[tuple[Pair, ...]]()
    for layer in sorted(counts, key=lambda own: (-counts[own] * len(own), own)):
        now = {pair: company_in(layer, nearby[pair]) for pair in layer}
        if len(further) < _FURTHER_LAYERS and any(now[pair] - met[pair] for pair in layer):
            further.append(tuple(pair for pair in layer if now[pair]))
            met |= {pair: met[pair] | now[pair] for pair in layer}
    crowded = [pair for layer in layers for pair in layer if company_in(layer, nearby[pair])]
    rivals = (
        (first, second)
        for (first, one), (second, other) in combinations(enumerate(crowded), 2)
        if not nearby[one].union(one).isdisjoint(other)
    )
    colours = colours_of(graph_of(range(len(crowded)), rivals))
    alone = (
        tuple(sorted(crowded[k] for k in colours if colours[k] == colour))
        for colour in sorted({*colours.values()})
    )
    return (*further, *alone)
