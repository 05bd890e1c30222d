"""Any circuit as Pauli rotations and then a Clifford."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import pi, remainder

import stim
from qiskit import QuantumCircuit

from ._gates import evolve
from ._paulis import Signed, bits_of, is_negative
from ._state import TOLERANCE, FrameState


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
        self, circuit: QuantumCircuit, after: Callable[[int], None] | None = None
    ) -> stim.Tableau:
        """Record a circuit, and return its Clifford. ``after`` is as for :func:`evolve`."""

        def advance(position: int) -> None:
            if after:
                after(position)
            self.position = position + 1

        evolve(circuit, self, advance)
        xs, zs = ([as_string(row, self.size) for row in rows] for rows in (self.xs, self.zs))
        return stim.Tableau.from_conjugated_generators(xs=xs, zs=zs).inverse()


def as_string(pauli: Signed, n: int) -> stim.PauliString:
    x, z = bits_of(list(pauli[:2]), n).astype(bool)
    return stim.PauliString.from_numpy(xs=x, zs=z, sign=1 - 2 * is_negative(pauli))


def rotation_form(
    circuit: QuantumCircuit,
) -> tuple[list[tuple[stim.PauliString, float, int]], stim.Tableau]:
    """Each rotation's signed axis, angle and instruction, and then the Clifford."""
    recorder = Recorder(n := circuit.num_qubits)
    clifford = recorder.run(circuit)
    return [(as_string(axis, n), angle, k) for axis, angle, k in recorder.rotations], clifford
