"""Heavy Paulis of a deep circuit, which are too long for a window but lie within a light cone.

Around each qubit, the search takes the Paulis on the nearest qubits that commute with those found
so far, as many as folding can handle. Each Pauli that is found removes a dimension from the cones
beside it, so those reach further. The long Paulis, which no cone holds at first, come last.

A *lone* Pauli is a heavy one that commutes with all the others. It is a stabilizer, or else its
partner is still missing. So each cone also lets a few lone Paulis be anticommuted with.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import shortest_path

from ....algebra._gf2 import Bits, independent_rows, matmul, null_space, rref
from ....algebra._symplectic import products, support, swap_halves
from ...samples._outcomes import pauli_weights, restrict
from ._folding import folded_peaks, with_high_bits

_PEAKS = 40  # Of a cone's folded spectrum, so many are lifted to whole Paulis.
# Folding on h bits leaves shots^2 / 2^(h+1) pairs. So many pairs lift a Pauli of weight 0.2 to 5
# standard errors, where the chance peaks end.
_PAIRS = 16_000
_HIGH_BITS = (4, 18)  # The fewest and the most. Each peak takes a transform of 2^h entries.
_RELEASED = 4  # The lone Paulis whose partners one cone looks for.
_MOST_LOOKS = 2  # For the partner of one lone Pauli, in cones that hold all of it.
_NEAR = 28  # Qubits. A cone with nothing unknown on so many is skipped.
_MARGIN = 6  # Qubits. A cone holds a lone Pauli's partner if it reaches so far past that Pauli.
# Up to so many low bits, every value of them is lifted. Nothing is folded, nothing can be missed,
# and only the size of the lifting transform limits the high bits.
_LISTED_BITS, _LIFTED_BITS = 5, 16
_SHORT = 4  # Qubits. On more, readout bias is too small to fake a weight by itself.
_JITTER = 2.0  # In couplers. It shifts the edge of a cone from one try to the next.


@dataclass(frozen=True)
class Floors:
    """The least weight of a heavy Pauli: in general, and for one on more than a few qubits."""

    general: float
    long: float


class Cones:
    def __init__(
        self, shots: Bits, coupling: np.ndarray, floors: Floors, rng: np.random.Generator
    ) -> None:
        self._shots, self.floors, self._rng = shots, floors, rng
        self._columns = np.ascontiguousarray(shots.T)
        self._steps = np.minimum(shortest_path(coupling, unweighted=True), len(coupling))
        self._high_bits = int(np.clip(np.log2(len(shots) ** 2 / 2 / _PAIRS), *_HIGH_BITS))
        self._looks: dict[bytes, int] = {}

    def is_settled(self, lone: Bits) -> np.ndarray:
        """Whether the partner of each has been looked for, and in vain."""
        return np.array([self._looks.get(row.tobytes(), 0) >= _MOST_LOOKS for row in lone], bool)

    def sweep(self, paired: Bits, lone: Bits, low_bits: int) -> Bits:
        """New heavy Paulis: from cones around all the qubits, or once none of those is left to
        explain, around the lone Paulis."""
        found, n = [lone[:0]], len(self._steps)
        is_explained = len(paired) // 2 + len(lone) == n
        for steps in self._around(lone) if is_explained else self._everywhere():
            found.append(new := self._search(steps, paired, lone, low_bits))
            lone = np.vstack([lone, new])
            opposed = products(lone, lone).any(axis=1)
            paired, lone = np.vstack([paired, lone[opposed]]), lone[~opposed]
        return np.vstack(found)

    def _everywhere(self) -> Iterator[np.ndarray]:
        """For each of some centres, how far every qubit is from it. They move across the map."""
        covered = np.zeros(len(self._steps), bool)
        for centre in np.argsort(self._steps[self._rng.integers(len(covered))], kind="stable"):
            if not covered[centre]:
                covered |= self._steps[centre] <= 1
                yield self._steps[centre]

    def _around(self, lone: Bits) -> Iterator[np.ndarray]:
        for pauli, acts in zip(lone, support(lone) > 0):
            if not self.is_settled(pauli[None])[0]:
                yield (self._steps[acts].min(axis=0) + self._steps[acts].mean(axis=0)) / 2

    def _search(self, steps: np.ndarray, paired: Bits, lone: Bits, low_bits: int) -> Bits:
        n = len(steps)
        order = np.argsort(steps + self._rng.uniform(0, _JITTER, n), kind="stable")
        ranks, acts = np.argsort(order), support(lone)
        reach = (acts * ranks).max(axis=1, initial=0)
        nearest = np.argsort(acts @ steps / acts.sum(axis=1), kind="stable")[: 2 * _RELEASED]
        released = nearest[~self.is_settled(lone[nearest])][:_RELEASED]
        columns = np.column_stack([order, n + order]).ravel()
        binding = swap_halves(np.vstack([paired, np.delete(lone, released, axis=0)]))
        # Each row of this basis ends at a later column than the one before.
        basis = null_space(binding[:, columns])[:, np.argsort(columns)]
        # So does each row of this one, of the lone Paulis' products.
        known = rref(lone[:, columns[::-1]])[0][:, np.argsort(columns[::-1])]
        rows = np.vstack([known, basis])
        at = (support(rows) * ranks).max(axis=1, initial=0)
        order = np.argsort(at, kind="stable")
        order = order[independent_rows(rows[order])]
        is_new = order >= len(lone)
        if not len(released) and at[order[is_new]].min(initial=n + _NEAR) > _NEAR:
            return lone[:0]
        low = np.minimum(np.cumsum(is_new), low_bits)
        most = np.where(low <= _LISTED_BITS, _LIFTED_BITS, self._high_bits)
        fits = np.logical_and.accumulate(np.arange(1, len(order) + 1) - low <= most)
        # A look for partners need not reach far past the lone Paulis.
        if len(paired) // 2 + len(lone) == n:
            fits &= at[order] <= 2 * reach[released].max(initial=0) + _MARGIN
        edge, order = at[order[~fits]].min(initial=2 * n), order[fits]
        if not is_new[: len(order)].any():
            return lone[:0]
        is_thorough = low[len(order) - 1] <= _LISTED_BITS
        for row in lone[released[is_thorough & (reach[released] + _MARGIN < edge)]]:
            self._looks[row.tobytes()] = self._looks.get(row.tobytes(), 0) + 1
        # Known Paulis go among the high bits, so that all their products add to one peak.
        new, known = order[order >= len(lone)], order[order < len(lone)]
        cone = rows[np.append(self._rng.permutation(new), known)]
        heavy = self._heavy_in(cone, min(len(new), low_bits))
        independent = independent_rows(np.vstack([paired, lone, heavy])) - len(paired) - len(lone)
        return heavy[independent[independent >= 0]]

    def _heavy_in(self, cone: Bits, low_bits: int) -> Bits:
        """The heaviest first."""
        values = np.zeros(len(self._shots), np.int64)
        for bit, pauli in enumerate(cone):
            values |= np.bitwise_xor.reduce(self._columns[pauli > 0]).astype(np.int64) << bit
        peaks = (
            np.arange(1 << low_bits)
            if low_bits <= _LISTED_BITS
            else folded_peaks(values, low_bits, _PEAKS)
        )
        paulis = matmul(with_high_bits(values, peaks[peaks > 0], low_bits, len(cone)), cone)
        used = np.flatnonzero(support(paulis).any(axis=0)).tolist()
        weights = pauli_weights(restrict(self._shots, used), restrict(paulis, used))
        floors = np.where(
            support(paulis).sum(axis=1) > _SHORT, self.floors.long, self.floors.general
        )
        order = np.argsort(-weights, kind="stable")
        return paulis[order[(weights > floors)[order]]]
