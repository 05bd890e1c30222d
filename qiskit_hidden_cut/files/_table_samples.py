"""Counts in CSV, and memory as one bitstring a line."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

from .._errors import InvalidInputError

KEY_NAMES = frozenset(
    ["bitstring", "bitstrings", "bits", "outcome", "outcomes", "state", "key", "memory", "sample"]
)
COUNT_NAMES = frozenset(["count", "counts", "shots", "frequency", "occurrences", "n"])
_KEY = re.compile(r"(0[bB])?[01][01 ]*|0[xX][0-9a-fA-F]+")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?")
_GROUPED = re.compile(r"[1-9]\d{0,2}([,.' _])\d{3}(\1\d{3})*")
_MANGLED = re.compile(r"1([.,]\d+)?[eE]\+?\d+|[01]+[.,]0+|[01]{1,3}([,.][01]{3})+")
_SPREADSHEET_DIGITS = 15

Row = tuple[int, list[str]]


def tally(pairs: Iterable[Sequence[Any]]) -> dict[str, Any]:
    """Counts in which a repeated outcome adds up."""
    counts: dict[str, Any] = {}
    for key, count in pairs:
        if isinstance(count, str) and count.strip().isdecimal():
            count = int(count)
        if key in counts and min(count, counts[key]) < 0:
            raise InvalidInputError(f"A count of {key!r} is negative. Pass the raw counts.")
        counts[key] = counts[key] + count if key in counts else count
    return counts


def read_table(text: str, num_qubits: int | None) -> dict[str, Any]:
    rows, delimiter = _rows(text)
    start = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if start is None:
        raise InvalidInputError(
            "There are no bitstrings: the input is empty or is not counts. Give one outcome a "
            "line, with or without its count."
        )
    preamble = [cells for _, cells in rows[:start]]
    rows = [row for row in rows[start:] if row[1] not in preamble]
    total = (
        rows.pop() if re.match(r"(?i)(grand )?total|sum", next(filter(None, rows[-1][1]))) else None
    )
    width = max(len(cells) for _, cells in rows)
    columns = [[cells[k] if k < len(cells) else "" for _, cells in rows] for k in range(width)]
    key_at, count_at = _choose_columns(columns, preamble[-1] if preamble else [])
    lines = [line for line, _ in rows]
    keys = _checked_keys(columns[key_at], lines, num_qubits)
    counts = [1] * len(keys) if count_at is None else _numbers(columns[count_at], lines, delimiter)
    if total and count_at is not None and count_at < len(total[1]):
        stated = re.sub(r"[.,]0$|\D", "", total[1][count_at])
        if stated and stated != str(sum(counts)):
            raise InvalidInputError(
                f"line {total[0]} gives a total of {stated}, but the counts sum to {sum(counts)}."
            )
    return tally(zip(keys, counts))


def _rows(text: str) -> tuple[list[Row], str]:
    lines = [(number, line.strip(" ")) for number, line in enumerate(text.split("\n"), 1)]
    lines = [(k, line) for k, line in lines if line.strip()]
    tail = [re.sub(r'"[^"]*"', "", line) for _, line in lines[len(lines) // 2 :][-200:]]
    delimiter = next((d for d in "\t;|,:" if 2 * sum(d in line for line in tail) > len(tail)), "")
    rows = []
    for number, line in lines:
        try:
            cells = (
                next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
                if delimiter
                else [line]
            )
        except csv.Error as error:
            raise InvalidInputError(f"line {number} cannot be read as CSV: {error}.") from error
        cells = [cell.strip().removeprefix("=").strip("\"' ") for cell in cells]
        if any(cells):
            rows.append((number, cells))
    if not delimiter and _ends_in_counts([cells[0] for _, cells in rows if cells[0][0] in "01"]):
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


def _is_data(cells: list[str]) -> bool:
    """A damaged first row must count as data, or it would be skipped as a title."""
    filled = [cell for cell in cells if cell]
    if filled == ["0"] and len(cells) > 1:  # The header that pandas gives a series.
        return False
    if re.match(r"[^\W\d]{2}", filled[0]):
        return False
    return any(
        _KEY.fullmatch(cell)
        or _MANGLED.fullmatch(cell)
        or (len(cell) > 3 and sum(c not in "01 " for c in cell) == 1)
        for cell in filled
    )


def _choose_columns(columns: list[list[str]], header: list[str]) -> tuple[int, int | None]:
    """Which column has the outcomes, and which the counts, if any."""
    names = {k: re.sub(r"[\W_]", "", name.lower()) for k, name in enumerate(header)}
    used = [k for k, column in enumerate(columns) if any(column)]
    count_at = next((k for k in used if names.get(k) in COUNT_NAMES), None)
    if count_at is None and len(names) > 1 and COUNT_NAMES.intersection(names.values()):
        raise InvalidInputError("The column of counts is empty. Fill it in, or remove its header.")
    key_at = next((k for k in used if names.get(k) in KEY_NAMES), None)
    if key_at is None:

        def likeness(k: int) -> float:
            cells = [
                cell for cell in columns[k] if _KEY.fullmatch(cell) or _MANGLED.fullmatch(cell)
            ]
            return len(cells) + 0.5 * any(len(cell) > 1 for cell in cells)

        key_at = max((k for k in used if k != count_at), key=likeness, default=used[0])
    others = [k for k in used if k != key_at]
    if count_at not in others:
        others = [k for k in others if not (k < key_at and _is_index(columns[k]))]
        if len(others) > 1:
            raise InvalidInputError(
                f"There are {len(used)} columns, and it is unclear which holds the counts. Name "
                "two of them 'bitstring' and 'count' in a header."
            )
        count_at = others[0] if others else None
    return key_at, count_at


def _is_index(column: list[str]) -> bool:
    return len(column) > 2 and any(
        column == [str(start + k) for k in range(len(column))] for start in (0, 1)
    )


def _checked_keys(keys: list[str], lines: list[int], num_qubits: int | None) -> list[str]:
    for line, key in zip(lines, keys):
        if _MANGLED.fullmatch(key):
            raise InvalidInputError(
                f"line {line} has {key!r}: a spreadsheet turned the bitstring into a number and "
                "dropped its leading zeros. Export the column as text."
            )
        if not _KEY.fullmatch(key):
            raise InvalidInputError(
                f"line {line} has {key!r}, which is not a binary or hex outcome."
            )
    plain = [key for key in keys if key.isdecimal()]
    widths = Counter(map(len, plain))
    if len(widths) < 2:
        return keys
    if any(key[0] == "0" and len(key) > 1 for key in plain):
        usual = widths.most_common(1)[0][0]
        line, key = next(
            (n, key) for n, key in zip(lines, keys) if key.isdecimal() and len(key) != usual
        )
        raise InvalidInputError(
            f"The outcomes have mixed widths: line {line} has {key!r}, and most have {usual} bits."
        )
    if num_qubits and 2 * num_qubits <= _SPREADSHEET_DIGITS:
        return [key.zfill(2 * num_qubits) for key in keys]
    raise InvalidInputError(
        f"The outcomes have mixed widths, {min(widths)} to {max(widths)} bits: leading zeros seem "
        "to have been dropped, as a spreadsheet does. Export the column as text, or give "
        "num_qubits if it is at most 7. A spreadsheet also rounds anything longer."
    )


def _numbers(cells: list[str], lines: list[int], delimiter: str) -> list[Any]:
    some_plain = any(cell.isdecimal() for cell in cells)
    numbers: list[Any] = []
    for line, cell in zip(lines, cells):
        if grouped := _GROUPED.fullmatch(cell):
            if grouped[1] in ".," and grouped[1] != delimiter and not (some_plain or grouped[2]):
                raise InvalidInputError(
                    f"line {line} has the count {cell!r}, which could be thousands or a fraction. "
                    "Write counts without separators."
                )
            cell = cell.replace(grouped[1], "")
        if not _NUMBER.fullmatch(cell := cell.replace(",", ".").replace("\u2212", "-")):
            raise InvalidInputError(
                f"line {line} has the count {cell!r}. It must be a whole number."
            )
        value = Decimal(cell)
        if value < 0 or value != int(value):
            fault = "negative" if value < 0 else "not a whole number"
            raise InvalidInputError(
                f"line {line} has the count {cell}, which is {fault}. Give the raw counts, not "
                "probabilities or quasi-probabilities."
            )
        numbers.append(int(value))
    return numbers
