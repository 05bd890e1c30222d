"""Exact samples of Z measurements on a frame state."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from math import pi

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..algebra._gf2 import Bits, from_integers, identity, matmul, right_inverse, rref
from ..algebra._walsh import signs, walsh
from ..circuits.frame_state._signed import (
    Signed,
    bits_of,
    gather,
    is_negative,
    multiply,
    set_bits,
    turned,
    turns_to_z,
)
from ..circuits.frame_state._state import MAX_SPECTRUM_QUBITS, Block, FrameState
from ..support._errors import BlockLimitError
from ._pairs import halves, sample_pair
from ._trellis import MAX_WIDTH, Trellis, block_means

_MAX_DENSE_QUBITS = 26
_MAX_JOINT_BITS = 20
_SMALL = 12  # So many qubits or bits are sampled from their whole distribution at once.
Sampler = Callable[[int, np.random.Generator], Bits]


class Measurement:
    """Z on some physical qubits, split into parts that can be sampled apart.

    Row reduction of the pulled-back Zs gives products of three kinds: those that flip a free
    qubit are fair coins, those on free Zs alone are fixed, and the rest act on blocks.

    With ``may_thin``, a part that is too large for that is sampled by :meth:`Trellis.thin`.

    Raises:
        UnsimulableError: If a part is too large to sample.
    """

    def __init__(self, state: FrameState, qubits: Sequence[int], may_thin: bool = False) -> None:
        self._state, self._qubits, self._may_thin = state, qubits, False
        try:
            self._reduce()
        except BlockLimitError:
            for block in list(dict.fromkeys(state.block_of.values())):
                state.simplify(block)
            self._may_thin = may_thin
            self._reduce()

    def _reduce(self) -> None:
        state, count = self._state, len(self._qubits)
        rows = [state.zs[q] for q in self._qubits]
        x, z = (bits_of([row[part] for row in rows], state.size) for part in (0, 1))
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
        self._samplers = [self._sampler(part) for part in self._parts.values()]

    def _sampler(self, part: list[int]) -> Sampler:
        paulis = [self._products[index] for index in part]
        blocks = self._state.touched(*paulis)
        sizes = [len(block.qubits) for block in blocks]
        limit = min(max(2 * self._state.limit, _SMALL), _MAX_DENSE_QUBITS)
        if sum(sizes) > _SMALL and max(sizes) <= MAX_SPECTRUM_QUBITS:
            trellis = Trellis.narrowest(paulis, blocks) if len(part) > _SMALL else None
            if trellis and trellis.width <= (
                MAX_WIDTH if len(part) > _MAX_JOINT_BITS else len(part) // 2
            ):
                return trellis.sample
            if len(part) <= _MAX_JOINT_BITS:
                return partial(_draw, _fourier_distribution, paulis, blocks)
            if trellis and self._may_thin and sum(sizes) > limit:
                trellis.thin()
                return trellis.sample
        if _MAX_JOINT_BITS < sum(sizes) <= 2 * self._state.limit and (pair := halves(blocks)):
            return partial(sample_pair, paulis, *pair)
        if sum(sizes) > limit:
            raise BlockLimitError(
                f"they tie together blocks of {sum(sizes)} qubits in all, and at most {limit} "
                "are sampled together (twice max_block_size)"
            )
        return partial(_draw, _dense_distribution, paulis, blocks)

    def sample(self, shots: int, rng: np.random.Generator) -> Bits:
        outcomes = np.zeros((shots, len(self._qubits)), np.uint8)
        outcomes[:, : self._coins] = rng.integers(0, 2, (shots, self._coins), np.uint8)
        outcomes[:, self._coins :] = [is_negative(product) for product in self._products.values()]
        for part, sampler in zip(self._parts.values(), self._samplers):
            outcomes[:, part] = sampler(shots, rng)
        return matmul(outcomes, self._undo.T)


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
            local = turned(local, axis)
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
        means *= block_means(paulis, block)
    return walsh(means.real)


def _draw(
    distribution: Callable[[list[Signed], list[Block]], np.ndarray],
    paulis: list[Signed],
    blocks: list[Block],
    shots: int,
    rng: np.random.Generator,
) -> Bits:
    chances = np.maximum(distribution(paulis, blocks), 0)
    return from_integers(rng.choice(len(chances), shots, p=chances / chances.sum()), len(paulis))
