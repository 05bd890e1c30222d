"""From the cut and the factors of a Choi state to Pauli rotations and a Clifford."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, Pauli
from uncertainties import UFloat, ufloat

from .._tableau import from_stim, in_gates, pauli_of, vector_of
from ..circuits._evolution import append_rotation
from ._fit import Estimate, Snapping
from ._form import Form, Turn
from ._peeling import Peeler
from ._product import ProductState, Qubits, choi_state


@dataclass(frozen=True)
class Recovered:
    """Rotations and then a Clifford. ``state`` is their Choi state.

    ``is_derived`` says that it was worked out from the rotations, and so can stand in for them.
    """

    rotations: tuple[tuple[Pauli, float], ...]
    clifford: Clifford
    measured: tuple[UFloat, ...]  # The angles before snapping.
    state: ProductState
    is_derived: bool
    infidelity: float  # What the shot noise in angles that were not snapped is expected to cost.

    def circuit(self) -> QuantumCircuit:
        return rotation_circuit(self.rotations, self.clifford)


def rotation_circuit(
    rotations: Sequence[tuple[Pauli, float]], clifford: Clifford
) -> QuantumCircuit:
    circuit = QuantumCircuit(clifford.num_qubits)
    for pauli, angle in rotations:
        append_rotation(circuit, pauli, angle)
    return circuit.compose(in_gates(clifford))


def recover(
    frame: Clifford,
    estimates: dict[Qubits, Estimate],
    stabilizers: Sequence[int],
    snapping: Snapping,
) -> Recovered:
    """The unitary whose Choi state is ``frame`` applied to the estimated factors.

    Raises:
        NoCircuitError: If the blocks cannot be put in an order.
        NotLearnableError: If the state is not close to a Choi state.
    """
    peeler = Peeler(frame, estimates, stabilizers, snapping)
    while peeler.waiting:
        peeler.step()
    clifford = peeler.remaining_clifford()
    inverse = clifford.inverse()
    peeled = peeler.first + [replace(last, axis=inverse(last.axis)) for last in peeler.last[::-1]]
    form = Form(tuple(Turn(p.axis, p.angle, k) for k, p in enumerate(peeled)), clifford)
    if peeler.first:
        form = form.merged().reduced()
    rotations, measured = [], []
    for turn in form.turns:
        sign, deviation = turn.axis.sign.real, peeled[turn.name].deviation
        rotations.append((pauli_of(vector_of(turn.axis)), float(sign * turn.angle)))
        measured.append(ufloat(sign * (turn.angle + deviation.nominal_value), deviation.std_dev))
    last, state = from_stim(form.clifford), ProductState(from_stim(peeler.frame), peeler.factors)
    if not peeler.first:
        state = choi_state(rotations, last, state.frame, state.factors)
    return Recovered(
        tuple(rotations), last, tuple(measured), state, not peeler.first, peeler.infidelity
    )
