"""How large a file may be. Each limit is checked before the memory for it is taken."""

from __future__ import annotations

import numpy as np

from ..circuits._flatten import MAX_NESTING
from ..support._errors import InvalidInputError
from ..support._memory import free_memory

MAX_BYTES = 1 << 29
MAX_QUBITS = 2048
MAX_CLBITS = 16 * MAX_QUBITS
MAX_GATES = 2_000_000  # With every gate definition and loop written out.
MAX_SAMPLE_BITS = 1 << 29  # Rows times clbits.
_PER_BYTE, _PER_ITEM = 7, 350  # Bytes of memory, as measured on 2 million shots, with a margin.
_BRACKETS = np.array([(chr(code) in "([{") - (chr(code) in ")]}") for code in range(128)], np.int8)


def check_limit(value: int, limit: int, what: str, remedy: str) -> None:
    if value > limit:
        amount = f"{value:,}" if value < 10**15 else "over 10^15"
        raise InvalidInputError(f"It has {amount} {what}, and the limit is {limit:,}. {remedy}")


def check_memory(size: int, items: int = 0) -> None:
    """Whether so many bytes, holding so many lines or values, can be read in the memory left."""
    needed, free = _PER_BYTE * size + _PER_ITEM * items, free_memory()
    if needed > free:
        raise InvalidInputError(
            f"Reading it takes about {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB are "
            "free. Split the file, or save counts in place of single shots."
        )


def check_width(qubits: int, clbits: int) -> None:
    check_limit(qubits, MAX_QUBITS, "qubits", "Declare only the qubits in use.")
    check_limit(clbits, MAX_CLBITS, "clbits", "Declare only the clbits in use.")


def check_gates(gates: int, limit: int = MAX_GATES) -> None:
    check_limit(gates, limit, "gates or more, once written out", "Learn it in shorter pieces.")


def check_nesting(depth: int) -> None:
    check_limit(depth, MAX_NESTING, "levels of nesting", "Write it out with fewer.")


def check_brackets(text: str) -> None:
    """Parsers recurse on brackets, and some crash where Python would raise."""
    depth, step = 0, 1 << 22
    for start in range(0, len(text), step):
        codes = np.frombuffer(text[start : start + step].encode("ascii", "ignore"), np.uint8)
        levels = depth + np.cumsum(_BRACKETS[codes], dtype=np.int32)
        check_nesting(int(levels.max(initial=0)))
        depth = int(levels[-1]) if len(levels) else depth


def check_samples(rows: int, clbits: int) -> None:
    check_limit(clbits, MAX_CLBITS, "bits in an outcome", "Keep only the Bell measurement's.")
    check_limit(rows * clbits, MAX_SAMPLE_BITS, "bits of samples", "Split the file.")
