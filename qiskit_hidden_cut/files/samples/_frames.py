"""Tables in JSON, in each orientation that pandas writes, turned into the columns of a CSV file."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import islice
from typing import Any

from ...support._errors import InvalidInputError
from ._columns import COUNT_NAMES, KEY_NAMES, KNOWN_NAMES, OUTCOME, Columns, named_as

Frame = dict[str, Any]  # Each column by its name, as a list or as a dict by the rows' labels.
_JUDGED = 50  # So many cells say what a column holds.


def columns_of(frame: Frame) -> Columns:
    """The rows' labels come first and have no name, as in pandas' CSV."""
    frame = {_cell(name): column for name, column in frame.items()}
    if "".join(frame).isdecimal():
        frame = dict(sorted(frame.items(), key=lambda item: int(item[0] or -1)))
    first = next(iter(frame.values()))
    if any(_rows(column) != _rows(first) for column in frame.values()):
        raise InvalidInputError("Its columns do not have the same rows. Save the table again.")
    if isinstance(first, dict):
        frame = {"": first} | {name: map(column.get, first) for name, column in frame.items()}
    return Columns([list(map(_cell, column)) for column in frame.values()], list(frame))


def _cell(value: Any) -> str:
    if isinstance(value, bool | float):  # With three decimals it would look like thousands.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", str(float(value))).removesuffix(".0")
    text = "" if value is None else str(value).strip()
    was_integer = re.fullmatch("0X0[0-9a-f]+", text)  # As a key of printed Python is marked.
    return str(int(text, 16)) if was_integer else text


def frame_of(node: Any) -> Frame | None:
    """The table that a list or a dict is, or has at its top, if that may hold outcomes."""
    if not (node and isinstance(node, dict)):
        return _of_rows(node) if node and isinstance(node, list) else None
    if isinstance(rows := node.get("data"), list):  # The orientation "split".
        index = {"": node["index"]} if isinstance(node.get("index"), list) else {}
        if isinstance(node.get("columns"), list):
            columns = zip(*rows, strict=True)
            return index | dict(zip(map(str, node["columns"]), columns, strict=True))
        if index and _is_column(rows):
            return index | {str(node.get("name") or "values"): rows}
    if _is_column(node) and _are_outcomes(node.values(), str) and not _are_outcomes(node):
        return {"values": node}
    rows = list(node.values())
    is_unclear = all(map(_are_bits, rows)) and all(_cell(key).isdecimal() for key in node)
    if all(isinstance(r, dict) and _is_column(r) and _rows(r) == _rows(rows[0]) for r in rows):
        turned = {name: {label: row[name] for label, row in node.items()} for name in rows[0]}
        if _are_outcomes(node) and named_as(COUNT_NAMES, turned):
            return turned
        node, turned = sorted([node, turned], key=_as_columns, reverse=True)
        is_unclear = _as_columns(node) == _as_columns(turned)
    if (frame := _of_columns(node)) and is_unclear:
        raise InvalidInputError(
            "It is unclear which of its keys are rows and which are columns. Name the column of "
            "outcomes 'outcome', or save the table with orient='split'."
        )
    return frame


def _as_columns(node: Frame) -> tuple[bool, ...]:
    """The signs that the keys are those of columns and not of rows, the strongest first."""
    return (
        bool(named_as(KNOWN_NAMES, node)),
        not all(key.isdecimal() or OUTCOME.fullmatch(key) for key in node),
        all(len({type(cell) for cell in _head(column)}) == 1 for column in node.values()),
    )


def _of_rows(rows: list[Any]) -> Frame | None:
    if all(isinstance(row, dict) for row in rows) and not _are_outcomes(rows[0]):
        names = dict.fromkeys(name for row in rows for name in row)
        frame = {name: [row.get(name) for row in rows] for name in names}
    elif all(isinstance(row, list) and len(row) == len(rows[0]) for row in rows):
        is_memory = len(rows[0]) != 2 and all(_are_outcomes([c], str) for c in _head(rows[0]))
        if is_memory or all(map(_are_bits, _head(rows))):
            return None
        frame = {str(k): list(column) for k, column in enumerate(zip(*rows))}
    else:
        return None
    return frame if _of_columns(frame, are_rows=True) else None


def _of_columns(node: Frame, are_rows: bool = False) -> Frame | None:
    """The values that run parallel to the outcomes, unless there are other shots beside them."""
    heads = {name: _head(column) for name, column in node.items() if _is_column(column)}
    keys = [name for name in heads if _are_outcomes(heads[name])] or named_as(KEY_NAMES, heads)
    bits = [name for name in heads if _are_bits(heads[name]) and not _are_outcomes(node[name])]
    counts = [n for n in named_as(COUNT_NAMES, heads) if isinstance(heads[n][0], int | float)]
    counts = [n for n in counts if n.lower().startswith("count") or _are_outcomes(node[n])]
    if not (leads := keys or bits[1:] or counts):
        return None
    lead, is_titled = node[leads[0]], bool(named_as(KEY_NAMES, keys))
    kin = [name for name in heads if type(node[name]) is type(lead)]
    frame = {n: node[n] for n in kin if _rows(node[n]) == _rows(lead) or n in counts}
    if any(holds_shots(node[name]) for name in node.keys() - frame):
        return frame if are_rows and is_titled else None
    if are_rows:
        return frame if keys or bits[1:] else None
    if isinstance(lead, dict):  # Qiskit's counts are no column, whatever stands beside them.
        is_qiskits = not keys and "counts" in frame and _are_outcomes(lead)
        has_text = is_titled or isinstance(heads[leads[0]][0], str)
        return frame if (has_text or len(frame) > 1) and not is_qiskits else None
    # Lists of bitstrings and nothing else are registers, or the shots of several circuits.
    are_sets = all(isinstance(c[0], str) and OUTCOME.fullmatch(c[0]) for c in frame.values())
    return frame if counts or (len(frame) > 1 and (is_titled or not are_sets)) else None


def holds_shots(node: Any) -> bool:
    """Whether a part of some wrapper is a table of outcomes, or has one in it."""
    if not isinstance(node, dict | list):
        return False
    if _are_outcomes(node, str) or (len(node) > 20 and all(map(_are_bits, _head(node)))):
        return True
    return "__type__" in node or any(map(holds_shots, _head(node, len(node))))


def _are_outcomes(values: Iterable[Any], kind: Any = str | list) -> bool:
    """Whether most are outcomes of two bits or more. Of a dict, that is its keys."""
    cells = [str(v) if isinstance(v, kind) else "" for v in islice(values, _JUDGED)]
    return 2 * sum(len(cell) > 1 and bool(OUTCOME.fullmatch(cell)) for cell in cells) > len(cells)


def _are_bits(row: Any) -> bool:
    return isinstance(row, list) and bool(row) and all(cell in (0, 1, -1, "0", "1") for cell in row)


def _is_column(value: Any) -> bool:
    cells = _head(value) if isinstance(value, dict | list) else []
    return bool(cells) and all(_are_bits(c) or not isinstance(c, dict | list) for c in cells)


def _head(column: Any, length: int = _JUDGED) -> list[Any]:
    return list(islice(column.values() if isinstance(column, dict) else column, length))


def _rows(column: Any) -> Any:
    return column.keys() if isinstance(column, dict) else len(column)
