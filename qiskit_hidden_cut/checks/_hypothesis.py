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

from ..algebra._dense import POWERS_OF_I, apply_pauli, rotate
from ..algebra._gf2 import to_integers
from ..algebra._walsh import walsh_in_place
from ..simulator._state import UnsimulableError

Turns = Sequence[tuple[stim.PauliString, float]]
_MAX_BLOCK = 12


class Hypothesis:
    """``turns`` applied to the state that ``start`` takes to zeros, as seen by some Paulis.

    Raises:
        UnsimulableError: If the rotations that one of the Paulis can see make too large a block.
    """

    def __init__(
        self, turns: Turns, start: stim.Tableau, paulis: Sequence[stim.PauliString]
    ) -> None:
        self._parts = list(_parts(turns, range(len(turns)), start, paulis))
        self.means = np.concatenate([part.means for _, part in self._parts])

    def response(self, slot: int, axis: stim.PauliString) -> np.ndarray:
        """D and X, for a rotation that follows the first ``slot`` of the turns."""
        return np.hstack(
            [part.response(bisect_left(kept, slot), axis) for kept, part in self._parts]
        )


def _parts(
    turns: Turns, kept: Sequence[int], start: stim.Tableau, paulis: Sequence[stim.PauliString]
) -> Iterator[tuple[Sequence[int], _Product]]:
    """One product, or where its blocks would be too large, one for each group of the Paulis.

    A group needs only the turns in its light cone. Its means are then still exact, and its
    response to a new rotation is an estimate.
    """
    try:
        yield kept, _Product([turns[k] for k in kept], start, paulis)
    except UnsimulableError:
        middle = len(paulis) // 2
        for half in filter(None, (paulis[:middle], paulis[middle:])):
            seen, cone = list(half), list[int]()
            for k in kept[::-1]:
                if not all(map(turns[k][0].commutes, seen)):
                    seen.append(turns[k][0])
                    cone.insert(0, k)
            if not middle and len(cone) == len(kept):
                raise
            yield from _parts(turns, cone, start, half)


def _bits(pauli: stim.PauliString) -> np.ndarray:
    return np.array(pauli.to_numpy(), np.uint8)


class _Product:
    def __init__(
        self, turns: Turns, start: stim.Tableau, paulis: Sequence[stim.PauliString]
    ) -> None:
        self._frame, born = _disentangler(turns, start)
        axes = [self._frame(axis) for axis, _ in turns]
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
        bits, self._signs = np.array(list(map(_bits, inner))), [p.sign.real for p in inner]
        self._blocks = [_Block(sorted(qubits), bits) for qubits in groups.subsets()]
        self._owners = np.zeros(len(start), int)
        for number, block in enumerate(self._blocks):
            self._owners[block.qubits] = number
        self._turn_owners = self._owners[np.array(homes, int)]
        # The Zs of each turn on qubits of other blocks, which are still zero when it acts.
        self._controls = np.array([axis.to_numpy()[1] for axis in axes], np.float32)
        self._controls = self._controls.reshape(len(axes), len(start))
        self._controls[self._owners == self._turn_owners[:, None]] = 0
        for index, (axis, (_, angle)) in enumerate(zip(axes, turns)):
            self._blocks[self._turn_owners[index]].add(index, _bits(axis), axis.sign.real * angle)
        self._table = np.array([block.means() for block in self._blocks])
        self.means = self._signs * self._table.prod(axis=0)

    def response(self, slot: int, axis: stim.PauliString) -> np.ndarray:
        inner = self._frame(axis)
        bits = _bits(inner)
        is_reversed = self._controls @ bits[0] % 2 > 0
        is_reversed[:slot] = False
        touched = np.zeros(len(self._blocks), bool)
        touched[self._owners[bits.any(axis=0)]] = touched[self._turn_owners[is_reversed]] = True
        both = self._signs * self._table[~touched].prod(axis=0)
        for number in np.flatnonzero(touched).tolist():
            both = both * self._blocks[number].branch(slot, bits, is_reversed)
        return np.array([both[0].real - self.means, inner.sign.real * both[1].imag])


def _disentangler(turns: Turns, start: stim.Tableau) -> tuple[stim.Tableau, list[int]]:
    """The frame, and the turn at which each of its qubits leaves zero.

    An axis that flips a qubit in zero moves onto that qubit alone, by gates that it controls.
    """
    frame, born = start.copy(), [len(turns)] * len(start)
    gates = [None, *(stim.Tableau.from_named_gate(f"C{letter}") for letter in "XYZ")]
    for index, (axis, _) in enumerate(turns):
        inner = frame(axis)
        if fresh := [q for q in inner.pauli_indices("XY") if born[q] > index]:
            born[fresh[0]] = index
            for other in set(inner.pauli_indices()) - {fresh[0]}:
                frame.append(gates[inner[other]], [fresh[0], other])
    return frame, born


class _Block:
    """Some qubits of the frame, their turns, and the parts of the Paulis on them."""

    def __init__(self, qubits: list[int], paulis: np.ndarray) -> None:
        self.qubits, index = qubits, np.arange(1 << len(qubits))
        x, self._z = (to_integers(paulis[:, part, qubits]) for part in (0, 1))
        self._phases = POWERS_OF_I[np.bitwise_count(x & self._z) % 4]
        shifts, self._x = np.unique(x, return_inverse=True)
        self._shifted = shifts[:, None] ^ index
        self._indices: list[int] = []
        self._turns: list[tuple[int, float]] = []
        self._states = [(index == 0).astype(complex)]
        self._branches: dict[tuple[int, int, bytes], np.ndarray] = {}

    def _local(self, bits: np.ndarray) -> int:
        return sum(bit << k for k, bit in enumerate(bits[:, self.qubits].ravel().tolist()))

    def add(self, index: int, axis: np.ndarray, angle: float) -> None:
        self._indices.append(index)
        self._turns.append((self._local(axis), angle))
        self._states.append(rotate(self._states[-1], *self._turns[-1]))

    def _between(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """<left|P|right> for each of the Paulis."""
        return self._phases * walsh_in_place(left[self._shifted].conj() * right)[self._x, self._z]

    def means(self) -> np.ndarray:
        return self._between(self._states[-1], self._states[-1]).real

    def branch(self, slot: int, pauli: np.ndarray, is_reversed: np.ndarray) -> np.ndarray:
        """With a Pauli at a slot: the means of that state, and its elements with the first."""
        done, signs = bisect_left(self._indices, slot), 1 - 2 * is_reversed[self._indices]
        key = done, self._local(pauli), signs.tobytes()
        if (found := self._branches.get(key)) is None:
            state = apply_pauli(self._states[done], key[1])
            for (axis, angle), sign in zip(self._turns[done:], signs[done:]):
                state = rotate(state, axis, sign * angle)
            found = np.array([self._between(left, state) for left in (state, self._states[-1])])
            if len(self.qubits) <= 2:  # Those of larger blocks are seldom met twice.
                self._branches[key] = found
        return found
