"""Tests of what a single qubit of a noisy frame shows: two heavy Paulis, one, or none.

The frame was chosen among all Paulis, so each level is set by ``search_threshold``.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....algebra._gf2 import Bits
from ...samples._outcomes import Blocks, swap_failures
from .._levels import search_threshold
from .._noise import fakeable_weight
from .._weights import ShotWeights

# The frame is fitted to weighted shots, and so peaks lower on plain ones. Chosen on random bits.
_FITTED_MARGIN = 0.5
# Bias is small beside a heavy Z, so a partner of half its weight is none. 12 T at 1.5% needs this.
_RIVAL = 0.5


@dataclass(frozen=True)
class QubitKinds:
    """The single qubits that show one heavy Pauli, their Z, and those that show none."""

    lone: frozenset[int]
    silent: frozenset[int]


def classify(shots: Bits, blocks: Blocks, bias: float) -> QubitKinds:
    """Sort the single-qubit blocks. The shots are in a frame where Z is each one's heaviest."""
    n = shots.shape[1] // 2
    threshold, fakeable = search_threshold(n), fakeable_weight(shots, bias)
    if len(blocks) == n and not _any_pauli_shows(shots, threshold):
        return QubitKinds(frozenset(), frozenset(range(n)))
    weights = ShotWeights.from_marks(swap_failures(shots, blocks))
    lone: list[int] = []
    silent: list[int] = []
    for index, (q, *others) in enumerate(blocks):
        if others:
            continue
        qubit = _Qubit(shots[:, q], shots[:, n + q], weights.judging(index))
        if qubit.is_polarized(threshold) and qubit.has_partner(threshold) and qubit.beats(fakeable):
            continue
        (lone if qubit.has_heavy_z(threshold) else silent).append(q)
    return QubitKinds(frozenset(lone), frozenset(silent))


def _any_pauli_shows(shots: Bits, threshold: float) -> bool:
    """Null hypothesis: white noise. Statistic: the heaviest single-qubit Pauli, on plain shots.

    Weights from a frame that was fitted to noise can make a little signal of their own.
    """
    a, b = np.split(shots, 2, axis=1)
    heaviest = 1 - 2 * min(bits.mean(axis=0).min() for bits in (a, b, a ^ b ^ 1))
    return bool(heaviest >= (threshold - _FITTED_MARGIN) / np.sqrt(len(shots)))


class _Qubit:
    """Weighted sums of the outcomes of XX, YY and ZZ on one qubit."""

    def __init__(self, a: Bits, b: Bits, weights: np.ndarray) -> None:
        outcomes = 1 - 2 * np.array([a, a ^ b ^ 1, b], int)
        self._x, self._y, self._z = outcomes @ weights
        self._plain_partner = outcomes[:2].mean(axis=1).max()
        self._error = np.linalg.norm(weights)
        # X and Y cancel on the shots that satisfy Z, and add to +-2 on the others.
        self._partner_error = 2 * np.linalg.norm(weights * b)

    def is_polarized(self, threshold: float) -> bool:
        """Null hypothesis: the qubit is fully mixed. Statistic: the sum of its three weights."""
        return bool(self._x + self._y + self._z > np.sqrt(3) * threshold * self._error)

    def has_heavy_z(self, threshold: float) -> bool:
        """Null hypothesis: Z has no weight. Statistic: that weight."""
        return bool(self._z > threshold * self._error)

    def has_partner(self, threshold: float) -> bool:
        """Null hypothesis: a Z eigenstate under Pauli noise, where X and Y have no weight.

        Statistic: their sum. The search chose them among a quarter as many pairs as there are
        Paulis, so the threshold does without its margin of one standard error.
        """
        return bool(self._x + self._y > (threshold - 1) * self._partner_error)

    def beats(self, fakeable: float) -> bool:
        """Whether X or Y is heavier than bias could make it. This is an allowance, not a test."""
        return bool(self._plain_partner > fakeable or max(self._x, self._y) > _RIVAL * self._z)
