"""The constant expressions of OpenQASM 3."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

from openqasm3 import ast

CONSTANTS: dict[str, Any] = {
    **dict.fromkeys(("pi", "π"), math.pi),
    **dict.fromkeys(("tau", "τ"), math.tau),
    **dict.fromkeys(("euler", "\N{SCRIPT SMALL E}", "\N{EULER CONSTANT}"), math.e),
}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "pow")},
    **{f"arc{name}": getattr(math, f"a{name}") for name in ("sin", "cos", "tan")},
    "floor": lambda value: float(math.floor(value)),
    "ceiling": lambda value: float(math.ceil(value)),
    "mod": operator.mod,
}
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "%": operator.mod}
_MAX_INTEGER = 2**63


class Duration(NamedTuple):
    length: float
    unit: str


class NodeError(Exception):
    """What is wrong at a node. The statement around it adds the line."""


def unsupported(what: str) -> NodeError:
    return NodeError(
        f"{what} is valid OpenQASM 3, but this reader lacks it. Write it out in gates, constants "
        "and loops of fixed length."
    )


def kind_of(node: ast.QASMNode) -> str:
    """As in "a while loop"."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", type(node).__name__).lower()
    return f"{'an' if words[0] in 'aeiou' else 'a'} {words}"


class Evaluator:
    """Numbers, durations, and bits or lists of them. ``inexact`` is called on an integer division
    that drops a remainder."""

    def __init__(
        self, scope: Mapping[str, Any], inexact: Callable[[int, int], None] | None = None
    ) -> None:
        self._scope, self._inexact = scope, inexact

    def number(self, node: Any) -> Any:
        if not isinstance(value := self.value(node), int | float) or not math.isfinite(value):
            raise NodeError("a finite number is needed here")
        if isinstance(value, int) and abs(value) > _MAX_INTEGER:
            raise NodeError("an integer has more than 64 bits")
        return value

    def integer(self, node: Any) -> int:
        if not isinstance(value := self.number(node), int):
            raise NodeError("an integer is needed here")
        return value

    def integers(self, node: Any, length: int | None = None) -> Sequence[int]:
        """A set or a range, whose end is included. An index into ``length`` things may be open."""
        if isinstance(node, ast.DiscreteSet):
            return [self.integer(value) for value in node.values]
        if not isinstance(node, ast.RangeDefinition):
            raise unsupported("a loop over an array")
        step = 1 if node.step is None else self.integer(node.step)
        ends = []
        for end, default in zip((node.start, node.end), (0, -1) if step > 0 else (-1, 0)):
            if end is None and length is None:
                raise NodeError("a loop's range needs a start and an end")
            value = default if end is None else self.integer(end)
            ends.append(value + length if length is not None and value < 0 else value)
        return range(ends[0], ends[1] + (1 if step > 0 else -1), step)

    def value(self, node: Any) -> Any:
        match node:
            case ast.IntegerLiteral() | ast.FloatLiteral() | ast.BooleanLiteral():
                return node.value
            case ast.DurationLiteral():
                return Duration(node.value, node.unit.name)
            case ast.Identifier():
                try:
                    return self._scope[node.name]
                except KeyError:
                    raise NodeError(f"{node.name!r} is not defined") from None
            case ast.UnaryExpression() if node.op.name == "-":
                return -self.number(node.expression)
            case ast.BinaryExpression():
                return self._binary(node)
            case ast.FunctionCall() if node.name.name in _FUNCTIONS:
                return _FUNCTIONS[node.name.name](*map(self.number, node.arguments))
            case ast.Cast():
                return converted(self.number(node.argument), node.type)
            case ast.Concatenation():
                return [*self.value(node.lhs), *self.value(node.rhs)]
            case ast.IndexExpression():
                return self._indexed(self.value(node.collection), node.index)
            case ast.IndexedIdentifier():
                return reduce(self._indexed, node.indices, self.value(node.name))
        raise unsupported(kind_of(node))

    def _binary(self, node: ast.BinaryExpression) -> Any:
        name = node.op.name
        if name not in (*_OPERATORS, "/", "**"):
            raise unsupported(f"the operator {name}")
        left, right = self.value(node.lhs), self.value(node.rhs)
        if not (isinstance(left, int | float) and isinstance(right, int | float)):
            raise unsupported("arithmetic on anything but numbers")
        whole = isinstance(left, int) and isinstance(right, int)
        if name == "**":
            power = math.pow(left, right)
            return round(power) if whole and right >= 0 else power
        if name != "/":
            return _OPERATORS[name](left, right)
        if whole and left % right and self._inexact:
            self._inexact(int(left), int(right))
        return math.trunc(left / right) if whole else left / right

    def _indexed(self, bits: Any, index: Any) -> Any:
        if not isinstance(bits, list) or (isinstance(index, list) and len(index) != 1):
            raise unsupported("an index into anything but a register")
        index, plain = index[0] if isinstance(index, list) else index, Evaluator(self._scope)
        if isinstance(index, ast.DiscreteSet | ast.RangeDefinition):
            return [bits[position] for position in plain.integers(index, len(bits))]
        return bits[plain.integer(index)]


def converted(value: Any, kind: ast.ClassicalType) -> Any:
    if isinstance(kind, ast.IntType | ast.UintType):
        return math.trunc(value)
    if isinstance(kind, ast.FloatType | ast.AngleType):
        return float(value)
    if isinstance(kind, ast.DurationType | ast.StretchType) and isinstance(value, Duration):
        return value
    raise unsupported(kind_of(kind))
