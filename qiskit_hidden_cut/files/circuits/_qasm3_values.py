"""The constant expressions of OpenQASM 3."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from openqasm3 import ast

CONSTANTS: dict[str, Any] = {
    **dict.fromkeys(("pi", "π"), math.pi),
    **dict.fromkeys(("tau", "τ"), math.tau),
    **dict.fromkeys(("euler", "\N{SCRIPT SMALL E}", "\N{EULER CONSTANT}"), math.e),
}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt")},
    **{f"arc{name}": getattr(math, f"a{name}") for name in ("sin", "cos", "tan")},
    "floor": lambda value: float(math.floor(value)),
    "ceiling": lambda value: float(math.ceil(value)),
}
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "%": operator.mod}
_MAX_INTEGER = 2**63


class Duration(NamedTuple):
    length: float
    unit: str


class Angle(float):
    """A value of the type ``angle``, which lies in [0, 2 pi), and on a grid if it has a size."""

    bits: int

    def __new__(cls, value: float, bits: int) -> Angle:
        angle = super().__new__(cls, value % math.tau if math.tau - value % math.tau > 1e-12 else 0)
        if abs(math.remainder(angle, math.tau / 2**bits)) > 1e-9:
            raise unsupported(f"rounding to angle[{bits}]")
        angle.bits = bits
        return angle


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
    """Numbers, durations, and bits or lists of them. ``warn`` is told of an integer division
    that drops a remainder."""

    def __init__(self, scope: Mapping[str, Any], warn: Callable[[str], None] | None = None) -> None:
        self._scope, self._warn = scope, warn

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
        values = range(ends[0], ends[1] + (1 if step > 0 else -1), step)
        if length is not None and not (values and 0 <= min(ends) <= max(ends) < length):
            raise NodeError(f"a range is empty, or goes past the {length} bits of its register")
        return values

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
                value = self.number(node.expression)
                return Angle(-value, value.bits) if isinstance(value, Angle) else -value
            case ast.BinaryExpression():
                return self._binary(node.op.name, node.lhs, node.rhs)
            case ast.FunctionCall() if node.name.name == "mod":
                return self._binary("%", *node.arguments)
            case ast.FunctionCall() if node.name.name in _FUNCTIONS:
                return _FUNCTIONS[node.name.name](*map(self.number, node.arguments))
            case ast.Cast():
                return self.converted(self.number(node.argument), node.type)
            case ast.Concatenation():
                return [*self.value(node.lhs), *self.value(node.rhs)]
            case ast.IndexExpression():
                return self._indexed(self.value(node.collection), node.index)
            case ast.IndexedIdentifier():
                return reduce(self._indexed, node.indices, self.value(node.name))
        raise unsupported(kind_of(node))

    def _binary(self, name: str, first: Any, second: Any) -> Any:
        if name not in (*_OPERATORS, "/", "**"):
            raise unsupported(f"the operator {name}")
        left, right = self.value(first), self.value(second)
        if not (isinstance(left, int | float) and isinstance(right, int | float)):
            raise unsupported("arithmetic on anything but numbers")
        result = self._arithmetic(name, left, right)
        if not (sizes := [side.bits for side in (left, right) if isinstance(side, Angle)]):
            return result
        is_scaled = isinstance(right, int) or (name == "*" and isinstance(left, int))
        wraps = name in "+-" or (is_scaled and name in "*/")
        if not wraps and (isinstance(right, Angle) or not 0 <= result < math.tau):
            raise unsupported(f"this use of {name} on an angle")
        return Angle(result, max(sizes))

    def _arithmetic(self, name: str, left: Any, right: Any) -> Any:
        whole = isinstance(left, int) and isinstance(right, int)
        # Tools disagree on these, and the specification does not settle them.
        if (name == "%" and min(left, right) < 0) or (name == "**" and whole and right < 0):
            raise unsupported(f"{name} with a negative number")
        if name == "**":
            power = math.pow(left, right)  # It overflows before an integer power could take long.
            return left**right if whole else power
        if name != "/":
            return _OPERATORS[name](left, right)
        if whole and left % right and self._warn:
            self._warn(
                f"{left}/{right} is an integer division, which OpenQASM 3 makes "
                f"{int(left / right)}. For a fraction write {left}.0/{right}."
            )
        return math.trunc(left / right) if whole else left / right

    def converted(self, value: Any, kind: Any) -> Any:
        bits = self.integer(kind.size) if getattr(kind, "size", None) else 64
        if isinstance(kind, ast.IntType | ast.UintType) and not isinstance(value, Angle):
            least = -(2 ** (min(bits, 64) - 1)) * isinstance(kind, ast.IntType)
            if not least <= math.trunc(value) < least + 2 ** min(bits, 64):
                raise NodeError(f"{value} does not fit in its integer type")
            return math.trunc(value)
        if isinstance(kind, ast.AngleType):
            return Angle(value, min(bits, 64))
        if isinstance(kind, ast.FloatType) and bits in (16, 32, 64, 128):
            return float(np.dtype(f"f{min(bits, 64) // 8}").type(value))
        if isinstance(kind, ast.DurationType | ast.StretchType) and isinstance(value, Duration):
            return value
        raise unsupported(f"this conversion to {kind_of(kind)}")

    def _indexed(self, bits: Any, index: Any) -> Any:
        if not isinstance(bits, list) or (isinstance(index, list) and len(index) != 1):
            raise unsupported("an index into anything but a register")
        index, plain = index[0] if isinstance(index, list) else index, Evaluator(self._scope)
        if isinstance(index, ast.DiscreteSet | ast.RangeDefinition):
            return [bits[position] for position in plain.integers(index, len(bits))]
        return bits[plain.integer(index)]
