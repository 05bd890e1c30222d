"""Three searches for heavy Paulis in a register too wide for its whole spectrum."""

from __future__ import annotations

from itertools import combinations, product
from math import comb

import numpy as np

from ....algebra._collisions import light_pairs
from ....algebra._gf2 import Bits, from_integers, independent_rows, matmul, pack
from ....algebra._symplectic import complete, pair_rows
from ...paper._gap import heaviest_basis
from ...samples._outcomes import is_odd, pauli_weights, restrict, spectrum, violations
from ._folding import MAX_FOLDED_QUBITS, folded_paulis
from ._whole_spectrum import QUICK_QUBITS

WINDOW = 8  # Qubits in a window: its spectrum takes about a millisecond.
_MAX_HEAVY = 2000  # Of a window's Paulis, so many are searched for a basis.
_MAX_LIST = 70_000  # Terms in each half of the collision search, which keeps it in cache.
_BATCH = 512  # Shots that one collision search compares.
# Of a batch. A Pauli of no weight has 256, and 5.3 standard errors fewer pass.
_MAX_VIOLATIONS = 196
_MAX_COLLISIONS = 20_000  # A cap on the pairs from one split, for memory and time.
_SPLITS = {2: 60, 3: 16}  # Random splits that a Pauli of 2 + 2 or 3 + 3 qubits should get.
_MAX_SPLITS = 400  # A cap on time, for registers much wider than the two halves.
_SCREENING_SHOTS = 4096  # They give a candidate's weight to within 1 / 64.


def window_paulis(shots: Bits, window: tuple[int, ...], floor: float) -> Bits:
    """The heaviest independent Paulis on a window."""
    n = shots.shape[1] // 2
    table = spectrum(restrict(shots, window))
    heavy = np.flatnonzero(table > floor)
    local = from_integers(heavy[np.argsort(-table[heavy])][:_MAX_HEAVY], 2 * len(window))
    local = local[independent_rows(local)]
    paulis = np.zeros((len(local), 2 * n), np.uint8)
    paulis[:, pair_rows(window, n)] = local
    return paulis


def sparse_paulis(shots: Bits, reach: int, floor: float, rng: np.random.Generator) -> Bits:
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
    source = even if len(even) >= _BATCH else shots
    key_bits = len(terms).bit_length() + 1
    found = []
    for _ in range(min(_MAX_SPLITS, int(_SPLITS[reach] * (n / 2 / half) ** 2))):
        batch = source[rng.integers(len(source), size=_BATCH)]
        halves = singles[rng.permutation(n)[: 2 * half]].reshape(2, 3 * half, 2 * n)
        halves = np.pad(halves, ((0, 0), (0, 1), (0, 0)))
        left, right = (
            np.bitwise_xor.reduce(pack(violations(batch, side).T)[terms.T]) for side in halves
        )
        pairs = np.unique(
            light_pairs(left, right, key_bits, _MAX_VIOLATIONS, _MAX_COLLISIONS), axis=0
        )
        members = np.concatenate([halves[k][terms[pairs[:, k]]] for k in (0, 1)], axis=1)
        found.append(np.bitwise_xor.reduce(members, axis=1))
    return strongest(shots[:_SCREENING_SHOTS], np.vstack(found), floor)


def dense_paulis(shots: Bits, xs: Bits, zs: Bits, lone: Bits, rng: np.random.Generator) -> Bits:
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


def strongest(shots: Bits, paulis: Bits, floor: float) -> Bits:
    """The heaviest basis of the Paulis above the floor."""
    paulis = paulis[np.unique(pack(paulis), axis=0, return_index=True)[1]]
    paulis = paulis[paulis.any(axis=1) & (pauli_weights(shots, paulis) > floor)]
    return heaviest_basis(shots, paulis)[0] if len(paulis) else paulis
