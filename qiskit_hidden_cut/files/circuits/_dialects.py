"""The gates that OpenQASM files use without defining them."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from math import pi
from typing import Any, NamedTuple

from qiskit import QuantumCircuit, qasm2
from qiskit.circuit import CONTROL_FLOW_OP_NAMES, Gate
from qiskit.circuit.library import RGate, RZZGate, XXPlusYYGate, get_standard_gate_name_mapping


class Known(NamedTuple):
    parameters: int
    qubits: int
    build: Callable[..., Any]


RESERVED = {*CONTROL_FLOW_OP_NAMES, "break_loop", "continue_loop", "store", "unitary", "clifford"}
RESERVED |= {"pauli_product_rotation", "pauli_product_measurement"}
_ALIASES = {
    # OpenQASM's own.
    **{"U": "u", "CX": "cx", "phase": "p", "cphase": "cp"},
    # Braket.
    **{"i": "id", "si": "sdg", "ti": "tdg", "v": "sx", "vi": "sxdg", "cv": "csx", "prx": "r"},
    **{"cnot": "cx", "ccnot": "ccx", "phaseshift": "p", "cphaseshift": "cp"},
    **{"xx": "rxx", "yy": "ryy", "zz": "rzz"},
    # pytket, for Quantinuum's hqslib1.inc.
    **{"U1q": "r", "Rz": "rz", "RZZ": "rzz"},
}


@cache
def known_gates() -> dict[str, Known]:
    """Qiskit's standard and legacy gates, which cover Cirq and PyZX, and other tools' names."""
    gates = {
        name: Known(len(gate.params), gate.num_qubits, gate.base_class)
        for name, gate in get_standard_gate_name_mapping().items()
        if isinstance(gate, Gate) and gate.num_qubits
    }
    for old in qasm2.LEGACY_CUSTOM_INSTRUCTIONS:
        if old.name != "delay":
            gates.setdefault(old.name, Known(old.num_params, old.num_qubits, old.constructor))
    gates |= {alias: gates[name] for alias, name in _ALIASES.items()}
    return gates | {
        "u0": Known(1, 1, lambda _: gates["id"].build()),
        "xy": Known(1, 2, lambda angle: XXPlusYYGate(-angle)),
        "ZZ": Known(0, 2, lambda: RZZGate(pi / 2)),
        "gpi": Known(1, 1, lambda phi: _of("gpi", 1, ("z", 0), ("ry", pi, 0), ("rz", 2 * phi, 0))),
        "gpi2": Known(1, 1, lambda phi: RGate(pi / 2, phi)),
        "ms": Known(3, 2, _molmer_sorensen),
        "pswap": Known(1, 2, _phased_swap),
        **{f"cphaseshift{b}": Known(1, 2, partial(_phase_on, b)) for b in ("00", "01", "10")},
        "Rxxyyzz": Known(3, 2, _ising),
    }


def _of(name: str, width: int, *calls: tuple[Any, ...], phase: float = 0) -> Gate:
    body = QuantumCircuit(width, global_phase=phase)
    for method, *arguments in calls:
        getattr(body, method)(*arguments)
    return defined(name, body)


def _phased_swap(angle: float) -> Gate:
    return _of("pswap", 2, ("rzz", angle, 0, 1), ("swap", 0, 1), phase=angle / 2)


def _phase_on(bits: str, angle: float) -> Gate:
    """A phase on one basis state, in which Braket writes the first qubit first."""
    flips = [("x", qubit) for qubit, bit in enumerate(bits) if bit == "0"]
    return _of(f"cphaseshift{bits}", 2, *flips, ("cp", angle, 0, 1), *flips)


def _molmer_sorensen(first: float, second: float, angle: float) -> Gate:
    before, after = ([("rz", sign * first, 0), ("rz", sign * second, 1)] for sign in (-1, 1))
    return _of("ms", 2, *before, ("rxx", angle, 0, 1), *after)


def _ising(*angles: float) -> Gate:
    return _of("ising", 2, *((name, a, 0, 1) for name, a in zip(("rxx", "ryy", "rzz"), angles)))


def defined(name: str, body: QuantumCircuit) -> Gate:
    """A gate with this body. It must not take a name by which Qiskit would know another."""
    is_taken = name in (*known_gates(), "delay")
    gate = Gate(f"{name}_defined" if is_taken else name, body.num_qubits, [])
    gate.definition = body
    return gate
