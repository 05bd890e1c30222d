"""Symplectic bases. A vector of length 2n is (x, z)."""

from __future__ import annotations

import numpy as np

from ._gf2 import Bits, matmul, null_space, right_inverse, rref


def swap_halves(vectors: Bits) -> Bits:
    """Multiply by the symplectic form."""
    return np.roll(vectors, vectors.shape[-1] // 2, axis=-1)


def products(left: Bits, right: Bits) -> Bits:
    """The symplectic product of each row of ``left`` with each row of ``right``."""
    return matmul(left, swap_halves(right).T)


def overlap(vectors: Bits) -> Bits:
    """x . z mod 2 for each vector."""
    half = vectors.shape[-1] // 2
    return np.bitwise_xor.reduce(vectors[..., :half] & vectors[..., half:], axis=-1)


def support(vectors: Bits) -> Bits:
    """x | z for each vector."""
    half = vectors.shape[-1] // 2
    return vectors[..., :half] | vectors[..., half:]


def project_out(vectors: Bits, x: Bits, z: Bits) -> Bits:
    """The part of each vector that is orthogonal to the hyperbolic pair x, z."""
    pair = np.array([x, z])
    return vectors ^ matmul(products(vectors, pair), pair[::-1])


def symplectic_basis(vectors: Bits) -> tuple[Bits, Bits, Bits]:
    """Gram-Schmidt: hyperbolic pairs ``xs[i], zs[i]`` and a basis of the span's radical."""
    size = vectors.shape[1]
    remaining = rref(vectors)[0]
    xs, zs, radical = [], [], []
    while len(remaining):
        first, remaining = remaining[0], remaining[1:]
        partners = np.flatnonzero(products(remaining, first[None]))
        if not len(partners):
            radical.append(first)
            continue
        xs.append(first)
        zs.append(remaining[partners[0]].copy())
        remaining = project_out(np.delete(remaining, partners[0], axis=0), first, zs[-1])

    def stacked(rows: list[Bits]) -> Bits:
        return np.array(rows, np.uint8).reshape(len(rows), size)

    return stacked(xs), stacked(zs), stacked(radical)


def complement(vectors: Bits) -> Bits:
    """A basis of everything orthogonal to ``vectors``."""
    return null_space(swap_halves(vectors))


def complete(xs: Bits, zs: Bits, isotropic: Bits) -> Bits:
    """Extend pairs, and isotropic vectors orthogonal to them, to a symplectic matrix.

    Rows i and n + i form pair i. The given pairs come first, then a pair for each isotropic
    vector, which is its second member, then the rest.
    """
    given = np.vstack([xs, zs, isotropic])
    partners = right_inverse(swap_halves(given))[:, 2 * len(xs) :].T
    partners = partners ^ matmul(np.tril(products(partners, partners)), isotropic)
    rest_x, rest_z, _ = symplectic_basis(complement(np.vstack([given, partners])))
    return np.vstack([xs, partners, rest_x, zs, isotropic, rest_z])


def complete_isotropic(isotropic: Bits) -> Bits:
    """A symplectic matrix whose first pairs have ``isotropic`` as their second members."""
    return complete(isotropic[:0], isotropic[:0], isotropic)


def inverse(matrix: Bits) -> Bits:
    """The inverse of a symplectic matrix."""
    return np.roll(matrix.T, len(matrix) // 2, axis=(0, 1))


def pair_rows(pairs: np.ndarray | list[int] | tuple[int, ...] | range, count: int) -> np.ndarray:
    """Where some of ``count`` pairs stand: all their first members, then all their second."""
    first = np.asarray(pairs, np.int64)
    return np.concatenate([first, first + count])
