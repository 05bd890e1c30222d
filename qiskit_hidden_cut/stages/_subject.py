"""What is being learned, and an answer for it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from ..models._product import ProductState, Qubits
from ..structure._hidden_cut import HiddenCut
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
    """

    fields: dict[str, Any]
    state: ProductState
    undo: QuantumCircuit
    infidelity: float
    on_channel: bool = False
    growths: Sequence[float] = ()
    excluded: Sequence[int] = ()
    is_contested: bool = False


@dataclass(frozen=True)
class Placed:
    """One copy of the unknown circuit. Every stage that runs it does so on the same qubits."""

    circuit: QuantumCircuit
    place: Callable[[QuantumCircuit], Sequence[int] | None]

    @cached_property
    def qubits(self) -> Sequence[int] | None:
        return self.place(self.circuit)


@dataclass(frozen=True)
class Subject:
    """The unknown circuit, and the fourth stage.

    Attributes:
        state: Prepares the state, or the Choi state.
        channel: The unitary alone, if its reference is measured.
        synthesize: Takes a cut, its factors and its stabilizer qubits. It never sees the circuit.
        is_ideal: The learner made its own simulator, so no gate has an error.
    """

    state: Placed
    channel: Placed | None
    synthesize: Callable[[HiddenCut, dict[tuple[int, ...], Estimate], Sequence[int]], Candidate]
    is_ideal: bool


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
    )
