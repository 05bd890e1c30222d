"""Searching the Bell shots for what an answer leaves out.

They give the *weight* <P>^2 of every Pauli P. Between independent axes, Pauli noise only shrinks a
weight. Between dependent ones it can raise one a little. So a weight above the answer's names a
Pauli to mend the cut for, and counts against the answer only where no probes can judge it.

Null hypothesis: no weight is above the answer's, by more than bias can add. Statistic: the excess,
in standard errors. Level: ``_LEVEL`` over all the Paulis searched. Those on each number of qubits
get an equal share of it, so the few short ones have a lower threshold than the many long ones.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import comb

import numpy as np
from scipy.stats import norm

from ...algebra._dense import expectations
from ...algebra._gf2 import Bits, from_integers, matmul, to_integers
from ...algebra._symplectic import pair_rows, support
from ...circuits.rotations._product import ProductState, Qubits
from ...cuts.samples._outcomes import is_odd, restrict, spectrum, violations
from ...support._saving import decode_bits, encode_bits
from ...support._tableau import matrix_of

_LEVEL = 0.005
WHOLE_QUBITS = 12  # Up to this width every Pauli is searched, in a table of 64 MB.
_WINDOW = 8  # Past it, those on so many neighbouring qubits of the frame, and on any two.
# Noise that is no Pauli noise can add weight: at most this, times the share of shots that it
# spoils. Chosen in the benchmark ``families``, on the device with coherent errors.
_BIAS = 0.02
_BLUR_ERRORS = 2.0  # A fitted mean counts as so many standard errors larger.
_MOST_KEPT = 200


@dataclass(frozen=True)
class Excess:
    """A Pauli (x, z) on the state's own qubits, its weight less any bias, and the answer's."""

    pauli: Bits
    weight: float
    error: float
    predicted: float

    def encode(self) -> list[object]:
        return [*encode_bits(self.pauli[None]), self.weight, self.error, self.predicted]

    @classmethod
    def decode(cls, saved: list, qubits: int) -> Excess:
        return cls(decode_bits(saved[:1], 2 * qubits)[0], *map(float, saved[1:]))


@dataclass(frozen=True)
class Refutation:
    """What a search found, the gravest first.

    Attributes:
        least: The weight that would have been found 9 times in 10 on any Pauli at all, or
            infinity if only some were searched.
    """

    excesses: tuple[Excess, ...] = ()
    least: float = np.inf


def refute(state: ProductState, blur: float, shots: Bits) -> Refutation:
    """``blur`` is the standard error of the means of the state's factors."""
    frame, count = matrix_of(state.frame), len(shots)
    n, inner = len(frame) // 2, violations(shots, frame)
    held = {q for block in state.factors for q in block}
    factors = dict(state.factors) | {(q,): np.eye(2)[0] for q in range(n) if q not in held}
    ceilings = {
        block: np.minimum(np.abs(expectations(vector)) + _BLUR_ERRORS * blur, 1) ** 2
        for block, vector in factors.items()
    }
    windows = _windows(frame, list(factors))
    thresholds = _thresholds(n, [sum(map(len, window)) for window in windows])
    bias = _BIAS * min(1.0, 2 * float(is_odd(shots).mean()))
    floor = bias + thresholds[1:].min() / np.sqrt(count) / 2
    searches = [_on_window(inner, window, ceilings, floor) for window in windows]
    if n > WHOLE_QUBITS:
        searches.append(_on_pairs(inner, ceilings, floor))
    paulis, weights, predicted = map(np.concatenate, zip(*searches))
    errors = np.sqrt((1 - predicted**2 + 1 / count) / count)
    scores = (weights - bias - predicted) / errors - thresholds[support(paulis).sum(axis=1)]
    order = np.argsort(-scores, kind="stable")[: (scores > 0).sum()]
    order = order[np.sort(np.unique(paulis[order], axis=0, return_index=True)[1])][:_MOST_KEPT]
    columns = ((weights - bias)[order].tolist(), errors[order].tolist(), predicted[order].tolist())
    least = bias + (thresholds.max() + norm.isf(0.1)) / np.sqrt(count)
    return Refutation(
        tuple(map(Excess, matmul(paulis[order], frame), *columns)),
        float(least) if n <= WHOLE_QUBITS else np.inf,
    )


def _thresholds(n: int, sizes: Sequence[int]) -> np.ndarray:
    """For the Paulis on each number of qubits, given the sizes of the windows."""
    spans = range(max(2, *sizes) + 1)
    counts = [
        3**k * (comb(n, k) if k <= 2 else sum(comb(size, k) for size in sizes)) for k in spans
    ]
    return norm.isf(_LEVEL / max(spans) / np.maximum(counts, 1))


def _windows(frame: Bits, blocks: list[Qubits]) -> list[tuple[Qubits, ...]]:
    """Each block, with those that share the most physical qubits with it."""
    n = len(frame) // 2
    if n <= WHOLE_QUBITS:
        return [tuple(blocks)]
    homes = np.array([support(frame[pair_rows(b, n)]).any(axis=0) for b in blocks], float)
    nearness = homes @ homes.T / np.sqrt(np.outer(homes.sum(axis=1), homes.sum(axis=1)))
    np.fill_diagonal(nearness, np.inf)
    sizes, windows = np.array([len(block) for block in blocks]), set()
    for row in np.argsort(-nearness, axis=1, kind="stable"):
        room = np.clip(2 * sizes[row[0]], _WINDOW, WHOLE_QUBITS)
        windows.add(tuple(blocks[k] for k in sorted(row[np.cumsum(sizes[row]) <= room])))
    return sorted(windows)


Found = tuple[Bits, np.ndarray, np.ndarray]  # Paulis in the frame, their weights, and the answer's.


def _on_window(
    inner: Bits, window: Sequence[Qubits], ceilings: dict[Qubits, np.ndarray], floor: float
) -> Found:
    qubits = [q for block in window for q in block]
    table = spectrum(restrict(inner, qubits))
    heavy = np.flatnonzero(table > floor)
    local, predicted = from_integers(heavy, 2 * len(qubits)), np.ones(len(heavy))
    for block in window:
        places = [qubits.index(q) for q in block]
        predicted *= ceilings[block][to_integers(restrict(local, places))]
    over = table[heavy] > predicted
    paulis = np.zeros((over.sum(), inner.shape[1]), np.uint8)
    paulis[:, pair_rows(qubits, inner.shape[1] // 2)] = local[over]
    return paulis, table[heavy][over].astype(float), predicted[over]


def _on_pairs(inner: Bits, ceilings: dict[Qubits, np.ndarray], floor: float) -> Found:
    """Products of two single-qubit Paulis of different blocks, however far apart."""
    singles, own, owners = map(np.array, zip(*_singles(inner.shape[1] // 2, ceilings)))
    outcomes = 1 - 2 * violations(inner, singles).astype(np.float32)
    weights, predicted = outcomes.T @ outcomes / len(inner), np.outer(own, own)
    over = np.nonzero((weights > np.maximum(predicted, floor)) & (owners[:, None] < owners))
    return singles[over[0]] ^ singles[over[1]], weights[over].astype(float), predicted[over]


def _singles(n: int, ceilings: dict[Qubits, np.ndarray]) -> Iterator[tuple[Bits, float, int]]:
    for number, (block, table) in enumerate(ceilings.items()):
        for place, qubit in enumerate(block):
            for x, z in ((1, 0), (1, 1), (0, 1)):
                pauli = np.zeros(2 * n, np.uint8)
                pauli[[qubit, n + qubit]] = x, z
                yield pauli, table[(x | z << len(block)) << place], number
