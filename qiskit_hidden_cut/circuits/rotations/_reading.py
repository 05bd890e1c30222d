"""Reading any circuit as Pauli rotations and then a Clifford."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import pi, remainder

import stim
from qiskit import QuantumCircuit

from ..frame_state._gates import evolve
from ..frame_state._signed import Signed, bits_of, is_negative
from ..frame_state._state import TOLERANCE, FrameState
from ._form import Rotation, RotationForm


class Recorder(FrameState):
    """Keeps Clifford gates in its frame, and lists other rotations as the input sees them."""

    def __init__(self, qubits: int) -> None:
        super().__init__(qubits, 0)
        self.position = 0
        self.rotations: list[tuple[Signed, float, int]] = []

    def apply_rotation(self, pauli: Signed, qubits: Sequence[int], angle: float) -> None:
        if abs(remainder(angle, pi / 2)) < TOLERANCE:
            super().apply_rotation(pauli, qubits, angle)
        elif pauli[0] | pauli[1]:
            self.rotations.append((self.pull(pauli, qubits), angle, self.position))

    @property
    def has_just_turned(self) -> bool:
        """Whether the last instruction was listed as a rotation."""
        return bool(self.rotations) and self.rotations[-1][2] == self.position

    def run(
        self,
        circuit: QuantumCircuit,
        sources: Sequence[int] | None = None,
        after: Callable[[int], None] | None = None,
    ) -> RotationForm:
        """``sources`` is as for :func:`rotation_form`, and ``after`` as for :func:`evolve`."""

        def advance(position: int) -> None:
            if after:
                after(position)
            self.position = position + 1

        evolve(circuit, self, advance)
        xs, zs = ([as_string(row, self.size) for row in rows] for rows in (self.xs, self.zs))
        clifford = stim.Tableau.from_conjugated_generators(xs=xs, zs=zs).inverse()
        rotations = (
            Rotation(as_string(axis, self.size), angle, name, sources[at] if sources else at)
            for name, (axis, angle, at) in enumerate(self.rotations)
        )
        return RotationForm(tuple(rotations), clifford)


def as_string(pauli: Signed, n: int) -> stim.PauliString:
    x, z = bits_of(list(pauli[:2]), n).astype(bool)
    return stim.PauliString.from_numpy(xs=x, zs=z, sign=1 - 2 * is_negative(pauli))


def rotation_form(circuit: QuantumCircuit, sources: Sequence[int] | None = None) -> RotationForm:
    """For a flattened circuit, ``sources`` has the user's instruction behind each of its own."""
    return Recorder(circuit.num_qubits).run(circuit, sources)
