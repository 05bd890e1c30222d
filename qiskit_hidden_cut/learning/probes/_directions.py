"""The small rotations that the probes look for.

A *direction* is a Pauli at some point in the circuit. Taken back to the input it is a sum of
Paulis, and small rotations by the angles t_k about the directions Q_k together make exp(-i sum_k
t_k Q_k / 2) on the input. Where the directions lie is read from the compiled gates. Their angles
come from the shots alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import stim
from scipy.sparse import csr_array

from ...algebra._gf2 import from_integers
from ...circuits.frame_state._signed import hermitian, is_negative
from ...circuits.rotations._form import Rotation, RotationForm
from ...circuits.rotations._paulis import Sums, from_strings, packed, unpacked
from ...circuits.rotations._propagation import NoiselessPredictor
from ...circuits.rotations._reading import as_string
from ...support._tableau import pauli_string
from ._places import Places, Where
from ._reach import OutOfReach

# The kinds of direction: on one qubit or a coupled pair, ZZ on any two, and any Pauli on the input.
LOCAL, FAR, ANY = range(3)
# Up to so many qubits, of a state and of a unitary, every rotation at all is a direction: there are
# then at most 510 and 1,023 of them.
_COMPLETE = {False: 8, True: 5}
MOST_DIRECTIONS = 4000  # The fit then takes about 1 GB, and some ten seconds.
# A term this small holds 0.1% of a direction's weight. Those of a T layer's are a few times larger.
_FLOOR, _MOST_TERMS = 0.03, 512
_MOST_MISSING = 0.1  # The share of the directions' weight that may go with the dropped terms.
_IDLE = 0.02  # A direction that changes a state by less than this share of its weight is left out.
# A direction with more terms than this is not written out as rotations: four T gates make so many.
_MOST_WRITTEN = 16


class Part(NamedTuple):
    """Some directions of one kind, and where each lies among the site's gates, if it does."""

    sums: Sums
    kind: int = LOCAL
    places: Sequence[Where] = ()


@dataclass(frozen=True)
class Directions:
    """A row of ``matrix`` for each, with a column for each of some packed Paulis on the input.

    For a state those are Paulis that act alike on zeros. ``sums`` has the directions themselves,
    and ``numbers`` the place of each in that.
    """

    paulis: np.ndarray
    matrix: csr_array
    kinds: np.ndarray
    places: Sequence[Where]
    sums: Sums
    numbers: np.ndarray

    @classmethod
    def of(cls, parts: Sequence[Part], qubits: int, is_unitary: bool) -> Directions:
        sums = Sums.joined([part.sums for part in parts])
        words, values = sums.words, sums.values[:, 0]
        if not is_unitary:
            words, signs = _on_zeros(words, qubits)
            values = values * signs
        paulis, columns = distinct_rows(words)
        matrix = csr_array((values, (sums.owners, columns)), shape=(len(sums), len(paulis)))
        matrix.eliminate_zeros()
        kinds = np.concatenate([np.full(len(part.sums), part.kind) for part in parts])
        places = [where for part in parts for where in part.places or [Where()] * len(part.sums)]
        return cls(paulis, matrix, kinds, places, sums, np.arange(len(sums)))

    def __len__(self) -> int:
        return self.matrix.shape[0]

    @property
    def is_counted(self) -> np.ndarray:
        """Those that the fidelity counts at any size. The others count once they are resolved."""
        return self.kinds == (ANY if ANY in self.kinds else LOCAL)

    def overlaps(self) -> csr_array:
        """G, for which the angles t cost t G t / 4 of the fidelity."""
        return self.matrix @ self.matrix.T

    def weights(self) -> np.ndarray:
        """The diagonal of G."""
        return (self.matrix * self.matrix).sum(axis=1)

    def norms(self) -> np.ndarray:
        """Never 0, so that one can divide by them."""
        return np.sqrt(np.maximum(self.weights(), 1e-9))

    def cosines(self, rows: Sequence[int]) -> np.ndarray:
        """Between each of these and every direction: +1 or -1 where the two do the same."""
        norms = self.norms()
        return (self.matrix[rows] @ self.matrix.T).toarray() / norms / norms[rows, None]

    def only(self, rows: np.ndarray) -> Directions:
        own = self.matrix[rows], self.kinds[rows], [self.places[row] for row in rows]
        return Directions(self.paulis, *own, self.sums, self.numbers[rows])

    def is_short(self, row: int) -> bool:
        return len(self._terms(row)[0]) <= _MOST_WRITTEN

    def _terms(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        own = slice(*self.sums.starts[self.numbers[row] :][:2])
        words, places = distinct_rows(self.sums.words[own])
        sizes = np.bincount(places, self.sums.values[own, 0])
        return words[np.abs(sizes) > _FLOOR / 2], sizes[np.abs(sizes) > _FLOOR / 2]

    def rotations(self, angles: np.ndarray, qubits: int) -> tuple[Rotation, ...]:
        """About Paulis on the input, which turn by these angles in the order of the gates.

        The terms of one direction come forwards and then backwards, which is right to second order.
        """
        found = list[Rotation]()
        for row in sorted(np.flatnonzero(angles).tolist(), key=lambda k: self.places[k].position):
            words, sizes = self._terms(row)
            axes = list(map(pauli_string, unpacked(words, qubits)))
            halves = list(map(Rotation, axes, (angles[row] * sizes / 2).tolist()))
            if all(first.commutes(second) for first, second in combinations(axes, 2)):
                found += [replace(half, angle=2 * half.angle) for half in halves]
            else:
                found += halves + halves[::-1]
        return tuple(found)

    def distinct(self) -> Directions:
        """Without those that do nothing, or the same as an earlier one of their kind."""
        marks = np.abs(self.matrix @ np.random.default_rng(0).normal(size=len(self.paulis)))
        marks = np.where(self.kinds == FAR, np.arange(len(self)), marks.round(9)) + 1j * self.kinds
        first = np.sort(np.unique(marks, return_index=True)[1])
        return self.only(first[self.weights()[first] > _IDLE])


def distinct_rows(words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As ``np.unique`` with the inverse, which is ten times as slow on rows."""
    order = np.lexsort(words.T[::-1])
    is_new = np.append(True, (words[order[1:]] != words[order[:-1]]).any(axis=1))[: len(words)]
    places = np.empty(len(words), int)
    places[order] = np.cumsum(is_new) - 1
    return words[order[is_new]], places


def at_input(model: RotationForm, axes: Sequence[stim.PauliString], slots: Sequence[int]) -> Sums:
    """Axes of the model's frame, each after so many of its rotations.

    Raises:
        OutOfReach: If they spread over too many Paulis.
    """
    single, steps = Sums.single(*from_strings(axes, len(model.clifford))), NoiselessPredictor(model)
    sums = steps.steps.pushed(single, _FLOOR, _MOST_TERMS, np.array(slots, int))[0]
    if len(sums) and np.mean(1 - sums.totals(sums.values[:, 0] ** 2)) > _MOST_MISSING:
        raise OutOfReach
    return sums


def _on_zeros(words: np.ndarray, qubits: int) -> tuple[np.ndarray, np.ndarray]:
    """Paulis that act on zeros as these do, up to a sign: Xs, of which the first may be a Y.

    The sign is 0 for a Pauli that leaves the zeros as they are.
    """
    x, z = np.split(unpacked(words, qubits), 2, axis=1)
    ys, same = (x & z).sum(axis=1, dtype=int), np.zeros_like(z)
    same[np.arange(len(x)), x.argmax(axis=1)] = ys % 2
    return packed(np.hstack([x, same])), (1 - (ys & 2)) * x.any(axis=1)


def _all(qubits: int, is_unitary: bool) -> Sums:
    words = packed(from_integers(np.arange(1, 4**qubits), 2 * qubits))
    if not is_unitary:
        words, signs = _on_zeros(words, qubits)
        words = distinct_rows(words[signs != 0])[0]
    return Sums.single(words, np.ones(len(words)))


class Carrier:
    """Takes Paulis from among the compiled gates to the input of another circuit."""

    def __init__(self, places: Places, circuit: RotationForm, is_unitary: bool) -> None:
        self._places, self._is_unitary, self._n = places, is_unitary, len(circuit.clifford)
        compiled, self._undo = places.form, circuit.clifford.inverse()
        self._total = len(circuit.rotations) + len(compiled.rotations)
        moved = [Rotation(self._moved(r.axis), r.angle) for r in compiled.rotations]
        if not is_unitary:
            # The circuit and the gates agree on zeros alone. So a Pauli goes forwards through the
            # later gates, and then back through the circuit.
            moved = [*circuit.rotations, *(replace(r, angle=-r.angle) for r in moved[::-1])]
        rotations = tuple(r if r.axis.weight else replace(r, angle=0.0) for r in moved)
        self._model = RotationForm(rotations, circuit.clifford)

    def _moved(self, axis: stim.PauliString) -> stim.PauliString:
        whole = axis if self._is_unitary else self._places.form.clifford(axis)
        own = whole[: len(self._places.site.ends)]
        own = (own + stim.PauliString(self._n - len(own))) * whole.sign
        return own if self._is_unitary else self._undo(own)

    def _sums(self, axes: Sequence[tuple[int, int, int]]) -> Sums:
        width = len(self._places.form.clifford)
        paulis = [self._moved(as_string(hermitian(x, z), width)) for x, z, _ in axes]
        slots = [slot if self._is_unitary else self._total - slot for *_, slot in axes]
        return at_input(self._model, paulis, slots)

    def local(self) -> Part:
        """A rotation that flips a spare wire of the routing is noise to a unitary's own qubits."""
        n = len(self._places.site.ends)
        axes = [key for key in self._places.axes if not (self._is_unitary and key[0] >> n)]
        if len(axes) > 2 * MOST_DIRECTIONS:  # Up to half of them can be the same as another.
            raise OutOfReach
        return Part(self._sums(axes), LOCAL, [self._places.axes[key] for key in axes])

    def far(self, pairs: np.ndarray) -> Part:
        """For rows of two of the places' ``zs``, with the sign that ZZ has there."""
        used, numbers = np.unique(pairs, return_inverse=True)
        spots = [self._places.zs[k] for k in used]
        sums = self._sums([(*spot.paulis[1][:2], spot.slot) for spot in spots])
        signs = np.array([1.0 - 2 * is_negative(spot.paulis[1]) for spot in spots])
        signed = replace(sums, values=sums.values * signs[sums.owners, None])
        numbers = numbers.reshape(-1, 2)
        both = ((spots[a], spots[b]) for a, b in numbers.tolist())
        places = [Where(a.wires + b.wires, max(a.position, b.position)) for a, b in both]
        return Part(signed.products(numbers), FAR, places)


def directions_for(
    answer: RotationForm, places: Places, is_unitary: bool, far: np.ndarray | None = None
) -> Directions:
    """Those of the compiled gates, the answer's own angles, some ``far`` ones, and for a narrow
    circuit all.

    Raises:
        OutOfReach: If they are too many, or spread over too many Paulis.
    """
    n, carrier = len(answer.clifford), Carrier(places, answer, is_unitary)
    is_complete, parts = n <= _COMPLETE[is_unitary], list[Part]()
    own = [rotation.axis for rotation in answer.rotations]
    try:
        parts.append(carrier.local())
        parts += [] if is_complete else [Part(at_input(answer, own, range(len(own))))]
    except OutOfReach:
        if not is_complete:
            raise
    if far is not None and len(far):
        with suppress(OutOfReach):
            parts.append(carrier.far(far))
    parts += [Part(_all(n, is_unitary), ANY)] if is_complete else []
    directions = Directions.of(parts, n, is_unitary).distinct()
    if len(directions) <= MOST_DIRECTIONS:
        return directions
    if not is_complete:
        raise OutOfReach
    return directions.only(np.flatnonzero(directions.kinds != LOCAL))
