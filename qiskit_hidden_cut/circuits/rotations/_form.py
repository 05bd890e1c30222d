"""A unitary as signed Pauli rotations and then a Clifford, and ways to rewrite it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import ceil

import numpy as np
import stim
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, Pauli

from ...support._tableau import from_stim, in_gates, pauli_of, pauli_string, to_stim, vector_of
from .._evolution import append_rotation
from ._angles import QUARTER, is_clifford


@dataclass(frozen=True)
class Rotation:
    """exp(-i angle axis / 2), with a signed axis.

    Attributes:
        name: Its place in the original list, which it keeps as a form is rewritten.
        instruction: The instruction that it comes from, if it was read from a circuit.
    """

    axis: stim.PauliString
    angle: float
    name: int = 0
    instruction: int = 0


def axis_key(axis: stim.PauliString) -> str:
    return str(axis)[1:]


def _after_quarters(
    pauli: stim.PauliString, axis: stim.PauliString, quarters: int
) -> stim.PauliString:
    """G^-1 P G, for G so many quarter turns about an axis."""
    if pauli.commutes(axis):
        return pauli
    return (pauli, 1j * axis * pauli, -pauli, -1j * axis * pauli)[quarters % 4]


def quarter_turns(axis: stim.PauliString, quarters: int) -> stim.Tableau:
    units = stim.Tableau(len(axis))
    xs, zs = (
        [_after_quarters(output(q), axis, -quarters) for q in range(len(axis))]
        for output in (units.x_output, units.z_output)
    )
    return stim.Tableau.from_conjugated_generators(xs=xs, zs=zs)


@dataclass(frozen=True)
class RotationForm:
    """Rotations in the order applied, and then a Clifford."""

    rotations: tuple[Rotation, ...]
    clifford: stim.Tableau

    @classmethod
    def from_paulis(
        cls, rotations: Iterable[tuple[Pauli, float]], clifford: Clifford
    ) -> RotationForm:
        """From the fields of a result, whose axes have no signs."""
        signed = (
            Rotation(pauli_string(np.append(pauli.x, pauli.z)), angle, name)
            for name, (pauli, angle) in enumerate(rotations)
        )
        return cls(tuple(signed), to_stim(clifford))

    def paulis(self) -> tuple[tuple[Pauli, float], ...]:
        """The rotations as a result has them, with each axis's sign moved into its angle."""
        return tuple(
            (pauli_of(vector_of(r.axis)), float(r.axis.sign.real * r.angle)) for r in self.rotations
        )

    def circuit(self) -> QuantumCircuit:
        circuit = QuantumCircuit(len(self.clifford))
        for pauli, angle in self.paulis():
            append_rotation(circuit, pauli, angle)
        return circuit.compose(in_gates(from_stim(self.clifford)))

    def inverse(self) -> RotationForm:
        rotations = (replace(r, axis=-self.clifford(r.axis)) for r in self.rotations[::-1])
        return RotationForm(tuple(rotations), self.clifford.inverse())

    def is_first(self, index: int, slack: float = 0.0) -> bool:
        """Whether a rotation can move to the front. Two that do not commute may pass each other
        if the rotation that this leaves, by the product of their angles, is below ``slack``."""
        own = self.rotations[index]
        return all(
            own.axis.commutes(rotation.axis) or abs(own.angle * rotation.angle) < slack
            for rotation in self.rotations[:index]
        )

    def without(self, index: int, quarters: int = 0) -> RotationForm:
        """With so many quarter turns, moved into the Clifford, in place of one rotation."""
        axis, later = self.rotations[index].axis, self.rotations[index + 1 :]
        clifford = self.clifford
        if quarters % 4:
            later = tuple(replace(r, axis=_after_quarters(r.axis, axis, quarters)) for r in later)
            clifford = quarter_turns(axis, quarters).then(clifford)
        return RotationForm(self.rotations[:index] + later, clifford)

    def merged(self) -> RotationForm:
        """With each rotation added to an earlier one about its axis, where it can reach that."""
        form, index = self, 0
        while index < len(form.rotations):
            own, earlier = form.rotations[index], index - 1
            while earlier >= 0 and own.axis.commutes(other := form.rotations[earlier].axis):
                if other == own.axis or other == -own.axis:
                    break
                earlier -= 1
            first = form.rotations[earlier]
            if earlier < 0 or axis_key(first.axis) != axis_key(own.axis):
                index += 1
                continue
            total = first.angle + (first.axis.sign * own.axis.sign).real * own.angle
            rotations = list(form.without(index).rotations)
            rotations[earlier] = replace(first, angle=total)
            form = RotationForm(tuple(rotations), form.clifford)
            if is_clifford(total):
                form, index = form.without(earlier, round(total / QUARTER)), earlier
        return form

    def reduced(self) -> RotationForm:
        """With every angle at most pi / 4, and its quarter turns moved into the Clifford."""
        form, kept = self, []
        while form.rotations:
            angle = form.rotations[0].angle
            quarters = int(np.sign(angle)) * ceil(abs(angle) / QUARTER - 0.5 - 1e-9)
            if not is_clifford(angle):
                kept.append(replace(form.rotations[0], angle=angle - quarters * QUARTER))
            form = form.without(0, quarters)
        return RotationForm(tuple(kept), form.clifford)
