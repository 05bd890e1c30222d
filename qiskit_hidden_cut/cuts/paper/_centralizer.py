"""The paper's own block diagonalisation, through the centralizer: a cross-check."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...algebra._gf2 import Bits, identity, matmul, null_space, rref
from ...algebra._symplectic import swap_halves


def centralizer_spaces(operators: Bits) -> list[Bits]:
    """The images of the centralizer's primitive central idempotents, each with its adjoint."""
    size = operators.shape[1]
    centralizer = _commuting(identity(size * size).reshape(-1, size, size), operators)
    center = _commuting(centralizer, centralizer)
    # Random sums split the rare product of fields that every basis element leaves whole.
    sums = np.random.default_rng(0).integers(0, 2, (8, len(center)), np.uint8)
    elements = [*center, *matmul(sums, center.reshape(len(center), -1)).reshape(-1, size, size)]
    idempotents = [identity(size)]
    for element in elements:
        idempotents = [part for unit in idempotents for part in _primary_parts(element, unit)]
    paired = {}
    for idempotent in idempotents:
        adjoint = swap_halves(swap_halves(idempotent).T)
        projector = idempotent if np.array_equal(adjoint, idempotent) else idempotent ^ adjoint
        paired[projector.tobytes()] = rref(projector)[0]
    return list(paired.values())


def _commuting(basis: Bits, others: Bits) -> Bits:
    """The part of the span of ``basis`` that commutes with all the others."""
    for other in others:
        factor, matrices = other.astype(np.float32), basis.astype(np.float32)
        commutators = ((matrices @ factor + factor @ matrices) % 2).astype(np.uint8)
        solutions = null_space(commutators.reshape(len(basis), -1).T)
        basis = matmul(solutions, basis.reshape(len(basis), -1)).reshape(-1, *other.shape)
    return basis


def _primary_parts(element: Bits, unit: Bits) -> list[Bits]:
    """Split an idempotent by the coprime factors of the element's minimal polynomial on it."""
    import galois  # It takes seconds to import, and most calls never need it.

    powers = [unit]
    while not len(relation := null_space(np.reshape(powers, (len(powers), -1)).T)):
        powers.append(matmul(powers[-1], element))
    minimal = galois.Poly(relation[0], order="asc")
    if minimal.degree == 1:
        return [unit]
    parts = []
    for factor, multiplicity in zip(*minimal.factors()):
        cofactor = minimal // factor**multiplicity
        bezout: Any = galois.egcd(cofactor, factor**multiplicity)[1]  # type: ignore[arg-type]
        degrees = (bezout * cofactor % minimal).nonzero_degrees
        parts.append(np.bitwise_xor.reduce([powers[degree] for degree in degrees]))
    return parts
