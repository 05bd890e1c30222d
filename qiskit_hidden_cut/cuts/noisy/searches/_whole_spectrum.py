"""A frame from the whole Pauli spectrum of noisy samples.

The spectrum of a product factorises, so the heaviest Pauli lies within one block, and so does its
heaviest anticommuting partner. The two make a qubit, and the search goes on among the Paulis that
commute with it. Each qubit found also tells which shots are likely to be free of errors, and
those count for more in the next spectrum.
"""

from __future__ import annotations

import numpy as np

from ....algebra._gf2 import Bits, from_integers, identity, matmul, to_integers
from ....algebra._symplectic import project_out, swap_halves, symplectic_basis
from ....algebra._walsh import signs
from ..._cut import Cut
from ...samples._outcomes import is_odd, spectrum, violations

QUICK_QUBITS = 11  # So many qubits that another route leaves over get one whole spectrum.
_PRIOR_RANGE = (0.02, 0.9)  # Keeps a shot's prior of being clean where evidence can still move it.
_LEAST_CHANCE = 0.02  # Of a qubit's outcome without error, so that one qubit vetoes no shot.
_CHUNK = 1 << 18  # Entries of the spectrum that are scored at once, to spare a copy of it all.
_RULED_OUT = 4  # Two weights add up to between -2 and 2, so this penalty puts a Pauli last.


def _heaviest_partner(table: np.ndarray, pauli: int, width: int) -> int:
    """The anticommuting Pauli Q for which Q and PQ weigh most together."""
    mask = int(to_integers(swap_halves(from_integers([pauli], width)))[0])
    size = min(_CHUNK, len(table))
    low = np.arange(size)
    partner_of, low_signs = low ^ pauli % size, signs(low & mask)
    best, best_score = 0, -np.inf
    for start in range(0, len(table), size):
        other = start ^ pauli - pauli % size
        if other < start:
            continue
        scores = table[start : start + size] + table[other : other + size][partner_of]
        scores -= _RULED_OUT * (low_signs == signs(np.array(start & mask)))
        if scores.max() > best_score:
            best, best_score = start + int(scores.argmax()), scores.max()
    return best


def _likelihood_ratio(outcomes: np.ndarray, clean: np.ndarray) -> np.ndarray:
    """How much likelier each shot's outcome on one qubit is without an error than with one."""
    seen = np.bincount(outcomes, clean, 4) / clean.sum()
    share = (clean**2).sum() / clean.sum()  # Of the weight, the part that is free of errors.
    ideal = np.maximum((seen - (1 - share) / 4) / share, _LEAST_CHANCE)
    return (4 * ideal / ideal.sum())[outcomes]


def whole_cut(shots: Bits) -> Cut:
    """The single qubits of :func:`whole_frame`, which grouping has yet to merge."""
    return Cut(whole_frame(shots), [(q,) for q in range(shots.shape[1] // 2)])


def whole_frame(shots: Bits) -> Bits:
    """A frame in which every qubit lies within one block, as far as the spectrum shows."""
    odd = is_odd(shots)
    purity = np.clip(1 - 2 * odd.mean(), *_PRIOR_RANGE)
    kept = shots[~odd] if not odd.all() else shots
    odds = np.full(len(kept), 2 * purity / (1 - purity))
    basis = identity(shots.shape[1])
    xs, zs = [], []
    while len(basis):
        clean = odds / (1 + odds)
        table = spectrum(violations(kept, basis), clean)
        heaviest = 1 + int(table[1:].argmax())
        local = from_integers(
            [_heaviest_partner(table, heaviest, len(basis)), heaviest], len(basis)
        )
        del table
        x, z = pair = matmul(local, basis)
        xs.append(x)
        zs.append(z)
        odds *= _likelihood_ratio(to_integers(violations(kept, pair)), clean)
        basis = np.vstack(symplectic_basis(project_out(basis, x, z)))
    return np.array(xs + zs)
