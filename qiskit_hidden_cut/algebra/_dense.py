"""Pauli matrices acting on dense vectors.

A Pauli on k qubits is the integer x + 2^k z, and stands for the Hermitian i^(x.z) X^x Z^z.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ._walsh import signs, walsh, walsh_in_place

POWERS_OF_I = np.array([1, 1j, -1, -1j])


def qubit_count(vector: np.ndarray) -> int:
    return len(vector).bit_length() - 1


def apply_pauli(vector: np.ndarray, pauli: int) -> np.ndarray:
    """For one vector, or for each column of a matrix."""
    z, x = divmod(int(pauli), len(vector))
    source = np.arange(len(vector)) ^ x
    return (POWERS_OF_I[(x & z).bit_count() % 4] * signs(source & z) * vector[source].T).T


def rotate(vector: np.ndarray, pauli: int, angle: float) -> np.ndarray:
    """Apply exp(-i angle P / 2)."""
    return np.cos(angle / 2) * vector - 1j * np.sin(angle / 2) * apply_pauli(vector, pauli)


def rotated(vector: np.ndarray, rotations: Iterable[tuple[int, float]]) -> np.ndarray:
    """After some rotations, each a Pauli and an angle, in the order given."""
    for pauli, angle in rotations:
        vector = rotate(vector, pauli, angle)
    return vector


def expectations(vector: np.ndarray) -> np.ndarray:
    """<P> for all 4^k Paulis."""
    index = np.arange(len(vector))
    x = index[:, None]
    table = walsh_in_place(vector[x ^ index].conj() * vector.astype(complex))
    return (table * POWERS_OF_I[np.bitwise_count(x & index) % 4]).real.T.reshape(-1)


def density_matrix(values: np.ndarray) -> np.ndarray:
    """The matrix with the given trace against each of the 4^k Paulis."""
    size = 1 << qubit_count(values) // 2
    index = np.arange(size)
    x = index[:, None]
    coefficients = values.reshape(size, size).T * POWERS_OF_I[np.bitwise_count(x & index) % 4]
    matrix = np.empty((size, size), complex)
    matrix[x ^ index, index] = walsh(coefficients) / size
    return matrix


def anticommute(left: np.ndarray | int, right: np.ndarray | int, qubits: int) -> np.ndarray:
    swapped = right >> qubits | (right & (1 << qubits) - 1) << qubits
    return np.bitwise_count(left & swapped) & 1 == 1


def product_phase(left: np.ndarray | int, right: np.ndarray | int, qubits: int) -> np.ndarray:
    """The k with P_left P_right = i^k P_(left ^ right)."""

    def y_count(pauli: np.ndarray | int) -> np.ndarray:
        return np.bitwise_count(pauli & pauli >> qubits).astype(np.int64)

    crossings = np.bitwise_count(left >> qubits & right).astype(np.int64)
    return (y_count(left) + y_count(right) - y_count(left ^ right) + 2 * crossings) % 4
