"""Signed Paulis as tuples of Python integers: (x, z, k) is i^k X^x Z^z."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...algebra._gf2 import Bits

Signed = tuple[int, int, int]


def hermitian(x: int, z: int, negative: int = 0) -> Signed:
    return x, z, ((x & z).bit_count() + 2 * negative) % 4


def is_negative(pauli: Signed) -> int:
    return (pauli[2] - (pauli[0] & pauli[1]).bit_count()) % 4 // 2


def multiply(left: Signed, right: Signed, phase: int = 0) -> Signed:
    crossings = (left[1] & right[0]).bit_count()
    return left[0] ^ right[0], left[1] ^ right[1], (left[2] + right[2] + phase + 2 * crossings) & 3


def turned(paulis: Sequence[Signed], axis: Signed) -> list[Signed]:
    """G^-1 P G of each Pauli, for the quarter turn G = exp(-i pi axis / 4).

    It runs over whole tableaus, so :func:`multiply` is written out.
    """
    u, v, phase = axis[0], axis[1], axis[2] + 3
    return [
        (x ^ u, z ^ v, (k + phase + 2 * (z & u).bit_count()) & 3)
        if (x & v ^ z & u).bit_count() & 1
        else (x, z, k)
        for x, z, k in paulis
    ]


def turns_to_z(pauli: Signed, qubit: int) -> list[Signed]:
    """The axes of quarter turns that take a Pauli to +-Z on a qubit of its support."""
    bit = 1 << qubit
    if pauli[0] & bit:
        return [hermitian(pauli[0], pauli[1] ^ bit)]
    return [(bit, 0, 0), hermitian(pauli[0] ^ bit, pauli[1] ^ bit)]


def set_bits(mask: int) -> Iterator[int]:
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1


def gather(pauli: Signed, qubits: Sequence[int]) -> Signed:
    """The part on some qubits, renumbered, with the sign of the whole."""
    x, z = (sum((mask >> q & 1) << i for i, q in enumerate(qubits)) for mask in pauli[:2])
    return hermitian(x, z, is_negative(pauli))


def scatter(pauli: Signed, qubits: Sequence[int]) -> Signed:
    x, z = (sum(1 << qubits[i] for i in set_bits(mask)) for mask in pauli[:2])
    return x, z, pauli[2]


def bits_of(masks: list[int], width: int) -> Bits:
    data = b"".join(mask.to_bytes(width // 8 + 1, "little") for mask in masks)
    octets = np.frombuffer(data, np.uint8).reshape(len(masks), -1)
    return np.unpackbits(octets, axis=1, count=width, bitorder="little")
