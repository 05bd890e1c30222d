"""The Clifford that splits a sum of Paulis into parts that do not interact.

Two terms that anticommute must share a block, so no blocks are finer than the connected sets of
that graph. These blocks can be had: the spans of two sets are orthogonal, and meet only in products
that commute with every term. Those are symmetries, and get qubits of their own.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from ..algebra._gf2 import independent_rows
from ..algebra._orders import linked_sets
from ..algebra._symplectic import complete, pairs_in_order
from ..support._arguments import non_negative
from ..support._tableau import clifford_from_matrix, conjugated, to_stim, vectors_of
from ._decoupling import Decoupling
from ._terms import hermitian_terms


def decouple(
    hamiltonian: SparsePauliOp | SparseObservable, *, tolerance: float = 0.0
) -> Decoupling:
    """Find the Clifford that splits a Hamiltonian into the smallest blocks that do not interact.

    It is exact, and takes no shots. A block's qubits are chosen so that terms act on few of them.
    A Hamiltonian that does not split gives one block.

    Args:
        hamiltonian: A Hermitian ``SparsePauliOp`` or ``SparseObservable``. Repeated terms are
            added up first.
        tolerance: Terms no larger than this decide nothing. They are kept, and may join blocks.

    Returns:
        The Clifford, the new Hamiltonian, its blocks and its symmetries.

    Raises:
        InvalidInputError: If it is not Hermitian, or a coefficient is no finite number.

    Example:
        >>> from qiskit.quantum_info import SparsePauliOp
        >>> terms = [(pair, [q, q + 1], 1) for q in range(9) for pair in ("XX", "YY")]
        >>> decouple(SparsePauliOp.from_sparse_list(terms, 10))
        Decoupling(10 qubits: 2 blocks of 4, 2 symmetries; 18 terms)
    """
    terms, tolerance = hermitian_terms(hamiltonian), non_negative("tolerance", tolerance)
    vectors = vectors_of(terms.paulis)[np.abs(terms.coeffs) > tolerance]
    sets = sorted(linked_sets(vectors), key=lambda members: len(members) > 1)
    # A term that commutes with all others goes first, so that it becomes a single Z if it can.
    parts = [pairs_in_order(vectors[members]) for members in sets]
    xs, zs, central = (np.vstack([vectors[:0], *(part[k] for part in parts)]) for k in range(3))
    clifford = clifford_from_matrix(complete(xs, zs, central[independent_rows(central)]))
    ends = np.cumsum([0] + [len(own) for own, _, _ in parts if len(own)]).tolist()
    return Decoupling(
        clifford,
        conjugated(terms, to_stim(clifford).inverse()),
        tuple(tuple(range(start, end)) for start, end in pairwise(ends)),
        tolerance,
    )
