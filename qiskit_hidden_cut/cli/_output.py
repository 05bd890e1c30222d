"""The files that commands write."""

from __future__ import annotations

import os
from collections.abc import Sequence
from io import BytesIO
from pathlib import Path

from qiskit import QuantumCircuit, qasm2, qasm3, qpy, transpile

from .. import InvalidInputError

CIRCUIT_SUFFIXES = (".qasm", ".qasm2", ".qasm3", ".qpy")
_PORTABLE_GATES = ["x", "y", "z", "h", "s", "sdg", "t", "tdg", "rx", "ry", "rz", "cx", "cz"]


def output_suffix(path: str, allowed: Sequence[str], source: str) -> str:
    """Check an output path before the work is done."""
    target = Path(path)
    if target.suffix.lower() not in allowed:
        raise InvalidInputError(
            f"Cannot tell the format of {path}. End it in {', '.join(allowed)}."
        )
    if (
        os.path.isdir(target)
        or not os.path.isdir(target.parent)
        or not os.access(target.parent, os.W_OK)
    ):
        raise InvalidInputError(
            f"Cannot write {path}. Choose a file in an existing, writable folder."
        )
    if os.path.realpath(target) == os.path.realpath(source):
        raise InvalidInputError(f"Writing {path} would overwrite the input. Choose another name.")
    return target.suffix.lower()


def write_bytes(path: str, data: bytes) -> None:
    try:
        Path(path).write_bytes(data)
    except OSError as error:
        raise InvalidInputError(f"Cannot write {path}: {error.strerror}.") from error


def to_qasm(circuit: QuantumCircuit, version: int) -> str:
    """In gates that every OpenQASM reader has."""
    portable = transpile(circuit, basis_gates=_PORTABLE_GATES, optimization_level=0)
    return qasm3.dumps(portable) if version == 3 else qasm2.dumps(portable) + "\n"


def circuit_bytes(circuit: QuantumCircuit, suffix: str, version: int) -> bytes:
    if suffix != ".qpy":
        return to_qasm(circuit, {".qasm2": 2, ".qasm3": 3}.get(suffix, version)).encode()
    buffer = BytesIO()
    qpy.dump(circuit, buffer)
    return buffer.getvalue()
