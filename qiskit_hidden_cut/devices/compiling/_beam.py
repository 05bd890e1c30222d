"""A beam search for a cheap chain of *rungs*, each of one qubit or two, that share no qubit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ...algebra._jit import jit

Rung = tuple[int, ...]
# What may follow a rung, and the cost of a gate there.
Moves = dict[Rung, list[tuple[Rung, float]]]
# Chains kept for each last rung, so that the beam covers the whole device. A long chain runs into
# dead ends, or is forced onto a bad qubit at its end, and then gets a second, wider search.
_NARROW, _WIDE = 6, 100
# A step is bad at so many times the median step's cost. On IBM's calibrations, chains of 40 rungs
# then keep off the readouts and couplers that are ten times worse than most.
_BAD_STEP = 3.0


def cheapest_chain(
    own: Mapping[Rung, float], moves: Moves, loads: Sequence[int], persist: bool
) -> list[Rung] | None:
    """Each rung has its ``own`` cost, and ``loads`` gates join each to the next.

    ``persist`` asks for the wider search where the first finds no chain at all.
    """
    if not (rungs := list(own)):
        return None
    number = {rung: k for k, rung in enumerate(rungs)}
    listed = [move for rung in rungs for move in moves[rung]]
    tables = (
        np.array([(rung[0], rung[-1]) for rung in rungs]),
        np.array([min(number[rung], number[rung[::-1]]) for rung in rungs]),
        np.array(list(own.values()), float),
        np.cumsum([0, *(len(moves[rung]) for rung in rungs)]),
        np.array([number[rung] for rung, _ in listed], int),
        np.array([cost for _, cost in listed], float),
        np.array(loads, float),
        np.random.default_rng(0).integers(2**62, size=1 + max(map(max, rungs))),
    )
    chain, steps = _beam(*tables, _NARROW)
    if steps.max() > _BAD_STEP * np.median(steps) if len(chain) else persist:
        wider, cheaper = _beam(*tables, _WIDE)
        if len(wider) and (not len(chain) or cheaper.sum() < steps.sum()):
            chain = wider
    return [rungs[k] for k in chain] or None


@jit
def _beam(
    qubits: np.ndarray,
    ends: np.ndarray,
    own: np.ndarray,
    first_move: np.ndarray,
    following: np.ndarray,
    per_gate: np.ndarray,
    loads: np.ndarray,
    marks: np.ndarray,
    width: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The rungs of the best chain and what each added, or nothing.

    A rung and its reverse are one of the ``ends``, and each end has ``width`` slots. A set of
    qubits is known by the exclusive or of their random ``marks``, and takes one slot of an end.
    """
    shape = (len(loads) + 1, len(own) * width)
    costs = np.full(shape, np.inf)
    rungs, parents = np.zeros(shape, np.int32), np.zeros(shape, np.int32)
    used, sets = np.zeros((shape[1], len(marks)), np.bool_), np.zeros(shape[1], np.int64)
    for end in np.unique(ends):
        costs[0, end * width], rungs[0, end * width] = own[end], end
    for step in range(len(loads) + 1):
        before, used = used, np.zeros_like(used)
        earlier, sets = sets, np.zeros_like(sets)
        dearest = np.arange(len(own)) * width
        for slot in np.flatnonzero(costs[step] < np.inf):
            rung, parent = rungs[step, slot], parents[step, slot]
            used[slot] = before[parent]
            used[slot, qubits[rung, 0]] = used[slot, qubits[rung, 1]] = True
        for slot in np.flatnonzero(costs[step] < np.inf) if step < len(loads) else dearest[:0]:
            rung = rungs[step, slot]
            for move in range(first_move[rung], first_move[rung + 1]):
                new = following[move]
                a, b, end = qubits[new, 0], qubits[new, 1], ends[new]
                cost = costs[step, slot] + own[new] + loads[step] * per_gate[move]
                if used[slot, a] or used[slot, b] or cost >= costs[step + 1, dearest[end]]:
                    continue
                key, taken = earlier[slot] ^ marks[a] ^ marks[b] * (a != b), int(dearest[end])
                if not step:
                    key ^= marks[qubits[rung, 0]] ^ marks[qubits[rung, 1]] * (a != b)
                for other in range(end * width, (end + 1) * width):
                    if sets[other] == key:
                        taken = other
                if cost < costs[step + 1, taken]:
                    costs[step + 1, taken], sets[taken] = cost, key
                    rungs[step + 1, taken], parents[step + 1, taken] = new, slot
                    dearest[end] = end * width + costs[step + 1, end * width :][:width].argmax()
    slot = costs[-1].argmin()
    count = len(costs) if costs[-1, slot] < np.inf else 0
    chain, totals = np.zeros(count, np.int64), np.zeros(count + 1)
    for step in range(count - 1, -1, -1):
        chain[step], totals[step + 1] = rungs[step, slot], costs[step, slot]
        slot = parents[step, slot]
    return chain, totals[1:] - totals[:-1]
