"""Any circuit as Pauli rotations and then a Clifford."""

from __future__ import annotations

from collections.abc import Sequence
from math import pi, remainder

import stim
from qiskit import QuantumCircuit

from ._gates import evolve
from ._paulis import Signed, bits_of, is_negative
from ._state import TOLERANCE, FrameState


class _Recorder(FrameState):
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


def rotation_form(
    circuit: QuantumCircuit,
) -> tuple[list[tuple[stim.PauliString, float, int]], stim.Tableau]:
    """Each rotation's signed axis, angle and instruction, and then the Clifford."""
    n = circuit.num_qubits
    state = _Recorder(n)
    evolve(circuit, state, after=lambda position: setattr(state, "position", position + 1))

    def string(pauli: Signed) -> stim.PauliString:
        x, z = bits_of(list(pauli[:2]), n).astype(bool)
        return stim.PauliString.from_numpy(xs=x, zs=z, sign=1 - 2 * is_negative(pauli))

    inverse = stim.Tableau.from_conjugated_generators(
        xs=list(map(string, state.xs)), zs=list(map(string, state.zs))
    )
    return [(string(axis), angle, k) for axis, angle, k in state.rotations], inverse.inverse()
