"""A frame for states too wide for the whole spectrum, from heavy Paulis pooled piece by piece."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....algebra._gf2 import Bits, matmul
from ....algebra._symplectic import complete, pair_rows, products, project_out, support
from ....support.display._progress import progress
from ..._cut import Cut
from ...samples._outcomes import pauli_weights, violations
from ._candidates import WINDOW, dense_paulis, strongest, window_paulis
from ._cones import Cones, Floors
from ._folding import MAX_FOLDED_QUBITS
from ._whole_spectrum import QUICK_QUBITS, whole_frame

Edges = Sequence[Sequence[int]]
# A Pauli is heavy if it passes a typical bias by so many standard errors. Null hypothesis: it has
# no more weight than that. Among 10^7 Paulis, one passes once in 2,500 searches.
_TYPICAL_BIAS = 0.05
_HEAVY_ERRORS = 6.5
_LONG_BIAS = 0.015  # A long Pauli has only the bias that it borrows from a heavy one beside it.
_LOW_BITS = (20, 20, 22, 22, 24)  # Of the cones' transforms. The largest takes 0.2 s and 64 MB.
_ROUNDS = 10  # Each after the first grows windows from what was found, and folds anew.
_WINDOWS_PER_SEED = 3
_BASE_PULL = 0.01  # Every qubit has it, so that a window with no neighbours left grows at random.
_JITTER = (0.2, 1)  # The range of a random factor on each pull, so that tries differ.
_COUPLER_PULL = 0.3  # A coupler attracts a window as much as one shared Pauli on three qubits.
_LOCAL_SHARE = 1 / 4  # A Pauli is local if it fits in a window, and in this share of the qubits.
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

    @property
    def is_nearly_all(self) -> bool:
        return self.unexplained <= QUICK_QUBITS // 2


def least_long_weight(shots: int) -> float:
    """The weight from which so many shots show a long Pauli."""
    return _LONG_BIAS + _HEAVY_ERRORS / shots**0.5


def windowed_cut(shots: Bits, edges: Edges | None, rng: np.random.Generator) -> Cut:
    """Single qubits, and a last block for whatever the search leaves unexplained."""
    n = shots.shape[1] // 2
    found = _search(shots, edges, rng)
    lone = found.lone
    if found.unpaired <= QUICK_QUBITS:  # The whole spectrum of the rest will see any partner.
        lone = lone[:0]
    elif found.unexplained > QUICK_QUBITS:
        # Unless a Pauli is local or very heavy, its partner may be hidden in the rest.
        local = support(lone).sum(axis=1) <= min(WINDOW, _LOCAL_SHARE * n)
        lone = lone[local | (pauli_weights(shots, lone) > _ABOVE_T)]
    frame = complete(found.xs, found.zs, lone)
    rest = range(len(found.xs) + len(lone), n)
    if len(rest) > QUICK_QUBITS:
        return Cut(frame, [*((q,) for q in range(rest.start)), tuple(rest)], unresolved=len(rest))
    if rest:
        rows = pair_rows(rest, n)
        frame[rows] = matmul(whole_frame(violations(shots, frame[rows])), frame[rows])
    return Cut(frame, [(q,) for q in range(n)])


class _Pool:
    """The heaviest basis of the heavy Paulis found so far, and the qubits that it makes."""

    def __init__(self, shots: Bits, floor: float) -> None:
        self._shots, self.floor = shots, floor
        self.paulis = np.zeros((0, shots.shape[1]), np.uint8)
        self.found = _Found(self.paulis, self.paulis, self.paulis)

    def add(self, candidates: Sequence[Bits]) -> bool:
        """Whether the basis grew."""
        before = len(self.paulis)
        self.paulis = strongest(self._shots, np.vstack([self.paulis, *candidates]), self.floor)
        self.found = _Found(*_pair_up(self._shots, self.paulis, self.floor))
        return len(self.paulis) > before

    def affinity(self) -> np.ndarray:
        """How much each two qubits share the Paulis."""
        supports = support(self.paulis).astype(float)
        return supports.T @ (supports / supports.sum(axis=1, keepdims=True))


def _search(shots: Bits, edges: Edges | None, rng: np.random.Generator) -> _Found:
    """Pool heavy Paulis until they explain all but a few qubits.

    Windows grow along ``edges`` and along the qubit order, and light cones along ``edges``. Where
    that is not enough, windows grow along the supports of all that has been found. Once few qubits
    are left, folding finds their Paulis whatever the support.
    """
    n, least = shots.shape[1] // 2, least_long_weight(len(shots))
    floors = Floors(least - _LONG_BIAS + _TYPICAL_BIAS, least)
    coupling, pool = np.zeros((n, n)), _Pool(shots, floors.general)
    for first, second in edges or ():
        coupling[first, second] = coupling[second, first] = 1
    windows = [tuple(range(start, start + WINDOW)) for start in range(n - WINDOW + 1)]
    if edges:
        windows += _grow_all([[q] for q in range(n)], coupling, rng, 1)
    seen: set[tuple[int, ...]] = set()
    for _ in progress("Searching windows", range(_ROUNDS)):
        new, found, is_first = [], pool.found, not seen
        if not is_first:
            new.append(dense_paulis(shots, found.xs, found.zs, found.lone, rng))
            seeds = [np.flatnonzero(row).tolist()[:WINDOW] for row in support(pool.paulis)]
            pull = pool.affinity() + _COUPLER_PULL * coupling
            windows = _grow_all(seeds, pull, rng, _WINDOWS_PER_SEED)
        unseen = sorted(set(windows) - seen)
        pool.add(new + [window_paulis(shots, window, floors.general) for window in unseen])
        seen.update(windows)
        # Many lone Paulis are trusted only once some search has looked for their partners.
        if pool.found.is_nearly_all and (not is_first or pool.found.unpaired <= QUICK_QUBITS):
            return pool.found
        if is_first and edges and _in_cones(pool, Cones(shots, coupling, floors, rng)):
            return pool.found
    # What was found tells which qubits are neighbours, where no map does or it misleads.
    if len(pool.paulis) and n > MAX_FOLDED_QUBITS:  # On fewer, folding has searched them all.
        _in_cones(pool, Cones(shots, pool.affinity() > 0, floors, rng))
    return pool.found


def _in_cones(pool: _Pool, cones: Cones) -> bool:
    """Sweep for as long as that finds more, with ever larger transforms. Whether it was enough."""
    pool.floor = cones.floors.long
    for low_bits in progress("Searching light cones", _LOW_BITS):
        while True:
            found = pool.found
            if not found.unexplained and cones.is_settled(found.lone).all():
                return True
            if not pool.add([cones.sweep(np.vstack([found.xs, found.zs]), found.lone, low_bits)]):
                break
        if not len(pool.paulis):  # A circuit's shortest cones, at its edges, show nothing.
            break
    return not pool.found.unexplained


def _grow_all(
    seeds: list[list[int]], affinity: np.ndarray, rng: np.random.Generator, tries: int
) -> list[tuple[int, ...]]:
    return [_grow(seed, affinity, rng) for seed in seeds for _ in range(tries)]


def _grow(seed: list[int], affinity: np.ndarray, rng: np.random.Generator) -> tuple[int, ...]:
    """Add the qubits that the window pulls most, with jitter so that tries differ."""
    window = list(seed)
    while len(window) < WINDOW:
        pull = (affinity[window].sum(axis=0) + _BASE_PULL) * rng.uniform(*_JITTER, len(affinity))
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
