"""A frame state with a Pauli error of its own in every shot.

An error passes a Clifford as a Pauli, and passes a rotation by flipping its angle. If the state had
a stabilizer that anticommutes with the axis, that flip is the stabilizer itself, and nothing is
approximate. Otherwise the flip, a rotation by twice the angle, is replaced by its Pauli twirl.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from math import pi, remainder

import numpy as np

from ..algebra._gf2 import Bits
from ..circuits.frame_state._signed import Signed, set_bits
from ..circuits.frame_state._state import TOLERANCE, FrameState, Table


class NoisyState(FrameState):
    """Bit k of ``_flips[0][q]`` is set if the error of shot k anticommutes with X on qubit q.
    ``_flips[1]`` says the same of Z."""

    def __init__(
        self, qubits: int, max_block_size: int, shots: int, rng: np.random.Generator
    ) -> None:
        super().__init__(qubits, max_block_size)
        self._shots, self._rng = shots, rng
        self._flips = [0] * qubits, [0] * qubits

    def _opposed(self, pauli: Signed, qubits: Sequence[int]) -> int:
        """The shots whose error anticommutes with a Pauli."""
        shots = 0
        for flips, mask in zip(self._flips, pauli):
            for index in set_bits(mask):
                shots ^= flips[qubits[index]]
        return shots

    def _add(self, pauli: Signed, qubits: Sequence[int], shots: int) -> None:
        for flips, mask in zip(self._flips[::-1], pauli):
            for index in set_bits(mask):
                flips[qubits[index]] ^= shots

    def _draw(self, chance: float) -> np.ndarray:
        count = self._rng.binomial(self._shots, chance)
        return self._rng.choice(self._shots, count, replace=False, shuffle=False)

    def _mask(self, shots: np.ndarray) -> int:
        bits = np.zeros(self._shots, bool)
        bits[shots] = True
        return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")

    def depolarize(self, qubits: Sequence[int], chance: float) -> None:
        """With this chance, any Pauli on the qubits but the identity."""
        if chance and len(shots := self._draw(chance)):
            paulis = self._rng.integers(1, 4 ** len(qubits), len(shots))
            for bit, (flips, qubit) in enumerate(product(self._flips, qubits)):
                flips[qubit] ^= self._mask(shots[paulis >> bit & 1 == 1])

    def decay(self, qubit: int, flip: float, dephase: float) -> None:
        """X and Y, each with the chance ``flip``, or Z with the chance ``dephase``."""
        if (chance := 2 * flip + dephase) and len(shots := self._draw(chance)):
            kinds = self._rng.random(len(shots)) * chance
            self._flips[1][qubit] ^= self._mask(shots[kinds < 2 * flip])
            self._flips[0][qubit] ^= self._mask(shots[kinds >= flip])

    def flipped(self, qubit: int, misread: float) -> Bits:
        """Whether each shot's readout of a qubit differs from the ideal one."""
        shots = self._flips[1][qubit] ^ self._mask(self._draw(misread))
        octets = np.frombuffer(shots.to_bytes(self._shots // 8 + 1, "little"), np.uint8)
        return np.unpackbits(octets, count=self._shots, bitorder="little")

    def copied(self, qubit: int) -> int:
        for flips in self._flips:
            flips.append(0)
        return super().copied(qubit)

    def h(self, q: int) -> None:
        super().h(q)
        xs, zs = self._flips
        xs[q], zs[q] = zs[q], xs[q]

    def s(self, q: int) -> None:
        super().s(q)
        self._flips[0][q] ^= self._flips[1][q]

    def cx(self, control: int, target: int) -> None:
        super().cx(control, target)
        xs, zs = self._flips
        xs[control] ^= xs[target]
        zs[target] ^= zs[control]

    def apply_clifford(self, table: Table, qubits: Sequence[int]) -> None:
        super().apply_clifford(table, qubits)
        images = [self._opposed(image, qubits) for _, _, image in table]
        for (is_z, index, _), shots in zip(table, images):
            self._flips[is_z][qubits[index]] = shots

    def apply_rotation(self, pauli: Signed, qubits: Sequence[int], angle: float) -> None:
        shots, quarters = self._opposed(pauli, qubits), angle / (pi / 2)
        if abs(quarters - round(quarters)) * pi / 2 < TOLERANCE:
            self._add(pauli, qubits, shots * (round(quarters) % 2))
        elif fresh := (axis := self.pull(pauli, qubits))[0] & self.free:
            for flips, rows in zip(self._flips, (self.xs, self.zs)):
                for q, row in enumerate(rows):
                    if row[0] & fresh & -fresh:  # It anticommutes with that free qubit's Z.
                        flips[q] ^= shots
        elif self.touched(axis):
            self._twirl(pauli, qubits, angle)
        super().apply_rotation(pauli, qubits, angle)

    def _twirl(self, pauli: Signed, qubits: Sequence[int], angle: float) -> None:
        shots = self._opposed(pauli, qubits)
        self._add(pauli, qubits, shots & self._mask(self._draw(np.sin(angle) ** 2)))

    def reset(self, qubit: int) -> None:
        super().reset(qubit)
        self._flips[0][qubit] = self._flips[1][qubit] = 0


class ErrorsAlone(NoisyState):
    """For a state that is held elsewhere. It takes every axis for a dependent one."""

    def apply_rotation(self, pauli: Signed, qubits: Sequence[int], angle: float) -> None:
        if abs(remainder(angle, pi / 2)) < TOLERANCE:
            super().apply_rotation(pauli, qubits, angle)
        else:
            self._twirl(pauli, qubits, angle)
