"""Keeping a noisy frame local.

Stabilizers fix a frame only up to multiplying its Paulis by them. Of those choices, the Paulis on
the fewest physical qubits suffer least from noise, here and in tomography.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import shortest_path

from ...algebra._gf2 import Bits, identity, matmul, solve
from ...algebra._symplectic import pair_rows, products, support, swap_halves
from .._cut import Cut
from ..paper._gap import heaviest_basis


def localized(cut: Cut, shots: Bits) -> Cut:
    """The same cut with the heaviest stabilizers, and all other Paulis as short as they come."""
    if not cut.stabilizers:
        return cut
    n, frame, at = cut.num_qubits, cut.frame.copy(), np.array(cut.stabilizers)
    frame[n + at] = stabilizers = heaviest_basis(shots, frame[n + at])[0]
    others = pair_rows([q for q in range(n) if q not in cut.stabilizers], n)
    frame[others] = _shortened(frame[others], stabilizers)
    fixed = frame[np.concatenate([n + at, others])]
    supports = support(fixed).astype(float)
    steps = shortest_path(supports.T @ supports > 0, unweighted=True)
    partners = np.zeros_like(stabilizers)
    for index, home in enumerate(supports[: len(at)] > 0):
        # Elimination takes its pivots from the left, so near qubits go first.
        near = (
            pair_rows(np.argsort(steps[home].mean(axis=0), kind="stable"), n)
            .reshape(2, n)
            .T.ravel()
        )
        solution = solve(swap_halves(fixed)[:, near], identity(len(fixed))[:, [index]])
        assert solution is not None
        partners[index, near] = solution[:, 0]
    frame[at] = partners ^ matmul(np.tril(products(partners, partners)), stabilizers)
    return replace(cut, frame=frame)


def _shortened(paulis: Bits, stabilizers: Bits) -> Bits:
    """Multiply each Pauli by stabilizers for as long as one shortens it."""
    result = paulis.copy()
    for pauli in result:
        while (sizes := support(pauli ^ stabilizers).sum(axis=1)).min() < support(pauli).sum():
            pauli ^= stabilizers[sizes.argmin()]
    return result


def neighbours(cut: Cut) -> np.ndarray:
    """Which blocks share a physical qubit."""
    homes = np.array([support(cut.rows(tuple(block))).any(axis=0) for block in cut.blocks], float)
    return homes @ homes.T > 0
