"""The means that a list of rotations predicts, and how one more rotation would change them.

Rotations applied to a stabilizer state make a product of blocks in some frame. A Pauli Q that acts
between two of them only reverses some of the later ones, so it gives another product of the same
blocks. A rotation by a about Q gives cos(a/2) times the first product, plus -i sin(a/2) times the
second. Each mean then changes by D (1 - cos a) / 2 + X sin a, and D and X are products over blocks.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Sequence

import numpy as np
import stim
from scipy.cluster.hierarchy import DisjointSet

from ...algebra._dense import apply_pauli, rotate
from ...support._errors import UnsimulableError
from ._form import Rotation
from ._product import Parts, dense_part, pauli_bits

_MAX_BLOCK = 12


class Hypothesis:
    """``rotations`` applied to the state that ``start`` takes to zeros, as seen by some Paulis.

    Raises:
        UnsimulableError: If the rotations that one of the Paulis can see make too large a block.
    """

    def __init__(
        self, rotations: Sequence[Rotation], start: stim.Tableau, paulis: Sequence[stim.PauliString]
    ) -> None:
        self._products = list(_products(rotations, range(len(rotations)), start, paulis))
        self.means = np.concatenate([product.means for _, product in self._products])

    def response(self, slot: int, axis: stim.PauliString) -> np.ndarray:
        """D and X, for a rotation that follows the first ``slot`` of the rotations."""
        return np.hstack(
            [product.response(bisect_left(kept, slot), axis) for kept, product in self._products]
        )


def _products(
    rotations: Sequence[Rotation],
    kept: Sequence[int],
    start: stim.Tableau,
    paulis: Sequence[stim.PauliString],
) -> Iterator[tuple[Sequence[int], _Product]]:
    """One product, or where its blocks would be too large, one for each group of the Paulis.

    A group needs only the rotations in its light cone. Its means are then still exact, and its
    response to a new rotation is an estimate.
    """
    try:
        yield kept, _Product([rotations[k] for k in kept], start, paulis)
    except UnsimulableError:
        middle = len(paulis) // 2
        for half in filter(None, (paulis[:middle], paulis[middle:])):
            seen, cone = list(half), list[int]()
            for k in kept[::-1]:
                if not all(map(rotations[k].axis.commutes, seen)):
                    seen.append(rotations[k].axis)
                    cone.insert(0, k)
            if not middle and len(cone) == len(kept):
                raise
            yield from _products(rotations, cone, start, half)


class _Product:
    def __init__(
        self, rotations: Sequence[Rotation], start: stim.Tableau, paulis: Sequence[stim.PauliString]
    ) -> None:
        self._frame, born = _disentangler(rotations, start)
        axes = [self._frame(rotation.axis) for rotation in rotations]
        groups, homes = DisjointSet(range(len(start))), []
        for index, axis in enumerate(axes):
            qubits = axis.pauli_indices()
            first, *others = [q for q in qubits if born[q] <= index] or qubits[:1]
            for qubit in others:
                groups.merge(first, qubit)
            if groups.subset_size(first) > _MAX_BLOCK:
                raise UnsimulableError(f"its rotations tie together over {_MAX_BLOCK} qubits")
            homes.append(first)
        inner = [self._frame(pauli) for pauli in paulis]
        bits, self._signs = np.array(list(map(pauli_bits, inner))), [p.sign.real for p in inner]
        self._blocks = [_Block(sorted(qubits), bits) for qubits in groups.subsets()]
        self._owners = np.zeros(len(start), int)
        for number, block in enumerate(self._blocks):
            self._owners[block.qubits] = number
        self._axis_owners = self._owners[np.array(homes, int)]
        # The Zs of each rotation on qubits of other blocks, which are still zero when it acts.
        self._controls = np.array([axis.to_numpy()[1] for axis in axes], np.float32)
        self._controls = self._controls.reshape(len(axes), len(start))
        self._controls[self._owners == self._axis_owners[:, None]] = 0
        for index, (axis, rotation) in enumerate(zip(axes, rotations)):
            block = self._blocks[self._axis_owners[index]]
            block.add(index, pauli_bits(axis), axis.sign.real * rotation.angle)
        self._table = np.array([block.means() for block in self._blocks])
        self.means = self._signs * self._table.prod(axis=0)

    def response(self, slot: int, axis: stim.PauliString) -> np.ndarray:
        inner = self._frame(axis)
        bits = pauli_bits(inner)
        is_reversed = self._controls @ bits[0] % 2 > 0
        is_reversed[:slot] = False
        touched = np.zeros(len(self._blocks), bool)
        touched[self._owners[bits.any(axis=0)]] = touched[self._axis_owners[is_reversed]] = True
        both = self._signs * self._table[~touched].prod(axis=0)
        for number in np.flatnonzero(touched).tolist():
            both = both * self._blocks[number].branch(slot, bits, is_reversed)
        return np.array([both[0].real - self.means, inner.sign.real * both[1].imag])


def _disentangler(
    rotations: Sequence[Rotation], start: stim.Tableau
) -> tuple[stim.Tableau, list[int]]:
    """The frame, and the rotation at which each of its qubits leaves zero.

    An axis that flips a qubit in zero moves onto that qubit alone, by gates that it controls.
    """
    frame, born = start.copy(), [len(rotations)] * len(start)
    gates = [None, *(stim.Tableau.from_named_gate(f"C{letter}") for letter in "XYZ")]
    for index, rotation in enumerate(rotations):
        inner = frame(rotation.axis)
        if fresh := [q for q in inner.pauli_indices("XY") if born[q] > index]:
            born[fresh[0]] = index
            for other in set(inner.pauli_indices()) - {fresh[0]}:
                frame.append(gates[inner[other]], [fresh[0], other])
    return frame, born


class _Block:
    """Some qubits of the frame, their rotations, and the parts of the Paulis on them."""

    def __init__(self, qubits: list[int], paulis: np.ndarray) -> None:
        self.qubits, self._parts = qubits, Parts(paulis, qubits)
        self._indices: list[int] = []
        self._rotations: list[tuple[int, float]] = []
        self._states = [np.eye(1, 1 << len(qubits), dtype=complex)[0]]
        self._branches: dict[tuple[int, int, bytes], np.ndarray] = {}

    def add(self, index: int, axis: np.ndarray, angle: float) -> None:
        self._indices.append(index)
        self._rotations.append((dense_part(axis, self.qubits), angle))
        self._states.append(rotate(self._states[-1], *self._rotations[-1]))

    def means(self) -> np.ndarray:
        return self._parts.means(self._states[-1])

    def branch(self, slot: int, pauli: np.ndarray, is_reversed: np.ndarray) -> np.ndarray:
        """With a Pauli at a slot: the means of that state, and its elements with the first."""
        done, signs = bisect_left(self._indices, slot), 1 - 2 * is_reversed[self._indices]
        key = done, dense_part(pauli, self.qubits), signs.tobytes()
        if (found := self._branches.get(key)) is None:
            state = apply_pauli(self._states[done], key[1])
            for (axis, angle), sign in zip(self._rotations[done:], signs[done:]):
                state = rotate(state, axis, sign * angle)
            lefts = state, self._states[-1]
            found = np.array([self._parts.between(left, state) for left in lefts])
            if len(self.qubits) <= 2:  # Those of larger blocks are seldom met twice.
                self._branches[key] = found
        return found
