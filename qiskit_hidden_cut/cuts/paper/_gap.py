"""Doing without the paper's stabilizer gap.

A Pauli that few shots violate adds false forms to the kernel. The shots that satisfy it are those
of a state that has it as a stabilizer, so the other blocks are learned from them. The shots that
violate it then fit its qubit in.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...algebra._gf2 import (
    Bits,
    from_integers,
    independent_rows,
    matmul,
    null_space,
    right_inverse,
    solve,
    to_integers,
)
from ...algebra._symplectic import pair_rows, products, swap_halves
from ...algebra._walsh import walsh
from .._cut import Cut, couple
from ..samples._outcomes import is_odd, parity_signs, pauli_weights, restrict, spectrum, violations
from ..samples._tally import Tally

_MAX_SCORED_QUBITS = 6  # Scoring every shift of a block takes a table of 4^k entries.
WIDE_GAP = 0.05  # The rate of a rotation by 0.32. Random subsets still find such Paulis when wide.
_IMPOSSIBLE = -1e4  # The log-likelihood of a failed swap test.
CALM_SHOTS = 4096  # They give a Pauli's weight, or an outcome's chance, to within 1 / 64.


def heaviest_basis(shots: Bits, paulis: Bits) -> tuple[Bits, np.ndarray]:
    """A basis of the span with large <P>^2, heaviest first, and those weights.

    Weights multiply across blocks, so the heaviest basis has each element within one block.
    """
    weights = pauli_weights(shots, paulis)
    while True:
        order = np.argsort(-weights, kind="stable")
        chosen = order[independent_rows(paulis[order])]
        paulis, weights = paulis[chosen], weights[chosen]
        outcomes = 1 - 2 * violations(shots, paulis).astype(np.float32)
        sums = outcomes.T @ outcomes / len(shots) * (1 - 2.0 * products(paulis, paulis))
        first, second = np.nonzero(np.triu(sums > weights + 0.5 / len(shots), 1))
        if not len(first):
            return paulis, weights
        paulis = np.vstack([paulis, paulis[first] ^ paulis[second]])
        weights = np.concatenate([weights, sums[first, second]])


def gap_rate(qubits: int, shots: int) -> float:
    """A Pauli that a smaller share of the shots violates adds false forms to the kernel.

    Its product with any of the 2n linear forms, or with another such Pauli, vanishes unless
    enough shots violate both.
    """
    return min(0.12, max((4 * qubits + 24) / shots, 3 / np.sqrt(shots)))


def has_nearly_certain_pauli(cut: Cut, shots: Bits, rng: np.random.Generator) -> bool:
    """Whether a block of several qubits has a Pauli within ``WIDE_GAP`` of certainty."""

    def has_one(block: Sequence[int]) -> bool:
        own = violations(shots[:CALM_SHOTS], cut.rows(tuple(block)))
        if len(block) > _MAX_SCORED_QUBITS:
            return bool(len(near_stabilizers(own, WIDE_GAP, rng, is_noiseless=True)))
        return bool(spectrum(own)[1:].max() > 1 - 2 * WIDE_GAP)

    return any(has_one(block) for block in cut.blocks if len(block) > 1)


def near_stabilizers(
    shots: Bits, rate: float, rng: np.random.Generator, is_noiseless: bool = False
) -> Bits:
    """Commuting Paulis that at most a share ``rate`` of the shots violate, the rarest first.

    Each is an exact stabilizer of some small random subsets of the shots.
    """
    count, variables = shots.shape
    size = min(count, variables + 5)
    trials = int(min(5 / (1 - rate) ** size + 20, 1500))
    found = [np.zeros((0, variables), np.uint8)]
    check = shots[:256]
    for _ in range(trials if variables else 0):
        subset = shots[rng.integers(count, size=size)]
        basis = null_space(subset[1:] ^ subset[0])
        if len(basis):
            found.append(basis[pauli_weights(check, basis) > 0.3])
    candidates = np.unique(np.vstack(found), axis=0)
    if not len(candidates):
        return candidates
    if is_noiseless:
        candidates = _unmixed(shots, candidates)
    basis, weights = heaviest_basis(shots[:200_000], candidates)
    basis = basis[weights >= 1 - 2 * rate]
    return basis[~np.tril(products(basis, basis)).any(axis=1)]


def _unmixed(shots: Bits, candidates: Bits) -> Bits:
    """Paulis of the candidates' span that each lie on one qubit, and the heaviest candidates.

    Behind a dense Clifford each candidate is a product of many qubits' Zs, which no product of two
    candidates improves on. But the commonest ways for shots to differ from the usual one are the
    violations of one qubit each. The basis that is dual to those is the Zs themselves.
    """
    ranked = candidates[np.argsort(-pauli_weights(shots[:CALM_SHOTS], candidates), kind="stable")]
    basis = ranked[independent_rows(ranked)]
    even = np.vstack([basis, basis[: len(basis) % 2]])  # A tally's rows have an even length.
    tally = Tally(violations(shots, even), np.ones(len(shots), np.int64))
    outcomes = tally.rows(np.argsort(-tally.counts, kind="stable"))[:, : len(basis)]
    changes = outcomes ^ outcomes[0]
    if len(singles := changes[independent_rows(changes)]) < len(basis):
        return basis  # Some product of them is constant on these shots.
    return np.vstack([matmul(right_inverse(singles).T, basis), basis])


def settle(cut: Cut, shots: Bits) -> Cut:
    """Fit in the qubits that were conditioned on, one by one, from noisy shots."""
    n, frame = cut.num_qubits, cut.frame.copy()
    inner = violations(shots, frame)
    waiting = sorted(cut.stabilizers, key=lambda q: int(inner[:, n + q].sum()))
    blocks = [tuple(block) for block in cut.blocks if block[0] not in waiting]
    while waiting:  # The most often violated goes first, as it has the most shots to go by.
        qubit = waiting.pop()
        usable = ~inner[:, n + np.array(waiting, int)].any(axis=1)
        violated = inner[:, n + qubit] == 1
        calm, moved = inner[usable & ~violated][:CALM_SHOTS], inner[usable & violated]
        for block in blocks:
            shift = ShiftFit(restrict(calm, block)).best(restrict(moved, block))
            if shift.any():
                couple(
                    frame, inner, _embed([0, 1], [qubit], n), _embed(swap_halves(shift), block, n)
                )
        blocks.append((qubit,))
    return replace(cut, frame=frame, blocks=blocks, stabilizers=())


def _embed(local: Bits | list[int], block: Sequence[int], qubits: int) -> Bits:
    vector = np.zeros(2 * qubits, np.uint8)
    vector[pair_rows(list(block), qubits)] = local
    return vector


class ShiftFit:
    """Finds the shift that makes a block's shots pass its swap test and look like ``calm`` ones.

    Conditioning fixes a block's Paulis only up to the near-stabilizer. A wrong choice shifts the
    block's outcome, by a constant, on just the shots that violate it.
    """

    def __init__(self, calm: Bits) -> None:
        self._width = width = calm.shape[1]
        if width <= 2 * _MAX_SCORED_QUBITS:
            passes = parity_signs(width // 2) > 0
            self._table = walsh(np.where(passes, np.log(self._histogram(calm) + 1.0), _IMPOSSIBLE))

    def _histogram(self, shots: Bits) -> np.ndarray:
        return np.bincount(to_integers(shots), minlength=1 << self._width)

    def best(self, moved: Bits) -> Bits:
        width = self._width
        if width > 2 * _MAX_SCORED_QUBITS:
            equations = np.column_stack([swap_halves(moved), np.ones(len(moved), np.uint8)])
            solution = solve(equations, is_odd(moved).astype(np.uint8)[:, None])
            return np.zeros(width, np.uint8) if solution is None else solution[:width, 0]
        scores = walsh(self._table * walsh(self._histogram(moved)))
        return from_integers([int(np.argmax(scores.round(3)))], width)[0]
