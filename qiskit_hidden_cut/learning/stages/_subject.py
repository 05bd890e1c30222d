"""What is being learned, and an answer for it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from ...circuits.rotations._product import ProductState, Qubits
from ...cuts._hidden_cut import HiddenCut
from ...devices.compiling._placement import SingleCopy
from ..synthesis._fit import Estimate
from ..synthesis._state import snapped_factor, state_circuit, undo_circuit


@dataclass(frozen=True)
class Candidate:
    """An answer.

    Attributes:
        fields: Those of the result.
        state: The answer's state or Choi state.
        undo: Takes that state to zero. With ``on_channel`` it is the unitary's inverse instead.
        infidelity: What shot noise is expected to cost.
        growths: Factors on the tomography shots, each of which would settle a block as exact.
        excluded: The rotations that were snapped as promised, though the data exclude that.
        is_contested: Whether an angle was left as measured by a narrow margin.
        gap: By what angle free rotations miss the product of blocks that they were fitted to.
        undoes_factors: Whether ``undo`` undoes the frame of ``state`` and then each factor.
    """

    fields: dict[str, Any]
    state: ProductState
    undo: QuantumCircuit
    infidelity: float
    on_channel: bool = False
    growths: Sequence[float] = ()
    excluded: Sequence[int] = ()
    is_contested: bool = False
    gap: float = 0.0
    undoes_factors: bool = False


Synthesis = Callable[[HiddenCut, dict[Qubits, Estimate], Sequence[int]], Candidate]


@dataclass(frozen=True)
class Subject:
    """The unknown circuit, and the fourth stage.

    Attributes:
        copy: The circuit, and where it runs alone.
        state: Prepares the state, or the Choi state.
        is_measured: Whether it is a unitary whose reference is measured, and takes no qubits.
        synthesize: Takes a cut, its factors and its stabilizer qubits. It never sees the circuit.
        is_ideal: The learner made its own simulator, so no gate has an error.
        is_beyond: Whether the calibration predicts that no number of Bell shots will show the cut.
    """

    copy: SingleCopy
    state: QuantumCircuit
    is_measured: bool
    synthesize: Synthesis
    is_ideal: bool
    is_beyond: Callable[[], bool]

    def placed(self, on_channel: bool) -> tuple[QuantumCircuit, Sequence[int] | None]:
        """The unitary alone or else the state's circuit, and the qubits to run that on."""
        if on_channel or self.state.num_qubits == self.copy.gates.num_qubits:
            return self.copy.gates, self.copy.qubits
        return self.state, self.copy.with_references


def state_candidate(
    cut: HiddenCut, estimates: dict[Qubits, Estimate], stabilizers: Sequence[int]
) -> Candidate:
    factors, infidelity = {}, 0.0
    for block, estimate in estimates.items():
        factors[block] = vector = snapped_factor(estimate)
        if vector is estimate.vector:
            infidelity += (len(vector) - 1) * estimate.variance
    fields = {
        "circuit": state_circuit(cut.clifford, factors),
        "factors": tuple(Statevector(vector) for vector in factors.values()),
    }
    return Candidate(
        fields,
        ProductState(cut.clifford, factors),
        undo_circuit(cut.clifford, factors),
        infidelity,
        undoes_factors=True,
    )
