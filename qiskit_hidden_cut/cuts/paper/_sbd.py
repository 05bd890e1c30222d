"""Simultaneous block diagonalisation of a kernel.

The polar form B = M + M^T of a kernel element acts on Paulis as T = Omega B. The projector onto
a block's Paulis is one of these T, and commutes with all of them. On a commuting set,
T -> T^2 + T is linear over GF(2). So two null spaces give every cut.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from qiskit.quantum_info import Clifford

from ...algebra._gf2 import Bits, identity, independent_rows, matmul, null_space, rref
from ...algebra._quadrics import monomial_count, to_matrices
from ...algebra._symplectic import (
    complete_isotropic,
    inverse,
    pair_rows,
    products,
    swap_halves,
    symplectic_basis,
)
from ...support._arguments import instance
from ...support._errors import InsufficientSamplesError
from ...support._tableau import clifford_from_matrix
from .._cut import Cut
from ._kernel import QuadraticKernel, polynomials_of

Splitter = Callable[[Bits], list[Bits]]
_PROBES = 64  # Random vectors that stand in for a whole matrix in an identity.
_DRAWN_FORMS = 12


def _combine(coefficients: Bits, matrices: Bits) -> Bits:
    flat = matrices.reshape(len(matrices), matrices.shape[1] * matrices.shape[2])
    combined = [
        matmul(coefficients, part) for part in np.array_split(flat, 1 + flat.size // 2**23, axis=1)
    ]
    return np.hstack(combined).reshape(len(coefficients), *matrices.shape[1:])


def _apply(operators: Bits, vectors: Bits) -> Bits:
    """Each operator times the columns of ``vectors``."""
    count, size, _ = operators.shape
    return matmul(operators.reshape(-1, size), vectors).reshape(count, size, vectors.shape[1])


def _solutions(residuals: Bits, operators: Bits) -> Bits:
    """The sums of operators whose residuals, one array for each, add to zero."""
    if not residuals.any():
        return operators
    flat = residuals.reshape(len(operators), -1)
    equations = flat[:, flat.any(axis=0)].T
    return _combine(null_space(equations), operators)


def central_projectors(operators: Bits) -> Bits:
    """A basis of the idempotents in the span of ``operators`` that commute with all of it."""
    rng = np.random.default_rng(0)
    size = operators.shape[1]
    center = operators
    while len(center):
        # A commutator that is not zero shows on a random element and vector one time in four.
        others = _combine(rng.integers(0, 2, (_PROBES, len(operators)), np.uint8), operators)
        probes = rng.integers(0, 2, (size, _PROBES), np.uint8)
        moved = np.bitwise_xor.reduce(others & probes.T[:, None, :], axis=2).T
        residuals, images = _apply(center, moved), _apply(center, probes)
        for j, other in enumerate(others):
            residuals[:, :, j] ^= matmul(images[:, :, j], other.T)
        if not residuals.any():
            squares = np.array([matmul(t, image) for t, image in zip(center, images)])
            return _solutions(squares ^ images, center)
        center = _solutions(residuals, center)
    return center


def projector_spaces(operators: Bits) -> list[Bits]:
    """Bases of the smallest subspaces that the central projectors cut out."""
    spaces = [identity(operators.shape[1])]
    for projector in central_projectors(operators):
        images = matmul(np.vstack(spaces), projector)
        refined = []
        for space, image in zip(spaces, np.split(images, np.cumsum([len(s) for s in spaces]))):
            if image.any() and not np.array_equal(image, space):
                refined += [rref(image)[0], rref(image ^ space)[0]]
            else:
                refined.append(space)
        spaces = refined
    return spaces


def operators_of(polar_forms: Bits) -> Bits:
    """The maps p -> p T on row vectors."""
    return np.roll(polar_forms, polar_forms.shape[1] // 2, axis=1)


def polar_forms(polynomials: Bits, variables: int) -> Bits:
    forms = to_matrices(polynomials, variables)
    for form in forms:
        form ^= form.T.copy()
    return forms


def _split(forms: Bits, splitter: Splitter) -> Cut:
    """The cut of polar forms that no stabilizer disturbs."""
    if not forms.shape[1]:
        return Cut.whole(0)
    bases = [symplectic_basis(space) for space in splitter(operators_of(forms))]
    frame = np.vstack([xs for xs, _, _ in bases] + [zs for _, zs, _ in bases])
    if not np.array_equal(swap_halves(products(frame, frame)), identity(forms.shape[1])):
        return Cut.whole(forms.shape[1] // 2)  # The probes missed: odds are below 1 in 10^7.
    ends = np.cumsum([0] + [len(xs) for xs, _, _ in bases]).tolist()
    mixtures = np.random.default_rng(0).integers(0, 2, (_DRAWN_FORMS, len(forms)), np.uint8)
    blocks = [tuple(range(start, end)) for start, end in pairwise(ends)]
    return Cut(frame, blocks, forms=_combine(mixtures, forms))


def block_diagonalize(polynomials: Bits, qubits: int, splitter: Splitter = projector_spaces) -> Cut:
    """Move the stabilizers, which are the linear forms, to their own qubits and split the rest."""
    if not qubits:
        return Cut.whole(0)
    size = 2 * qubits
    forms = polar_forms(polynomials, size)
    rows, columns = np.triu_indices(size)
    linear = np.zeros((0, size), np.uint8)
    quadratic_part = polynomials[:, 1:][:, rows != columns]
    if len(polynomials):
        linear = matmul(null_space(quadratic_part.T), polynomials[:, 1:][:, rows == columns])
    if not len(linear):
        return _split(forms, splitter)
    if products(linear, linear).any():
        raise InsufficientSamplesError(
            "The kernel holds linear forms that no state has together, so it comes from too few "
            f"shots. Take at least {monomial_count(size) + 64:,}.",
            monomial_count(size) + 64,
        )
    outer = complete_isotropic(rref(linear)[0])
    dual = inverse(outer)[:, pair_rows(range(len(linear), qubits), qubits)]
    inner = np.array([matmul(dual.T, matmul(form, dual)) for form in forms])
    inner = inner[independent_rows(inner.reshape(len(inner), -1))]
    return _split(inner, splitter).nested_in(outer)


def simultaneous_block_diagonalize(
    kernel: QuadraticKernel,
) -> tuple[Clifford, tuple[tuple[int, ...], ...]]:
    """The frame and the finest partition in which the kernel shows a product state.

    Each stabilizer gets a qubit and a block of its own. The result is only as good as the
    kernel, and carries no bound: :func:`find_hidden_cut` also checks the shots.

    Args:
        kernel: From :func:`quadratic_kernel`.

    Returns:
        A Clifford, whose adjoint disentangles the state, and the partition.

    Raises:
        InsufficientSamplesError: If the kernel's linear forms cannot all be stabilizers.
    """
    instance("kernel", kernel, QuadraticKernel, "Compute it with quadratic_kernel.")
    cut = block_diagonalize(polynomials_of(kernel), kernel.forms.shape[1] // 2).relabelled()
    return clifford_from_matrix(cut.frame), tuple(map(tuple, cut.blocks))
