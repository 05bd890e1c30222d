"""Unfolding nested gates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    CircuitInstruction,
    ControlFlowOp,
    Delay,
    Measure,
    Reset,
    Store,
)
from qiskit.circuit.library import (
    PauliEvolutionGate,
    PauliProductRotationGate,
    PermutationGate,
    UnitaryGate,
)
from qiskit.quantum_info import Clifford
from qiskit.transpiler.passes import HighLevelSynthesis

from .._errors import InvalidInputError
from ._evolution import evolution_circuit

_LEAVES = (Barrier, Clifford, Delay, Measure, PauliProductRotationGate, Reset, UnitaryGate)
IDLE = ("barrier", "delay")


def check_bound(circuit: QuantumCircuit) -> None:
    if circuit.num_parameters:
        names = ", ".join(parameter.name for parameter in circuit.parameters[:5])
        raise InvalidInputError(
            f"The circuit has unbound parameters ({names}). Bind them with assign_parameters."
        )


def leaves(
    instruction: CircuitInstruction, qubits: Sequence[int]
) -> Iterator[tuple[CircuitInstruction, Sequence[int]]]:
    """The instruction in terms of standard gates, a few basic operations, and opaque ones.

    Each comes with the indices that it acts on, given those of the whole.
    """
    if instruction.is_standard_gate():
        yield instruction, qubits
        return
    operation = instruction.operation
    if isinstance(operation, ControlFlowOp | Store):
        raise InvalidInputError(
            f"The circuit has control flow ({operation.name}), so it does not do the same on every "
            "shot. Replace it with gates."
        )
    body = None if isinstance(operation, _LEAVES) else _body(operation)
    if body is None:
        yield instruction, qubits
    else:
        yield from circuit_leaves(body, qubits)


def circuit_leaves(
    circuit: QuantumCircuit, qubits: Sequence[int]
) -> Iterator[tuple[CircuitInstruction, Sequence[int]]]:
    index = dict(zip(circuit.qubits, qubits))
    for instruction in circuit.data:
        yield from leaves(instruction, [index[qubit] for qubit in instruction.qubits])


def _body(operation: Any) -> QuantumCircuit | None:
    if isinstance(operation, PauliEvolutionGate):
        return evolution_circuit(operation)
    if operation.name in ("quantum_channel", "kraus"):  # Aer's noise, which it runs as it is.
        return None
    body = QuantumCircuit(operation.num_qubits)
    if isinstance(operation, AnnotatedOperation | PermutationGate):
        body.append(operation, body.qubits)
        return HighLevelSynthesis(qubits_initially_zero=False)(body)
    if getattr(operation, "definition", None) is not None:
        return operation.definition
    if hasattr(operation, "__array__"):
        body.unitary(operation.to_matrix(), body.qubits)
        return body
    return None


def indexed(circuit: QuantumCircuit) -> Iterator[tuple[CircuitInstruction, tuple[int, ...]]]:
    """Each instruction, with the indices of its qubits."""
    index = {qubit: position for position, qubit in enumerate(circuit.qubits)}
    return ((gate, tuple(index[qubit] for qubit in gate.qubits)) for gate in circuit.data)
