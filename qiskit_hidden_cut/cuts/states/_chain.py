"""Bell shots of a matrix product state.

Let the state be right-canonical, with the matrices A0 and A1 at a site. A shot carries a matrix E
on the two copies' bonds, which starts as 1. With M_jk = Aj^T E Ak, the outcome (a, b) takes it to
M_0b + (-1)^a M_1(1-b), with a chance in proportion to the squared norm. There is no conjugate.

E is symmetric after an even number of singlets and antisymmetric after an odd one, so M_10 is
M_01 transposed, up to that sign. Two products therefore give the chance of b = 1 and both its
outcomes. Only b = 0 takes three more.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from ...algebra._echelon import in_threads, thread_count
from ...algebra._gf2 import Bits
from ...algebra._jit import jit
from ...support._errors import InvalidInputError

_NEGLIGIBLE = 1e-7  # A Schmidt coefficient that single precision would lose.
_ROUNDING = 1e-9  # A smaller chance, in single precision, is what rounding leaves of none.
_CANCELLED = 1e-14  # What rounding leaves of a sum of zero, over the sizes of its terms.


def right_canonical(tensors: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The same state with norm 1, and without the Schmidt coefficients that are negligible."""
    sites, carried = [], np.ones((1, 1))
    for tensor in tensors:
        matrix = tensor.reshape(len(tensor), -1) / (np.abs(tensor).max() or 1)
        joined = carried @ matrix
        if np.abs(joined).max() <= _CANCELLED * (np.abs(carried) @ np.abs(matrix)).max():
            raise InvalidInputError("The state has norm zero. Give one that is not zero.")
        isometry, carried = np.linalg.qr(joined.reshape(-1, tensor.shape[2]))
        sites.append(isometry.reshape(len(joined), 2, -1))
        carried /= np.abs(carried).max()
    carried = np.ones((1, 1))
    for index in reversed(range(len(sites))):
        joined = sites[index] @ carried
        left, values, right = np.linalg.svd(joined.reshape(len(joined), -1), full_matrices=False)
        kept = values > _NEGLIGIBLE * values[0]
        sites[index], carried = right[kept].reshape(kept.sum(), 2, -1), (left * values)[:, kept]
    return sites


def as_vector(tensors: Sequence[np.ndarray]) -> np.ndarray:
    """In Qiskit's order. The two halves are contracted first, which keeps the arrays small."""
    half = len(tensors) // 2
    left, right = np.ones(1), np.ones(1)
    for tensor in tensors[:half]:
        left = np.tensordot(left, tensor, 1)
    for tensor in tensors[half:][::-1]:
        right = np.tensordot(tensor, right, 1)
    return np.tensordot(left, right, 1).T.ravel()


@jit
def _squared_norm(values: np.ndarray) -> float:
    return np.vdot(values, values).real


@jit
def _combine(
    first: np.ndarray, second: np.ndarray, scale: float, sign: int, out: np.ndarray
) -> None:
    one, other = np.float32(scale), np.float32(sign * scale)
    for i in range(len(out)):
        out[i] = one * first[i] + other * second[i]


@jit
def _transpose(values: np.ndarray, side: int, out: np.ndarray) -> None:
    size = np.uint64(side)  # Unsigned, so no index wraps.
    for i in range(size):
        for j in range(size):
            out[np.uint64(i) * size + np.uint64(j)] = values[np.uint64(j) * size + np.uint64(i)]


@jit
def _draw(entries: np.ndarray, bonds: np.ndarray, uniforms: np.ndarray, shots: np.ndarray) -> None:
    """``entries`` has each site's A0 and then its A1, row by row."""
    n, room = len(bonds) - 1, np.empty((5, bonds.max() ** 2), entries.dtype)
    for shot in range(len(shots)):
        room[0, 0], start, is_symmetric = 1, 0, True
        for site in range(n):
            left, right = bonds[site], bonds[site + 1]
            size, area = left * right, right * right
            zero = entries[start : start + size].reshape(left, right)
            one = entries[start + size : start + 2 * size].reshape(left, right)
            start += 2 * size
            carried = room[0, : left * left].reshape(left, left)
            half, first, second = (
                room[1, :size].reshape(left, right),
                room[2, :area],
                room[3, :area],
            )

            np.dot(carried, one, half)
            np.dot(zero.T, half, first.reshape(right, right))  # M_01.
            total = 2 * _squared_norm(first)
            b = uniforms[shot, site, 0] < total and total > _ROUNDING
            if not b:
                np.dot(one.T, half, second.reshape(right, right))  # M_11.
                np.dot(carried, zero, half)
                np.dot(zero.T, half, room[4, :area].reshape(right, right))  # M_00.
                own = _squared_norm(room[4, :area]) + _squared_norm(second)
                b = own < _ROUNDING
                if not b:
                    first, total = room[4, :area], own
            if b:
                _transpose(first, right, second)

            sign = -1 if uniforms[shot, site, 1] < 0.5 - np.vdot(first, second).real / total else 1
            result = room[0, :area]
            _combine(first, second, 1 / np.sqrt(total), sign, result)
            norm = _squared_norm(result)
            if norm < _ROUNDING:  # The overlap was rounded.
                sign, norm = -sign, 2.0
            _combine(first, second, 1 / np.sqrt(total * norm), sign, result)
            shots[shot, site] = (sign < 0) != (b and not is_symmetric)
            shots[shot, n + site] = b
            if b:
                is_symmetric = sign > 0


@cache
def _pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  It loads the BLAS that numba calls.

    return ThreadpoolController()


class ChainSampler:
    """For right-canonical tensors with the indices (left, 2, right)."""

    def __init__(self, tensors: Sequence[np.ndarray]) -> None:
        self.num_qubits = len(tensors)
        self.bonds = np.array([1] + [tensor.shape[2] for tensor in tensors])
        entries = np.concatenate([tensor.swapaxes(0, 1).ravel() for tensor in tensors])
        self._entries = entries.astype(np.complex64 if np.iscomplexobj(entries) else np.float32)

    def draw(self, shots: int, rng: np.random.Generator) -> Bits:
        bits = np.zeros((shots, 2 * self.num_qubits), np.uint8)
        threads = thread_count()
        uniforms = np.array_split(rng.random((shots, self.num_qubits, 2)), threads)
        parts = np.array_split(bits, threads)
        with _pools().limit(limits=1, user_api="blas"):  # Each thread has products of its own.
            in_threads(lambda k: _draw(self._entries, self.bonds, uniforms[k], parts[k]), threads)
        return bits
