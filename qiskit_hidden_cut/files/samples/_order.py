"""Parts of a file that are not understood, and that could give the order of its bits."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

_STATED = re.compile(
    r"endian|\b[ml]sb\b|\breversed?\b|\binterleaved?\b|\bmeas(urement)? (keys|map)\b"
    r"|\b(bits?|bitstrings?|clbits?|qubits?|wires?|keys?|measurements?|registers?|readout) "
    r"(order(ing)?|map(ping)?)\b|^(order(ing)?|mapping)$"
)
_FIRST = re.compile(r"\b(q|c|qubit|clbit|bit) ?0\W* (is |comes )?(the )?(first|last|left|right)")
_DEPTH = 3


def states_an_order(name: str) -> bool:
    """For the name of a field, a column or a file, or for a comment."""
    words = re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).lower().strip()
    return bool(_STATED.search(words) or _FIRST.search(words))


def hints(fields: Mapping[str, Any], width: int, depth: int = _DEPTH) -> Iterator[tuple[str, bool]]:
    """Each field that could give the order, and whether its name says that it does.

    The others have a distinct entry for each clbit, and not just the numbers from 0 up.
    """
    for name, value in fields.items():
        if states_an_order(name) and value not in (None, False, "", [], {}):
            yield name, True
        elif (isinstance(value, str) and len(value) < 200 and states_an_order(value)) or (
            isinstance(value, dict | list) and len(value) == width and _is_a_permutation(value)
        ):
            yield name, False
        elif isinstance(value, dict) and depth:
            inner = hints(value, width, depth - 1)
            yield from ((f"{name}/{own}", is_stated) for own, is_stated in inner)


def _is_a_permutation(value: dict[str, Any] | list[Any]) -> bool:
    entries = list(value.values() if isinstance(value, dict) else value)
    if not all(type(entry) in (int, str) for entry in entries):
        return False
    numbers = [re.findall(r"\d+", str(entry))[-1:] for entry in entries]
    return len(set(entries)) == len(entries) and numbers != [[str(k)] for k in range(len(entries))]
