"""GF(2) matrices of modest size, as uint8 arrays of 0 and 1 with vectors in rows."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from . import _affine, _russians
from ._jit import jit
from ._russians import STRIP, WORDS, new_matrix, new_tables, store_rows

Bits: TypeAlias = np.ndarray

_CHUNK = 1 << 21  # Entries converted to floats at a time.

# Packing was measured to beat BLAS from about so many terms, if no side of the result is thinner.
_LARGE_PRODUCT, _THIN = 5e7, 32

add_product = (_affine if _affine.is_supported() else _russians).add_product


def pack(bits: Bits, multiple: int = 1) -> np.ndarray:
    """Rows as uint64 words, lowest bit first, padded to a multiple of ``multiple`` words."""
    rows, columns = bits.shape
    words = -(-columns // (64 * multiple)) * multiple
    packed = np.zeros((rows, 8 * words), np.uint8)
    packed[:, : -(-columns // 8)] = np.packbits(bits, axis=1, bitorder="little")
    return packed.view(np.uint64)


def unpack(words: np.ndarray, columns: int) -> Bits:
    octets = np.ascontiguousarray(words).view(np.uint8)
    return np.unpackbits(octets, axis=1, count=columns, bitorder="little")


def to_integers(bits: Bits) -> np.ndarray:
    """Rows of at most 63 bits as integers, lowest bit first."""
    return np.einsum("ij,j", bits, 1 << np.arange(bits.shape[1]))


def from_integers(values: np.ndarray | list[int], columns: int) -> Bits:
    return unpack(np.asarray(values, np.int64).reshape(-1, 1), columns)


def identity(size: int) -> Bits:
    return np.eye(size, dtype=np.uint8)


def matmul(left: Bits, right: Bits) -> Bits:
    """The product mod 2. A small or thin one uses BLAS: float32 sums are exact up to 2^24 terms."""
    if left.size * right.shape[1] > _LARGE_PRODUCT and min(len(left), right.shape[1]) >= _THIN:
        return _packed_product(left, right)
    product = np.empty((len(left), right.shape[1]), np.uint8)
    factor = right.astype(np.float32)
    step = max(1, _CHUNK // max(1, *right.shape))
    for start in range(0, len(left), step):
        part = left[start : start + step].astype(np.float32) @ factor
        product[start : start + step] = part.astype(np.int32) & 1
    return product


def _in_strips(bits: Bits, rows: int) -> np.ndarray:
    """With rows of zeros below the bits, to make so many."""
    matrix = new_matrix(rows, bits.shape[1])
    store_rows(matrix, 0, pack(bits, WORDS))
    return matrix


def right_factor(bits: Bits) -> np.ndarray:
    """A matrix in squares of 512 bits a side, by strip and then from the top down."""
    squares = -(-len(bits) // STRIP)
    return _in_strips(bits, STRIP * squares).reshape(-1, squares, STRIP, WORDS)


def add_matrix_product(result: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
    """``result += left @ right``, for two matrices in strips and a :func:`right_factor`."""
    tables = new_tables()
    for sums, squares in zip(result, right):
        for strip, square in zip(left, squares):
            add_product(sums, strip, square, tables)


def _packed_product(left: Bits, right: Bits) -> Bits:
    result = new_matrix(len(left), right.shape[1])
    add_matrix_product(result, _in_strips(left, len(left)), right_factor(right))
    return unpack(result.swapaxes(0, 1).reshape(len(left), -1), right.shape[1])


@jit
def _gauss_jordan(words: np.ndarray, columns: int) -> np.ndarray:
    rows, width = words.shape
    pivots = np.empty(min(rows, columns), np.int64)
    rank = 0
    for column in range(columns):
        word, mask = column >> 6, np.uint64(1) << np.uint64(column & 63)
        found = rank
        while found < rows and not words[found, word] & mask:
            found += 1
        if found == rows:
            continue
        for k in range(word, width):
            words[rank, k], words[found, k] = words[found, k], words[rank, k]
        pivot = words[rank].copy()
        for row in range(rows):
            keep = -np.uint64((words[row, word] & mask != 0) & (row != rank))
            for k in range(np.uint64(word), np.uint64(width)):  # Unsigned, so no index wraps.
                words[np.uint64(row), k] ^= pivot[k] & keep
        pivots[rank] = column
        rank += 1
    return pivots[:rank]


def rref(matrix: Bits) -> tuple[Bits, np.ndarray]:
    """The nonzero rows of the reduced row echelon form, and their pivot columns."""
    words = pack(matrix)
    pivots = _gauss_jordan(words, matrix.shape[1])
    return unpack(words[: len(pivots)], matrix.shape[1]), pivots


def rank(matrix: Bits) -> int:
    return len(rref(matrix)[1])


def independent_rows(matrix: Bits) -> np.ndarray:
    """The indices of the rows that are not sums of earlier rows."""
    return rref(matrix.T)[1]


def null_space(matrix: Bits) -> Bits:
    """A basis of the vectors v with ``matrix @ v = 0``."""
    reduced, pivots = rref(matrix)
    is_free = np.ones(matrix.shape[1], bool)
    is_free[pivots] = False
    free = np.flatnonzero(is_free)
    basis = np.zeros((len(free), matrix.shape[1]), np.uint8)
    basis[np.arange(len(free)), free] = 1
    basis[:, pivots] = reduced[:, free].T
    return basis


def solve(matrix: Bits, targets: Bits) -> Bits | None:
    """Some X with ``matrix @ X = targets``, or None if there is none."""
    columns = matrix.shape[1]
    reduced, pivots = rref(np.hstack([matrix, targets]))
    if len(pivots) and pivots[-1] >= columns:
        return None
    solution = np.zeros((columns, targets.shape[1]), np.uint8)
    solution[pivots] = reduced[:, columns:]
    return solution


def right_inverse(matrix: Bits) -> Bits:
    """Some X with ``matrix @ X = 1``. The rows must be independent."""
    solution = solve(matrix, identity(len(matrix)))
    if solution is None:
        raise np.linalg.LinAlgError("The rows are dependent.")
    return solution


def span(basis: Bits) -> Bits:
    """Every sum of rows. Bit i of a sum's index says whether row i is in it."""
    return matmul(from_integers(np.arange(1 << len(basis)), len(basis)), basis)
