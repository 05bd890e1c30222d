"""A circuit to be placed on a device, and what it costs in a given place."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit, QuantumRegister

from ...circuits._flatten import indexed
from ._chains import route_rungs
from ._device import Device, coupled_pairs


@dataclass(frozen=True)
class Routed:
    """Gates on the places in a list of qubits, and the place where each wire ends."""

    circuit: QuantumCircuit
    ends: list[int]

    def pairs(self) -> list[tuple[int, ...]]:
        """The two-qubit gates, with three for a swap."""
        swaps = [wires for gate, wires in indexed(self.circuit) if gate.name == "swap"]
        return coupled_pairs(self.circuit) + 2 * swaps


@dataclass(frozen=True)
class Workload:
    """Copies of the user's circuit side by side, between gates of ours on all of them.

    Gates ``before`` the user's follow a first measurement of every qubit.
    """

    copy: QuantumCircuit
    copies: int = 1
    before: QuantumCircuit | None = None
    after: QuantumCircuit | None = None

    @property
    def width(self) -> int:
        return self.copies * self.copy.num_qubits

    def circuit(self, middle: QuantumCircuit | None = None) -> QuantumCircuit:
        wires = range(self.width)
        middle = side_by_side(self.copy, self.copies) if middle is None else middle
        parts = (self.before, middle, self.after)
        return placed(self.width, *((part, wires) for part in parts if part is not None))

    def route(self, device: Device, qubits: Sequence[int], seed: int) -> Routed:
        """The cheaper of SABRE's routing and, for two copies on rungs, the routing for those."""
        options = [Routed(*device.route(self.circuit(), qubits, seed))]
        if self.copies == 2 and (both := route_rungs(device, self.copy, qubits)) is not None:
            options.append(Routed(self.circuit(both), list(range(self.width))))
        return min(options, key=lambda routed: self.cost(device, qubits, routed))

    def qubit_costs(self, device: Device, depth: int) -> np.ndarray:
        """To search by. Each qubit bears half of the static ZZ of each of its couplers."""
        costs = self._own_costs(device, depth)
        for pair, cost in device.zz_costs(depth).items():
            costs[list(pair)] += cost / 2
        return costs

    def _own_costs(self, device: Device, depth: int) -> np.ndarray:
        is_read_first = self.before is not None
        return device.readout + is_read_first * device.early_readout + depth * device.step

    def cost(self, device: Device, qubits: Sequence[int], routed: Routed) -> float:
        gates, clocks = 0.0, [0] * routed.circuit.num_qubits
        for gate, wires in indexed(routed.circuit):
            if len(wires) > 1:
                count = 3 if gate.name == "swap" else len(wires) == 2 and not gate.is_directive()
                end = max(clocks[wire] for wire in wires) + count
                for wire in wires:
                    clocks[wire] = end
                gates += count and count * device.couplers[frozenset(qubits[q] for q in wires)]
        depth, used = max(clocks), set(qubits)
        static = sum(cost for pair, cost in device.zz_costs(depth).items() if pair <= used)
        return float(gates + static + self._own_costs(device, depth)[list(qubits)].sum())


def placed(width: int, *parts: tuple[QuantumCircuit, Sequence[int]]) -> QuantumCircuit:
    circuit = QuantumCircuit(QuantumRegister(width, "q"))
    for part, qubits in parts:
        circuit.compose(part, qubits[: part.num_qubits], inplace=True, copy=False)
    return circuit


def side_by_side(circuit: QuantumCircuit, copies: int) -> QuantumCircuit:
    n = circuit.num_qubits
    if copies == 1:
        return circuit
    return placed(copies * n, *((circuit, range(k * n, (k + 1) * n)) for k in range(copies)))
