"""A state kept as a Clifford frame times a product of small dense blocks."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import reduce
from math import pi

import numpy as np

from ...algebra._dense import apply_pauli, expectations, qubit_count, rotate
from ...support._errors import BlockLimitError, UnsimulableError
from ._signed import (
    Signed,
    gather,
    hermitian,
    is_negative,
    multiply,
    scatter,
    set_bits,
    turned,
    turns_to_z,
)

TOLERANCE = 1e-11
MAX_SPECTRUM_QUBITS = 10
_ALWAYS_SIMPLIFIED = 3  # Larger blocks are simplified only when they are about to pass the limit.

# For each generator that a Clifford gate G changes: whether it is a Z, its qubit, and G^-1 P G.
Table = Sequence[tuple[bool, int, Signed]]


@dataclass(eq=False)
class Block:
    qubits: list[int]
    vector: np.ndarray

    @classmethod
    def joined(cls, blocks: Sequence[Block]) -> Block:
        vector = reduce(np.kron, [block.vector for block in blocks[::-1]])
        return cls([q for block in blocks for q in block.qubits], vector)

    def rotate(self, local: Signed, angle: float) -> None:
        pauli = local[0] | local[1] << qubit_count(self.vector)
        self.vector = rotate(self.vector, pauli, -angle if is_negative(local) else angle)

    def times(self, local: Signed) -> np.ndarray:
        pauli = local[0] | local[1] << qubit_count(self.vector)
        return (1 - 2 * is_negative(local)) * apply_pauli(self.vector, pauli)


class FrameState:
    """C (blocks, and |0> on the other inner qubits), stored as C^-1 P C for each X and Z."""

    def __init__(self, qubits: int, max_block_size: int) -> None:
        self.size, self.limit = qubits, max_block_size
        self.xs: list[Signed] = [(1 << q, 0, 0) for q in range(qubits)]
        self.zs: list[Signed] = [(0, 1 << q, 0) for q in range(qubits)]
        self.free = (1 << qubits) - 1
        self.block_of: dict[int, Block] = {}

    def pull(self, pauli: Signed, qubits: Sequence[int]) -> Signed:
        """A Pauli on some physical qubits, as seen inside the frame."""
        result = (0, 0, pauli[2])
        for rows, mask in ((self.xs, pauli[0]), (self.zs, pauli[1])):
            for index in set_bits(mask):
                result = multiply(result, rows[qubits[index]])
        return result

    def copied(self, qubit: int) -> int:
        """A new qubit that holds this one's Z. Measuring it later is measuring this one now."""
        record, self.size = self.size, self.size + 1
        self.xs.append((1 << record, 0, 0))
        self.zs.append((0, 1 << record, 0))
        self.free |= 1 << record
        self.cx(qubit, record)
        return record

    def h(self, q: int) -> None:
        self.xs[q], self.zs[q] = self.zs[q], self.xs[q]

    def s(self, q: int) -> None:
        self.xs[q] = multiply(self.xs[q], self.zs[q], 3)

    def cx(self, control: int, target: int) -> None:
        self.xs[control] = multiply(self.xs[control], self.xs[target])
        self.zs[target] = multiply(self.zs[control], self.zs[target])

    def apply_clifford(self, table: Table, qubits: Sequence[int]) -> None:
        images = [self.pull(image, qubits) for _, _, image in table]
        for (is_z, index, _), image in zip(table, images):
            (self.zs if is_z else self.xs)[qubits[index]] = image

    def apply_rotation(self, pauli: Signed, qubits: Sequence[int], angle: float) -> None:
        """Apply exp(-i angle P / 2)."""
        axis = self.pull(pauli, qubits)
        quarters = round(angle / (pi / 2))
        if abs(angle - quarters * pi / 2) < TOLERANCE:
            for _ in range(quarters % 4):
                for q in qubits:
                    self.xs[q], self.zs[q] = turned((self.xs[q], self.zs[q]), axis)
            return
        if not axis[0] & self.free and self._merged_size(axis) > self.limit:
            for block in self.touched(axis):
                self.simplify(block)
            axis = self.pull(pauli, qubits)
        if axis[0] & self.free:
            self._absorb(axis)
            axis = self.pull(pauli, qubits)
        size = self._check_size(axis)
        if blocks := self.touched(axis):
            block = self._register(Block.joined(blocks))
            block.rotate(gather(axis, block.qubits), angle)
            if size <= _ALWAYS_SIMPLIFIED:
                self.simplify(block)

    def reset(self, qubit: int) -> None:
        for block in self.touched(self.zs[qubit]):
            self.simplify(block)
        if self.zs[qubit][0] or self.zs[qubit][1] & ~self.free:
            raise UnsimulableError("only a qubit that is in |0> or |1> can be reset")
        if is_negative(self.zs[qubit]):
            self.apply_rotation((1, 0, 0), [qubit], pi)

    def touched(self, *paulis: Signed) -> list[Block]:
        mask = reduce(int.__or__, (pauli[0] | pauli[1] for pauli in paulis), 0)
        return list(dict.fromkeys(self.block_of[q] for q in set_bits(mask & ~self.free)))

    def _merged_size(self, axis: Signed) -> int:
        return sum(len(block.qubits) for block in self.touched(axis))

    def _register(self, block: Block) -> Block:
        self.block_of.update(dict.fromkeys(block.qubits, block))
        return block

    def _turn(self, axes: Iterable[Signed]) -> None:
        for axis in axes:
            self.xs, self.zs = turned(self.xs, axis), turned(self.zs, axis)

    def _absorb(self, axis: Signed) -> None:
        """Move an axis that flips a free qubit onto that qubit alone, and make it a block.

        The frame takes on the rest of the axis, controlled on that qubit. While the qubit is in
        |0> this changes nothing: the paper's disentangling theorem.
        """
        qubit = next(set_bits(axis[0] & self.free))
        bit = 1 << qubit
        x, z = axis[0] & ~bit, axis[1] & ~bit
        if x | z:
            self._turn([hermitian(x, z), hermitian(x, z | bit, negative=1)])
        self.free ^= bit
        self._register(Block([qubit], np.array([1, 0], complex)))

    def _release(self, block: Block, stabilizer: Signed) -> None:
        """Turn a stabilizer of a block, of either sign, into a free qubit."""
        index = next(set_bits(stabilizer[0] or stabilizer[1]))
        axes = turns_to_z(stabilizer, index)
        for axis in axes:
            block.rotate(axis, -pi / 2)
        halves = _halves(block.vector, index)
        flipped = int(np.linalg.norm(halves[1]) > 0.5)
        self._turn(scatter(a, block.qubits) for a in axes + [(1 << index, 0, 0)] * 2 * flipped)
        block.vector = halves[flipped] / np.linalg.norm(halves[flipped])
        qubit = block.qubits.pop(index)
        self.free |= 1 << qubit
        del self.block_of[qubit]

    def copy(self) -> FrameState:
        twin = copy(self)
        twin.xs, twin.zs, twin.block_of = list(self.xs), list(self.zs), {}
        for block in dict.fromkeys(self.block_of.values()):
            twin._register(Block(list(block.qubits), block.vector))
        return twin

    def chance_of_one(self, qubit: int) -> float:
        """In a measurement of a qubit. This joins the blocks that it touches."""
        if self.zs[qubit][0] & self.free:
            self._absorb(self.zs[qubit])
        if not (blocks := self.touched(pauli := self.zs[qubit])):
            return is_negative(pauli)
        self._check_size(pauli)
        block = self._register(Block.joined(blocks))
        mean = np.vdot(block.vector, block.times(gather(pauli, block.qubits))).real
        return float(np.clip((1 - mean) / 2, 0, 1))

    def collapse(self, qubit: int, outcome: int) -> None:
        """Follow :meth:`chance_of_one` with an outcome."""
        for block in self.touched(self.zs[qubit]):
            local = gather(self.zs[qubit], block.qubits)
            projected = block.vector + (1 - 2 * outcome) * block.times(local)
            block.vector = projected / np.linalg.norm(projected)
            self._release(block, hermitian(*local[:2]))

    def _check_size(self, pauli: Signed) -> int:
        if (size := self._merged_size(pauli)) > self.limit:
            raise BlockLimitError(
                f"it would make a block of {size} qubits, and max_block_size is {self.limit}"
            )
        return size

    def simplify(self, block: Block) -> None:
        """Free a qubit for each of the block's stabilizers, and split off unentangled qubits."""
        while 0 < (size := len(block.qubits)) <= MAX_SPECTRUM_QUBITS:
            values = np.abs(expectations(block.vector)[1:])
            if values.max() < 1 - 1e-14 * len(block.vector) - TOLERANCE / 100:
                break
            z, x = divmod(1 + int(values.argmax()), 1 << size)
            self._release(block, hermitian(x, z))
        for index in range(len(block.qubits))[::-1]:
            if len(block.qubits) > 1:
                left, values, right = np.linalg.svd(
                    _halves(block.vector, index), full_matrices=False
                )
                if values[1] < TOLERANCE:
                    self._register(Block([block.qubits.pop(index)], left[:, 0]))
                    block.vector = right[0]


def _halves(vector: np.ndarray, index: int) -> np.ndarray:
    """The amplitudes with one qubit in 0, and in 1."""
    return vector.reshape(-1, 2, 1 << index).swapaxes(0, 1).reshape(2, -1)
