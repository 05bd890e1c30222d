"""A device's usable couplers, and routing within a set of its qubits."""

from __future__ import annotations

from collections.abc import Sequence
from math import log1p

import numpy as np
import rustworkx
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap, PassManager, Target
from qiskit.transpiler.passes import SabreSwap

from .._errors import InvalidInputError
from ._calibration import reported_error

_DEAD = 0.25  # Calibrations mark a broken coupler with an error of 1.
_TYPICAL = 1e-3  # The error assumed where none is reported.
_TRIALS = 16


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
        self.neighbours: list[list[int]] = [[] for _ in range(self.size)]
        for first, second in map(sorted, self.couplers):
            self.neighbours[first].append(second)
            self.neighbours[second].append(first)

    def coupling_map(self, qubits: Sequence[int]) -> CouplingMap:
        """The couplers among some qubits, which are numbered by their place in the list."""
        place = {qubit: index for index, qubit in enumerate(qubits)}
        coupling = CouplingMap()
        for index in place.values():
            coupling.add_physical_qubit(index)
        for qubit, index in place.items():
            for other in self.neighbours[qubit]:
                if other in place:
                    coupling.add_edge(index, place[other])
        return coupling

    def near_pairs(self, qubits: Sequence[int]) -> list[list[int]]:
        """The places in the list of qubits that are at most two couplers apart."""
        reach = [{q, *self.neighbours[q]} for q in qubits]
        return [[i, j] for j in range(len(qubits)) for i in range(j) if reach[i] & reach[j]]

    def route(
        self, circuit: QuantumCircuit, qubits: Sequence[int], seed: int
    ) -> tuple[QuantumCircuit, list[int]]:
        """The circuit with swaps, its qubit i starting on ``qubits[i]``, and where each ends."""
        coupling = self.coupling_map(qubits)
        components = rustworkx.weakly_connected_components(coupling.graph)
        island = {index: label for label, members in enumerate(components) for index in members}
        for first, second in coupled_pairs(circuit):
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


def coupled_pairs(circuit: QuantumCircuit) -> list[tuple[int, ...]]:
    return [
        tuple(circuit.find_bit(qubit).index for qubit in gate.qubits)
        for gate in circuit.data
        if len(gate.qubits) == 2 and not gate.is_directive()
    ]
