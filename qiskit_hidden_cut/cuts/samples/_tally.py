"""Shots as distinct outcomes and their counts: the form in which the package works on them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from uncertainties import UFloat, ufloat

from ...algebra._gf2 import Bits

_CHUNK = 1 << 15  # Distinct outcomes unpacked at a time.


def sign_mean(ones: int, shots: int) -> UFloat:
    """The mean of (-1)^bit. Laplace's rule keeps the error above zero when all bits agree."""
    rate = (ones + 1) / (shots + 2)
    return ufloat(1 - 2 * ones / shots, 2 * np.sqrt(rate * (1 - rate) / shots))


class Tally:
    """Rows of bits, each with the number of shots that gave it. Equal rows are merged."""

    def __init__(self, bits: Bits, counts: np.ndarray) -> None:
        packed = np.ascontiguousarray(np.packbits(bits, axis=1, bitorder="little")[counts > 0])
        distinct, index = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)
        self._packed = distinct.view(np.uint8).reshape(len(distinct), -1)
        self.num_qubits = bits.shape[1] // 2
        self.counts = np.zeros(len(distinct), np.int64)
        np.add.at(self.counts, index, counts[counts > 0])
        self.shots = int(self.counts.sum())

    def rows(self, index: np.ndarray | slice = slice(None)) -> Bits:
        """Distinct outcomes, in the order of ``counts``."""
        width = 2 * self.num_qubits
        return np.unpackbits(self._packed[index], axis=1, count=width, bitorder="little")

    def chunks(self) -> Iterator[slice]:
        """Ranges of rows that are small enough to unpack."""
        return (slice(start, start + _CHUNK) for start in range(0, len(self.counts), _CHUNK))

    def draw(
        self, size: int, rng: np.random.Generator, among: np.ndarray | None = None
    ) -> np.ndarray:
        """The row indices of up to ``size`` shots, drawn without replacement, in random order.

        ``among`` counts the shots to draw from, by default all.
        """
        ends = np.cumsum(self.counts if among is None else among)
        positions = rng.choice(int(ends[-1]), min(size, int(ends[-1])), replace=False)
        return np.searchsorted(ends, positions, side="right")

    def counts_without(self, drawn: np.ndarray) -> np.ndarray:
        """The counts of the shots that were not drawn."""
        return self.counts - np.bincount(drawn, minlength=len(self.counts))

    def mean(self, bits: np.ndarray) -> UFloat:
        """The mean of (-1)^bit over the shots, given one bit for each row."""
        return sign_mean(int(self.counts[bits.astype(bool)].sum()), self.shots)
