"""Which qubits of a noisy frame form blocks, and which are stabilizers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....algebra._gf2 import Bits
from ..._cut import Cut
from ...samples._outcomes import Blocks, pauli_weights, violations
from .._levels import pair_threshold
from .._noise import readout_bias, white_share
from ._correlation import correlation
from ._pair_fit import fit_score
from ._pair_tests import (
    PairCounts,
    beyond_any_mixture,
    beyond_fitted_noise,
    beyond_white_noise,
    fails_with_the_rest,
    resolution,
)
from ._qubit_tests import classify

_PARTNER_SCORE = 3.0  # Standard errors that choose a partner for a block that is known to need one.
_WORTH_A_FIT = 2.5  # The suspicion from which a pair gets the costly fit.
_FITS_PER_BLOCK = 2  # A cap on those fits, which keeps their cost linear in the width.
_NEAR_MISS = 1.0  # A score so few standard errors short of merging is worth a note.


def group(cut: Cut, shots: Bits, delta: float) -> Cut:
    """Merge the blocks that the shots show to be entangled, and name the stabilizers."""
    frame, blocks = cut.frame.copy(), [tuple(block) for block in cut.blocks]
    _align(frame, shots, blocks)
    inner = violations(shots, frame)
    bias = readout_bias(shots, frame, blocks)
    kinds = classify(inner, blocks, bias)
    threshold = pair_threshold(len(blocks), delta)
    white = 0.0
    while True:
        share = white_share(inner, blocks)
        white = white if share is None else share
        if len(blocks) < len(cut.blocks):
            bias = min(bias, readout_bias(shots, frame, blocks))
        evidence = _Evidence(PairCounts(inner, blocks, kinds.lone), white, bias, threshold)
        if not (moves := evidence.next_merges(kinds.silent)):
            break
        blocks = _merged(blocks, moves)
    return replace(
        cut,
        frame=frame,
        blocks=blocks,
        stabilizers=tuple(b[0] for b in blocks if len(b) == 1 and b[0] in kinds.lone),
        resolution=evidence.resolution,
        suspects=evidence.suspects(),
        unresolved=max([cut.unresolved, *(len(b) for b in blocks if kinds.silent.issuperset(b))]),
    )


def _align(frame: Bits, shots: Bits, blocks: Blocks) -> None:
    """Make Z the heaviest Pauli of each single-qubit block."""
    n = len(frame) // 2
    singles = np.array([block[0] for block in blocks if len(block) == 1], int)
    paulis = np.stack([frame[singles], frame[n + singles], frame[singles] ^ frame[n + singles]], 1)
    weights = pauli_weights(shots, paulis.reshape(-1, 2 * n)).reshape(-1, 3)
    for q, own, order in zip(singles, paulis, np.argsort(-weights, axis=1, kind="stable")):
        frame[n + q], frame[q] = own[order[:2]]


class _Evidence:
    """The scores of all the tests on one partition, and what to make of them."""

    def __init__(self, counts: PairCounts, white: float, bias: float, threshold: float) -> None:
        self._counts, self._bias, self._threshold = counts, bias, threshold
        fitted, errors = beyond_fitted_noise(counts, white)
        together = np.maximum(fitted, beyond_any_mixture(counts, bias))
        correlated, self._suspected = correlation(counts, bias)
        self._entangled = np.maximum(together, correlated)
        self._beyond_white = beyond_white_noise(counts)
        self._impure = fails_with_the_rest(counts, bias) > threshold
        self.resolution = resolution(counts, together, errors, threshold)

    def next_merges(self, silent: frozenset[int]) -> list[list[int]]:
        """Disjoint sets of blocks to merge, by the strongest evidence that there is."""
        blamed = self._impure[:, None] | self._impure
        partner = self._beyond_white + self._threshold - _PARTNER_SCORE
        scores = np.where(blamed, np.maximum(self._entangled, partner), self._entangled)
        np.fill_diagonal(scores, -np.inf)
        if scores.max() <= self._threshold:
            quiet = [k for k, block in enumerate(self._counts.blocks) if silent.issuperset(block)]
            suspects = quiet if len(quiet) > 1 else np.flatnonzero(self._impure).tolist()
            if len(suspects) > 1:
                return [suspects]
            for pair in self._worth_a_fit():
                scores[pair] = scores[pair[::-1]] = fit_score(self._counts, pair, self._bias)
        moves = []
        touched: set[int] = set()
        # Weaker evidence waits, since a merge may explain it.
        for move in np.argwhere(scores > max(self._threshold, scores.max() / 2)).tolist():
            if touched.isdisjoint(move) and scores[move[0]].argmax() == move[1]:
                touched.update(move)
                moves.append(move)
        return moves

    def _worth_a_fit(self) -> list[tuple[int, int]]:
        # What is entangled with a lone qubit shows as its tilt, which has a test of its own.
        singles = np.array([len(block) == 1 for block in self._counts.blocks]) & ~self._counts.lone
        suspected = np.triu(self._suspected * np.outer(singles, singles), 1)
        strongest = np.argsort(-suspected, axis=None)[: _FITS_PER_BLOCK * len(singles)]
        pairs = [divmod(int(index), len(singles)) for index in strongest]
        return [pair for pair in pairs if suspected[pair] > _WORTH_A_FIT]

    def suspects(self) -> tuple[tuple[int, ...], ...]:
        """A qubit of each of two blocks that nearly merged, or of one that is not pure."""
        close = np.argwhere(np.triu(self._entangled > self._threshold - _NEAR_MISS, 1))
        groups = [*close, *np.flatnonzero(self._impure)[:, None]]
        blocks = self._counts.blocks
        return tuple(tuple(blocks[k][0] for k in group) for group in groups if len(blocks) > 1)


def _merged(blocks: list[tuple[int, ...]], groups: list[list[int]]) -> list[tuple[int, ...]]:
    moved = {index for members in groups for index in members}
    kept = [block for index, block in enumerate(blocks) if index not in moved]
    return kept + [tuple(sorted(q for i in members for q in blocks[i])) for members in groups]
