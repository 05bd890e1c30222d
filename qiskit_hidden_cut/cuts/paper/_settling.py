"""Fitting nearly stabilizer qubits into a frame, from noiseless shots.

Conditioning leaves each such qubit's Z right, and two kinds of gate open: a Pauli on another
block that the qubit controls, and a CZ between two such qubits. Both act only on the shots that
violate those Zs. The first kind is fitted block by block. The CZs are then linear unknowns, which
are solved for all at once. Blocks are merged last, and only where no CZs can keep them apart.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations

import numpy as np

from ...algebra._gf2 import Bits, identity, matmul
from ...algebra._symplectic import pair_rows, swap_halves
from .._cut import Cut, couple
from ..samples._outcomes import Blocks, restrict, swap_failures, violations
from ._gap import CALM_SHOTS, ShiftFit
from ._purity import pure_blocks

# Violating shots that fix a nearly stabilizer qubit's place in the frame. Each rules out a wrong
# Pauli on a T qubit one time in four, so one of those in a thousand survives them all.
SETTLED = 24
_REFITS = 2  # A wrong fit spreads only through shots with two rare violations, so few are needed.


def settle_exactly(cut: Cut, shots: Bits) -> Cut:
    """The cut with its stabilizers, which some shots violate, as blocks that no shot fails."""
    n, frame, near = cut.num_qubits, cut.frame.copy(), np.array(cut.stabilizers, int)
    if not len(near):
        return cut
    inner = violations(shots, frame)
    is_moved = inner[:, n + near].any(axis=1)
    calm, moved = inner[np.flatnonzero(~is_moved)[:CALM_SHOTS]], inner[is_moved]
    others = [tuple(block) for block in cut.blocks if block[0] not in cut.stabilizers]
    if others:
        _fit_controlled_paulis(frame, moved, calm, near, others)
    blocks = _fit_czs(frame, moved, near, others + [(q,) for q in cut.stabilizers])
    rare = set(near[moved[:, n + near].sum(axis=0) < SETTLED].tolist())
    unsplit = tuple(block[0] for block in blocks if len(block) > 1 and rare.intersection(block))
    return replace(
        cut, frame=frame, blocks=blocks, stabilizers=(), near_count=len(near), unsplit=unsplit
    )


def _fit_controlled_paulis(
    frame: Bits, moved: Bits, calm: Bits, near: np.ndarray, blocks: Blocks
) -> None:
    """The most often violated qubit goes first, on the shots that violate none still to come.

    A qubit with few violations can be fitted wrongly, which shows where it shares a shot with
    another. Blocks that still fail are fitted again, on all the shots.
    """
    n = len(frame) // 2
    fits = [ShiftFit(restrict(calm, block)) for block in blocks]
    order = near[np.argsort(-moved[:, n + near].sum(axis=0, dtype=int), kind="stable")]
    violated, units = moved[:, n + order].astype(bool), identity(2 * n)
    last = len(order) - 1 - violated[:, ::-1].argmax(axis=1)
    for sweep in range(1 + _REFITS):
        for index, qubit in enumerate(order):
            own = moved[violated[:, index] if sweep else last == index]
            chosen = np.flatnonzero(swap_failures(own, blocks).any(axis=0) | (not sweep))
            pauli = np.zeros(2 * n, np.uint8)
            for k in chosen.tolist() if len(own) else ():
                shift = fits[k].best(restrict(own[:CALM_SHOTS], blocks[k]))
                pauli[pair_rows(list(blocks[k]), n)] = swap_halves(shift)
            if pauli.any():  # It changes the qubit's own a everywhere, but that counts only here.
                rows = moved[violated[:, index]]
                couple(frame, rows, units[n + qubit], pauli)
                moved[violated[:, index]] = rows
        if not swap_failures(moved, blocks).any():
            return


def _fit_czs(frame: Bits, moved: Bits, near: np.ndarray, blocks: Blocks) -> Blocks:
    """Apply the CZs to the frame, and return the blocks that then pass every swap test.

    Shots with few violations say most plainly which blocks no CZs can part. So those are merged
    first, and the CZs solved for again, before the other shots can spread the blame.
    """
    n = len(frame) // 2
    weights = moved[:, n + near].sum(axis=1)
    moved, weights = moved[np.argsort(weights, kind="stable")], np.sort(weights)
    while True:
        czs = _solved_czs(moved[weights > 1], near, blocks)
        shots = moved.copy()
        shots[:, near] ^= matmul(moved[:, n + near], czs)
        failing = swap_failures(shots, blocks).any(axis=1)
        if not failing.any() or len(blocks) == 1:
            frame[near] ^= matmul(czs, frame[n + near])
            return blocks
        merged = pure_blocks(shots[failing & (weights == weights[failing].min())], blocks)
        blocks = merged if len(merged) < len(blocks) else [tuple(range(n))]


def _solved_czs(shots: Bits, near: np.ndarray, blocks: Blocks) -> Bits:
    """The symmetric matrix of CZs that lets the blocks pass, with earlier shots going first.

    A CZ between two blocks flips both of their swap outcomes on the shots that violate both of its
    qubits. So each violated block of a shot is one linear equation. An equation is an integer: its
    lowest bit is the swap outcome, and each other bit a pair of qubits. They are sparse, and one
    that contradicts those before it is passed over. A CZ that no shot decides is left out.
    """
    n, count = shots.shape[1] // 2, len(near)
    owner_of = {q: index for index, block in enumerate(blocks) for q in block}
    owners = [owner_of[q] for q in near.tolist()]
    failures = swap_failures(shots, blocks)
    unknowns: dict[tuple[int, int], int] = {}
    pivots: dict[int, int] = {}
    seen = set()
    for violated, failed in zip(shots[:, n + near], failures):
        if (key := violated.tobytes()) in seen:
            continue
        seen.add(key)
        qubits = np.flatnonzero(violated).tolist()
        equations = {owners[q]: int(failed[owners[q]]) for q in qubits}
        for first, second in combinations(qubits, 2):
            bit = 1 << unknowns.setdefault((first, second), len(unknowns) + 1)
            equations[owners[first]] ^= bit
            equations[owners[second]] ^= bit
        for equation in equations.values():
            while equation > 1 and (top := equation.bit_length() - 1) in pivots:
                equation ^= pivots[top]
            if equation > 1:
                pivots[top] = equation
    czs, solution = np.zeros((count, count), np.uint8), 1
    for pair, position in unknowns.items():
        if (pivots.get(position, 0) & solution).bit_count() % 2:
            solution |= 1 << position
            czs[pair] = 1
    return czs | czs.T
