"""From the cut and the factors of a Choi state to Pauli rotations and a Clifford."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import stim
from qiskit.quantum_info import Clifford
from uncertainties import UFloat, ufloat

from ...algebra._dense import rotate
from ...algebra._gf2 import identity
from ...circuits.rotations._form import Rotation, RotationForm
from ...circuits.rotations._product import ProductState, Qubits, dense_part, pauli_bits
from ...support._errors import HiddenCutError
from ...support._tableau import from_stim, pauli_string
from ._fit import Estimate, Snapping
from ._peeling import Peeler


@dataclass(frozen=True)
class Recovered:
    """A unitary, and ``state``, its Choi state.

    ``is_derived`` says that it was worked out from the rotations, and so can stand in for them.
    """

    form: RotationForm
    measured: tuple[UFloat, ...]  # The angles of ``form.paulis()`` before snapping.
    state: ProductState
    is_derived: bool
    infidelity: float  # What the shot noise in angles that were not snapped is expected to cost.
    gap: float  # By what angle free rotations miss a product of blocks that they were fitted to.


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
    form = RotationForm(tuple(Rotation(p.axis, p.angle, k) for k, p in enumerate(peeled)), clifford)
    if peeler.first:
        form, factors = form.merged().reduced(), peeler.factors
    else:
        factors = _choi_factors(form, peeler.frame, peeler.factors)
    measured = []
    for rotation in form.rotations:
        sign, deviation = rotation.axis.sign.real, peeled[rotation.name].deviation
        measured.append(ufloat(sign * (rotation.angle + deviation.n), deviation.s))
    state = ProductState(from_stim(peeler.frame), factors)
    return Recovered(form, tuple(measured), state, not peeler.first, peeler.infidelity, peeler.gap)


def _choi_factors(
    form: RotationForm, frame: stim.Tableau, blocks: Collection[Qubits]
) -> dict[Qubits, np.ndarray]:
    """The factors of a unitary's Choi state, worked out from its rotations and Clifford alone.

    ``frame`` and ``blocks`` are only a guess at its form, which every step checks: the frame must
    make the Clifford's Choi state from zeros, and each rotation must act within one block.
    """
    inverse, n = frame.inverse(), len(form.clifford)
    for row in identity(2 * n):
        stabilizer = inverse(form.clifford(pauli_string(row)) + pauli_string(row))
        _require(stabilizer.sign == 1 and not stabilizer.to_numpy()[0].any())
    owners = {qubit: block for block in blocks for qubit in block}
    factors: dict[Qubits, np.ndarray] = {}
    for rotation in form.rotations:
        axis = inverse(form.clifford(rotation.axis) + stim.PauliString(n))
        x, _ = bits = pauli_bits(axis)
        # Z does nothing to a qubit that is still zero.
        touched = {owners.get(q) for q in axis.pauli_indices() if x[q] or owners.get(q) in factors}
        _require(len(touched) <= 1 and None not in touched)
        for block in filter(None, touched):
            start = factors.get(block, np.eye(1, 1 << len(block), dtype=complex)[0])
            factors[block] = rotate(start, dense_part(bits, block), axis.sign.real * rotation.angle)
    return factors


def _require(holds: bool) -> None:
    if not holds:
        raise HiddenCutError(
            "The synthesized circuit does not have the structure that was measured. This is a "
            "fault in qiskit-hidden-cut; the shots are in this error's experiment_data."
        )
