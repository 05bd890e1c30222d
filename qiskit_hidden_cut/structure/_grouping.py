"""Which qubits of a noisy frame form blocks, and which are stabilizers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..algebra._gf2 import Bits
from ._cut import Cut
from ._entanglement import MAX_BIAS, PairTests, leave_out_weights, readout_bias, white_share
from ._outcomes import Blocks, is_odd, swap_failures, violations


def search_threshold(qubits: int) -> float:
    """The standard errors that the best of all Paulis on a spectrum does not reach by chance."""
    return float(np.sqrt(2 * np.log(4) * min(qubits, 14)) + 1)


def _bias_floor(shots: Bits, bias: float) -> float:
    """The weight that damping and biased readout can fake. It vanishes with the noise."""
    n = shots.shape[1] // 2
    noise = min(1.0, 2 * is_odd(shots).mean())
    most = MAX_BIAS + search_threshold(n) / np.sqrt(len(shots))
    return float(min(most, 2 * bias + 0.03 * noise + 0.12 * noise**3))


def _align(frame: Bits, shots: Bits, blocks: Blocks) -> None:
    """Make Z the heaviest Pauli of each single-qubit block."""
    n = len(frame) // 2
    for q in (block[0] for block in blocks if len(block) == 1):
        paulis = np.array([frame[q], frame[n + q], frame[q] ^ frame[n + q]])
        order = np.argsort(violations(shots, paulis).sum(axis=0), kind="stable")
        frame[n + q], frame[q] = paulis[order[:2]]


def _classify(shots: Bits, blocks: Blocks, bias: float) -> tuple[set[int], set[int]]:
    """The single qubits that show one heavy Pauli and no more, and those that show none."""
    n = shots.shape[1] // 2
    threshold, floor = search_threshold(n), _bias_floor(shots, bias)
    weights, forgive = leave_out_weights(swap_failures(shots, blocks))
    lone: set[int] = set()
    silent: set[int] = set()
    # Weighting by a frame that was fitted to noise can make a little signal of its own.
    a, b = shots[:, :n], shots[:, n:]
    heaviest = 1 - 2 * min(bits.mean(axis=0).min() for bits in (a, b, a ^ b ^ 1))
    if len(blocks) == n and heaviest < (threshold - 0.5) / np.sqrt(len(shots)):
        return lone, set(range(n))
    for index, (q, *others) in enumerate(blocks):
        if others:
            continue
        a, b = shots[:, q].astype(int), shots[:, n + q].astype(int)
        outcomes = 1 - 2 * np.array([a, a ^ b ^ 1, b])  # X, Y and Z.
        weight = weights[:, 0] * forgive[:, index]
        x, y, z = outcomes @ weight
        # X and Y cancel on the shots that satisfy Z, so only the others add variance.
        significant = x + y > 2 * (threshold - 1) * np.linalg.norm(weight * b)
        unbiased = outcomes[:2].mean(axis=1).max() > floor or max(x, y) > z / 2
        detectable = threshold * np.linalg.norm(weight)
        if significant and unbiased and x + y + z > np.sqrt(3) * detectable:
            continue
        # A stabilizer must be so heavy that a partner of like weight would have shown.
        (lone if z > 1.5 * detectable else silent).add(q)
    return lone, silent


def _next_merges(
    tests: PairTests, blocks: Blocks, silent: set[int], threshold: float
) -> list[list[int]]:
    """Disjoint sets of blocks to merge, by the strongest evidence that there is."""
    impurity = tests.impurity()
    certain, suspected = tests.correlation()
    scores = np.maximum(tests.together, certain)
    # A block that is not pure needs a partner, so weaker evidence will do for choosing one.
    blamed = np.maximum(impurity[:, None], impurity) > threshold
    scores[blamed] = np.maximum(scores, tests.beyond_white_noise + threshold - 3)[blamed]
    np.fill_diagonal(scores, -np.inf)
    if scores.max() <= threshold:
        quiet = [index for index, block in enumerate(blocks) if silent.issuperset(block)]
        suspects = quiet if len(quiet) > 1 else np.flatnonzero(impurity > threshold).tolist()
        if len(suspects) > 1:
            return [suspects]
        singles = np.array([len(block) == 1 for block in blocks])
        suspected = np.triu(suspected * np.outer(singles, singles), 1)
        for index in np.argsort(-suspected, axis=None)[: 2 * len(blocks)]:
            first, second = divmod(int(index), len(blocks))
            if suspected[first, second] > 2.5:
                scores[first, second] = scores[second, first] = tests.pair_fit(first, second)
    moves = []
    touched: set[int] = set()
    for pair in np.argwhere(scores > max(threshold, scores.max() / 2)).tolist():
        if touched.isdisjoint(pair) and scores[pair[0]].argmax() == pair[1]:
            touched.update(pair)
            moves.append(pair)
    return moves


def group(cut: Cut, shots: Bits, delta: float) -> Cut:
    """Merge the blocks that the shots show to be entangled, and name the stabilizers."""
    frame, blocks = cut.frame.copy(), [tuple(block) for block in cut.blocks]
    _align(frame, shots, blocks)
    inner = violations(shots, frame)
    bias = readout_bias(shots, frame, blocks)
    lone, silent = _classify(inner, blocks, bias)
    threshold = float(np.sqrt(2 * np.log(len(blocks) ** 2 / min(delta, 0.01))))
    white = 0.0
    while True:
        share = white_share(inner, blocks)
        white = white if share is None else share
        if len(blocks) < len(cut.blocks):
            bias = min(bias, readout_bias(shots, frame, blocks))
        tests = PairTests(inner, blocks, lone, white, bias)
        if not (moves := _next_merges(tests, blocks, silent, threshold)):
            break
        blocks = _merged(blocks, moves)
    unclear = np.argwhere(
        np.triu(np.maximum(tests.beyond_white_noise, tests.correlation()[1] - 1) > threshold, 1)
    )
    notes = cut.notes
    if len(unclear):
        notes += (
            f"In {len(unclear)} of the pairs of blocks, the outcomes are more correlated than "
            "white noise explains. Uneven noise and weak entanglement cannot be told apart there.",
        )
    return replace(
        cut,
        frame=frame,
        blocks=blocks,
        stabilizers=tuple(block[0] for block in blocks if len(block) == 1 and block[0] in lone),
        resolution=tests.resolution(threshold),
        notes=notes,
        unresolved=max([cut.unresolved, *(len(b) for b in blocks if silent.issuperset(b))]),
    )


def _merged(blocks: list[tuple[int, ...]], groups: list[list[int]]) -> list[tuple[int, ...]]:
    moved = {index for members in groups for index in members}
    kept = [block for index, block in enumerate(blocks) if index not in moved]
    return kept + [tuple(sorted(q for i in members for q in blocks[i])) for members in groups]
