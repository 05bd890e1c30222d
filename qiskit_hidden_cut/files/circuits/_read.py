"""A circuit from a file."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, CircuitInstruction, Delay, Reset
from qiskit.circuit.library import XGate

from ...support._arguments import instance
from .._limits import check_gates
from .._text import about, decode, file_name, read_bytes, without_comments
from ._dialects import RESERVED
from ._qasm2 import read_qasm2
from ._qasm3 import read_qasm3
from ._qpy import read_qpy
from ._stim import is_stim, read_stim


def read_circuit(
    path: str | os.PathLike[str], *, inputs: Mapping[str, float] | None = None
) -> QuantumCircuit:
    """Read OpenQASM 2, OpenQASM 3, QPY or stim, told apart by content. ``"-"`` is standard input.

    Loops and boxes are written out, and leading resets and Aer's save instructions are dropped.
    A circuit from OpenQASM has the version in its metadata, as ``"openqasm"``. One on physical
    qubits keeps those in use, in ascending order, and lists them there as ``"physical_qubits"``.

    Args:
        path: The file.
        inputs: A number for each ``input float`` and ``input angle`` of OpenQASM 3, by name.

    Returns:
        The circuit.

    Raises:
        InvalidInputError: If the file cannot be read, or is past a limit. It names the line.

    Warns:
        HiddenCutWarning: If an angle has an integer division, such as 1/4 in OpenQASM 3, or a
            modifier exposes a phase on which OpenQASM 3 and Qiskit differ.
    """
    path, given = file_name(path), {} if inputs is None else inputs
    instance("inputs", given, Mapping, "Give a dict of numbers by name.")
    data = read_bytes(path)
    text = None if data.startswith(b"QISKIT") else decode(data, path)
    with about(path):
        circuit = read_qpy(data) if text is None else _read_text(text, Path(path).parent, given)
    return _without_leading_resets(circuit)


def _read_text(text: str, folder: Path, inputs: Mapping[str, float]) -> QuantumCircuit:
    check_gates(text.count(";"))  # Before the slower passes over the text.
    if is_stim(text := without_comments(text)):
        return read_stim(text)
    # Qiskit would take a gate of the file's own for one of its operations, by these names.
    for name in RESERVED.intersection(re.findall(r"\bgate\s+(\w+)", text)):
        text = re.sub(rf"\b{name}\b", f"{name}_gate", text)
    header = re.match(r"\s*OPENQASM\s+(\d)", text)
    is_three = header[1] == "3" if header else re.search(r"\bqubit\b|stdgates\.inc|\$\d", text)
    circuit = read_qasm3(text, inputs) if is_three else read_qasm2(text, folder)
    circuit.metadata["openqasm"] = 3 if is_three else 2
    return _without_inversions(circuit)


def _without_inversions(circuit: QuantumCircuit) -> QuantumCircuit:
    """Cirq writes a measurement with an inverted bit as X, measure, X, all in a row."""
    if "measure" not in circuit.count_ops():
        return circuit
    gates = circuit.data
    middles = [k for k in range(1, len(gates) - 1) if gates[k].name == "measure"]
    for k in middles[::-1]:
        flip = CircuitInstruction(XGate(), gates[k].qubits)
        if list(gates[k - 1 : k + 2 : 2]) == [flip, flip]:
            del gates[k + 1], gates[k - 1]
    return circuit


def _without_leading_resets(circuit: QuantumCircuit) -> QuantumCircuit:
    if "reset" not in circuit.count_ops():
        return circuit
    result, used = circuit.copy_empty_like(), set[Any]()
    for gate in circuit.data:
        if not isinstance(gate.operation, Reset) or gate.qubits[0] in used:
            result._append(gate)
            used.update(() if isinstance(gate.operation, Barrier | Delay) else gate.qubits)
    return result
