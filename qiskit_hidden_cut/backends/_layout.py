"""Choosing the physical qubits for a circuit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import SabreLayout

from .._errors import InvalidInputError
from ._device import Device, coupled_pairs

_CANDIDATES = 12  # Regions that get a layout search.
_LAYOUT_TRIALS = 32


def choose_layout(device: Device, circuit: QuantumCircuit, seed: int) -> tuple[int, ...]:
    """Connected qubits, in the circuit's order, that give it the fewest errors."""
    width = circuit.num_qubits
    load = 3 * max(1, len(coupled_pairs(circuit)) / width)  # Gates on each coupler, swaps included.
    regions = dict(
        filter(None, (_grow(device, start, width, load) for start in range(device.size)))
    )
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
            device.coupling_map(region), seed=seed, swap_trials=4, layout_trials=_LAYOUT_TRIALS
        )
        manager = PassManager(search)
        manager.run(circuit)
        layouts.append(tuple(region[manager.property_set["layout"][q]] for q in circuit.qubits))
    return min(layouts, key=lambda layout: _cost(device, circuit, layout, seed))


def _grow(
    device: Device, start: int, width: int, load: float
) -> tuple[tuple[int, ...], float] | None:
    """The region that always taking the cheapest neighbour gives, and its cost."""
    region: set[int] = set()
    frontier, total = {start: device.readout[start]}, 0.0
    while len(region) < width:
        if not frontier:
            return None
        qubit = min(frontier, key=frontier.__getitem__)
        total += frontier.pop(qubit)
        region.add(qubit)
        for other in set(device.neighbours[qubit]) - region:
            cost = load * device.couplers[frozenset((qubit, other))] + device.readout[other]
            frontier[other] = min(cost, frontier.get(other, np.inf))
    return tuple(sorted(region)), total


def _cost(device: Device, circuit: QuantumCircuit, layout: Sequence[int], seed: int) -> float:
    routed = device.route(circuit, layout, seed)[0]
    total = float(device.readout[list(layout)].sum())
    for gate in routed.data:
        if len(gate.qubits) == 2 and not gate.is_directive():
            pair = frozenset(layout[routed.find_bit(qubit).index] for qubit in gate.qubits)
            total += device.couplers[pair] * (3 if gate.name == "swap" else 1)
    return total
