"""A frame for states too wide for the whole spectrum, from heavy Paulis pooled piece by piece."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations, product
from math import comb

import numpy as np

from .._progress import progress
from ..algebra._collisions import light_pairs
from ..algebra._gf2 import Bits, from_integers, independent_rows, matmul, pack
from ..algebra._symplectic import complete, pair_rows, products, project_out, support
from ._cut import Cut
from ._folding import MAX_FOLDED_QUBITS, folded_paulis
from ._outcomes import is_odd, pauli_weights, restrict, spectrum, violations
from ._spectrum import QUICK_QUBITS, whole_frame
from ._stabilizers import heaviest_basis

Edges = Sequence[Sequence[int]]
_WINDOW = 8
_MAX_LIST = 70_000


def windowed_cut(shots: Bits, edges: Edges | None, rng: np.random.Generator) -> Cut:
    """Single qubits, and a last block for whatever the windows leave unexplained.

    Windows grow along ``edges``, along the qubit order, and along the supports of the heavy
    Paulis found so far. Where that is not enough, a collision search finds Paulis on up to four
    and then up to six qubits anywhere in the register, and the windows grow from those. Once
    few qubits are left, folding finds their Paulis whatever the support.
    """
    n = shots.shape[1] // 2
    floor = 0.05 + 6.5 / np.sqrt(len(shots))
    coupling = np.zeros((n, n))
    for first, second in edges or ():
        coupling[first, second] = coupling[second, first] = 1
    windows = [tuple(range(start, start + _WINDOW)) for start in range(n - _WINDOW + 1)]
    if edges:
        windows += [_grow([q], coupling, rng) for q in range(n) for _ in range(3)]
    seen: set[tuple[int, ...]] = set()
    pool = dense = np.zeros((0, 2 * n), np.uint8)
    for reach in progress("Searching windows", (0, 2, 0, 0, 3, 0, 0, 3, 0, 0)):
        found = [pool, dense, _sparse_paulis(shots, reach, floor, rng)] if reach else [pool, dense]
        found += [_window_paulis(shots, window, floor) for window in sorted(set(windows) - seen)]
        seen.update(windows)
        pool = _strongest(shots, np.vstack(found), floor)
        xs, zs, lone = _pair_up(shots, pool, floor)
        lone = lone[~_has_partner(shots, lone)]
        if n - len(xs) - len(lone) <= QUICK_QUBITS // 2 and (reach or n - len(xs) <= QUICK_QUBITS):
            break
        dense = _dense_paulis(shots, xs, zs, lone, rng)
        supports = support(pool).astype(float)
        affinity = supports.T @ (supports / supports.sum(axis=1, keepdims=True)) + 0.3 * coupling
        seeds = [np.flatnonzero(row).tolist()[:_WINDOW] for row in supports]
        windows = [_grow(seed, affinity, rng) for seed in seeds for _ in range(3)]
    if n - len(xs) <= QUICK_QUBITS:
        lone = lone[:0]
    elif n - len(xs) - len(lone) > QUICK_QUBITS:
        # Unless a Pauli is local or very heavy, its partner may be hidden in the rest.
        local = support(lone).sum(axis=1) <= min(_WINDOW, n // 4)
        lone = lone[local | (pauli_weights(shots, lone) > 0.6)]
    frame = complete(xs, zs, lone)
    rest = range(len(xs) + len(lone), n)
    if len(rest) > QUICK_QUBITS:
        return Cut(frame, [*((q,) for q in range(rest.start)), tuple(rest)], unresolved=len(rest))
    if rest:
        rows = pair_rows(rest, n)
        frame[rows] = matmul(whole_frame(violations(shots, frame[rows])), frame[rows])
    return Cut(frame, [(q,) for q in range(n)])


def _has_partner(shots: Bits, paulis: Bits) -> np.ndarray:
    """Which Paulis are shown not to be stabilizers, though no partner of theirs is known.

    A shot that violates a stabilizer has its copies in different eigenspaces, so it fails the swap
    test half of the time. If such shots pass more often, the state is coherent across the two.
    """
    swaps, violated = 1 - 2.0 * is_odd(shots), violations(shots, paulis)
    return swaps @ violated > np.maximum(3.5 * np.sqrt(violated.sum(axis=0)), swaps.sum() / 10)


def _grow(seed: list[int], affinity: np.ndarray, rng: np.random.Generator) -> tuple[int, ...]:
    window = list(seed)
    while len(window) < _WINDOW:
        pull = (affinity[window].sum(axis=0) + 0.01) * rng.uniform(0.2, 1, len(affinity))
        pull[window] = -1
        window.append(int(pull.argmax()))
    return tuple(sorted(window))


def _window_paulis(shots: Bits, window: tuple[int, ...], floor: float) -> Bits:
    """The heaviest independent Paulis on a window."""
    n = shots.shape[1] // 2
    table = spectrum(restrict(shots, window))
    heavy = np.flatnonzero(table > floor)
    local = from_integers(heavy[np.argsort(-table[heavy])][:2000], 2 * len(window))
    local = local[independent_rows(local)]
    paulis = np.zeros((len(local), 2 * n), np.uint8)
    paulis[:, pair_rows(window, n)] = local
    return paulis


def _sparse_paulis(shots: Bits, reach: int, floor: float, rng: np.random.Generator) -> Bits:
    """Heavy Paulis with up to ``reach`` qubits in each half of random splits of the register."""
    n = shots.shape[1] // 2
    half = n // 2
    while sum(comb(half, k) * 3**k for k in range(reach + 1)) > _MAX_LIST:
        half -= 1
    # A term lists single-qubit Paulis as 3 * position + kind, padded with -1 for the identity.
    terms = np.array(
        [
            [3 * q + kind for q, kind in zip(qubits, kinds)] + [-1] * (reach - size)
            for size in range(reach + 1)
            for qubits in combinations(range(half), size)
            for kinds in product(range(3), repeat=size)
        ]
    )
    singles = np.zeros((n, 3, 2 * n), np.uint8)
    qubit = np.arange(n)
    singles[qubit, :2, qubit] = singles[qubit, 1:, n + qubit] = 1
    even = shots[~is_odd(shots)]
    source = even if len(even) >= 512 else shots
    key_bits = len(terms).bit_length() + 1
    found = []
    for _ in range(min(400, int((60 if reach < 3 else 16) * (n / 2 / half) ** 2))):
        batch = source[rng.integers(len(source), size=512)]
        halves = singles[rng.permutation(n)[: 2 * half]].reshape(2, 3 * half, 2 * n)
        halves = np.pad(halves, ((0, 0), (0, 1), (0, 0)))
        left, right = (
            np.bitwise_xor.reduce(pack(violations(batch, side).T)[terms.T]) for side in halves
        )
        pairs = np.unique(light_pairs(left, right, key_bits, 196, 20_000), axis=0)
        members = np.concatenate([halves[k][terms[pairs[:, k]]] for k in (0, 1)], axis=1)
        found.append(np.bitwise_xor.reduce(members, axis=1))
    return _strongest(shots[:4096], np.vstack(found), floor)


def _dense_paulis(shots: Bits, xs: Bits, zs: Bits, lone: Bits, rng: np.random.Generator) -> Bits:
    """Candidates of any support among the qubits not yet paired up, if those are few enough.

    A second search leaves out the lone Paulis, as products of stabilizers crowd out all else.
    """
    n = shots.shape[1] // 2
    frame, odd = complete(xs, zs, lone), is_odd(shots)
    found = [frame[:0]]
    for start in sorted({len(xs), len(xs) + len(lone)}):
        if QUICK_QUBITS // 2 < n - start <= MAX_FOLDED_QUBITS and not odd.all():
            basis = frame[pair_rows(range(start, n), n)]
            found.append(matmul(folded_paulis(violations(shots[~odd], basis), rng), basis))
    return np.vstack(found)


def _strongest(shots: Bits, paulis: Bits, floor: float) -> Bits:
    """The heaviest basis of the Paulis above the floor."""
    paulis = paulis[np.unique(pack(paulis), axis=0, return_index=True)[1]]
    paulis = paulis[paulis.any(axis=1) & (pauli_weights(shots, paulis) > floor)]
    return heaviest_basis(shots, paulis)[0] if len(paulis) else paulis


def _pair_up(shots: Bits, pool: Bits, floor: float) -> tuple[Bits, Bits, Bits]:
    """Qubits from heavy anticommuting pairs, and the heavy Paulis left with no partner."""
    xs, zs, lone = [], [], []
    weights = pauli_weights(shots, pool)
    while len(pool) and weights.max() > floor:
        order = np.argsort(-weights, kind="stable")
        z, pool, weights = pool[order[0]], pool[order[1:]], weights[order[1:]]
        partners = np.flatnonzero(products(pool, z[None])[:, 0] & (weights > floor))
        if not len(partners):
            lone.append(z)
            keep = products(pool, z[None])[:, 0] == 0
            pool, weights = pool[keep], weights[keep]
            continue
        x = pool[partners[0]]
        xs.append(x)
        zs.append(z)
        pool, weights = np.delete(pool, partners[0], axis=0), np.delete(weights, partners[0])
        projected = project_out(pool, x, z)
        changed = (projected != pool).any(axis=1)
        pool, weights[changed] = projected, pauli_weights(shots, projected[changed])

    def stacked(rows: list[Bits]) -> Bits:
        return np.array(rows, np.uint8).reshape(len(rows), shots.shape[1])

    return stacked(xs), stacked(zs), stacked(lone)
