"""The one reader of tables, and the columns of CSV or of text with one shot a line."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from ...support._errors import InvalidInputError
from .._limits import check_samples
from ._columns import KNOWN_NAMES, MANGLED, OUTCOME, Columns, named_as
from ._order import states_an_order
from ._recording import LAST, Recording, tally

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?")
_GROUPED = re.compile(r"[1-9]\d{0,2}([,.' _])\d{3}(\1\d{3})*")
_DECORATED = re.compile(r"""[\s"'=]""")
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", ":": "colons"}
_SPREADSHEET_DIGITS = 15

Row = tuple[int, list[str]]


def read_csv(text: str, width: int | None, count_column: str | None) -> Recording:
    rows, delimiter = _rows(text)
    start = next((i for i in range(len(rows)) if _is_data(rows[i][1], rows[i + 1 : i + 2])), None)
    if start is None:  # Each row may start with a word, if a header says what the columns are.
        headers = [i for i, row in enumerate(rows[:-1]) if named_as(KNOWN_NAMES, row[1])]
        start = next((i + 1 for i in headers if len(rows[i][1]) == len(rows[-1][1]) > 1), None)
    if start is None:
        raise InvalidInputError(
            "There are no bitstrings: the input is empty or is not counts. Give one outcome a "
            "line, with or without its count."
        )
    start -= _is_damaged_row([cells for _, cells in rows[max(0, start - 2) : start + 1]])
    header = rows[start - 1][1] if start else []
    titles = {tuple(cells) for _, cells in rows[:start]}
    rows = [row for row in rows[start:] if tuple(row[1]) not in titles]
    has_total = re.match(r"(?i)(grand )?total|sum", next(filter(None, rows[-1][1])))
    total = rows.pop() if has_total else None
    breadth = max(len(cells) for _, cells in rows)
    check_samples(len(rows), breadth)
    lines = [line for line, _ in rows]
    table = [[cells[k] if k < len(cells) else "" for _, cells in rows] for k in range(breadth)]
    del rows
    form = f"a table with {_DELIMITERS.get(delimiter, 'spaces')}" if breadth > 1 else "text"
    found = read_table(form, Columns(table, header, lines), width, count_column, delimiter, total)
    words = sorted(" ".join(filter(None, cells)) for cells in titles)
    hints = tuple((f"the title {own!r}", False) for own in words if states_an_order(own))
    return replace(found, hints=found.hints or hints)


def read_table(
    form: str,
    columns: Columns,
    width: int | None,
    count_column: str | None,
    delimiter: str = "",
    total: Row | None = None,
) -> Recording:
    outcomes = [_checked_keys(columns, name, width) for name in columns.outcomes]
    # The first column has the lowest clbits, so it is the last in a bitstring.
    keys = [" ".join(cells) for cells in zip(*outcomes[::-1])] if outcomes[1:] else outcomes[0]
    count_at, notes = columns.counting(keys, count_column)
    if count_at is None:
        recording = Recording.of_keys(form, keys, width)
    else:
        counts = _numbers(columns, count_at, delimiter)
        _check_total(total, columns.place[count_at], sum(counts))
        recording = Recording.of_keys(form, tally(zip(keys, counts)), width)
    if outcomes[1:]:
        sizes = [len(column[0].replace(" ", "")) for column in outcomes]
        order = LAST if max(sizes) > 1 else f"clbit 0 is column {columns.outcomes[0]!r}"
        recording = recording.split(list(zip(columns.outcomes, sizes)))
        recording = replace(recording, noun="column", order=order)
    elif columns.outcomes[0] in columns.named and len(columns.cells) > 1:
        notes.insert(0, f"outcomes from column {columns.outcomes[0]!r}")
    left = columns.cells.keys() - {count_at, *columns.outcomes}
    recording = recording.near({name: columns.cells[name][0] for name in sorted(left)})
    return replace(recording, notes=tuple(notes))


def _is_damaged_row(lines: list[list[str]]) -> bool:
    """Whether the line before the last, the first of the data, is data too and not a title."""
    if len(lines) < 2 or len(lines[-2]) != len(lines[-1]):
        return False
    numbers = [[cell for cell in cells if _NUMBER.fullmatch(cell)] for cells in lines]
    if "" in lines[-2] or len(numbers[-2]) != len(lines[-1]) - 1 or not numbers[-2]:
        return False
    under_header = len(lines) == 3 and len(lines[0]) == len(lines[1]) and not numbers[0]
    return under_header or len(numbers[-2]) > 2


def _check_total(total: Row | None, place: int, shots: int) -> None:
    if total and place < len(total[1]):
        stated = re.sub(r"[.,]0$|\D", "", total[1][place])
        if stated and stated != str(shots):
            raise InvalidInputError(
                f"line {total[0]} gives a total of {stated}, but the counts sum to {shots}."
            )


def _rows(text: str) -> tuple[list[Row], str]:
    lines = [(k, line.strip(" ")) for k, line in enumerate(text.split("\n"), 1) if line.strip()]
    tail = [re.sub(r'"[^"]*"', "", line) for _, line in lines[len(lines) // 2 :][-200:]]
    delimiter = next((d for d in _DELIMITERS if 2 * sum(d in t for t in tail) > len(tail)), "")
    rows = []
    for number, line in lines:
        cells = line.split(delimiter) if delimiter else [line]
        if delimiter and '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise InvalidInputError(f"line {number} cannot be read as CSV: {error}.") from error
        if _DECORATED.search(line):
            cells = [cell.strip().removeprefix("=").strip("\"' ") for cell in cells]
        if any(cells):
            rows.append((number, cells))
    is_spaced = not delimiter and " " in text
    if is_spaced and _ends_in_counts([cells[0] for _, cells in rows if cells[0][0] in "01"]):
        rows = [(number, cells[0].rsplit(None, 1)) for number, cells in rows]
    return rows, delimiter


def _ends_in_counts(lines: list[str]) -> bool:
    """Whether the word after the last space is a count, and not a register."""
    words = [line.split() for line in lines]
    if not words or 2 * sum(len(parts) > 1 for parts in words) <= len(words):
        return False
    last = {parts[-1] for parts in words}
    registers = len(set(map(len, last))) == 1 and not set("".join(last)) - {"0", "1"}
    padded = any(word[0] == "0" and len(word) > 1 for word in last)
    odd = last == {"1"} and len("".join(words[0])) % 2 == 1
    return not padded and (odd or not registers or lines[0][:2] in ("0x", "0X"))


def _is_data(cells: list[str], following: list[Row]) -> bool:
    """A damaged first row must count as data, or it would be skipped as a title."""
    filled = [cell for cell in cells if cell]
    if filled == ["0"] and len(cells) > 1:  # The header that pandas gives a series.
        return False
    if len(filled) > 1 and filled == [str(k) for k in range(len(filled))]:
        # The header that pandas gives a table, unless it is the bits 0 and 1 of one qubit.
        bits_follow = all(cell in "01" for _, row in following for cell in row)
        return len(cells) == 2 and bits_follow
    if re.match(r"[^\W\d]{2}", filled[0]):
        return False
    is_damaged = any(len(cell) > 3 and sum(c not in "01 " for c in cell) == 1 for cell in filled)
    return is_damaged or any(OUTCOME.fullmatch(cell) or MANGLED.fullmatch(cell) for cell in filled)


def _checked_keys(columns: Columns, name: str, width: int | None) -> Sequence[str]:
    keys, where = columns.cells[name], columns.where
    for k, key in enumerate(keys):
        if MANGLED.fullmatch(key):
            raise InvalidInputError(
                f"{where(k)} has {key!r}: a spreadsheet turned the bitstring into a number and "
                "dropped its leading zeros. Export the column as text."
            )
        if not OUTCOME.fullmatch(key):
            raise InvalidInputError(
                f"{where(k)} has {key!r}, which is not a binary or hex outcome."
            )
    plain = [key for key in keys if key.isdecimal()]
    widths = Counter(map(len, plain))
    if len(widths) < 2:
        return keys
    if any(key[0] == "0" and len(key) > 1 for key in plain):
        usual = widths.most_common(1)[0][0]
        k, key = next((k, c) for k, c in enumerate(keys) if c.isdecimal() and len(c) != usual)
        raise InvalidInputError(
            f"The outcomes have mixed widths: {where(k)} has {key!r}, and most have {usual} bits."
        )
    if width and width <= _SPREADSHEET_DIGITS:
        return [key.zfill(width) for key in keys]
    raise InvalidInputError(
        f"The outcomes have mixed widths, {min(widths)} to {max(widths)} bits: leading zeros seem "
        "to have been dropped, as a spreadsheet does. Export the column as text, or give "
        "num_qubits if it is at most 7. A spreadsheet also rounds anything longer."
    )


def _numbers(columns: Columns, name: str, delimiter: str) -> list[Any]:
    cells, where = columns.cells[name], columns.where
    some_plain = any(cell.isdecimal() for cell in cells)
    numbers: list[Any] = []
    for k, cell in enumerate(cells):
        if cell.isdecimal() and len(cell) < 20:
            numbers.append(int(cell))
            continue
        if grouped := _GROUPED.fullmatch(cell):
            if grouped[1] in ".," and grouped[1] != delimiter and not (some_plain or grouped[2]):
                raise InvalidInputError(
                    f"{where(k)} has the count {cell!r}, which could be thousands or a fraction. "
                    "Write counts without separators."
                )
            cell = cell.replace(grouped[1], "")
        if not _NUMBER.fullmatch(cell := cell.replace(",", ".").replace("\u2212", "-")):
            raise InvalidInputError(
                f"{where(k)} has the count {cell!r}. It must be a whole number."
            )
        value = Decimal(cell)
        if value < 0 or value != int(value):
            fault = "negative" if value < 0 else "not a whole number"
            raise InvalidInputError(
                f"{where(k)} has the count {cell}, which is {fault}. Give the raw counts, not "
                "probabilities or quasi-probabilities."
            )
        numbers.append(int(value))
    return numbers
