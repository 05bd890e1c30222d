"""Polynomials of degree two that vanish on a set of points.

A polynomial is a row of coefficients: the constant, then q_i q_j for i <= j, row by row.
"""

from __future__ import annotations

import numpy as np

from ..support.display._progress import progress
from ._echelon import Echelon, in_threads, thread_count
from ._gf2 import Bits, add_matrix_product, matmul, null_space, pack, right_factor, unpack
from ._jit import jit
from ._russians import WORDS, aligned_zeros, new_matrix, store_rows

_SPARE_ROWS = 64
_CHUNK = 4096  # Points lifted at a time when they are only checked.


def monomial_count(variables: int) -> int:
    """How many monomials there are, the constant aside."""
    return variables * (variables + 1) // 2


def elimination_bytes(variables: int) -> int:
    """The size of the matrix that :func:`vanishing_quadrics` eliminates."""
    columns = monomial_count(variables) + 1
    return (columns + _SPARE_ROWS) * columns // 8


@jit
def _lift_into(points: np.ndarray, variables: int, matrix: np.ndarray, start: int) -> None:
    """Write the monomials of packed points, each followed by a spare zero word, into strips."""
    row = np.zeros(len(matrix) * WORDS + 2, np.uint64)
    one, top = np.uint64(1), np.uint64(63)
    for index in range(len(points)):
        point = points[index]
        row[:] = 0
        row[0] = 1
        offset = 1
        for i in range(variables):
            if point[i >> 6] >> np.uint64(i & 63) & one:  # q_i q_j is then q_j: copy the tail.
                down, up = np.uint64(i & 63), np.uint64(offset & 63)
                for w in range((variables - i + 63) >> 6):
                    at = (i >> 6) + w
                    word = point[at] >> down | point[at + 1] << (top - down) << one
                    row[(offset >> 6) + w] |= word << up
                    row[(offset >> 6) + w + 1] |= word >> (top - up) >> one
            offset += variables - i
        for strip in range(len(matrix)):
            for w in range(WORDS):
                matrix[strip, start + index, w] = row[WORDS * strip + w]


def _lift(points: Bits, threads: int = 1) -> np.ndarray:
    count, variables = points.shape
    matrix = new_matrix(count, monomial_count(variables) + 1)
    words = np.pad(pack(points), ((0, 0), (0, 1)))
    step = -(-count // threads)
    in_threads(lambda k: _lift_into(words[k * step :][:step], variables, matrix, k * step), threads)
    return matrix


def _evaluate(operands: np.ndarray, points: Bits) -> np.ndarray:
    """The packed values of the polynomials, a row for each point."""
    threads = thread_count() if len(points) > _CHUNK else 1
    step = -(-len(points) // threads)
    values = aligned_zeros(len(operands), len(points))

    def work(thread: int) -> None:
        part = slice(thread * step, (thread + 1) * step)
        add_matrix_product(values[:, part], _lift(points[part]), operands)

    in_threads(work, threads)
    return values.swapaxes(0, 1).reshape(len(points), -1)


def vanishing_quadrics(points: Bits) -> Bits:
    """A basis of the polynomials that vanish on every point.

    Only about as many points as there are monomials are eliminated. The others are lifted a
    chunk at a time and checked against the result, so they should come in random order.
    """
    columns = monomial_count(points.shape[1]) + 1
    head = points[: columns + _SPARE_ROWS]
    threads = thread_count() if len(head) > _CHUNK else 1
    basis = Echelon(_lift(head, threads), columns).null_space()
    operands = right_factor(basis.T)
    step = _CHUNK * thread_count()
    for start in progress("Checking shots", range(len(head), len(points), step)):
        if not len(basis):
            break
        values = _evaluate(operands, points[start : start + step])
        violated = values[values.any(axis=1)]
        if len(violated):
            basis = matmul(null_space(unpack(violated, len(basis))), basis)
            operands = right_factor(basis.T)
    return basis


def dependent_points(points: Bits, rng: np.random.Generator) -> np.ndarray:
    """Which points, once lifted, take part in a linear dependency among them."""
    count, variables = points.shape
    coordinates = pack(points.T, WORDS)
    matrix = new_matrix(monomial_count(variables) + 1, count)
    store_rows(matrix, 0, pack(np.ones((1, count), np.uint8), WORDS))
    row = 1
    for i in range(variables):
        store_rows(matrix, row, coordinates[i] & coordinates[i:])
        row += variables - i
    echelon = Echelon(matrix, count)
    # 64 random dependencies miss a point that lies in one with probability 2^-64.
    values = rng.integers(0, 2, (64, len(echelon.free)), np.uint8)
    return echelon.null_vectors(values).max(axis=0) > 0


def to_matrices(polynomials: Bits, variables: int) -> Bits:
    """The upper triangular matrices M of the polynomials q^T M q + c."""
    matrices = np.zeros((len(polynomials), variables, variables), np.uint8)
    offset = 1
    for i in range(variables):
        matrices[:, i, i:] = polynomials[:, offset : offset + variables - i]
        offset += variables - i
    return matrices
