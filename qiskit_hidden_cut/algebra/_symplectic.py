"""Symplectic bases. A vector of length 2n is (x, z)."""

from __future__ import annotations

import numpy as np

from ._gf2 import Bits, matmul, null_space, pack, right_inverse, rref, unpack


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


def packed_halves(vectors: Bits) -> np.ndarray:
    """The words of each vector's x and of its z, with the shape (vectors, 2, words)."""
    return np.stack([pack(half) for half in np.split(vectors, 2, axis=1)], axis=1)


def anticommuting(words: np.ndarray, one: np.ndarray) -> np.ndarray:
    """Which of some :func:`packed_halves` have the product 1 with one."""
    return np.bitwise_count(np.bitwise_xor.reduce(words & one[::-1], axis=(1, 2))) & 1 == 1


def pairs_in_order(vectors: Bits) -> tuple[Bits, Bits, Bits]:
    """Gram-Schmidt: hyperbolic pairs ``xs[i], zs[i]``, and vectors that span the radical.

    Each vector in turn is paired with the first later one that it anticommutes with.
    """
    n, remaining = vectors.shape[1] // 2, packed_halves(vectors)
    xs, zs, radical = [], [], []
    while len(remaining):
        first, remaining = remaining[0].copy(), remaining[1:]
        if not first.any():
            continue
        with_first = anticommuting(remaining, first)
        if not with_first.any():
            radical.append(first)
            continue
        partner = remaining[with_first.argmax()].copy()
        with_partner = anticommuting(remaining, partner)
        remaining[with_first] ^= partner  # That leaves zero of the partner itself.
        remaining[with_partner] ^= first
        xs.append(first)
        zs.append(partner)

    def stacked(rows: list[np.ndarray]) -> Bits:
        words = np.array(rows, np.uint64).reshape(2 * len(rows), remaining.shape[2])
        return unpack(words, n).reshape(len(rows), 2 * n)

    return stacked(xs), stacked(zs), stacked(radical)


def symplectic_basis(vectors: Bits) -> tuple[Bits, Bits, Bits]:
    """Hyperbolic pairs ``xs[i], zs[i]`` and a basis of the radical of the span."""
    return pairs_in_order(rref(vectors)[0])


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
