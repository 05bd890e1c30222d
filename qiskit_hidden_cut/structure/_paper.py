"""The paper's own two algorithms, kept as cross-checks for small states."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np

from .._errors import InvalidInputError
from ..algebra._gf2 import Bits, identity, matmul, null_space, rref, span
from ..algebra._symplectic import products, project_out, swap_halves
from ._cut import Cut, pure_blocks
from ._outcomes import violations
from ._sbd import kernel_cut

MAX_QUBITS = {"centralizer": 16, "exhaustive": 3}


def check_size(method: str, qubits: int) -> None:
    if qubits > MAX_QUBITS.get(method, qubits):
        raise InvalidInputError(
            f"method={method!r} is limited to {MAX_QUBITS[method]} qubits that are not "
            f"stabilizers, and this state has {qubits}. Use method='auto'."
        )


def centralizer_cut(shots: Bits) -> Cut:
    """Algorithm 1: block-diagonalise through the centralizer, then solve the purity system."""
    cut = kernel_cut(shots, centralizer_spaces)
    return replace(cut, blocks=pure_blocks(violations(shots, cut.frame), cut.blocks))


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


def exhaustive_cut(shots: Bits) -> Cut:
    """Algorithm 2: solve the purity system in every frame, and keep the finest partition."""
    n = shots.shape[1] // 2
    if not n:
        return Cut.whole(0)
    distinct, qubits = np.unique(shots, axis=0), [(q,) for q in range(n)]
    cuts = (Cut(frame, pure_blocks(violations(distinct, frame), qubits)) for frame in _frames(n))
    return max(cuts, key=lambda cut: len(cut.blocks))


@cache
def _frames(qubits: int) -> list[Bits]:
    """Every frame, up to single-qubit Cliffords and the order of the qubits."""
    frames = {
        frozenset(pair.tobytes() for pair in pairs): np.swapaxes(pairs, 0, 1).reshape(
            2 * qubits, -1
        )
        for pairs in _decompositions(identity(2 * qubits))
    }
    return list(frames.values())


def _decompositions(space: Bits) -> Iterator[list[Bits]]:
    if not len(space):
        yield []
        return
    pairs = (np.array(pair) for pair in combinations(span(space)[1:], 2))
    planes = (rref(pair)[0] for pair in pairs if products(pair, pair).any())
    for plane in {plane.tobytes(): plane for plane in planes}.values():
        for rest in _decompositions(rref(project_out(space, *plane))[0]):
            yield [plane, *rest]
