"""Real sums of Hermitian Paulis, packed into words for compiled loops.

A Pauli is a row of words: those of its x bits, and then as many of its z bits. It stands for
i^(x.z) X^x Z^z.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import stim

from ...algebra._gf2 import Bits, pack, unpack
from ...algebra._jit import inner_jit, jit, popcount
from ..frame_state._signed import Signed


@dataclass(frozen=True)
class Sums:
    """The terms of sum k are the rows from ``starts[k]`` up to ``starts[k + 1]``.

    Attributes:
        values: Each term's coefficient without noise, and with it.
    """

    starts: np.ndarray
    words: np.ndarray
    values: np.ndarray

    @classmethod
    def single(cls, words: np.ndarray, signs: np.ndarray) -> Sums:
        """One term each."""
        values = np.column_stack([signs, signs]).astype(float)
        return cls(np.arange(len(words) + 1), words, values)

    @classmethod
    def joined(cls, parts: Sequence[Sums]) -> Sums:
        lengths = np.concatenate([[0], *(np.diff(part.starts) for part in parts)])
        columns = zip(*((part.words, part.values) for part in parts))
        return cls(np.cumsum(lengths), *map(np.concatenate, columns))

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def owners(self) -> np.ndarray:
        """The sum that each term belongs to."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def totals(self, terms: np.ndarray) -> np.ndarray:
        """A number for each term, added up for each sum."""
        return np.bincount(self.owners, terms, len(self))

    def products(self, pairs: np.ndarray) -> Sums:
        """For rows of two sums that commute. Equal terms are not added up."""
        return Sums(*_products(self.starts, self.words, self.values, pairs))


def packed(paulis: Bits) -> np.ndarray:
    """From rows of bits (x, z)."""
    return np.hstack([pack(half) for half in np.split(paulis, 2, axis=1)])


def unpacked(words: np.ndarray, qubits: int) -> Bits:
    return np.hstack([unpack(half, qubits) for half in np.split(words, 2, axis=1)])


def from_strings(paulis: Sequence[stim.PauliString], qubits: int) -> tuple[np.ndarray, np.ndarray]:
    """The words, and the signs."""
    bits = np.array([pauli.to_numpy() for pauli in paulis], np.uint8).reshape(-1, 2 * qubits)
    return packed(bits), np.array([pauli.sign.real for pauli in paulis])


def from_signed(paulis: Sequence[Signed], qubits: int) -> np.ndarray:
    """The words alone."""
    size = -(-qubits // 64)
    data = b"".join((x | z << 64 * size).to_bytes(16 * size, "little") for x, z, _ in paulis)
    return np.frombuffer(data, np.uint64).reshape(-1, 2 * size).copy()


@inner_jit
def opposed(left: np.ndarray, i: int, right: np.ndarray, j: int) -> bool:
    """Whether row i of some Paulis anticommutes with row j of others."""
    half, crossed = left.shape[1] // 2, np.uint64(0)
    for w in range(half):
        crossed ^= left[i, w] & right[j, half + w] ^ left[i, half + w] & right[j, w]
    return popcount(crossed) % 2 == 1


@inner_jit
def phase(left: np.ndarray, i: int, right: np.ndarray, j: int) -> int:
    """The k for which the product of two rows is i^k times the Pauli of their exclusive or."""
    half, k = left.shape[1] // 2, 0
    for w in range(half):
        x, z, u, v = left[i, w], left[i, half + w], right[j, w], right[j, half + w]
        k += popcount(x & z) + popcount(u & v) - popcount((x ^ u) & (z ^ v)) + 2 * popcount(z & u)
    return k & 3


@jit
def lowest(word: np.uint64) -> int:
    """The place of the lowest bit that is set."""
    return popcount(~word & word - np.uint64(1))


@jit
def images(
    paulis: np.ndarray, table: np.ndarray, signs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Under the Clifford whose signed images of X_0.. and then Z_0.. are the rows of a table."""
    half, qubits = paulis.shape[1] // 2, len(table) // 2
    words, found = np.zeros((len(paulis), table.shape[1]), np.uint64), np.ones(len(paulis))
    for i in range(len(paulis)):
        k = 0
        for w in range(2 * half):
            left = paulis[i, w]
            k += popcount(left & paulis[i, half + w]) if w < half else 0
            while left:
                row = w // half * qubits + 64 * (w % half) + lowest(left)
                left &= left - np.uint64(1)
                k += phase(words, i, table, row)
                found[i] *= signs[row]
                for c in range(table.shape[1]):
                    words[i, c] ^= table[row, c]
        found[i] *= 1 - (k & 3)
    return words, found


@jit
def _products(
    starts: np.ndarray, words: np.ndarray, values: np.ndarray, pairs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Terms that anticommute cancel in the whole, and are left out."""
    lengths = starts[1:] - starts[:-1]
    room = (lengths[pairs[:, 0]] * lengths[pairs[:, 1]]).sum()
    ends, last = np.zeros(len(pairs) + 1, np.int64), 0
    found, sizes = np.empty((room, words.shape[1]), np.uint64), np.empty((room, 2))
    for k in range(len(pairs)):
        for i in range(starts[pairs[k, 0]], starts[pairs[k, 0] + 1]):
            for j in range(starts[pairs[k, 1]], starts[pairs[k, 1] + 1]):
                power = phase(words, i, words, j)
                if power % 2 == 0:
                    for c in range(words.shape[1]):
                        found[last, c] = words[i, c] ^ words[j, c]
                    sizes[last] = values[i, 0] * values[j, 0] * (1 - power)
                    last += 1
        ends[k + 1] = last
    return ends, found[:last], sizes[:last]
