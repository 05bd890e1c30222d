"""The probes' settings and their shots.

A *probe* runs the single copy in a random *setting*: a Pauli eigenstate on each input, and a signed
Pauli that is measured on each output. A state has zeros on its inputs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ...algebra._gf2 import Bits, pack
from ...circuits.rotations._paulis import packed
from ...support._saving import decode_bits, encode_bits, expect

# A signed Pauli on one qubit is a letter of this string. A capital is positive.
LETTERS = "ZXYzxy"


@dataclass(frozen=True)
class Probe:
    """A letter for each qubit: the stabilizer of its input, and what is measured on its output."""

    inputs: str
    outputs: str

    def padded(self, width: int) -> Probe:
        """For a circuit that has further qubits in zero."""
        return Probe(self.inputs.ljust(width, "Z"), self.outputs.ljust(width, "Z"))

    def input_means(self, words: np.ndarray) -> np.ndarray:
        """Those of some packed Paulis on its input, where any further qubits are in zero."""
        stabilizers, negative = self.padded(32 * words.shape[1]).stabilizers()
        (x, z), (u, v) = np.split(words, 2, axis=1), np.split(stabilizers, 2)
        flips = np.bitwise_count((x | z) & negative).sum(axis=1, dtype=int)
        return (1 - 2 * (flips % 2)) * ~(x & v ^ z & u).any(axis=1)

    def stabilizers(self) -> tuple[np.ndarray, np.ndarray]:
        """The inputs' Paulis as one packed Pauli, and the packed qubits where they are negative."""
        return _product(self.inputs), pack(_is_negative(self.inputs)[None])[0]

    def paulis(self, subsets: np.ndarray) -> np.ndarray:
        """Those that the parities of some packed sets of qubits measure, with the sign +."""
        return np.tile(subsets, 2) & _product(self.outputs)


@lru_cache(maxsize=4096)
def _product(letters: str) -> np.ndarray:
    bits = [[letter in kinds for letter in letters.upper()] for kinds in ("XY", "YZ")]
    return packed(np.array(bits, np.uint8).reshape(1, -1))[0]


def _is_negative(letters: str) -> Bits:
    return np.array([letter.islower() for letter in letters], np.uint8)


def random_settings(qubits: int, count: int, is_unitary: bool, seed: int) -> list[Probe]:
    """Each qubit gets each letter about equally often, so its readout is twirled too."""
    rng, letters = np.random.default_rng(seed), np.array(list(LETTERS))
    even = letters[(np.arange(count)[:, None] + np.arange(qubits)) % len(letters)]
    inputs, outputs = (rng.permuted(even, axis=0) for _ in range(2))
    return [
        Probe("".join(first) if is_unitary else "Z" * qubits, "".join(last))
        for first, last in zip(inputs, outputs)
    ]


@dataclass(frozen=True)
class Probes:
    """For each setting, the bits as they were read: a row for each qubit, a column for a shot."""

    settings: Sequence[Probe]
    bits: Sequence[Bits]
    is_unitary: bool

    @property
    def shots(self) -> list[int]:
        return [bits.shape[1] for bits in self.bits]

    def outcomes(self, index: int) -> np.ndarray:
        """A setting's packed rows, with a 1 where the Pauli with the sign + gave -1."""
        return pack(self.bits[index] ^ _is_negative(self.settings[index].outputs)[:, None])

    def encode(self) -> dict[str, Any]:
        rows = zip(self.settings, self.bits)
        settings = [[s.inputs, s.outputs, bits.shape[1], encode_bits(bits)] for s, bits in rows]
        return {"is_unitary": self.is_unitary, "settings": settings}

    @classmethod
    def decode(cls, saved: dict[str, Any], qubits: int) -> Probes:
        settings = [Probe(inputs, outputs) for inputs, outputs, _, _ in saved["settings"]]
        bits = [decode_bits(rows, shots) for _, _, shots, rows in saved["settings"]]
        words = [word for setting in settings for word in (setting.inputs, setting.outputs)]
        if {*map(len, words), *map(len, bits)} != {qubits} or "".join(words).strip(LETTERS):
            raise ValueError("its probes do not fit its qubits")
        return cls(settings, bits, expect(saved["is_unitary"], bool))
