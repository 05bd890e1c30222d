"""OpenQASM 3's gate modifiers."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil, prod
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import GlobalPhaseGate

from ._dialects import known_gates
from ._qasm3_values import unsupported

_GATES_PER_CONTROL = 20  # About what a control makes of one gate, for the limit on size.
_MAX_POWER_QUBITS = 8  # A fractional power needs the gate's matrix.
Modifier = tuple[str, Any]  # A name, and the number of controls or the power.


def control_count(modifiers: Sequence[Modifier]) -> int:
    return sum(value for name, value in modifiers if name.endswith("ctrl"))


def growth(modifiers: Sequence[Modifier]) -> int:
    """By about what factor the modifiers multiply a gate's size."""
    repeats = prod(max(1, ceil(abs(value))) for name, value in modifiers if name == "pow")
    return repeats * max(1, _GATES_PER_CONTROL * control_count(modifiers))


def modified(gate: Gate, modifiers: Sequence[Modifier]) -> Gate:
    for name, value in modifiers[::-1]:
        if name == "inv":
            gate = gate.inverse()
        elif name == "pow":
            gate = _power(gate, value)
        elif gate.num_qubits:
            gate = gate.control(value, ctrl_state=None if name == "ctrl" else 0, annotated=False)
        else:
            gate = _controlled_phase(gate.params[0], value, name == "negctrl")
    return gate


def _power(gate: Gate, exponent: float) -> Gate:
    if not gate.num_qubits:
        return GlobalPhaseGate(gate.params[0] * exponent)
    if exponent != int(exponent):
        if gate.num_qubits > _MAX_POWER_QUBITS:
            raise unsupported(f"a fractional power of a gate on {gate.num_qubits} qubits")
        return gate.power(exponent)
    body, step = QuantumCircuit(gate.num_qubits), gate if exponent > 0 else gate.inverse()
    for _ in range(abs(int(exponent))):
        body.append(step, body.qubits, copy=False)
    return defined(f"{gate.name}_pow", body)


def _controlled_phase(angle: float, controls: int, negated: bool) -> Gate:
    body = QuantumCircuit(controls)
    flipped = body.qubits * negated
    for qubit in flipped:
        body.x(qubit)
    body.mcp(angle, body.qubits[1:], 0) if controls > 1 else body.p(angle, 0)
    for qubit in flipped:
        body.x(qubit)
    return defined("controlled_phase", body)


def defined(name: str, body: QuantumCircuit) -> Gate:
    """A gate of the file's own. It must not take a name by which Qiskit would know another."""
    taken = name in known_gates() or name in ("pauli_product_rotation", "unitary", "delay")
    gate = Gate(f"{name}_defined" if taken else name, body.num_qubits, [])
    gate.definition = body
    return gate
