"""A frame for states too wide for the whole spectrum, from heavy Paulis pooled piece by piece."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._progress import progress
from ...algebra._gf2 import Bits, matmul
from ...algebra._symplectic import complete, pair_rows, products, project_out, support
from ...samples._outcomes import pauli_weights, violations
from .._cut import Cut
from ._candidates import WINDOW, dense_paulis, sparse_paulis, strongest, window_paulis
from ._whole import QUICK_QUBITS, whole_frame

Edges = Sequence[Sequence[int]]
# A Pauli is heavy if it passes a typical bias by so many standard errors. Null hypothesis: it has
# no more weight than that. Among 10^7 Paulis, one passes once in 2,500 searches.
_TYPICAL_BIAS = 0.05
_HEAVY_ERRORS = 6.5
# How many qubits in each half the collision search reaches, round by round. It is the costly step,
# so each is followed by rounds that only grow windows from what it found.
_WINDOWS_ONLY = 0
_ROUNDS = (
    _WINDOWS_ONLY,
    *(r for reach in (2, 3, 3) for r in (reach, _WINDOWS_ONLY, _WINDOWS_ONLY)),
)
_WINDOWS_PER_SEED = 3
_COUPLER_PULL = 0.3  # A coupler attracts a window as much as one shared Pauli on three qubits.
_ABOVE_T = 0.6  # No Pauli of a T qubit weighs more than 1/2.


@dataclass(frozen=True)
class _Found:
    """Qubits, as anticommuting pairs of heavy Paulis, and heavy Paulis with no partner."""

    xs: Bits
    zs: Bits
    lone: Bits

    @property
    def unpaired(self) -> int:
        return self.xs.shape[1] // 2 - len(self.xs)

    @property
    def unexplained(self) -> int:
        return self.unpaired - len(self.lone)


def windowed_cut(shots: Bits, edges: Edges | None, rng: np.random.Generator) -> Cut:
    """Single qubits, and a last block for whatever the search leaves unexplained."""
    n = shots.shape[1] // 2
    found = _search(shots, edges, rng)
    lone = found.lone
    if found.unpaired <= QUICK_QUBITS:  # The whole spectrum of the rest will see any partner.
        lone = lone[:0]
    elif found.unexplained > QUICK_QUBITS:
        # Unless a Pauli is local or very heavy, its partner may be hidden in the rest.
        local = support(lone).sum(axis=1) <= min(WINDOW, n // 4)
        lone = lone[local | (pauli_weights(shots, lone) > _ABOVE_T)]
    frame = complete(found.xs, found.zs, lone)
    rest = range(len(found.xs) + len(lone), n)
    if len(rest) > QUICK_QUBITS:
        return Cut(frame, [*((q,) for q in range(rest.start)), tuple(rest)], unresolved=len(rest))
    if rest:
        rows = pair_rows(rest, n)
        frame[rows] = matmul(whole_frame(violations(shots, frame[rows])), frame[rows])
    return Cut(frame, [(q,) for q in range(n)])


def _search(shots: Bits, edges: Edges | None, rng: np.random.Generator) -> _Found:
    """Pool heavy Paulis until they explain all but a few qubits.

    Windows grow along ``edges``, along the qubit order, and along the supports of the heavy
    Paulis found so far. Where that is not enough, a collision search finds Paulis on up to four
    and then up to six qubits anywhere in the register, and the windows grow from those. Once
    few qubits are left, folding finds their Paulis whatever the support.
    """
    n = shots.shape[1] // 2
    floor = _TYPICAL_BIAS + _HEAVY_ERRORS / np.sqrt(len(shots))
    coupling = np.zeros((n, n))
    for first, second in edges or ():
        coupling[first, second] = coupling[second, first] = 1
    windows = [tuple(range(start, start + WINDOW)) for start in range(n - WINDOW + 1)]
    if edges:
        windows += _grow_all([[q] for q in range(n)], coupling, rng)
    seen: set[tuple[int, ...]] = set()
    pool = np.zeros((0, 2 * n), np.uint8)
    found: _Found | None = None
    for reach in progress("Searching windows", _ROUNDS):
        new = [pool]
        if found:
            new.append(dense_paulis(shots, found.xs, found.zs, found.lone, rng))
            supports = support(pool).astype(float)
            affinity = supports.T @ (supports / supports.sum(axis=1, keepdims=True))
            seeds = [np.flatnonzero(row).tolist()[:WINDOW] for row in supports]
            windows = _grow_all(seeds, affinity + _COUPLER_PULL * coupling, rng)
        if reach:
            new.append(sparse_paulis(shots, reach, floor, rng))
        new += [window_paulis(shots, window, floor) for window in sorted(set(windows) - seen)]
        seen.update(windows)
        pool = strongest(shots, np.vstack(new), floor)
        found = _Found(*_pair_up(shots, pool, floor))
        # Many lone Paulis are trusted only once a collision search has looked for partners.
        if found.unexplained <= QUICK_QUBITS // 2 and (reach or found.unpaired <= QUICK_QUBITS):
            break
    assert found is not None
    return found


def _grow_all(
    seeds: list[list[int]], affinity: np.ndarray, rng: np.random.Generator
) -> list[tuple[int, ...]]:
    return [_grow(seed, affinity, rng) for seed in seeds for _ in range(_WINDOWS_PER_SEED)]


def _grow(seed: list[int], affinity: np.ndarray, rng: np.random.Generator) -> tuple[int, ...]:
    """Add the qubits that the window pulls most, with jitter so that tries differ."""
    window = list(seed)
    while len(window) < WINDOW:
        pull = (affinity[window].sum(axis=0) + 0.01) * rng.uniform(0.2, 1, len(affinity))
        pull[window] = -1
        window.append(int(pull.argmax()))
    return tuple(sorted(window))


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
