"""Unfolding nested gates."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from io import BytesIO
from typing import Any

from qiskit import QuantumCircuit, qpy
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    BoxOp,
    CircuitInstruction,
    ControlFlowOp,
    Delay,
    ForLoopOp,
    Gate,
    Measure,
    Reset,
    Store,
)
from qiskit.circuit.library import (
    PauliEvolutionGate,
    PauliProductRotationGate,
    PermutationGate,
    UnitaryGate,
    get_standard_gate_name_mapping,
)
from qiskit.quantum_info import Clifford
from qiskit.transpiler.passes import HighLevelSynthesis

from ..support._errors import InvalidInputError
from ._evolution import evolution_circuit

_LEAVES = (Barrier, Clifford, Delay, Measure, PauliProductRotationGate, Reset, UnitaryGate)
MAX_NESTING = 100
IDLE = ("barrier", "delay")
_BUILT_IN = {*get_standard_gate_name_mapping(), *IDLE, "unitary", "clifford"}


def check_bound(circuit: QuantumCircuit) -> None:
    free = list(circuit.parameters)
    if free:
        counters = _loop_variables(circuit)
        free = [parameter for parameter in free if parameter not in counters]
    if free:
        names = ", ".join(parameter.name for parameter in free[:5])
        raise InvalidInputError(
            f"The circuit has unbound parameters ({names}). Bind them with assign_parameters."
        )


def _loop_variables(circuit: QuantumCircuit) -> set[Any]:
    found = set()
    for operation in (gate.operation for gate in circuit.data if gate.is_control_flow()):
        found |= {operation.params[1]} if isinstance(operation, ForLoopOp) else set()
        found.update(*map(_loop_variables, operation.blocks))
    return found


def leaves(
    instruction: CircuitInstruction, qubits: Sequence[int], depth: int = 0
) -> Iterator[tuple[CircuitInstruction, Sequence[int]]]:
    """The instruction in terms of standard gates, a few basic operations, and opaque ones.

    Each comes with the indices that it acts on, given those of the whole.
    """
    if instruction.is_standard_gate():
        yield instruction, qubits
        return
    operation = instruction.operation
    if depth > MAX_NESTING:
        raise InvalidInputError(
            f"The circuit's gates are nested more than {MAX_NESTING} deep. Decompose it first."
        )
    if (bodies := fixed_bodies(operation)) is None:
        if isinstance(operation, ControlFlowOp | Store):
            raise InvalidInputError(
                f"The circuit has control flow ({operation.name}), so it does not do the same on "
                "every shot. Replace it with gates."
            )
        body = None if isinstance(operation, _LEAVES) else _body(operation)
        if body is None:
            yield instruction, qubits
            return
        bodies = [body]
    try:
        for body in bodies:
            yield from circuit_leaves(body, qubits, depth + 1)
    except InvalidInputError as error:
        if depth:
            raise
        raise inside(operation.name, error) from error


def inside(name: str, error: InvalidInputError) -> InvalidInputError:
    """The refusal of a part of an instruction, under the name that the user knows."""
    return InvalidInputError(f"{error} The cause is inside the instruction {name}.")


def fixed_bodies(operation: Any) -> Iterable[QuantumCircuit] | None:
    """What a box or a for loop runs, in order, and nothing for one of Aer's save instructions."""
    if isinstance(operation, BoxOp):
        return operation.blocks
    if isinstance(operation, ForLoopOp):
        values, variable, body = operation.params
        if not {"break_loop", "continue_loop"}.isdisjoint(body.count_ops()):
            return None
        bindings = (
            {variable: value} if variable in list(body.parameters) else {} for value in values
        )
        return (body.assign_parameters(binding) for binding in bindings)
    if operation.name.startswith("save_") and getattr(operation, "definition", None) is None:
        return []
    return None


def circuit_leaves(
    circuit: QuantumCircuit, qubits: Sequence[int], depth: int = 0
) -> Iterator[tuple[CircuitInstruction, Sequence[int]]]:
    index = dict(zip(circuit.qubits, qubits))
    for instruction in circuit.data:
        yield from leaves(instruction, [index[qubit] for qubit in instruction.qubits], depth)


def _body(operation: Any) -> QuantumCircuit | None:
    if isinstance(operation, PauliEvolutionGate):
        return evolution_circuit(operation)
    if type(operation).__name__ == "QuantumChannelInstruction":  # Aer runs its noise as it is.
        return None
    body = QuantumCircuit(operation.num_qubits)
    if isinstance(operation, AnnotatedOperation | PermutationGate):
        base: Any = getattr(operation, "base_op", None)
        if type(base) is Gate:  # Synthesis goes by name, and a user's gate may have any.
            operation = AnnotatedOperation(base.copy("users_gate"), operation.modifiers)
        body.append(operation, body.qubits)
        return HighLevelSynthesis(qubits_initially_zero=False)(body)
    if getattr(operation, "definition", None) is not None:
        return operation.definition
    if hasattr(operation, "__array__"):
        body.unitary(operation.to_matrix(), body.qubits)
        return body
    if operation.name in _BUILT_IN:
        raise InvalidInputError(
            f"A gate named {operation.name} has no definition, and is not Qiskit's of that name. "
            "Give it a definition, or use Qiskit's own."
        )
    return None


def survives_qpy(circuit: QuantumCircuit) -> bool:
    """Whether a circuit comes back from QPY with the same gates in its definitions."""
    if all(gate.is_standard_gate() or gate.name in (*IDLE, "measure") for gate in circuit.data):
        return True
    qpy.dump(circuit, buffer := BytesIO())

    def unfolded(own: QuantumCircuit) -> list[Any]:
        found = circuit_leaves(own, range(own.num_qubits))
        return [(gate.operation, list(qubits)) for gate, qubits in found]

    try:
        return unfolded(qpy.load(BytesIO(buffer.getvalue()))[0]) == unfolded(circuit)
    except InvalidInputError:  # Control flow is not unfolded.
        return True


def indexed(circuit: QuantumCircuit) -> Iterator[tuple[CircuitInstruction, tuple[int, ...]]]:
    """Each instruction, with the indices of its qubits."""
    index = {qubit: position for position, qubit in enumerate(circuit.qubits)}
    return ((gate, tuple(map(index.__getitem__, gate.qubits))) for gate in circuit.data)
