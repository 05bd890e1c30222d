"""The gates that OpenQASM files use without defining them."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from math import pi
from typing import Any, NamedTuple

from qiskit import qasm2
from qiskit.circuit import Gate
from qiskit.circuit.library import RZZGate, XXPlusYYGate, get_standard_gate_name_mapping


class Known(NamedTuple):
    parameters: int
    qubits: int
    build: Callable[..., Any]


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
    for legacy in qasm2.LEGACY_CUSTOM_INSTRUCTIONS:
        if legacy.name != "delay":
            gates.setdefault(
                legacy.name, Known(legacy.num_params, legacy.num_qubits, legacy.constructor)
            )
    gates |= {alias: gates[name] for alias, name in _ALIASES.items()}
    return gates | {
        "u0": Known(1, 1, lambda _: gates["id"].build()),
        "xy": Known(1, 2, lambda angle: XXPlusYYGate(-angle)),
        "ZZ": Known(0, 2, lambda: RZZGate(pi / 2)),
    }
