"""Exact samples of Z measurements on a frame state."""

from __future__ import annotations

from collections.abc import Sequence
from math import pi

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..algebra._dense import POWERS_OF_I, expectations, product_phase
from ..algebra._gf2 import Bits, from_integers, identity, matmul, right_inverse, rref
from ..algebra._walsh import signs, walsh
from ._paulis import Signed, gather, is_negative, multiply, set_bits, turned, turns_to_z
from ._state import MAX_SPECTRUM_QUBITS, Block, FrameState, UnsimulableError

_MAX_DENSE_QUBITS = 26
_MAX_JOINT_BITS = 20


class Measurement:
    """Z on some physical qubits, split into parts that can be sampled apart.

    Row reduction of the pulled-back Zs gives products of three kinds: those that flip a free
    qubit are fair coins, those on free Zs alone are fixed, and the rest act on blocks.

    Raises:
        UnsimulableError: If a part is too large to sample.
    """

    def __init__(self, state: FrameState, qubits: Sequence[int]) -> None:
        self._state, self._qubits = state, qubits
        try:
            self._reduce()
        except UnsimulableError:
            for block in list(dict.fromkeys(state.block_of.values())):
                state.simplify(block)
            self._reduce()

    def _reduce(self) -> None:
        state, count = self._state, len(self._qubits)
        rows = [state.zs[q] for q in self._qubits]
        x, z = (_bits([row[part] for row in rows], state.size) for part in (0, 1))
        free, held = list(set_bits(state.free)), list(state.block_of)
        reduced, pivots = rref(np.hstack([x[:, free], x[:, held], z[:, held], identity(count)]))
        self._undo = right_inverse(reduced[:, -count:])
        self._coins = int((pivots < len(free)).sum())
        self._products: dict[int, Signed] = {}
        for index in range(self._coins, count):
            product = (0, 0, 0)
            for member in np.flatnonzero(reduced[index, -count:]):
                product = multiply(product, rows[member])
            self._products[index] = product
        blocks = {block: i for i, block in enumerate(dict.fromkeys(state.block_of.values()))}
        links = np.zeros((count + len(blocks),) * 2, bool)
        for index, product in self._products.items():
            links[index, [count + blocks[block] for block in state.touched(product)]] = True
        labels = connected_components(links, directed=False)[1]
        self._parts: dict[int, list[int]] = {}
        for index in np.flatnonzero(links.any(axis=1)).tolist():
            self._parts.setdefault(labels[index], []).append(index)
        for part in self._parts.values():
            self._is_dense(part)

    def _is_dense(self, part: list[int]) -> bool:
        sizes = [len(b.qubits) for b in self._state.touched(*(self._products[i] for i in part))]
        limit = min(max(2 * self._state.limit, 12), _MAX_DENSE_QUBITS)
        few_bits = len(part) <= _MAX_JOINT_BITS and max(sizes) <= MAX_SPECTRUM_QUBITS
        if sum(sizes) > limit and not few_bits:
            raise UnsimulableError(
                f"they tie together blocks of {sum(sizes)} qubits in all, and at most {limit} "
                "are sampled together (twice max_block_size)"
            )
        return sum(sizes) <= 12 or not few_bits

    def sample(self, shots: int, rng: np.random.Generator) -> Bits:
        outcomes = np.zeros((shots, len(self._qubits)), np.uint8)
        outcomes[:, : self._coins] = rng.integers(0, 2, (shots, self._coins), np.uint8)
        outcomes[:, self._coins :] = [is_negative(product) for product in self._products.values()]
        for part in self._parts.values():
            paulis = [self._products[index] for index in part]
            method = _dense_distribution if self._is_dense(part) else _fourier_distribution
            chances = np.maximum(method(paulis, self._state.touched(*paulis)), 0)
            drawn = rng.choice(len(chances), shots, p=chances / chances.sum())
            outcomes[:, part] = from_integers(drawn, len(part))
        return matmul(outcomes, self._undo.T)


def _bits(masks: list[int], width: int) -> Bits:
    data = b"".join(mask.to_bytes(width // 8 + 1, "little") for mask in masks)
    octets = np.frombuffer(data, np.uint8).reshape(len(masks), -1)
    return np.unpackbits(octets, axis=1, count=width, bitorder="little")


def _dense_distribution(paulis: list[Signed], blocks: list[Block]) -> np.ndarray:
    """Turn each Pauli into Z on a qubit of its own, and read the amplitudes."""
    block = Block.joined(blocks)
    local = [gather(pauli, block.qubits) for pauli in paulis]
    taken = 0
    for index in range(len(local)):
        x, z, _ = local[index]
        qubit = next(set_bits(x or z & ~taken))
        taken |= 1 << qubit
        for axis in turns_to_z(local[index], qubit):
            block.rotate(axis, -pi / 2)
            local = [turned(pauli, axis) for pauli in local]
    basis = np.arange(len(block.vector))
    outcome = sum(
        ((basis & pauli[1] != 0) ^ is_negative(pauli)) << i for i, pauli in enumerate(local)
    )
    return np.bincount(outcome, np.abs(block.vector) ** 2, 1 << len(local))


def _fourier_distribution(paulis: list[Signed], blocks: list[Block]) -> np.ndarray:
    """The mean of each product of the Paulis factorises over blocks, however many there are."""
    negatives = sum(is_negative(pauli) << i for i, pauli in enumerate(paulis))
    means = signs(np.arange(1 << len(paulis)) & negatives).astype(complex)
    for block in blocks:
        size = len(block.qubits)
        products, phases = np.zeros((2, 1), np.int64)
        for pauli in paulis:
            x, z, _ = gather(pauli, block.qubits)
            phases = np.append(phases, phases + product_phase(products, x | z << size, size))
            products = np.append(products, products ^ (x | z << size))
        means *= POWERS_OF_I[phases % 4] * expectations(block.vector)[products]
    return walsh(means.real)
