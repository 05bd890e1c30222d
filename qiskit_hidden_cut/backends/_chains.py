"""Layouts for a circuit whose gates run along a line, in one copy or two.

With two copies, each qubit and its partner sit on a coupler, called a rung. A rung may follow the
last *side by side*, as in a ladder, which needs no swap. Or it may *cross*, with copy A of one next
to copy B of the other, which any connected device allows. One beam search finds the cheapest mix,
so it makes ladders on a square lattice and interleaved lines on heavy hex, around dead couplers.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise, permutations
from operator import itemgetter

import numpy as np
from qiskit import QuantumCircuit

from ..circuits._flatten import indexed
from ._device import Device, coupled_pairs

# Chains kept for each last rung, so that the beam covers the whole device. A chain that nearly
# fills the device mostly runs into dead ends, and gets a second, wider search.
_KEPT_PER_END = (6, 100)
CROSSING_GATES = 4  # What crossing adds to a gate of both copies: half a swap, there and back.
Rung = tuple[int, ...]
Chain = tuple[float, int, Rung, tuple]  # The cost, a mask of qubits, the last rung and the rest.
Extender = Callable[[Chain, int], Iterator[Chain]]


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


def _search(
    starts: list[Chain], loads: Sequence[int], extend: Extender, persist: bool
) -> tuple[Rung, ...] | None:
    beams = (_beam(starts, loads, extend, width) for width in _KEPT_PER_END[: 1 + persist])
    chain, rungs = next((min(beam) for beam in beams if beam), ()), []
    while chain:
        rungs.append(chain[2])
        chain = chain[3]
    return tuple(rungs[::-1]) or None


def _beam(beam: list[Chain], loads: Sequence[int], extend: Extender, width: int) -> list[Chain]:
    for load in loads:
        ends: dict[int, dict[int, Chain]] = defaultdict(dict)
        longer = [chain for shorter in beam for chain in extend(shorter, load)]
        for chain in sorted(longer, key=itemgetter(0)):
            kept = ends[1 << chain[2][0] | 1 << chain[2][-1]]
            if len(kept) < width:
                kept.setdefault(chain[1], chain)
        beam = [chain for kept in ends.values() for chain in kept.values()]
    return beam


def best_path(device: Device, loads: Sequence[int], qubit_costs: np.ndarray) -> list[int] | None:
    """A cheap line of qubits, whose couplers carry ``loads`` gates in turn."""
    costs = qubit_costs.tolist()
    moves = [
        [((q,), 1 << q, costs[q], device.couplers[frozenset((p, q))]) for q in device.neighbours[p]]
        for p in range(device.size)
    ]

    def extend(chain: Chain, load: int) -> Iterator[Chain]:
        total, used, (last,), _ = chain
        for step, mask, own, per_gate in moves[last]:
            if not used & mask:
                yield total + own + load * per_gate, used | mask, step, chain

    starts: list[Chain] = [
        (costs[q], 1 << q, (q,), ()) for q in range(device.size) if q not in device.broken
    ]
    found = _search(starts, loads, extend, persist=False)
    return None if found is None else [q for (q,) in found]


def best_rungs(
    device: Device, loads: Sequence[int], qubit_costs: np.ndarray, may_cross: bool
) -> tuple[tuple[int, ...], ...] | None:
    """Cheap rungs (A, B), with ``loads`` gates between each and the next in both copies."""
    link = {pair: cost for key, cost in device.couplers.items() for pair in permutations(key)}
    costs = qubit_costs.tolist()
    own = {(a, b): 2 * cost + costs[a] + costs[b] for (a, b), cost in link.items()}
    moves: dict[tuple[int, ...], list[tuple[tuple[int, int], int, float]]] = defaultdict(list)
    for a, b in link:
        for y, w in ((q, r) for q in device.neighbours[a] for r in device.neighbours[q]):
            if (b, w) in link:
                moves[a, b].append(((y, w), 1 << y | 1 << w, link[a, y] + link[b, w]))
            if may_cross:
                per_gate = CROSSING_GATES * link[a, y] + link[a, b] + link[y, w]
                moves[a, b].append(((w, y), 1 << y | 1 << w, per_gate))
                moves[b, a].append(((y, w), 1 << y | 1 << w, per_gate))

    def extend(chain: Chain, load: int) -> Iterator[Chain]:
        total, used, last, _ = chain
        for rung, mask, per_gate in moves[last]:
            if not used & mask:
                yield total + own[rung] + load * per_gate, used | mask, rung, chain

    return _search(
        [(own[a, b], 1 << a | 1 << b, (a, b), ()) for a, b in link if a < b],
        loads,
        extend,
        may_cross,
    )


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
