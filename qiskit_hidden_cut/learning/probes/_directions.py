"""The small rotations that the probes look for.

A *direction* is a Pauli on one qubit or on a coupled pair, at some point in the circuit. Taken back
to the input it is a sum of Paulis, and small rotations by the angles t_k about the directions Q_k
together make exp(-i sum_k t_k Q_k / 2) on the input. Where the directions lie is read from the
compiled gates. Their angles come from the shots alone.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np
import stim
from scipy.sparse import csr_array, eye_array

from ...algebra._gf2 import from_integers
from ...circuits._flatten import IDLE, indexed
from ...circuits.frame_state._signed import Signed, hermitian
from ...circuits.rotations._form import Rotation, RotationForm
from ...circuits.rotations._paulis import Sums, from_strings, packed, unpacked
from ...circuits.rotations._propagation import NoiselessPredictor
from ...circuits.rotations._reading import Recorder, as_string
from ...devices.compiling._site import Site
from ._reach import OutOfReach

# Up to so many qubits, of a state and of a unitary, every rotation at all is a direction: there are
# then at most 510 and 1,023 of them.
_COMPLETE = {False: 8, True: 5}
MOST_DIRECTIONS = 4000  # The fit then takes about 1 GB, and some ten seconds.
# A term this small holds 0.1% of a direction's weight. Those of a T layer's are a few times larger.
_FLOOR, _MOST_TERMS = 0.03, 512
_MOST_MISSING = 0.1  # The share of the directions' weight that may go with the dropped terms.
_IDLE = 0.02  # A direction that changes a state by less than this share of its weight is left out.


@dataclass(frozen=True)
class Directions:
    """A row of ``matrix`` for each, with a column for each of some packed Paulis on the input."""

    paulis: np.ndarray
    matrix: csr_array

    @classmethod
    def of(cls, sums: Sums, qubits: int, is_unitary: bool) -> Directions:
        if np.mean(1 - sums.totals(sums.values[:, 0] ** 2)) > _MOST_MISSING:
            raise OutOfReach
        words, values = sums.words, sums.values[:, 0]
        if not is_unitary:
            words, signs = _on_zeros(words, qubits)
            values = values * signs
        paulis, columns = np.unique(words, axis=0, return_inverse=True)
        entries = values, (sums.owners, columns.ravel())
        matrix = csr_array(entries, shape=(len(sums), len(paulis)))
        matrix.eliminate_zeros()
        return cls(paulis, matrix)

    @classmethod
    def along(
        cls,
        model: RotationForm,
        axes: Sequence[stim.PauliString],
        slots: Sequence[int],
        is_unitary: bool,
    ) -> Directions:
        """Each about an axis of the model's frame, after so many of its rotations."""
        n = len(model.clifford)
        return cls.of(_pushed(model, axes, slots), n, is_unitary)

    def __len__(self) -> int:
        return self.matrix.shape[0]

    def overlaps(self) -> csr_array:
        """G, for which the angles t cost t G t / 4 of the fidelity."""
        return self.matrix @ self.matrix.T

    def distinct(self) -> Directions:
        """Without those that do nothing, or the same as another."""
        marks = np.abs(self.matrix @ np.random.default_rng(0).normal(size=len(self.paulis)))
        first = np.sort(np.unique(marks.round(9), return_index=True)[1])
        weights = (self.matrix * self.matrix).sum(axis=1)
        return replace(self, matrix=self.matrix[first[weights[first] > _IDLE]])


def _pushed(model: RotationForm, axes: Sequence[stim.PauliString], slots: Sequence[int]) -> Sums:
    sums = Sums.single(*from_strings(axes, len(model.clifford)))
    return NoiselessPredictor(model).steps.pushed(sums, _FLOOR, _MOST_TERMS, np.array(slots, int))[
        0
    ]


def _on_zeros(words: np.ndarray, qubits: int) -> tuple[np.ndarray, np.ndarray]:
    """Paulis that act on zeros as these do, up to a sign: Xs, of which the first may be a Y.

    The sign is 0 for a Pauli that leaves the zeros as they are.
    """
    x, z = np.split(unpacked(words, qubits), 2, axis=1)
    ys, same = (x & z).sum(axis=1, dtype=int), np.zeros_like(z)
    same[np.arange(len(x)), x.argmax(axis=1)] = ys % 2
    return packed(np.hstack([x, same])), (1 - (ys & 2)) * x.any(axis=1)


def _all(qubits: int, is_unitary: bool) -> Directions:
    words = packed(from_integers(np.arange(1, 4**qubits), 2 * qubits))
    if not is_unitary:
        words, signs = _on_zeros(words, qubits)
        words = np.unique(words[signs != 0], axis=0)
    return Directions(words, eye_array(len(words), format="csr"))


def directions_for(answer: RotationForm, site: Site, is_unitary: bool) -> Directions:
    """Those of the compiled gates, and the answer's own angles.

    Raises:
        OutOfReach: If they are too many, or spread over too many Paulis.
    """
    n = len(answer.clifford)
    if n <= _COMPLETE[is_unitary]:
        return _all(n, is_unitary)
    compiled, places = _places(site)
    if is_unitary:
        seen = [(axis[:n] * axis.sign, slot) for axis, slot in places if _is_inside(axis, n)]
        rotations = tuple(replace(r, axis=r.axis[:n] * r.axis.sign) for r in compiled.rotations)
    else:
        # The answer and the gates agree on zeros alone. So a direction goes forwards through the
        # later gates, and then back through the answer.
        order = [*site.ends, *sorted(set(range(len(site.qubits))) - set(site.ends))]
        undo, total = answer.clifford.inverse(), len(answer.rotations) + len(compiled.rotations)

        def moved(axis: stim.PauliString) -> stim.PauliString:
            output = compiled.clifford(axis)
            return undo(stim.PauliString([output[wire] for wire in order[:n]])) * output.sign

        seen = [(moved(axis), total - slot) for axis, slot in places]
        later = (Rotation(moved(r.axis), -r.angle) for r in compiled.rotations[::-1])
        rotations = (*answer.rotations, *later)
    rotations = tuple(r if r.axis.weight else replace(r, angle=0.0) for r in rotations)
    own = [rotation.axis for rotation in answer.rotations]
    parts = (
        _pushed(RotationForm(rotations, answer.clifford), *zip(*seen)),
        _pushed(answer, own, range(len(own))),
    )
    directions = Directions.of(Sums.joined(parts), n, is_unitary).distinct()
    if len(directions) > MOST_DIRECTIONS:
        raise OutOfReach
    return directions


def _is_inside(axis: stim.PauliString, n: int) -> bool:
    """A rotation that flips a spare wire of the routing is noise to the circuit's own qubits."""
    return all(wire < n for wire in axis.pauli_indices("XY"))


def _places(site: Site) -> tuple[RotationForm, list[tuple[stim.PauliString, int]]]:
    """The gates' rotation form, and in it each direction's axis and the rotations before it."""
    width, steps = site.gates.num_qubits, list(indexed(site.gates))
    recorder, found = Recorder(width), dict[tuple[int, int, int], None]()

    def add(qubits: Sequence[int]) -> None:
        for pauli, on in local_paulis(qubits):
            x, z, _ = recorder.pull(pauli, on)
            found[x, z, len(recorder.rotations)] = None
        if len(found) > 2 * MOST_DIRECTIONS:  # Up to half of them can be the same as another.
            raise OutOfReach

    def after(position: int) -> None:
        gate, qubits = steps[position]
        if len(qubits) > 1 and gate.name not in IDLE:
            add(qubits)

    ends = [*((wire,) for wire in range(len(site.ends))), *site.neighbours()]
    for qubits in ends:
        add(qubits)
    form = recorder.run(site.gates, None, after)
    for qubits in [*ends, *((wire,) for wire in site.ends)]:
        add(qubits)
    return form, [(as_string(hermitian(x, z), width), slot) for x, z, slot in found]


def local_paulis(qubits: Sequence[int]) -> Iterator[tuple[Signed, tuple[int, ...]]]:
    """Every Pauli on one or two of some qubits, and the qubits that it acts on."""
    for size in (1, 2):
        for chosen in combinations(qubits, size):
            for x, z in product(range(1 << size), repeat=2):
                if x | z == (1 << size) - 1:
                    yield hermitian(x, z), chosen
