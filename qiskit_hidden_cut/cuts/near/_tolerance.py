"""Making a cut fail on no more than so many shots: by mending its frame, or by merging blocks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...algebra._gf2 import Bits, identity, matmul
from ...algebra._symplectic import support
from .._cut import Cut, block_paulis, couple
from ..samples._outcomes import Blocks, swap_failures, violations

_MENDABLE = 0.4  # Near one half, a failure says nothing of the gate that caused it.
_GAIN_ERRORS = 1.5  # A gate must then mend three shots, or chance would keep the mending going.
_STRAY = 4  # So many violations of a qubit that is not pure all pass its swap test once in 16.
_CLEARLY = 3.0  # From one bond of a uniform chain to the next weaker, the ratio is below this.


def failure_count(cut: Cut, shots: Bits) -> int:
    return int(cut.failures(shots).sum())


def coarsened(cut: Cut, shots: Bits, allowed: float) -> Cut:
    """The cut, without stabilizers, once at most ``allowed`` shots fail it or it is one block.

    The most strongly linked blocks are merged first. A link is as strong as its best bond, which is
    a pair of the blocks that were given. Merging then goes on until each link that is left is
    spread over many bonds, or is clearly weaker than the last. So two chains that lie side by side
    are parted, and no chain is cut at one of many like bonds.
    """
    frame, parts = cut.frame.copy(), [tuple(block) for block in cut.blocks]
    inner = violations(shots, frame)
    groups = [[index] for index in range(len(parts))]
    failures = swap_failures(inner, parts)
    between, last, mended_at = _excess(failures), np.inf, len(shots)
    while True:
        blocks = [sum((parts[index] for index in group), ()) for group in groups]
        failing = int(failures.any(axis=1).sum())
        total = _excess(failures)
        links = np.triu(np.minimum(total, between), 1)
        if failing <= allowed:
            links[total > _CLEARLY * between] = 0
        is_enough = failing <= allowed and _CLEARLY * links.max() <= last
        # Mending is slow, so it waits until merging has halved the failures.
        if 0 < failing < min(_MENDABLE * len(shots), mended_at / (1 if is_enough else 2)):
            _mend(frame, inner, blocks)
            failures = swap_failures(inner, blocks)
            between = _strongest(_excess(swap_failures(inner, parts)), groups)
            mended_at = int(failures.any(axis=1).sum())
            continue
        impure = np.flatnonzero(failures.any(axis=0))
        if is_enough or len(impure) < 2:  # One block can fail by itself under noise.
            return Cut(frame, blocks)
        last = links.max()
        first, second = divmod(int(links.argmax()), len(links)) if last else impure[:2]
        groups[first] += groups.pop(second)
        failures[:, first] ^= failures[:, second]
        failures = np.delete(failures, second, axis=1)
        between[first] = between[:, first] = np.maximum(between[first], between[second])
        between = np.delete(np.delete(between, second, axis=0), second, axis=1)


def _excess(failures: Bits) -> np.ndarray:
    """For each two blocks, on how many more shots both fail than if they were independent."""
    failing = failures[failures.any(axis=1)].astype(np.float32)
    totals = failing.sum(axis=0)
    return failing.T @ failing - np.outer(totals, totals) / len(failures)


def _strongest(links: np.ndarray, groups: list[list[int]]) -> np.ndarray:
    rows = np.array([links[group].max(axis=0) for group in groups])
    return np.array([rows[:, group].max(axis=1) for group in groups])


def _mend(frame: Bits, inner: Bits, blocks: Blocks) -> None:
    """Apply each gate between two blocks that lets more of their swap tests pass.

    A gate that controls one qubit's Pauli on another's flips the outcome of both blocks, on the
    shots that violate both Paulis. One matrix product gives the gain of every such gate.
    """
    paulis, owners = block_paulis(blocks, len(frame) // 2, 1)
    while True:
        violated = violations(inner, paulis).T.copy()
        signs = 2 * swap_failures(inner, blocks).T.astype(np.float32) - 1
        gains = (violated * signs[owners]) @ violated.T.astype(np.float32)
        gains = np.triu(gains + gains.T) * (owners[:, None] != owners)
        pairs = np.argwhere(gains > 0)
        is_mended = False
        for first, second in pairs[np.argsort(-gains[gains > 0], kind="stable")][: len(frame)]:
            pair = paulis[[first, second]]
            used = np.flatnonzero(pair.any(axis=0))
            values = matmul(inner[:, used], pair[:, used].T) ^ violations(0 * pair[:1], pair)
            flipped = np.ix_(owners[[first, second]], np.flatnonzero(values.all(axis=1)))
            gain = signs[flipped].sum(axis=0)
            if gain.sum() > _GAIN_ERRORS * np.linalg.norm(gain):
                couple(frame, inner, *pair)
                signs[flipped] *= -1
                is_mended = True
        if not is_mended:
            return


def with_stabilizers(cut: Cut, shots: Bits, allowed: float) -> Cut:
    """Call each lone qubit a stabilizer whose best Pauli so few shots violate, the surest first.

    A qubit stays a block if it is violated often and never fails its swap test: it is then pure
    and tilted, and as a stabilizer it would make an exact cut approximate. Each bit of its Paulis
    on other qubits can be fitted to pass one violation, so "often" is twice their number.
    """
    n, frame = cut.num_qubits, cut.frame.copy()
    inner = violations(shots, frame)
    failing = swap_failures(inner, cut.blocks).any(axis=1)
    options = []
    for qubit in (block[0] for block in cut.blocks if len(block) == 1):
        own = inner[:, [qubit, n + qubit]]
        turns = (identity(2), identity(2)[::-1], np.array([[1, 0], [1, 1]], np.uint8))
        turn = min(turns, key=lambda turn: int(violations(own, turn[1:]).sum()))
        violated = violations(own, turn[1:])[:, 0] == 1
        free_bits = 2 * (int(support(cut.rows([qubit])).any(axis=0).sum()) - 1)
        if violated.sum() < 2 * free_bits + _STRAY or own.all(axis=1).any():
            options.append((qubit, turn, violated))
    stabilizers = []
    for qubit, turn, violated in sorted(options, key=lambda option: int(option[2].sum())):
        if (failing | violated).sum() <= max(allowed, failing.sum()):
            failing |= violated
            frame[[qubit, n + qubit]] = matmul(turn, frame[[qubit, n + qubit]])
            stabilizers.append(qubit)
    return replace(cut, frame=frame, stabilizers=tuple(stabilizers))
