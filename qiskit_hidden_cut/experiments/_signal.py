"""What the Bell shots of a wide circuit will have to show, by the backend's calibration.

This reads the circuit's gates, to say whether a run is worth its shots. No answer comes of it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import stim
from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from ..algebra._symplectic import support
from ..circuits.rotations._reading import rotation_form
from ..cuts.noisy.searches._windows import least_long_weight
from ..devices.calibration._calibration import Noise
from ..devices.calibration._predictor import Predictor
from ..support._errors import UnsimulableError
from ..support._tableau import vector_of

_MOST_PAULIS = 64  # Of a longer list, so many are followed.
# Light cones find the longer Paulis from the shorter ones beside them, up to about this median
# number of qubits. It was chosen on layered circuits.
_LONGEST = 22
# The faintest block is often found through its neighbours, at half of the search's threshold.
_REACHED = 0.5
_LEAST_CONTRAST = 1e-3  # Of a dead readout, so that its logarithm is finite.


@dataclass(frozen=True)
class Signal:
    """Of the Paulis that mark the blocks: the faintest one's weight, and their median length."""

    weight: float
    qubits: int

    def obstacle(self, shots: int) -> str:
        """What will keep so many Bell shots from showing the cut, if anything."""
        if self.weight < (least := _REACHED * least_long_weight(shots)):
            return (
                f"Noise is the obstacle: the calibration leaves the faintest Pauli that must be "
                f"found a weight of {self.weight:.2g}, where {shots:,} shots need {least:.2g}. Use "
                "a shallower circuit or a better device."
            )
        if self.qubits > _LONGEST:
            return (
                f"The search is the obstacle, not noise: the Paulis to be found act on about "
                f"{self.qubits} qubits, and it reaches {_LONGEST}. Use a shallower circuit."
            )
        return ""


def expected_signal(
    gates: QuantumCircuit, is_unitary: bool, compiled: QuantumCircuit, target: Target
) -> Signal | None:
    """For a circuit and its compiled Bell circuit. None if some gate cannot be followed."""
    try:
        marks, share = _marks(gates, is_unitary)
        predictor = Predictor(compiled, Noise.of(compiled, target))
    except UnsimulableError:
        return None
    chosen = np.unique(np.linspace(0, len(marks) - 1, _MOST_PAULIS).astype(int))
    parities = np.array([vector_of(marks[k]) for k in chosen])
    losses = predictor.losses(predictor.parities(parities))
    misread = -np.log(np.maximum(predictor.contrasts, _LEAST_CONTRAST))
    weight = share * np.exp(-(losses + parities @ misread).max())
    return Signal(float(weight), int(np.median(support(parities).sum(axis=1))))


def _marks(gates: QuantumCircuit, is_unitary: bool) -> tuple[list[stim.PauliString], float]:
    """Paulis that are as long as those to be found, and the ideal weight of the latter.

    Beside a rotation, the Choi state has its axis on the input times its image on the output.
    """
    form = rotation_form(gates)
    axes, clifford = [rotation.axis for rotation in form.rotations], form.clifford
    n, share = gates.num_qubits, 0.5 if axes else 1.0  # No Pauli of a T qubit weighs more.
    if not is_unitary:
        return list(map(clifford.z_output, range(n))), share
    if not axes:  # A Clifford's shortest stabilizers start from the middle of its circuit.
        half = QuantumCircuit.from_instructions(gates.data[: len(gates) // 2], qubits=gates.qubits)
        axes = list(map(rotation_form(half).clifford.inverse().z_output, range(n)))
    return [clifford(axis) + axis for axis in axes], share
