"""Layouts for a circuit whose gates run along a line, in one copy or two.

With two copies, each qubit and its partner sit on a coupler, called a rung. A rung may follow the
last *side by side*, as in a ladder, which needs no swap. Or it may *cross*, with copy A of one next
to copy B of the other, which any connected device allows. One beam search finds the cheapest mix,
so it makes ladders on a square lattice and interleaved lines on heavy hex, around dead couplers.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, permutations

import numpy as np
from qiskit import QuantumCircuit

from ...circuits._flatten import indexed
from ._beam import Moves, Rung, cheapest_chain
from ._device import Device, coupled_pairs

CROSSING_GATES = 4  # What crossing adds to a gate of both copies: half a swap, there and back.


def line_order(circuit: QuantumCircuit) -> tuple[list[int], list[int]] | None:
    """An order in which only neighbours interact, and the gates between each and the next."""
    gates = Counter(frozenset(pair) for pair in coupled_pairs(circuit))
    partners: list[list[int]] = [[] for _ in circuit.qubits]
    for first, second in gates:
        partners[first].append(second)
        partners[second].append(first)
    if any(len(others) > 2 for others in partners):
        return None
    order: list[int] = []
    for start, others in enumerate(partners):
        ahead = [start] if len(others) < 2 and start not in order else []
        while ahead:
            order.append(ahead[0])
            ahead = [q for q in partners[order[-1]] if q not in order]
    if len(order) < len(partners):  # A ring has no end to start from.
        return None
    return order, [gates[frozenset(pair)] for pair in pairwise(order)]


def best_path(device: Device, loads: Sequence[int], qubit_costs: np.ndarray) -> list[int] | None:
    """A cheap line of qubits, whose couplers carry ``loads`` gates in turn."""
    own: dict[Rung, float] = {
        (q,): qubit_costs[q] for q in range(device.size) if q not in device.broken
    }
    moves: Moves = {
        (p,): [((q,), device.couplers[frozenset((p, q))]) for q in device.neighbours[p]]
        for (p,) in own
    }
    found = cheapest_chain(own, moves, loads, persist=False)
    return None if found is None else [q for (q,) in found]


def best_rungs(
    device: Device, loads: Sequence[int], qubit_costs: np.ndarray, may_cross: bool
) -> list[Rung] | None:
    """Cheap rungs (A, B), with ``loads`` gates between each and the next in both copies."""
    link = {pair: cost for key, cost in device.couplers.items() for pair in permutations(key)}
    own = {rung: 2 * cost + qubit_costs[list(rung)].sum() for rung, cost in link.items()}
    moves: Moves = {rung: [] for rung in link}
    for a, b in link:
        for y, w in ((q, r) for q in device.neighbours[a] for r in device.neighbours[q]):
            if {y, w} & {a, b}:
                continue
            if (b, w) in link:
                moves[a, b].append(((y, w), link[a, y] + link[b, w]))
            if may_cross:
                per_gate = CROSSING_GATES * link[a, y] + link[a, b] + link[y, w]
                moves[a, b].append(((w, y), per_gate))
                moves[b, a].append(((y, w), per_gate))
    return cheapest_chain(own, moves, loads, persist=may_cross)


def route_rungs(
    device: Device, copy: QuantumCircuit, qubits: Sequence[int]
) -> QuantumCircuit | None:
    """Both copies of a circuit, with every qubit back on its rung after each gate.

    None if ``qubits``, copy A and then copy B, are not rungs that meet wherever there is a gate.
    """
    n = copy.num_qubits

    def joined(first: int, second: int) -> bool:
        return frozenset((qubits[first], qubits[second])) in device.couplers

    if not all(joined(q, n + q) for q in range(n)):
        return None
    both = QuantumCircuit(2 * n)
    for gate, wires in indexed(copy):
        places = [list(wires), [n + wire for wire in wires]]
        crossing = []
        if len(wires) == 2 and not gate.is_directive() and not all(joined(*p) for p in places):
            ends = [(places[0][k], places[1][1 - k]) for k in (0, 1)]
            if not (crossing := next((list(pair) for pair in ends if joined(*pair)), [])):
                return None
            moved = dict(zip(crossing, crossing[::-1]))
            places = [[moved.get(wire, wire) for wire in place] for place in places]
        _exchange(both, crossing, gate.name)
        for place in places:
            both._append(gate.replace(qubits=[both.qubits[wire] for wire in place]))
        _exchange(both, crossing, gate.name)
    return both


def _exchange(circuit: QuantumCircuit, pair: list[int], around: str) -> None:
    """A swap. Around a diagonal gate it may leave a CZ behind, which the way back cancels."""
    if pair and around in ("cz", "rzz"):
        circuit.h(pair[0])
        circuit.cx(*pair)
        circuit.cx(*pair[::-1])
        circuit.h(pair[1])
    elif pair:
        circuit.swap(*pair)
