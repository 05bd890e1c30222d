"""OpenQASM 2, through Qiskit's parser.

That parser numbers the gates that it is offered, and loses count if one is never declared. So it
is offered just those that the file uses without defining them, all as built-in.
"""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path

from qiskit import QuantumCircuit, qasm2
from qiskit.circuit import Delay

from ...support._errors import InvalidInputError
from .. import _limits as limits
from .._text import blanked, decode, read_bytes, without_comments
from ._dialects import Known, known_gates

_LIBRARIES = ("qelib1.inc", "hqslib1.inc", "hqslib1_dev.inc")
_INCLUDE = re.compile(r"""\binclude\s*["']([^"'\n]*)["']\s*;""")
_DEFINITION = re.compile(r"\bgate\s+(\w+)[^{};]*\{([^{}]*)\}")
_REGISTER = re.compile(r"\b([qc])reg\s+(\w+)\s*\[\s*(\d{1,99})")
_STATEMENT = re.compile(r"(?:if\s*\([^();]*\)\s*)?(\w+)([^;]*)")
_DELAY = re.compile(r"delay(_\d+)?")  # Qiskit exports each length as a gate of its own.
_MAX_INCLUDES = 100


def read_qasm2(text: str, folder: Path) -> QuantumCircuit:
    text = _with_includes(text, folder)
    limits.check_brackets(text)
    limits.check_gates(text.count(";"))
    # Aer's save instructions do nothing to a state.
    for name in set(re.findall(r"\bopaque\s+(save_\w+)", text)):
        text = re.sub(rf"\b(opaque\s+)?{name}\b[^;]*;", blanked, text)
    # PennyLane writes a global phase as a gate on any number of qubits, or on none.
    if not re.search(r"\bgate\s+gphase\b", text):
        text = re.sub(r"\b(opaque\s+|if\s*\([^();]*\)\s*)?gphase\s*\([^;]*;", blanked, text)
    offered, undefined = {}, _undefined(text)
    registers = {name for _, name, _ in _REGISTER.findall(text)}
    for name in undefined | registers:
        known = Known(1, 1, _delay) if _DELAY.fullmatch(name) else known_gates().get(name)
        if known is None or name in ("U", "CX"):
            continue
        text, given = re.sub(rf"\bopaque\s+{name}\b[^;]*;", blanked, text), name
        # The parser allows no capital at the start, and Qiskit exports registers named as gates.
        if name[0].isupper() or name in registers:
            given = f"gate_{name}"
            text = re.sub(rf"((?:[;{{}}]|\bgate\b)\s*){name}\b", rf"\g<1>{given}", text)
        if name in undefined:
            offered[given] = known
    custom = [qasm2.CustomInstruction(n, *known, builtin=True) for n, known in offered.items()]
    functions = qasm2.LEGACY_CUSTOM_CLASSICAL
    try:
        return qasm2.loads(
            text, include_path=[], custom_instructions=custom, custom_classical=functions
        )
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # A panic in Qiskit's Rust code is not an Exception.
        message = re.sub(r"<input>:(\d+),\d+", r"line \1", getattr(error, "message", str(error)))
        raise InvalidInputError(f"It cannot be read as OpenQASM 2: {message}") from error


def _delay(time: float) -> Delay:
    """The export has lost the unit. Device steps are the usual one."""
    return Delay(max(0, round(time)))


def _with_includes(text: str, folder: Path) -> str:
    """With each included file on the line of its ``include``, so that line numbers stay."""
    for _ in range(_MAX_INCLUDES):
        if not (match := _INCLUDE.search(text)):
            return text
        inner = ""
        if match[1] not in _LIBRARIES:
            path = str(folder / match[1])
            inner = without_comments(decode(read_bytes(path), path)).replace("\n", " ")
        size = len(text) + len(inner)
        limits.check_limit(size, limits.MAX_BYTES, "bytes with its includes", "Shorten it.")
        text = text[: match.start()] + inner + blanked(match) + text[match.end() :]
    raise InvalidInputError(
        f"It includes files over {_MAX_INCLUDES} times. Does one include itself?"
    )


def _undefined(text: str) -> set[str]:
    """The names that start a statement and have no definition. This also checks the limits."""
    registers = [(kind, name, int(size)) for kind, name, size in _REGISTER.findall(text)]
    limits.check_width(*(sum(size for kind, _, size in registers if kind == k) for k in "qc"))
    widths = {name: size for kind, name, size in registers if kind == "q"}
    whole = re.compile(rf"\b({'|'.join(widths) or '$^'})\b(?!\s*\[)")
    sizes: dict[str, int] = {}
    depths: dict[str, int] = {}
    used: set[str] = set()
    for name, body in _DEFINITION.findall(text):
        calls = [match[1] for match in _STATEMENT.finditer(body)]
        used.update(calls)
        sizes[name] = min(10**15, max(1, sum(sizes.get(call, 1) for call in calls)))
        depths[name] = 1 + max((depths.get(call, 0) for call in calls), default=0)
    total = 0
    statements = Counter(match.groups() for match in _STATEMENT.finditer(_DEFINITION.sub("", text)))
    for (name, rest), repeats in statements.items():
        used.add(name)
        limits.check_nesting(depths.get(name, 0))
        broadcast = whole.search(rest) if name != "barrier" else None
        total += repeats * sizes.get(name, 1) * (widths[broadcast[1]] if broadcast else 1)
        limits.check_gates(total)
    return used - sizes.keys()
