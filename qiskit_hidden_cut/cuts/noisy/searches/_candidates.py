"""Two searches for heavy Paulis in a register too wide for its whole spectrum."""

from __future__ import annotations

import numpy as np

from ....algebra._gf2 import Bits, from_integers, independent_rows, matmul, pack
from ....algebra._symplectic import complete, pair_rows
from ...paper._gap import heaviest_basis
from ...samples._outcomes import is_odd, pauli_weights, restrict, spectrum, violations
from ._folding import MAX_FOLDED_QUBITS, folded_paulis
from ._whole_spectrum import QUICK_QUBITS

WINDOW = 8  # Qubits in a window: its spectrum takes about a millisecond.
_MAX_HEAVY = 2000  # Of a window's Paulis, so many are searched for a basis.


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
