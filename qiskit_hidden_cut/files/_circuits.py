"""OpenQASM 2, OpenQASM 3 and QPY."""

from __future__ import annotations

import os
import re
from contextlib import redirect_stderr
from io import BytesIO, StringIO
from pathlib import Path

from qiskit import QuantumCircuit, qasm2, qasm3, qpy

from .._errors import InvalidInputError
from ._text import decode, file_name, read_bytes

_COMMENTS = re.compile(
    r'("[^"\n]*")|//[^\n]*|/\*.*?\*/|^[ \t]*#(?!pragma)[^\n]*', re.DOTALL | re.MULTILINE
)


def read_circuit(path: str | os.PathLike[str]) -> QuantumCircuit:
    """Read OpenQASM 2, OpenQASM 3 or QPY, told apart by content. ``"-"`` is standard input.

    A circuit from OpenQASM has the version in its metadata, as ``"openqasm"``.

    Raises:
        InvalidInputError: If the file cannot be read. The message names the line.
    """
    path = file_name(path)
    data = read_bytes(path)
    if data.startswith(b"QISKIT"):
        return _read_qpy(data, path)
    text = _COMMENTS.sub(lambda match: match[1] or "\n" * match[0].count("\n"), decode(data, path))
    # Qiskit exports this gate under a name that its own importers then fail on.
    text = re.sub(r"\bpauli_product_rotation\b", "pauli_product_rotation_gate", text)
    header = re.match(r"\s*OPENQASM\s+(\d)", text)
    is_three = header[1] == "3" if header else re.search(r"\bqubit\b|stdgates\.inc", text)
    circuit = (_read_qasm3 if is_three else _read_qasm2)(text, path)
    circuit.metadata = {"openqasm": 3 if is_three else 2}
    return circuit


def _read_qpy(data: bytes, path: str) -> QuantumCircuit:
    try:
        circuits = qpy.load(BytesIO(data))
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # A panic in Qiskit's Rust code is not an Exception.
        raise InvalidInputError(
            f"{path} is a damaged QPY file, or one from a newer Qiskit: {error}"
        ) from error
    if len(circuits) != 1:
        raise InvalidInputError(f"{path} holds {len(circuits)} circuits. Save just one.")
    return circuits[0]


def _read_qasm2(text: str, path: str) -> QuantumCircuit:
    # A legacy gate would silently replace the file's own gate of that name.
    defined = set(re.findall(r"\bgate\s+(\w+)", text))
    legacy = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in defined]
    try:
        return qasm2.loads(
            text,
            include_path=[Path(path).parent],
            custom_instructions=legacy,
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except (qasm2.QASM2Error, RecursionError) as error:
        message = re.sub(r"<input>:(\d+),\d+", r"line \1", getattr(error, "message", str(error)))
        raise InvalidInputError(f"{path} is not valid OpenQASM 2: {message}") from error


def _read_qasm3(text: str, path: str) -> QuantumCircuit:
    try:
        with redirect_stderr(StringIO()):  # The parser prints its errors as well as raising them.
            return qasm3.loads(text)
    except Exception as error:
        raise InvalidInputError(f"{path} is not valid OpenQASM 3: {_qasm3_cause(error)}") from error


def _qasm3_cause(error: BaseException) -> str:
    cause: BaseException | None = error
    while cause is not None:
        for part in (cause, *cause.args):
            if token := getattr(part, "offendingToken", None):
                return f"line {token.line}: unexpected {token.text!r}"
        cause = cause.__cause__
    message = getattr(error, "message", str(error))
    return re.sub(r"^L?(\d+)[,:]C?\d+", r"line \1", message)
