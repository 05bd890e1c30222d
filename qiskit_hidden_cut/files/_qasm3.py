"""OpenQASM 3, from the syntax tree of the language's reference parser.

Qiskit's importer lacks constants, pragmas and indices that depend on a loop, and binds a gate's
parameters in alphabetical order. So the tree is run here: once to count what it would make, and
once to make it.
"""

from __future__ import annotations

import re
from contextlib import redirect_stderr
from io import StringIO

import openqasm3
from qiskit import QuantumCircuit
from qiskit.circuit import Barrier

from .._errors import InvalidInputError
from ..circuits._flatten import IDLE, indexed
from ._limits import check_brackets, check_width
from ._qasm3_program import Builder

_DECLARATION = re.compile(r"\b(?:qubit\s*\[|qreg\s+\w+\s*\[)\s*(\d{1,99})\s*\]")
_PHYSICAL = re.compile(r"\$\d{1,9}\b")


def read_qasm3(text: str) -> QuantumCircuit:
    check_brackets(text)
    physical = sorted(set(_PHYSICAL.findall(text)), key=lambda name: int(name[1:]))
    check_width(len(physical) + sum(map(int, _DECLARATION.findall(text))), 0)
    try:
        with redirect_stderr(StringIO()):  # The parser prints its errors as well as raising them.
            program = openqasm3.parse(text)
    except RecursionError:
        raise InvalidInputError(
            "It has an expression that is too long. Work it out first."
        ) from None
    except Exception as error:
        raise InvalidInputError(f"It is not valid OpenQASM 3: {_cause(error)}") from error
    Builder(physical, counting=True).run(program)
    circuit = Builder(physical, counting=False).run(program)
    return _in_use(circuit, physical) if physical else circuit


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
            result.append(
                Barrier(len(qubits)) if gate.name == "barrier" else gate.operation, qubits
            )
    return result
