"""Tests that tell entanglement between blocks from noise.

The null hypothesis is a mixture of product states. There a block fails its swap test at most half
the time, whatever the error, so two blocks fail together no more often than either fails alone.
The parts of a pure entangled block always fail together. The tests sharpen this with a fitted
noise model: a white background, which is what a deep Clifford makes of most errors, and errors
on the pair itself.
"""

from __future__ import annotations

import numpy as np

from ..algebra._gf2 import Bits
from ..algebra._symplectic import inverse
from ._outcomes import Blocks, is_odd, pauli_weights, restrict, swap_failures, violations
from ._pair_fit import entanglement_score
from ._refine import block_paulis, discount

MAX_BIAS = 0.06  # Paulis that should have no weight reach this on devices.
_NON_PAULI = 0.15  # The weight that damping may add to a Pauli, relative to the pair's noise.


def leave_out_weights(marks: Bits) -> tuple[np.ndarray, np.ndarray]:
    """Weights that favour shots with few marks, and factors that each forgive one column."""
    factor = discount(marks, 0.05)
    weights = factor ** marks.sum(axis=1, dtype=float, keepdims=True)
    return weights, np.where(marks, 1 / factor, 1.0)


def _white_rates(blocks: Blocks) -> np.ndarray:
    """How often each block fails its swap test under white noise."""
    return (1 - 2.0 ** -np.array([len(block) for block in blocks])) / 2


def white_share(shots: Bits, blocks: Blocks) -> float | None:
    """The share of shots that are white noise, or None with too few blocks to tell.

    It is read from shots on which 3, 5, ... blocks fail: no pure state gives those, and an error
    on one or two blocks does not either.
    """
    if len(blocks) < 3:
        return None
    chances = np.ones(1)
    for rate in _white_rates(blocks):
        chances = np.convolve(chances, [1 - rate, rate])
    failed = swap_failures(shots, blocks).sum(axis=1)
    return min(1.0, float(((failed % 2 == 1) & (failed > 1)).mean() / chances[3::2].sum()))


def readout_bias(shots: Bits, frame: Bits, blocks: Blocks) -> float:
    """How much likelier the readout may be to flip a bit one way than the other.

    Each clbit reads a Pauli, whose weight the blocks predict. Bias adds to it, with one sign,
    where entanglement would add with either.
    """
    count, n = len(shots), shots.shape[1] // 2
    odd = float(is_odd(shots).mean())
    most = min(MAX_BIAS, 3 * odd / n)
    inner, paulis = violations(shots[:4096], frame), inverse(frame)
    predicted, spanned = np.ones(2 * n), np.zeros(2 * n, int)
    for block in blocks:
        parts = restrict(paulis, block)
        used = parts.any(axis=1)
        predicted[used] *= pauli_weights(restrict(inner, block), parts[used])
        spanned += used
    telling = (spanned > 1) & (predicted < 0.15)
    if telling.sum() < 2:
        return most
    surplus = (1 - 2 * shots.mean(axis=0) - predicted)[telling]
    common = abs(surplus.mean()) - 1 / np.sqrt(count * len(surplus))
    # One bad qubit shows only where no entanglement could have given its Pauli weight.
    blank = (spanned[telling] > 5) & (predicted[telling] < 0.005)
    worst = np.abs(surplus[blank]).max(initial=0) - 3 / np.sqrt(count)
    return float(np.clip(max(common, worst), 0, most))


class PairTests:
    """Scores, in standard errors, of the evidence that two blocks are entangled.

    Each pair is judged mostly on the shots where the other blocks pass. ``lone`` qubits show one
    heavy Pauli, their Z, and count as failing whenever it is violated.
    """

    def __init__(
        self, shots: Bits, blocks: Blocks, lone: set[int], white: float, bias: float
    ) -> None:
        n = shots.shape[1] // 2
        self._shots, self._blocks, self._bias = shots, blocks, bias
        self._failures = swap_failures(shots, blocks)
        self._lone = np.array([len(block) == 1 and block[0] in lone for block in blocks])
        marks = np.where(self._lone, shots[:, [n + block[0] for block in blocks]], self._failures)
        self._weights, self._forgive = leave_out_weights(marks)
        failed, passed = self._forgive * self._failures, self._forgive * (1 - self._failures)
        both, both_variance = self._sums(failed, failed)
        alone, alone_variance = self._sums(failed, passed)
        self._neither = self._sums(passed, passed)[0]
        self._alone = alone + alone.T
        one_shot = float((self._weights**2).sum() / self._weights.sum()) ** 2

        def excess(ratio: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            spread = np.sqrt(both_variance + ratio**2 * alone_variance + one_shot)
            return (both - ratio * alone) / spread, spread

        rates = _white_rates(blocks)
        white_ratio = rates / (1 - rates)
        passing = 1 - np.where(self._lone, 0.5, rates) * (1 - discount(marks, 0.05))
        background = white * len(shots) * passing.prod()
        background *= np.outer(rates / passing, (1 - rates) / passing)
        explained = np.minimum(1, background / np.maximum(alone, 1e-300))
        # The background is white only where a block suffers from nearly all of the state's errors.
        whole = 2.0**-n
        self._whole_signal = (1 - 2 * is_odd(shots).mean() - whole) / (1 - whole)
        self._signal = 1 - self._failures.mean(axis=0) / rates
        exposure = (1 - self._signal) / max(1 - self._whole_signal, 1e-9)
        explained *= np.clip((np.maximum(exposure[:, None], exposure) - 0.8) / 0.12, 0, 1)
        # The more errors a shot has, the whiter their sum is.
        margin = 1 + max(self._whole_signal, 0) ** 2
        allowed = np.minimum(1, 1 - explained * (1 - margin * white_ratio))
        modelled, self._spread = excess(allowed)
        # Biased readout depends on the outcome, so it can make a block fail every time.
        strict, spread = excess(np.ones(1))
        strict -= bias * self._neither / 2 / spread
        self.together = np.maximum(np.minimum(modelled, modelled.T), np.maximum(strict, strict.T))
        scores = excess(white_ratio)[0]
        self.beyond_white_noise = np.minimum(scores, scores.T)

    def _sums(self, left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Weighted sums over shots of ``left[i] right[j]``, and their variances."""
        weighted = left * self._weights
        return weighted.T @ right, (weighted**2).T @ right**2

    def impurity(self) -> np.ndarray:
        """For each block, the evidence that noise does not explain how often it fails."""
        overall = 1.0 - 2 * is_odd(self._shots)
        # In a mixture of products, the rest fails with a block at most half the time.
        surplus = overall @ self._failures - self._bias * len(overall) / 2
        joint = surplus / np.sqrt(self._failures.sum(axis=0) + 1.0)
        # Noise leaves a pure block about as much of its signal as it leaves the whole state.
        shortfall = (1 - max(self._whole_signal, 0) / 2) * self._whole_signal - self._signal
        differences = overall[:, None] + self._failures / _white_rates(self._blocks)
        errors = np.maximum(differences.std(axis=0), 0.1) / np.sqrt(len(overall))
        return np.maximum(joint, shortfall / errors)

    def correlation(self) -> tuple[np.ndarray, np.ndarray]:
        """How far <PQ>^2 is from a multiple of <P>^2 <Q>^2, for single-qubit P and Q.

        This is linear in the amplitude of weak entanglement, where swap failures are quadratic.
        The first scores allow for all that the pair's noise could do, and the second for nothing.
        """
        paulis, owners = block_paulis(self._blocks, self._shots.shape[1] // 2, 1)
        pairs, starts = np.ix_(owners, owners), np.flatnonzero(np.diff(owners, prepend=-1))

        def by_pair(operation: np.ufunc, values: np.ndarray) -> np.ndarray:
            return operation.reduceat(operation.reduceat(values, starts, axis=0), starts, axis=1)

        outcomes = (1 - 2.0 * violations(self._shots, paulis)) * self._forgive[:, owners]
        total, squares = self._sums(self._forgive, self._forgive)
        weighted = outcomes * self._weights
        joint = weighted.T @ outcomes / total[pairs]
        single = (weighted.T @ self._forgive)[:, owners] / total[pairs]
        product = single * single.T
        # White noise on a pair makes one of the two fail alone 3/8 of the time, and raises the
        # ratio of joint to product weights from 1 to 1 / (1 - noise).
        noise = np.minimum(self._alone / total / 0.375, 0.9)
        gain = noise / (1 - noise)
        fitted = by_pair(np.add, joint * product) / (by_pair(np.add, product**2) + 1e-12)
        gap = np.abs(joint - np.clip(fitted, 1, 1 + gain)[pairs] * product)
        variance = np.maximum((1 - single**2) * (1 - single.T**2), 0.05)
        errors = np.sqrt(variance * (squares / total**2)[pairs])
        allowed = gain[pairs] * (np.abs(product) + _NON_PAULI) + 2 * self._bias
        candidates = np.outer(~self._lone, ~self._lone)
        scores = by_pair(np.maximum, (gap - allowed) / errors) * candidates
        np.fill_diagonal(scores, 0)
        return scores, by_pair(np.maximum, gap / errors) * ~np.outer(self._lone, self._lone)

    def pair_fit(self, first: int, second: int) -> float:
        """The evidence from a fit of two single qubits as one pure state under noise."""
        pair = restrict(self._shots, [*self._blocks[first], *self._blocks[second]])
        weights = self._weights[:, 0] * self._forgive[:, first] * self._forgive[:, second]
        noise = self._alone[first, second] / self._neither[first, second]
        return entanglement_score(pair, weights, 0.015 * noise + 0.15 * self._bias)

    def resolution(self, threshold: float) -> float:
        """The share of error-free shots that some two blocks could fail together unnoticed."""
        margin = (threshold - self.together) * np.minimum(self._spread, self._spread.T)
        shares = margin / np.maximum(self._neither, 1e-300)
        return float(np.clip(shares[np.triu_indices(len(shares), 1)].max(initial=0), 0, 1))
