"""What is measured: a circuit's qubits and couplers on a device, and its layers of CZs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import rustworkx
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from ..circuits._flatten import indexed
from ..devices.calibration._calibration import has_couplers, reported_error
from ..devices.calibration._timing import Timing
from ..devices.compiling._compile import Compiler
from ..devices.compiling._device import Device, broken_qubits, coupled_pairs, gates_on
from ..devices.compiling._placement import device_width
from ..devices.error_model._rewriting import native
from ..devices.error_model._timeline import Pair, pair_of
from ..support._errors import InvalidInputError


@dataclass(frozen=True)
class Chip:
    """It travels in the job's metadata, so that a later calibration cannot change its meaning.

    Attributes:
        placed: The physical qubit of each qubit of the circuit.
        qubits: Those that work, in the order of the clbits.
        pairs: The coupled pairs among them, whether or not a gate uses them.
        layers: The couplers whose CZs are repeated together. Each is in one layer.
        decays: For each of them, the share of the contrast that a CZ should cost.
        dead: The circuit's couplers that the calibration marks as broken.
    """

    placed: tuple[int, ...]
    qubits: tuple[int, ...]
    pairs: tuple[Pair, ...]
    layers: tuple[tuple[Pair, ...], ...]
    decays: dict[Pair, float]
    dead: tuple[Pair, ...]
    timing: Timing

    @cached_property
    def neighbours(self) -> dict[int, list[int]]:
        found: dict[int, list[int]] = {q: [] for q in self.qubits}
        for low, high in self.pairs:
            found[low].append(high)
            found[high].append(low)
        return found

    def layer_seconds(self, layer: int) -> float:
        """A layer lasts as long as its slowest gate."""
        return max(self.timing.gate("cz", pair) for pair in self.layers[layer])

    def encode(self) -> dict[str, Any]:
        return {
            "placed": list(self.placed),
            "qubits": list(self.qubits),
            "pairs": [list(pair) for pair in self.pairs],
            "layers": [[[*pair, self.decays[pair]] for pair in layer] for layer in self.layers],
            "dead": [list(pair) for pair in self.dead],
            "timing": self.timing.encode(),
        }

    @classmethod
    def decode(cls, saved: dict[str, Any]) -> Chip:
        return cls(
            tuple(saved["placed"]),
            tuple(saved["qubits"]),
            tuple(map(pair_of, saved["pairs"])),
            tuple(tuple((a, b) for a, b, _ in layer) for layer in saved["layers"]),
            {(a, b): decay for layer in saved["layers"] for a, b, decay in layer},
            tuple(map(pair_of, saved["dead"])),
            Timing.decode(saved["timing"]),
        )


def chip_of(gates: QuantumCircuit, placed: Sequence[int], backend: BackendV2 | None) -> Chip:
    """For a circuit whose qubit i starts on ``placed[i]``.

    Raises:
        InvalidInputError: If it would run in other gates than those whose errors are measured.
    """
    target = None if backend is None else backend.target
    placed = tuple(map(int, placed))  # IBM's encoder takes only plain JSON as metadata.
    if backend is not None:
        _check_gates(gates, backend)
    broken = broken_qubits(target)
    qubits = tuple(q for q in placed if q not in broken)
    if not qubits:
        raise InvalidInputError(f"Physical qubits {list(placed)} do not work. Choose others.")
    gates, wires = native(gates), placed
    if has_couplers(target) and not fits(gates, placed, target):
        site = Compiler(gates, 1, backend, {}).site(placed)
        gates, wires = native(site.gates), site.qubits
    together = [{pair_of([wires[q] for q in p]) for p in own} for own in _simultaneous(gates)]
    used = set[Pair]().union(*together)
    working, coupled = used, used
    if target is not None and has_couplers(target):
        couplers = Device(target, {}).couplers
        working, coupled = {p for p in used if frozenset(p) in couplers}, _listed_pairs(target)
    working = {pair for pair in working if broken.isdisjoint(pair)}
    return Chip(
        placed,
        qubits,
        tuple(sorted(pair for pair in coupled if {*pair} <= {*qubits})),
        _merged([layer & working for layer in together]),
        {pair: _decay(target, pair) for pair in working},
        tuple(sorted(used - working)),
        Timing.of(target, placed),
    )


def fits(gates: QuantumCircuit, placed: Sequence[int], target: Target) -> bool:
    """Whether it needs no swap there. The couplers of a broken qubit may have left the target."""
    listed, broken = _listed_pairs(target), broken_qubits(target)
    pairs = {pair_of([placed[q] for q in pair]) for pair in coupled_pairs(native(gates))}
    return all(pair in listed or not broken.isdisjoint(pair) for pair in pairs)


def _listed_pairs(target: Target) -> set[Pair]:
    return {pair_of(on) for on in target.qargs if len(on or ()) == 2}


def _check_gates(gates: QuantumCircuit, backend: BackendV2) -> None:
    target = backend.target
    entanglers = [name for name in gates_on(target, 2) if name != "cz"]
    if "cz" in target:  # On an ideal simulator it does not matter which gate runs.
        entanglers = [n for n in entanglers if n in gates.count_ops() and device_width(backend)]
    if entanglers and gates.num_nonlocal_gates():
        remedy = (
            "Write the circuit with cz, or get the backend with use_fractional_gates=False."
            if "cz" in target
            else "Use a device whose two-qubit gate is cz."
        )
        raise InvalidInputError(
            f"On {backend.name} the circuit would run {' and '.join(entanglers)} gates, and only "
            f"the errors of cz can be measured. {remedy}"
        )
    needed = ["rz", "sx", "x", "measure", *["cz"] * bool(gates.num_nonlocal_gates())]
    if missing := [name for name in needed if name not in target]:
        raise InvalidInputError(
            f"{backend.name} has no {' and no '.join(missing)}, which the experiment is made of. "
            "Use a device whose gates are rz, sx, x and cz."
        )


def _decay(target: Target | None, pair: Pair) -> float:
    """A depolarizing gate of average infidelity r shrinks each Pauli by 4 r / 3."""
    errors = [reported_error(target, "cz", on) for on in (pair, pair[::-1])] if target else []
    return 4 / 3 * float(max(filter(None, errors), default=0.0))


def _simultaneous(gates: QuantumCircuit) -> list[set[Pair]]:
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
    """Each node's payload is its qubit."""
    graph: rustworkx.PyGraph = rustworkx.PyGraph(multigraph=False)
    index = dict(zip(nodes, graph.add_nodes_from(list(nodes))))
    graph.add_edges_from([(index[a], index[b], (a, b)) for a, b in edges])
    return graph


def _merged(together: Sequence[set[Pair]]) -> tuple[tuple[Pair, ...], ...]:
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
    graph = graph_of(sorted({q for pair in seen for q in pair}), sorted(seen))
    if rustworkx.is_bipartite(graph):
        colours = rustworkx.graph_bipartite_edge_color(graph)
    else:
        colours = rustworkx.graph_misra_gries_edge_color(graph)
    if len(layers) > len({*colours.values()}) + 1:
        layers = [
            [graph.get_edge_data_by_index(edge) for edge in colours if colours[edge] == colour]
            for colour in sorted({*colours.values()})
        ]
    return tuple(tuple(sorted(layer)) for layer in layers)
