"""OpenQASM 3's gate modifiers."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil, prod
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import GlobalPhaseGate, UnitaryGate
from qiskit.quantum_info import Operator
from scipy.linalg import schur

from ._dialects import defined
from ._qasm3_values import NodeError, unsupported

_GATES_PER_CONTROL = 20  # About what a control makes of one gate, for the limit on size.
_MAX_POWER_QUBITS = 6  # A fractional power needs the gate's matrix.
Modifier = tuple[str, Any]  # A name, and the number of controls or the power.


def control_count(modifiers: Sequence[Modifier]) -> int:
    return sum(value for name, value in modifiers if name.endswith("ctrl"))


def growth(modifiers: Sequence[Modifier]) -> int:
    """By about what factor the modifiers multiply a gate's size."""
    repeats = prod(max(1, ceil(abs(value))) for name, value in modifiers if name == "pow")
    return repeats * max(1, _GATES_PER_CONTROL * control_count(modifiers))


def modified(gate: Gate, modifiers: Sequence[Modifier]) -> Gate:
    """Controls commute with the others, and come last, since Qiskit inverts some wrongly."""
    if modifiers and gate.name == "cu":  # Under a further control it would lose its fourth angle.
        gate = defined("cu", gate.definition)
    inside_out = modifiers[::-1]
    for name, value in sorted(inside_out, key=lambda modifier: modifier[0].endswith("ctrl")):
        if name in ("inv", "pow"):
            gate = gate.inverse() if name == "inv" else _power(gate, value)
        elif not isinstance(value, int) or value < 1:
            raise NodeError("the number of controls must be a positive integer")
        elif gate.num_qubits:
            gate = gate.control(value, ctrl_state=None if name == "ctrl" else 0, annotated=False)
        else:
            gate = _controlled_phase(gate.params[0], value, name == "negctrl")
    return gate


def _principal(values: Any) -> Any:
    """The phases in (-pi, pi], where rounding must not move -1 to the other end."""
    return np.angle(values * np.exp(-1e-9j)) + 1e-9


def _power(gate: Gate, exponent: float) -> Gate:
    if not gate.num_qubits:
        return GlobalPhaseGate(_principal(np.exp(1j * gate.params[0])) * exponent)
    if exponent != int(exponent):
        if gate.num_qubits > _MAX_POWER_QUBITS:
            raise unsupported(f"a fractional power of a gate on {gate.num_qubits} qubits")
        values, basis = schur(Operator(gate).data, "complex")
        powers = np.exp(1j * exponent * _principal(values.diagonal()))
        return UnitaryGate(basis * powers @ basis.conj().T)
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
