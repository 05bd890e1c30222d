"""Choosing the physical qubits for a circuit."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from math import ceil

import numpy as np
import rustworkx
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import SabreLayout

from ...support._errors import InvalidInputError
from ._chains import CROSSING_GATES, best_path, best_rungs, line_order
from ._device import Device, coupled_pairs, two_qubit_depth
from ._routing import Workload

Layout = tuple[int, ...]
_REGIONS = 12  # That get a search by SABRE. Wide circuits get fewer, as each takes longer.
_REGION_QUBITS = 200  # The most qubits in all of them together.
_LAYOUT_TRIALS = 32
_LONG_LINE = 32  # Qubits in all. On longer lines no region has beaten a path or rungs.
_EMBEDDINGS = 2000  # Of a circuit that fits the device as it is, so many placings are compared.
_EMBEDDING_STEPS = 200_000
# Swaps also add idle time and crosstalk, which the cost knows little of. So a layout without any
# is taken unless it costs this many times as much.
_WORTH_SWAPPING = 2.0


def choose_layout(device: Device, work: Workload, seed: int) -> Layout:
    """Connected qubits, in the circuit's order, that give it the fewest errors."""
    gates, costs = len(coupled_pairs(work.circuit())), {}
    for layout in _candidates(device, work, seed):
        routed = work.route(device, layout, seed)
        swaps = len(routed.pairs()) > gates
        costs[layout] = work.cost(device, layout, routed) * (_WORTH_SWAPPING if swaps else 1)
    if not costs:
        raise InvalidInputError(
            f"The experiment needs {work.width} qubits connected by working couplers, and the "
            "backend has no such set. Use a narrower circuit or another backend."
        )
    return min(costs, key=costs.__getitem__)


def _candidates(device: Device, work: Workload, seed: int) -> Iterator[Layout]:
    line = line_order(work.copy)
    layouts = list(_along_a_line(device, work, *line) if line else _embedded(device, work))
    yield from layouts
    if not (line and work.width > _LONG_LINE and layouts):
        yield from _in_regions(device, work, seed)


def _along_a_line(
    device: Device, work: Workload, order: list[int], loads: list[int]
) -> Iterator[Layout]:
    position, depth = np.argsort(order).tolist(), two_qubit_depth(work.copy)
    if work.copies == 1:
        if path := best_path(device, loads, work.qubit_costs(device, depth)):
            yield tuple(path[k] for k in position)
        return
    for may_cross in (False, True):
        costs = work.qubit_costs(device, depth * (1 + CROSSING_GATES * may_cross) + 2)
        if rungs := best_rungs(device, loads, costs, may_cross):
            yield tuple(rungs[k][copy] for copy in (0, 1) for k in position)
    # Apart, the copies need no swaps between their gates, and pay to meet at the ends.
    n = len(order)
    if work.width > _LONG_LINE and CROSSING_GATES * max(loads) < n:  # Meeting costs far more.
        return
    costs = work.qubit_costs(device, depth + 3 * n)
    if path := best_path(device, [load + 3 * n for load in (*loads, 0, *loads)], costs):
        yield tuple(path[copy * n + k] for copy in (0, 1) for k in position)


def _embedded(device: Device, work: Workload) -> Iterator[Layout]:
    """The best of some placings that need no swap."""
    circuit = work.circuit()
    gates = Counter(frozenset(pair) for pair in coupled_pairs(circuit))
    wanted, offered = _graph(work.width, gates), _graph(device.size, device.couplers)
    if not rustworkx.is_connected(wanted):
        return
    qubit_costs = work.qubit_costs(device, two_qubit_depth(circuit))

    def cost(layout: Layout) -> float:
        links = (n * device.couplers[frozenset(layout[q] for q in p)] for p, n in gates.items())
        return sum(links) + qubit_costs[list(layout)].sum()

    found = rustworkx.vf2_mapping(
        offered, wanted, subgraph=True, induced=False, id_order=False, call_limit=_EMBEDDING_STEPS
    )
    layouts = [tuple(sorted(m.keys(), key=m.__getitem__)) for m in islice(found, _EMBEDDINGS)]
    yield from sorted(layouts, key=cost)[:1]


def _graph(size: int, edges: Iterable[frozenset[int]]) -> rustworkx.PyGraph:
    graph: rustworkx.PyGraph = rustworkx.PyGraph()
    graph.add_nodes_from(range(size))
    graph.add_edges_from_no_data([(min(edge), max(edge)) for edge in edges])
    return graph


def _in_regions(device: Device, work: Workload, seed: int) -> Iterator[Layout]:
    """SABRE's layouts within the cheapest compact regions."""
    circuit, width = work.circuit(), work.width
    if width == 1:
        return
    load = 3 * max(1, len(coupled_pairs(circuit)) / width)  # Gates on each coupler, swaps included.
    costs = work.qubit_costs(device, ceil(2 * load))
    grown = (_grow(device, start, width, load, costs) for start in range(device.size))
    regions = dict(filter(None, grown))
    count = int(np.clip(_REGION_QUBITS // width, 2, _REGIONS))
    for region in sorted(regions, key=regions.__getitem__)[:count]:
        search = SabreLayout(
            device.coupling_map(region), seed=seed, swap_trials=4, layout_trials=_LAYOUT_TRIALS
        )
        manager = PassManager(search)
        manager.run(circuit)
        yield tuple(region[manager.property_set["layout"][q]] for q in circuit.qubits)


def _grow(
    device: Device, start: int, width: int, load: float, costs: np.ndarray
) -> tuple[tuple[int, ...], float] | None:
    """The region that always taking the cheapest neighbour gives, and its cost."""
    region: set[int] = set()
    frontier, total = {start: costs[start]}, 0.0
    while len(region) < width:
        if not frontier:
            return None
        qubit = min(frontier, key=frontier.__getitem__)
        total += frontier.pop(qubit)
        region.add(qubit)
        for other in set(device.neighbours[qubit]) - region:
            cost = load * device.couplers[frozenset((qubit, other))] + costs[other]
            frontier[other] = min(cost, frontier.get(other, np.inf))
    return tuple(sorted(region)), total
