"""Doing without the paper's stabilizer gap.

A Pauli that few shots violate adds false forms to the kernel. The shots that satisfy it are those
of a state that has it as a stabilizer, so the other blocks are learned from them. The shots that
violate it then fit its qubit in.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...algebra._gf2 import Bits, from_integers, independent_rows, null_space, solve, to_integers
from ...algebra._symplectic import pair_rows, products, swap_halves
from ...algebra._walsh import walsh
from ...samples._outcomes import is_odd, parity_signs, pauli_weights, restrict, spectrum, violations
from .._cut import Cut, couple
from ._purity import pure_blocks

_MAX_SCORED_QUBITS = 6  # Scoring every shift of a block takes a table of 4^k entries.
WIDE_GAP = 0.05  # The rate of a rotation by 0.32. Random subsets still find such Paulis when wide.
_IMPOSSIBLE, _UNLIKELY = -1e4, -2.0  # The log-likelihood of a failed swap test: final, or mendable.
_MAX_ENTRIES = 50_000_000  # Of the equations for the CZs.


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


def has_nearly_certain_pauli(cut: Cut, shots: Bits) -> bool:
    """Whether a small block of several qubits has a Pauli within ``WIDE_GAP`` of certainty."""
    blocks = [tuple(block) for block in cut.blocks if 1 < len(block) <= _MAX_SCORED_QUBITS]
    tables = (spectrum(violations(shots[:4096], cut.rows(block))) for block in blocks)
    return any(table[1:].max() > 1 - 2 * WIDE_GAP for table in tables)


def near_stabilizers(shots: Bits, rate: float, rng: np.random.Generator) -> Bits:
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
    basis, weights = heaviest_basis(shots[:200_000], candidates)
    basis = basis[weights >= 1 - 2 * rate]
    return basis[~np.tril(products(basis, basis)).any(axis=1)]


def settle(cut: Cut, shots: Bits, noiseless: bool) -> Cut:
    """Fit in the qubits that were conditioned on, from the shots that violate them.

    Without noise, the purity system then merges whatever fails a swap test. Where that merges
    such qubits, they may only have been coupled wrongly to each other, so that is tried too.
    """
    settled = _one_by_one(cut, shots, noiseless, _IMPOSSIBLE)
    if noiseless and len(settled.blocks) < len(cut.blocks) and len(cut.stabilizers) > 2:
        other = _untangled(_one_by_one(cut, shots, False, _UNLIKELY), cut.stabilizers, shots)
        return max(settled, other, key=lambda result: len(result.blocks))
    return settled


def _one_by_one(cut: Cut, shots: Bits, merge: bool, penalty: float) -> Cut:
    n, frame = cut.num_qubits, cut.frame.copy()
    inner = violations(shots, frame)
    waiting = sorted(cut.stabilizers, key=lambda q: int(inner[:, n + q].sum()))
    blocks = [tuple(block) for block in cut.blocks if block[0] not in waiting]
    while waiting:  # The most often violated goes first, as it has the most shots to go by.
        qubit = waiting.pop()
        usable = ~inner[:, n + np.array(waiting, int)].any(axis=1)
        violated = inner[:, n + qubit] == 1
        calm, moved = inner[usable & ~violated][:4096], inner[usable & violated]
        for block in blocks:
            shift = _best_shift(restrict(calm, block), restrict(moved, block), penalty)
            if shift.any():
                couple(
                    frame, inner, _embed([0, 1], [qubit], n), _embed(swap_halves(shift), block, n)
                )
        blocks.append((qubit,))
        blocks = pure_blocks(inner[usable], blocks) if merge else blocks
    blocks = pure_blocks(inner, blocks) if merge else blocks
    return replace(cut, frame=frame, blocks=blocks, stabilizers=())


def _untangled(cut: Cut, qubits: Sequence[int], shots: Bits) -> Cut:
    """With CZs among nearly stabilizer qubits that leave none of them a singlet, if there are such.

    A CZ flips the XX outcome of each of its qubits on the shots that violate the other. So every
    violation in a shot with several is one linear equation in the CZs.
    """
    n, frame, at = cut.num_qubits, cut.frame.copy(), np.array(qubits)
    inner = violations(shots, frame)
    several = inner[inner[:, n + at].sum(axis=1) > 1]
    shot, qubit = np.nonzero(several[:, n + at])
    pairs = np.triu_indices(len(at), 1)
    kept = slice(_MAX_ENTRIES // len(pairs[0]))
    shot, qubit = shot[kept], qubit[kept]
    first, second = (several[shot][:, n + at[side]] for side in pairs)
    equations = first & second & ((pairs[0] == qubit[:, None]) | (pairs[1] == qubit[:, None]))
    solution = solve(equations, several[shot, at[qubit], None]) if len(shot) else None
    for index in () if solution is None else np.flatnonzero(solution):
        one, other = (at[side[index]] for side in pairs)
        frame[[one, other]] ^= frame[[n + other, n + one]]
    return replace(cut, frame=frame, blocks=pure_blocks(violations(shots, frame), cut.blocks))


def _embed(local: Bits | list[int], block: Sequence[int], qubits: int) -> Bits:
    vector = np.zeros(2 * qubits, np.uint8)
    vector[pair_rows(list(block), qubits)] = local
    return vector


def _best_shift(calm: Bits, moved: Bits, penalty: float) -> Bits:
    """The shift that makes a block's ``moved`` shots pass its swap test and look like ``calm``.

    Conditioning fixes a block's Paulis only up to the near-stabilizer. A wrong choice shifts the
    block's outcome, by a constant, on just the shots that violate it.
    """
    width = calm.shape[1]
    if width > 2 * _MAX_SCORED_QUBITS:
        equations = np.column_stack([swap_halves(moved), np.ones(len(moved), np.uint8)])
        solution = solve(equations, is_odd(moved).astype(np.uint8)[:, None])
        return np.zeros(width, np.uint8) if solution is None else solution[:width, 0]

    def histogram(shots: Bits) -> np.ndarray:
        return np.bincount(to_integers(shots), minlength=1 << width)

    likelihood = np.where(parity_signs(width // 2) > 0, np.log(histogram(calm) + 1.0), penalty)
    scores = walsh(walsh(likelihood) * walsh(histogram(moved)))
    return from_integers([int(np.argmax(scores.round(3)))], width)[0]
