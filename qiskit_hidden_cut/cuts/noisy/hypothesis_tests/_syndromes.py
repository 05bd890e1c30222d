"""Finding small coherent rotations among what seem to be stabilizers.

Null hypothesis: they are all true stabilizers, so the swap sign w is a fair coin on every shot that
violates one. Statistic: the sum of w over the shots with one syndrome, the set of stabilizers that
they violate. A rotation by a gives sin^2(a) / 2 of the clean shots there. Level: delta, over all
the syndromes that are tried.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np

from ....algebra._gf2 import Bits, from_integers, identity, pack, to_integers
from ....algebra._symplectic import pair_rows, support, swap_halves
from ....algebra._walsh import walsh
from ..._cut import Cut, couple
from ...samples._outcomes import is_odd, restrict
from .._levels import any_of
from .._locality import localized
from .._noise import most_bias
from .._refine import refine
from ._tilts import SwapSigns

_LEAST_SHOTS = 10  # A syndrome with fewer cannot reach any threshold, and is not counted as a test.
_WORTH_A_SECOND_LOOK = 1.5  # Standard errors. Screening saves time, and leaves the level as it is.
_MAX_SECOND_LOOKS = 12  # A cap on time. The highest scores go first.
_MAX_FITTED_QUBITS = 9  # Scoring every shift of the other blocks takes a table of 4^k entries.
_LEAST_TESTS = 20  # So that a state with one stabilizer does not lose it in a share delta of runs.
_CELL_BITS = 8  # The XX outcomes of so many stabilizers sort a syndrome's shots into cells.
# A false suspect costs only two more Paulis in tomography. Chosen on rotations by 0.1.
_SUSPECT, _MAX_SUSPECTS = 2.0, 3


def free_tilted(cut: Cut, shots: Bits, delta: float) -> Cut:
    """Give each significant tilt a qubit of its own, which is then no stabilizer."""
    while cut.stabilizers:
        cut = localized(cut, shots)
        if (freed := _with_strongest_freed(cut, shots, delta)) is None:
            break
        cut = refine(freed, shots)
    return cut


def free_suspects(cut: Cut, shots: Bits) -> Cut:
    """Give qubits to the strongest tilts short of significance, for tomography to judge."""
    for _ in range(_MAX_SUSPECTS):
        if not cut.stabilizers or (freed := _with_strongest_freed(cut, shots, None)) is None:
            break
        cut = freed
    return cut


def _with_strongest_freed(cut: Cut, shots: Bits, delta: float | None) -> Cut | None:
    swaps = SwapSigns(cut, shots)
    homes = [k for k, block in enumerate(cut.blocks) if block[0] in cut.stabilizers]
    rings = {swaps.around[k].tobytes(): swaps.around[k] for k in homes}
    inner = np.asfortranarray(swaps.inner)  # Each region reads a few columns.
    regions = [_Region(cut, shots, inner, ring) for ring in rings.values()]
    tried = [(score, region, label) for region in regions for label, score in region.scores.items()]
    tests = max(2 * len(tried), _LEAST_TESTS)  # Each may get two looks.
    threshold = _SUSPECT if delta is None else any_of(tests, delta)
    for score, region, label in sorted(tried, key=lambda test: -test[0])[:_MAX_SECOND_LOOKS]:
        if score > _WORTH_A_SECOND_LOOK and region.is_tilted(label, threshold):
            return region.freed(label)
    return None


class _Region:
    """Some blocks of a cut, and the shots sorted by the syndrome of the stabilizers among them."""

    def __init__(self, cut: Cut, shots: Bits, inner: Bits, chosen: np.ndarray) -> None:
        blocks = [block for block, kept in zip(cut.blocks, chosen) if kept]
        self._cut, self._shots, self._inner = cut, shots, inner
        self._all = [q for block in blocks for q in block]
        self._stabilizers = np.array([q for q in self._all if q in cut.stabilizers])
        others = sorted((b for b in blocks if b[0] not in cut.stabilizers), key=len)
        self._fitted = others[
            : int((np.cumsum([len(b) for b in others]) <= _MAX_FITTED_QUBITS).sum())
        ]
        syndromes = inner[:, cut.num_qubits + self._stabilizers]
        self._quiet = np.flatnonzero(~syndromes.any(axis=1))
        packed = pack(syndromes)
        keys = packed[:, 0] if packed.shape[1] == 1 else packed.view(f"V{packed[0].nbytes}")[:, 0]
        _, first, self._labels = np.unique(keys, return_index=True, return_inverse=True)
        self._syndromes = syndromes[first]
        sums, counts = np.bincount(self._labels, self._signs(inner)), np.bincount(self._labels)
        tested = np.flatnonzero((counts >= _LEAST_SHOTS) & self._syndromes.any(axis=1))
        self.scores = dict(zip(tested.tolist(), sums[tested] / np.sqrt(counts[tested])))

    def _signs(self, inner: Bits) -> np.ndarray:
        return 1.0 - 2 * is_odd(restrict(inner, self._all))

    def is_tilted(self, label: int, threshold: float) -> bool:
        """Look at the plain sum, and at one weighted by how clean the other blocks look.

        The weights are chosen without the signs, so each sign is still a fair coin.
        """
        members = self._inner[self._labels == label]
        if self._score(label, members, self._signs) > threshold:
            return True
        if not self._fitted:
            return False
        shift = self._best_shift(members, np.ones(len(members)))

        def terms(inner: Bits) -> np.ndarray:
            return self._signs(inner) * self._likelihood[self._outcomes(inner) ^ shift]

        return self._score(label, members, terms) > threshold

    def _score(self, label: int, members: Bits, terms: Callable[[Bits], np.ndarray]) -> float:
        """The sum in standard errors, less all that biased noise could have added."""
        values, syndrome = terms(members), self._syndromes[label]
        variance = (values**2).sum()
        # A tilt spreads evenly over the XX outcomes of the satisfied stabilizers. Shots that decay
        # to one outcome do not, and their scatter is then the error.
        if len(coins := self._stabilizers[syndrome == 0][:_CELL_BITS]):
            cells = np.bincount(to_integers(members[:, coins]), values, 1 << len(coins))
            variance = max(variance, len(cells) * cells.var(ddof=1))
        # One-sided readout flips a bit depending on its value, which may go with the sign.
        # That can move any of these shots away, or bring clean ones here.
        frame, quiet, faked = self._cut.frame, self._quiet, np.abs(values).sum()
        flips = frame[self._cut.num_qubits + self._stabilizers].T
        for bit in np.flatnonzero((flips == syndrome).all(axis=1)):
            flipped = terms(self._inner[quiet] ^ frame[:, bit])
            added = abs(flipped @ (self._shots[quiet, bit] - 0.5))
            faked += max(0.0, added - np.linalg.norm(flipped) / 2)  # Less one standard error.
        return float((values.sum() - most_bias(self._shots) * faked) / np.sqrt(variance))

    def _outcomes(self, inner: Bits) -> np.ndarray:
        return to_integers(np.hstack([restrict(inner, block) for block in self._fitted]))

    @cached_property
    def _likelihood(self) -> np.ndarray:
        """How likely each outcome of the other blocks is, where no stabilizer is violated."""
        quiet = self._inner[self._quiet]
        quiet = quiet[self._signs(quiet) > 0]
        tables = [
            np.bincount(to_integers(restrict(quiet, block)), minlength=4 ** len(block)) + 1.0
            for block in self._fitted[::-1]
        ]
        return reduce(np.kron, [table / table.mean() for table in tables])

    def _best_shift(self, members: Bits, weights: np.ndarray) -> int:
        """Stabilizers fix a block's Paulis only up to themselves. On the shots that violate one,
        a wrong choice shifts the block's outcome by a constant."""
        seen = np.bincount(self._outcomes(members), weights, len(self._likelihood))
        return int(walsh(walsh(seen) * walsh(self._likelihood)).argmax())

    def freed(self, label: int) -> Cut:
        """The cut in which the tilt violates one Pauli, and has that qubit's X as its axis."""
        cut, n, frame = self._cut, self._cut.num_qubits, self._cut.frame.copy()
        violated = self._stabilizers[self._syndromes[label] == 1].tolist()
        qubit, *others = sorted(violated, key=lambda q: int(support(frame[n + q]).sum()))
        for other in others:
            frame[n + other] ^= frame[n + qubit]
            frame[qubit] ^= frame[other]
        if self._fitted:
            members = self._inner[self._labels == label]
            shift = np.zeros(2 * n, np.uint8)
            rows = np.concatenate([pair_rows(list(block), n) for block in self._fitted])
            shift[rows] = from_integers(
                [self._best_shift(members, self._signs(members))], len(rows)
            )
            couple(frame, members[:0], identity(2 * n)[n + qubit], swap_halves(shift))
        return replace(
            cut, frame=frame, stabilizers=tuple(q for q in cut.stabilizers if q != qubit)
        )
