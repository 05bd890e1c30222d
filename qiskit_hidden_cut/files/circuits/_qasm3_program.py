"""Running the statements of an OpenQASM 3 program."""

from __future__ import annotations

import re
import warnings
from collections import ChainMap
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import isfinite
from typing import Any

from openqasm3 import ast
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Barrier, Clbit, Delay, Gate, Measure, Qubit, Reset
from qiskit.circuit.library import GlobalPhaseGate
from qiskit.exceptions import QiskitError

from ...support._errors import HiddenCutWarning, InvalidInputError
from .._limits import check_gates, check_nesting, check_width
from ._dialects import Known, defined, known_gates
from ._qasm3_gates import Modifier, control_count, growth, modified
from ._qasm3_values import CONSTANTS, Duration, Evaluator, NodeError, kind_of, unsupported

_ACTING_PRAGMA = re.compile(r"braket\s+(unitary|noise)")
_OTHER_PHASE = {"U", "u2", "u3"}  # The specification gives these another phase than Qiskit does.
MAX_GATES = 250_000  # Each takes about 0.1 ms.
Scope = ChainMap[str, Any]


@dataclass(frozen=True)
class _Definition:
    node: ast.QuantumGateDefinition
    size: int
    depth: int
    uses: frozenset[str]  # The gates without a definition that it comes down to.


class Builder:
    """While ``counting``, a loop runs once with a weight, and no gate is made."""

    def __init__(self, physical: list[str], inputs: Mapping[str, float], counting: bool) -> None:
        self._inputs = inputs
        self._counting, self._weight, self._gates, self._depth = counting, 1, 0, 0
        qubits = {name: Qubit() for name in physical}
        self._circuit = QuantumCircuit(list(qubits.values()))
        self._globals: Scope = ChainMap(qubits, CONSTANTS)
        self._definitions: dict[str, _Definition] = {}
        self._made: dict[tuple[Any, ...], Gate] = {}
        self._line, self._warned, self._uses = 0, set[int](), set[str]()

    def run(self, program: ast.Program) -> QuantumCircuit:
        try:
            self._block(program.statements, self._globals)
        except IndexError:
            raise InvalidInputError(f"line {self._line}: an index is out of range.") from None
        except (NodeError, ArithmeticError, TypeError, ValueError, QiskitError) as error:
            message = getattr(error, "message", str(error)).removesuffix(".")
            raise InvalidInputError(f"line {self._line}: {message}.") from error
        check_gates(self._gates, MAX_GATES)
        return self._circuit

    def _block(self, statements: Sequence[Any], scope: Scope) -> None:
        for node in statements:
            self._line = node.span.start_line if node.span else self._line
            self._statement(node, scope)

    def _statement(self, node: Any, scope: Scope) -> None:
        values = Evaluator(scope)
        match node:
            case ast.QuantumGate() | ast.QuantumPhase():
                self._call(node, scope)
            case ast.QuantumMeasurementStatement():
                self._measure(node.measure, node.target and values.value(node.target), scope)
            case ast.QuantumReset():
                for qubit in _qubits([node.qubits], values):
                    self._append(Reset(), [qubit])
            case ast.QuantumBarrier():
                qubits = list(dict.fromkeys(_qubits(node.qubits, values) or self._circuit.qubits))
                self._append(Barrier(len(qubits)), qubits)
            case ast.DelayInstruction():
                length, unit = values.value(node.duration)
                for qubit in _qubits(node.qubits, values) or self._circuit.qubits:
                    self._append(Delay(round(length) if unit == "dt" else length, unit), [qubit])
            case ast.ForInLoop():
                self._loop(node, scope)
            case ast.Box():
                self._block(node.body, scope.new_child())
            case ast.CompoundStatement():
                self._block(node.statements, scope.new_child())
            case ast.QuantumGateDefinition():
                self._define(node)
            case ast.Include() if node.filename != "stdgates.inc":
                raise unsupported(f"including {node.filename!r}")
            case ast.Pragma() if match := _ACTING_PRAGMA.match(node.command):
                raise unsupported(f"the pragma '{match[0]}', which changes the circuit,")
            case ast.Include() | ast.Pragma():
                pass
            case _:
                self._declare(node, scope)

    def _declare(self, node: Any, scope: Scope) -> None:
        match node:
            case ast.QubitDeclaration():
                self._register(QuantumRegister, node.qubit.name, node.size, scope)
            case ast.IODeclaration() if node.io_identifier.name == "input":
                scope[node.identifier.name] = self._input(node.identifier.name, node.type)
            case ast.ClassicalDeclaration() | ast.IODeclaration() if type(node.type) is ast.BitType:
                self._register(ClassicalRegister, node.identifier.name, node.type.size, scope)
                first = getattr(node, "init_expression", None)
                if isinstance(first, ast.QuantumMeasurement):
                    self._measure(first, scope[node.identifier.name], scope)
            case ast.ClassicalDeclaration(type=ast.StretchType()):
                scope[node.identifier.name] = Duration(0, "dt")
            case ast.ConstantDeclaration() | ast.ClassicalDeclaration() if node.init_expression:
                whole = isinstance(node.type, ast.IntType | ast.UintType)
                values = Evaluator(scope, None if whole else self._warn)
                value = values.value(node.init_expression)
                scope[node.identifier.name] = values.converted(value, node.type)
            case ast.AliasStatement():
                scope[node.target.name] = bits = Evaluator(scope).value(node.value)
                check_width(0, len(bits) if isinstance(bits, list) else 0)
            case _:
                raise unsupported(kind_of(node))

    def _input(self, name: str, kind: Any) -> float:
        if not isinstance(kind, ast.FloatType | ast.AngleType):
            raise NodeError(f"{name!r} is an unbound input, and no float or angle. Make it a const")
        try:
            number = float(self._inputs[name])
        except KeyError:
            raise NodeError(f"{name!r} is an unbound input. Make it a const") from None
        if not isfinite(number):
            raise NodeError(f"the input {name!r} is given as {number}. Give a finite number")
        return number

    def _register(self, kind: type, name: str, size: Any, scope: Scope) -> None:
        count, circuit = 1 if size is None else Evaluator(scope).integer(size), self._circuit
        qubits = count if kind is QuantumRegister else 0
        check_width(circuit.num_qubits + qubits, circuit.num_clbits + count - qubits)
        circuit.add_register(register := kind(count, name))
        scope[name] = register[0] if size is None else list(register)

    def _count(self, gates: int) -> None:
        self._gates += gates * self._weight
        check_gates(self._gates)

    def _append(self, operation: Any, qubits: Sequence[Qubit], *clbits: Clbit) -> None:
        self._count(1)
        if not self._counting:
            self._circuit.append(operation, qubits, clbits, copy=False)

    def _measure(self, node: Any, target: Any, scope: Scope) -> None:
        if not isinstance(node, ast.QuantumMeasurement):
            raise unsupported(kind_of(node))
        qubits = _qubits([node.qubit], Evaluator(scope))
        if target is None:
            self._circuit.add_bits(target := [Clbit() for _ in qubits])
        for qubit, clbit in zip(qubits, _listed(target), strict=True):
            self._append(Measure(), [qubit], clbit)

    def _loop(self, node: ast.ForInLoop, scope: Scope) -> None:
        values, weight = Evaluator(scope).integers(node.set_declaration), self._weight
        self._count(len(values))
        if self._counting:
            values, self._weight = values[len(values) // 2 :][:1], weight * len(values)
        for value in values:
            variable = {node.identifier.name: Evaluator(scope).converted(value, node.type)}
            self._block(node.block, scope.new_child(variable))
        self._weight = weight

    def _define(self, node: ast.QuantumGateDefinition) -> None:
        if node.name.name in self._definitions:
            raise NodeError(f"the gate {node.name.name!r} is defined twice")
        outer = self._counting, self._gates, self._warned, self._uses
        self._counting, self._gates, self._depth = True, 0, 0
        self._warned, self._uses = set(), set()
        # Any angles will do for counting, unless the body divides by them or the like.
        with suppress(ArithmeticError):
            self._body(node, [1.0] * len(node.arguments))
        check_nesting(self._depth + 1)
        name, uses = node.name.name, frozenset(self._uses)
        if name in uses.union(outer[3], *(other.uses for other in self._definitions.values())):
            raise NodeError(f"the gate {name!r} is used before its definition ends. Rename it")
        self._definitions[name] = _Definition(node, max(1, self._gates), self._depth + 1, uses)
        self._counting, self._gates, self._warned, self._uses = outer

    def _body(self, node: ast.QuantumGateDefinition, angles: Sequence[float]) -> QuantumCircuit:
        outer, self._circuit = self._circuit, QuantumCircuit(len(node.qubits))
        names = (name.name for name in (*node.arguments, *node.qubits))
        scope = self._globals.new_child(dict(zip(names, (*angles, *self._circuit.qubits))))
        try:
            self._block(node.body, scope)
            return self._circuit
        finally:
            self._circuit = outer

    def _warn(self, message: str) -> None:
        if not self._counting and self._line not in self._warned:
            self._warned.add(self._line)
            warnings.warn(f"On line {self._line}, {message}", HiddenCutWarning, stacklevel=2)

    def _check_phase(self, name: str, modifiers: Sequence[Modifier]) -> None:
        uses = self._definitions[name].uses if name in self._definitions else {name}
        is_exposed = control_count(modifiers) or any(value % 1 for _, value in modifiers)
        if is_exposed and (unclear := sorted(uses & _OTHER_PHASE)):
            self._warn(
                f"a modifier exposes the global phase of {unclear[0]}, on which the OpenQASM 3 "
                "specification and Qiskit differ. Qiskit's is taken. Write it in rz, ry and gphase."
            )

    def _known(self, name: str) -> tuple[Known, int]:
        """A gate, and its size."""
        if name not in self._definitions:
            if name not in known_gates():
                raise NodeError(f"the gate {name!r} is not defined")
            self._uses.add(name)
            return known_gates()[name], 1
        definition = self._definitions[name]
        self._uses |= definition.uses
        self._depth, node = max(self._depth, definition.depth), definition.node

        def build(*angles: float) -> Gate:
            if (name, *angles) not in self._made:
                gates, line = self._gates, self._line
                self._made[name, *angles] = defined(name, self._body(node, angles))
                self._gates, self._line = gates, line
            return self._made[name, *angles]

        return Known(len(node.arguments), len(node.qubits), build), definition.size

    def _call(self, node: ast.QuantumGate | ast.QuantumPhase, scope: Scope) -> None:
        values, angular = Evaluator(scope), Evaluator(scope, self._warn)
        if isinstance(node, ast.QuantumPhase):
            name, arguments = "gphase", [node.argument]
            known, size = Known(1, 0, GlobalPhaseGate), 1
        else:
            name, arguments = node.name.name, node.arguments
            known, size = self._known(name)
        angles = [float(angular.number(argument)) for argument in arguments]
        modifiers = [
            (m.modifier.name, 1 if m.argument is None else angular.number(m.argument))
            for m in node.modifiers
        ]
        width = known.qubits + control_count(modifiers)
        operands = [values.value(operand) for operand in node.qubits] if width else []
        if (len(angles), len(operands)) != (known.parameters, width):
            raise NodeError(f"{name!r} takes {known.parameters} angles and {width} qubits")
        repeats = max((len(bits) for bits in operands if isinstance(bits, list)), default=1)
        if self._counting:
            self._count(repeats * size * growth(modifiers))
            return
        self._check_phase(name, modifiers)
        gate = modified(known.build(*angles), modifiers)
        if not width:
            self._circuit.global_phase += gate.params[0]
        columns = (_listed(operand, repeats) for operand in operands)
        for qubits in zip(*columns, strict=True):
            self._append(gate, qubits)


def _qubits(nodes: Sequence[Any], values: Evaluator) -> list[Qubit]:
    return [qubit for node in nodes for qubit in _listed(values.value(node))]


def _listed(bits: Any, repeats: int = 1) -> list[Any]:
    """A register as it is, and a single bit so many times."""
    return bits if isinstance(bits, list) else [bits] * repeats
