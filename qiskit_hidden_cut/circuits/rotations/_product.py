"""A Clifford frame applied to a product of blocks, and the means that it predicts.

Seen through the frame, a Pauli is a sign times one part on each block. Its mean is that sign times
the means of those parts.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import stim
from qiskit.quantum_info import Clifford, PauliList

from ...algebra._dense import POWERS_OF_I
from ...algebra._gf2 import Bits, to_integers
from ...algebra._walsh import walsh_in_place
from ...support._tableau import adjoint

Qubits = tuple[int, ...]


def pauli_bits(pauli: stim.PauliString) -> Bits:
    """A row for x and a row for z."""
    return np.array(pauli.to_numpy(), np.uint8)


def dense_part(pauli: Bits, qubits: Sequence[int]) -> int:
    """The part of :func:`pauli_bits` on a block, as the integer that acts on its vector."""
    return sum(bit << k for k, bit in enumerate(pauli[:, qubits].ravel().tolist()))


class Parts:
    """The parts on one block of some Paulis, each of which is given as by :func:`pauli_bits`."""

    def __init__(self, paulis: Bits, qubits: Sequence[int]) -> None:
        x, self._z = (to_integers(paulis[:, part, qubits]) for part in (0, 1))
        self._phases = POWERS_OF_I[np.bitwise_count(x & self._z) % 4]
        # One transform serves all the parts that flip the same qubits.
        shifts, self._x = np.unique(x, return_inverse=True)
        self._shifted = shifts[:, None] ^ np.arange(1 << len(qubits))

    def between(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """<left|P|right> for each of the parts."""
        return self._phases * walsh_in_place(left[self._shifted].conj() * right)[self._x, self._z]

    def means(self, vector: np.ndarray) -> np.ndarray:
        return self.between(vector, vector.astype(complex)).real


@dataclass(frozen=True)
class ProductState:
    """``frame`` applied to ``factors``, and to zeros on the qubits that have none."""

    frame: Clifford
    factors: Mapping[Qubits, np.ndarray]

    def means(self, paulis: PauliList) -> np.ndarray:
        """<P> for each of some Hermitian Paulis."""
        inner = paulis.evolve(adjoint(self.frame), frame="s")
        bits = np.stack([inner.x, inner.z], axis=1).astype(np.uint8)
        zeros = np.ones(inner.num_qubits, bool)
        means = 1.0 - inner.phase
        for block, vector in self.factors.items():
            zeros[list(block)] = False
            means *= Parts(bits, block).means(vector)
        return means * ~inner.x[:, zeros].any(axis=1)
