"""OpenQASM 3, from the syntax tree of the language's reference parser.

Qiskit's importer lacks constants, pragmas and indices that depend on a loop, and binds a gate's
parameters in alphabetical order. So the tree is run here: once to count what it would make, and
once to make it.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import redirect_stderr
from io import StringIO
from typing import Any

import openqasm3
from openqasm3 import ast
from qiskit import QuantumCircuit
from qiskit.circuit import Barrier

from ...circuits._flatten import IDLE, indexed
from ...support._errors import InvalidInputError
from .._limits import check_brackets, check_gates, check_limit, check_width
from ._dialects import known_gates
from ._qasm3_program import MAX_GATES, Builder

_DECLARATION = re.compile(r"\b(?:qubit\s*\[|qreg\s+\w+\s*\[)\s*(\d{1,99})\s*\]")
_PHYSICAL = re.compile(r"\$\d{1,9}\b")
_QUBIT, _ANGLE = r"(?:[a-zA-Z_]\w*\[\d{1,9}\]|\$\d{1,9})", r"-?(?:NUMBER)(?:[*/](?:NUMBER))*"
_ANGLE = _ANGLE.replace("NUMBER", r"pi|\d{1,20}(?:\.\d+)?(?:e[+-]?\d+)?")
_PLAIN = re.compile(
    rf"\s*(\w+)(?:\(({_ANGLE}(?:, ?{_ANGLE})*)\))? +({_QUBIT}(?:, ?{_QUBIT})*);\s*", re.ASCII
)
_FLOAT = re.compile(r"-?\d+(\.\d+|(\.\d+)?e[+-]?\d+)")
_MAX_PARSED = 10_000


def read_qasm3(text: str, inputs: Mapping[str, float]) -> QuantumCircuit:
    check_brackets(text)
    check_gates(text.count(";"), MAX_GATES)
    physical = sorted(set(_PHYSICAL.findall(text)), key=lambda name: int(name[1:]))
    check_width(len(physical) + sum(map(int, _DECLARATION.findall(text))), 0)
    program = _program(text)
    Builder(physical, inputs, counting=True).run(program)
    circuit = Builder(physical, inputs, counting=False).run(program)
    return _in_use(circuit, physical) if physical else circuit


def _parsed(text: str) -> list[Any]:
    try:
        with redirect_stderr(StringIO()):  # The parser prints its errors as well as raising them.
            return openqasm3.parse(text).statements if text.strip() else []
    except RecursionError:
        raise InvalidInputError(
            "It has an expression that is too long. Work it out first."
        ) from None
    except Exception as error:
        raise InvalidInputError(f"It is not valid OpenQASM 3: {_cause(error)}") from error


def _program(text: str) -> ast.Program:
    """The reference parser takes 5 ms for a statement, so plain gates are kept from it.

    Those are the lines outside any braces that hold one gate on single qubits, and nothing else.
    """
    names = {*known_gates(), *re.findall(r"\bgate\s+(\w+)", text)}
    lines, plain, depth, is_between = text.split("\n"), {}, 0, False
    for index, line in enumerate(lines):
        if is_between and (match := _PLAIN.fullmatch(line)) and match[1] in names:
            plain[index + 1], lines[index] = match, ""
        elif line.strip():
            depth += line.count("{") - line.count("}")
            is_between = not depth and line.rstrip()[-1] in ";}"
    rest = "\n".join(lines)
    sums = {a for match in plain.values() for a in _split(match[2]) if not _FLOAT.fullmatch(a)}
    remedy = "Write one gate on each line, with its angles as numbers, or use QPY."
    check_limit(rest.count(";") + len(sums), _MAX_PARSED, "statements that need parsing", remedy)
    parsed = {a: _parsed(f"g({a}) q;")[0].arguments[0] for a in sorted(sums)}
    statements = _parsed(rest)
    for number, match in plain.items():
        angles = [parsed.get(a) or ast.FloatLiteral(float(a)) for a in _split(match[2])]
        qubits = list(map(_qubit, _split(match[3])))
        statements.append(ast.QuantumGate([], ast.Identifier(match[1]), angles, qubits))
        statements[-1].span = ast.Span(number, 0, number, 0)
    statements.sort(key=lambda statement: statement.span.start_line)
    return ast.Program(statements)


def _split(listed: str | None) -> list[str]:
    return [part.strip() for part in listed.split(",")] if listed else []


def _qubit(text: str) -> Any:
    name, _, index = text.removesuffix("]").partition("[")
    indices: list[Any] = [[ast.IntegerLiteral(int(index))]] if index else []
    return ast.IndexedIdentifier(ast.Identifier(name), indices)


def _cause(error: BaseException) -> str:
    cause: BaseException | None = error
    while cause is not None:
        for part in (cause, *cause.args):
            if token := getattr(part, "offendingToken", None):
                return f"line {token.line}: unexpected {token.text!r}"
        cause = cause.__cause__
    message = getattr(error, "message", str(error))
    return re.sub(r"^L?(\d+)[,:]C?\d+", r"line \1", message)


def _in_use(circuit: QuantumCircuit, physical: list[str]) -> QuantumCircuit:
    """Without the physical qubits that only wait."""
    if circuit.num_qubits > len(physical):
        raise InvalidInputError("It has both declared and physical qubits. Use one kind.")
    used = sorted({q for gate, qubits in indexed(circuit) if gate.name not in IDLE for q in qubits})
    kept = {circuit.qubits[q] for q in used}
    result = QuantumCircuit([circuit.qubits[q] for q in used], circuit.clbits, *circuit.cregs)
    result.metadata["physical_qubits"] = [int(physical[q][1:]) for q in used]
    result.global_phase = circuit.global_phase
    for gate in circuit.data:
        if gate.name not in IDLE:
            result._append(gate)
        elif qubits := [qubit for qubit in gate.qubits if qubit in kept]:
            idle = Barrier(len(qubits)) if gate.name == "barrier" else gate.operation
            result.append(idle, qubits)
    return result
