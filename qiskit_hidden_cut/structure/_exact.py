"""The cut of noiseless samples, with no stabilizer gap assumed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..algebra._gf2 import Bits, from_integers, solve, to_integers
from ..algebra._quadrics import monomial_count
from ..algebra._symplectic import complete_isotropic, pair_rows, swap_halves
from ..algebra._walsh import walsh
from ._cut import Cut, couple, pure_blocks
from ._kernel import check_kernel_size
from ._outcomes import is_odd, parity_signs, restrict, violations
from ._stabilizers import default_shots, exact_stabilizers, gap_rate, near_stabilizers, too_few

Solver = Callable[[Bits], Cut]
SPARE_SHOTS = 10
_MAX_SCORED_QUBITS = 6


def condition_on(shots: Bits, paulis: Bits) -> tuple[Bits, Bits]:
    """A frame with the Paulis as its first Zs, and the rest of the shots that violate none."""
    n, k = shots.shape[1] // 2, len(paulis)
    frame = complete_isotropic(paulis)
    if not k:
        return frame, shots
    inner = violations(shots, frame)
    return frame, restrict(inner[~inner[:, n : n + k].any(axis=1)], range(k, n))


def exact_cut(shots: Bits, solver: Solver, rng: np.random.Generator) -> Cut:
    """Remove the stabilizers, then split the rest. ``solver`` may assume a stabilizer gap."""
    outer, inner = condition_on(shots, exact_stabilizers(shots))
    qubits = inner.shape[1] // 2
    if not qubits:
        return Cut.whole(0).nested_in(outer)
    check_kernel_size(qubits)
    if len(inner) < monomial_count(2 * qubits) + SPARE_SHOTS:
        reason = f"for the quadratic kernel of {qubits} qubits that are not stabilizers"
        raise too_few(len(shots), default_shots(qubits), reason)
    return _without_gap(inner, solver, rng).nested_in(outer)


def _without_gap(shots: Bits, solver: Solver, rng: np.random.Generator) -> Cut:
    """Learn from the shots that violate no near-stabilizer, then fit those in on the others."""
    n = shots.shape[1] // 2
    near = near_stabilizers(shots, gap_rate(n, len(shots)), rng)
    outer, kept = condition_on(shots, near)
    while len(kept) < monomial_count(kept.shape[1]) + SPARE_SHOTS:
        near = near[:-1]
        outer, kept = condition_on(shots, near)
    return settle(solver(kept).nested_in(outer), shots, noiseless=True)


def settle(cut: Cut, shots: Bits, noiseless: bool) -> Cut:
    """Fit in the qubits that were conditioned on, from the shots that violate them.

    Without noise, the purity system then merges whatever fails a swap test.
    """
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
            shift = _best_shift(restrict(calm, block), restrict(moved, block))
            if shift.any():
                couple(
                    frame, inner, _embed([0, 1], [qubit], n), _embed(swap_halves(shift), block, n)
                )
        blocks.append((qubit,))
        blocks = pure_blocks(inner[usable], blocks) if noiseless else blocks
    blocks = pure_blocks(inner, blocks) if noiseless else blocks
    return replace(cut, frame=frame, blocks=blocks, stabilizers=())


def _embed(local: Bits | list[int], block: Sequence[int], qubits: int) -> Bits:
    vector = np.zeros(2 * qubits, np.uint8)
    vector[pair_rows(list(block), qubits)] = local
    return vector


def _best_shift(calm: Bits, moved: Bits) -> Bits:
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

    likelihood = np.where(parity_signs(width // 2) > 0, np.log(histogram(calm) + 1.0), -1e4)
    scores = walsh(walsh(likelihood) * walsh(histogram(moved)))
    return from_integers([int(np.argmax(scores.round(3)))], width)[0]
