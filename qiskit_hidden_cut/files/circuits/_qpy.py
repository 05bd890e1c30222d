"""Qiskit's own format for circuits."""

from __future__ import annotations

from io import BytesIO

from qiskit import QuantumCircuit, qpy
from qiskit.circuit import ForLoopOp, Gate, Instruction

from ...circuits._flatten import fixed_bodies
from ...support._errors import InvalidInputError
from .._limits import check_gates, check_nesting, check_width


def read_qpy(data: bytes) -> QuantumCircuit:
    try:
        circuits = qpy.load(BytesIO(data))
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # A panic in Qiskit's Rust code is not an Exception.
        raise InvalidInputError(
            f"It is a damaged QPY file, or one from a newer Qiskit: {error}"
        ) from error
    if len(circuits) != 1:
        raise InvalidInputError(f"It holds {len(circuits)} circuits. Save just one.")
    check_width(circuits[0].num_qubits, circuits[0].num_clbits)
    _size(circuits[0], 0)
    return _unrolled(circuits[0])


def _size(circuit: QuantumCircuit, depth: int) -> int:
    """The gates, with loops and the file's own definitions written out. It checks the limits."""
    check_nesting(depth)
    total = len(circuit.data)
    for operation in (gate.operation for gate in circuit.data if not gate.is_standard_gate()):
        own = type(operation) in (Gate, Instruction) and operation.definition is not None
        repeats = len(operation.params[0]) if isinstance(operation, ForLoopOp) else 1
        for body in [operation.definition] if own else getattr(operation, "blocks", ()):
            total += repeats * max(1, _size(body, depth + 1))
        check_gates(total)
    check_gates(total)
    return total


def _unrolled(circuit: QuantumCircuit) -> QuantumCircuit:
    """Without boxes, for loops and save instructions."""
    result = circuit.copy_empty_like()
    for gate in circuit.data:
        bodies = None if gate.is_standard_gate() else fixed_bodies(gate.operation)
        if bodies is None:
            result._append(gate)
        for body in bodies or ():
            result.compose(_unrolled(body), gate.qubits, gate.clbits, inplace=True)
    return result
