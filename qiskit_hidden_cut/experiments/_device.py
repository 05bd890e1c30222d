"""A device's usable couplers, routing within a set of its qubits, and the choice of that set."""

from __future__ import annotations

from collections.abc import Sequence
from math import log1p

import numpy as np
import rustworkx
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap, PassManager, Target
from qiskit.transpiler.passes import SabreLayout, SabreSwap

from .._errors import InvalidInputError

_DEAD = 0.25  # Calibrations mark a broken coupler with an error of 1.
_TYPICAL = 1e-3  # The error assumed where none is reported.
_CANDIDATES = 12
_TRIALS = 16


def reported_error(target: Target, name: str, qubits: tuple[int, ...]) -> float | None:
    properties = target[name].get(qubits) if name in target else None
    return None if properties is None else properties.error


def has_couplers(target: Target | None) -> bool:
    return target is not None and any(len(qargs or ()) == 2 for qargs in target.qargs or ())


def is_calibrated(target: Target | None) -> bool:
    """Whether the target reports any error."""
    return target is not None and any(
        properties is not None and properties.error
        for name in target
        for properties in target[name].values()
    )


class Device:
    """The graph of working couplers, with the logarithm of each part's success rate as its cost."""

    def __init__(self, target: Target) -> None:
        self.size = target.num_qubits
        self.couplers: dict[frozenset[int], float] = {}
        self.readout = np.zeros(self.size)
        for name in target:
            for qubits in filter(None, target[name]):
                error = reported_error(target, name, qubits)
                error = _TYPICAL if error is None else error
                if len(qubits) == 2 and error < _DEAD:
                    pair = frozenset(qubits)
                    self.couplers[pair] = min(-log1p(-error), self.couplers.get(pair, np.inf))
                elif name == "measure" or (len(qubits) == 1 and error >= _DEAD):
                    self.readout[qubits[0]] += -log1p(-min(error, 0.999))
        self._neighbours: list[list[int]] = [[] for _ in range(self.size)]
        for first, second in map(sorted, self.couplers):
            self._neighbours[first].append(second)
            self._neighbours[second].append(first)

    def coupling_map(self, qubits: Sequence[int]) -> CouplingMap:
        """The couplers among some qubits, which are numbered by their place in the list."""
        place = {qubit: index for index, qubit in enumerate(qubits)}
        coupling = CouplingMap()
        for index in place.values():
            coupling.add_physical_qubit(index)
        for qubit, index in place.items():
            for other in self._neighbours[qubit]:
                if other in place:
                    coupling.add_edge(index, place[other])
        return coupling

    def near_pairs(self, qubits: Sequence[int]) -> list[list[int]]:
        """The places in the list of qubits that are at most two couplers apart."""
        reach = [{q, *self._neighbours[q]} for q in qubits]
        return [[i, j] for j in range(len(qubits)) for i in range(j) if reach[i] & reach[j]]

    def route(
        self, circuit: QuantumCircuit, qubits: Sequence[int], seed: int
    ) -> tuple[QuantumCircuit, list[int]]:
        """The circuit with swaps, its qubit i starting on ``qubits[i]``, and where each ends."""
        coupling = self.coupling_map(qubits)
        components = rustworkx.weakly_connected_components(coupling.graph)
        island = {index: label for label, members in enumerate(components) for index in members}
        for first, second in _pairs(circuit):
            if island[first] != island[second]:
                raise InvalidInputError(
                    f"Physical qubits {qubits[first]} and {qubits[second]} must interact, but are "
                    "not connected by working couplers within physical_qubits. Give a connected "
                    "set, or leave physical_qubits out to have one chosen."
                )
        padded = QuantumCircuit(len(qubits)).compose(circuit)
        if not coupling.size():
            return padded, list(range(len(qubits)))
        manager = PassManager(SabreSwap(coupling, "decay", seed=seed, trials=_TRIALS))
        routed = manager.run(padded)
        final = manager.property_set["final_layout"]
        return routed, [final[qubit] for qubit in padded.qubits]

    def choose_layout(self, circuit: QuantumCircuit, seed: int) -> tuple[int, ...]:
        """Connected qubits, in the circuit's order, that give it the fewest errors."""
        width = circuit.num_qubits
        load = 3 * max(1, len(_pairs(circuit)) / width)  # Gates on each coupler, swaps included.
        regions = dict(filter(None, (self._grow(start, width, load) for start in range(self.size))))
        if not regions:
            raise InvalidInputError(
                f"The experiment needs {width} qubits connected by working couplers, and the "
                "backend has no such set. Use a narrower circuit or another backend."
            )
        if width == 1:
            return min(regions, key=regions.__getitem__)
        layouts = []
        for region in sorted(regions, key=regions.__getitem__)[:_CANDIDATES]:
            search = SabreLayout(
                self.coupling_map(region), seed=seed, swap_trials=4, layout_trials=2 * _TRIALS
            )
            manager = PassManager(search)
            manager.run(circuit)
            layouts.append(tuple(region[manager.property_set["layout"][q]] for q in circuit.qubits))
        return min(layouts, key=lambda layout: self._cost(circuit, layout, seed))

    def _grow(self, start: int, width: int, load: float) -> tuple[tuple[int, ...], float] | None:
        """The region that always taking the cheapest neighbour gives, and its cost."""
        region: set[int] = set()
        frontier, total = {start: self.readout[start]}, 0.0
        while len(region) < width:
            if not frontier:
                return None
            qubit = min(frontier, key=frontier.__getitem__)
            total += frontier.pop(qubit)
            region.add(qubit)
            for other in set(self._neighbours[qubit]) - region:
                cost = load * self.couplers[frozenset((qubit, other))] + self.readout[other]
                frontier[other] = min(cost, frontier.get(other, np.inf))
        return tuple(sorted(region)), total

    def _cost(self, circuit: QuantumCircuit, layout: Sequence[int], seed: int) -> float:
        routed = self.route(circuit, layout, seed)[0]
        total = float(self.readout[list(layout)].sum())
        for gate in routed.data:
            if len(gate.qubits) == 2 and not gate.is_directive():
                pair = frozenset(layout[routed.find_bit(qubit).index] for qubit in gate.qubits)
                total += self.couplers[pair] * (3 if gate.name == "swap" else 1)
        return total


def _pairs(circuit: QuantumCircuit) -> list[tuple[int, ...]]:
    return [
        tuple(circuit.find_bit(qubit).index for qubit in gate.qubits)
        for gate in circuit.data
        if len(gate.qubits) == 2 and not gate.is_directive()
    ]
