"""The Cliffords on two qubits, up to single-qubit gates after them, and what they do to Paulis.

There are 19 besides the identity: 9 take one CZ, 9 take two, and the swap takes three.

A *letter* is a Pauli on one qubit, as x + 2 z. An *entry* is the letters of two Paulis on one
qubit, as first + 4 second. A *pattern* is the entries on two qubits, as first + 16 second.
"""

from __future__ import annotations

from itertools import product

import numpy as np
import stim

from ...algebra._jit import jit

Gates = tuple[tuple[str, tuple[int, ...]], ...]  # stim's names, on qubits 0 and 1.
_TO_Z = ("H", "SQRT_X", "I")
_LETTERS = "IXZY"


def _images(gates: Gates) -> list[tuple[int, int]]:
    """For the letters a + 4 b on the two qubits, those that they become."""
    tableau = stim.Tableau(2)
    for name, qubits in gates:
        tableau.append(stim.Tableau.from_named_gate(name), qubits)
    images = (tableau(stim.PauliString(a + b)) for b, a in product(_LETTERS, repeat=2))
    return [(_LETTERS.index("IXYZ"[p[0]]), _LETTERS.index("IXYZ"[p[1]])) for p in images]


def _classes() -> list[Gates]:
    """The cheapest of each class. A class is known by the Paulis that end on qubit 0 alone."""
    steps = [((a, (0,)), (b, (1,)), ("CZ", (0, 1))) for a, b in product(_TO_Z, repeat=2)]
    found: dict[tuple[bool, ...], Gates] = {}
    queue: list[Gates] = [()]
    for gates in queue:
        if (key := tuple(not second for _, second in _images(gates))) not in found:
            found[key] = gates
            queue += [gates + step for step in steps]
    return list(found.values())[1:]


def _after(gates: Gates) -> np.ndarray:
    first, second = np.array(_images(gates)).T
    pattern = np.arange(256)
    p, q = (pattern & 3) | (pattern >> 2 & 12), (pattern >> 2 & 3) | (pattern >> 4 & 12)
    return first[p] | first[q] << 2 | second[p] << 4 | second[q] << 6


MOVES = _classes()
PRICES = np.array([len(gates) // 3 for gates in MOVES])
AFTER = np.array([_after(gates) for gates in MOVES], np.uint8)
# What an entry counts. Two letters that anticommute take half as many CZs again to clear.
SIZES = np.array([(e > 0) + 0.5 * (0 < e % 4 != e // 4 > 0) for e in range(16)], np.float32)
# A block (a b; c d) of a symplectic matrix stands in its inverse as (d b; c a).
INVERTED = np.array([e & 6 | e >> 3 | (e & 1) << 3 for e in range(16)], np.uint8)
_SHRINKS = np.array(
    [SIZES[np.arange(256)[:, None] >> k & 15] - SIZES[AFTER.T >> k & 15] for k in (0, 4)]
)


@jit
def _gains(
    entries: np.ndarray, weights: np.ndarray, edges: np.ndarray, shrinks: np.ndarray
) -> np.ndarray:
    found = np.zeros((len(edges), shrinks.shape[2]), np.float32)
    for edge in range(len(edges)):
        a, b = edges[edge, 0], edges[edge, 1]
        for row in range(entries.shape[1]):
            pattern = np.intp(entries[a, row]) + 16 * np.intp(entries[b, row])
            if pattern:
                first, second = weights[a, row], weights[b, row]
                for move in range(shrinks.shape[2]):
                    found[edge, move] += (
                        first * shrinks[0, pattern, move] + second * shrinks[1, pattern, move]
                    )
    return found


def gains(entries: np.ndarray, weights: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """For each edge and move, how far the weighted sum of the entries' sizes would fall.

    ``entries`` and ``weights`` have a line for each qubit.
    """
    contiguous = np.ascontiguousarray
    return _gains(contiguous(entries, np.uint8), contiguous(weights, np.float32), edges, _SHRINKS)


def moved(entries: np.ndarray, a: int, b: int, move: int) -> None:
    patterns = AFTER[move][entries[a] | entries[b] << 4]
    entries[a], entries[b] = patterns & 15, patterns >> 4
