"""Which field of a table, or of a list of records, counts shots."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from ..._errors import InvalidInputError

KEY_NAMES = frozenset(
    ["bitstring", "bitstrings", "bits", "outcome", "outcomes", "state", "key", "memory", "sample"]
)
COUNT_NAMES = frozenset(["count", "counts", "shots", "frequency", "occurrences", "n"])
_PAIRED_NAMES = frozenset(["value", "values"])  # A count, beside outcomes that each occur once.
NO_COUNTS = "none"
_LEAST_INDEX = 5  # Fewer rows could have the counts 1, 2, 3 by chance.


def plain_name(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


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


def is_index(column: Sequence[Any], least: int = _LEAST_INDEX) -> bool:
    """Whether it numbers the rows, from 0 or from 1."""
    if len(column) < least or str(column[0]) not in ("0", "1"):
        return False
    return all(str(cell) == str(number) for number, cell in enumerate(column, int(column[0])))


def _numbers(column: Sequence[Any]) -> list[float] | None:
    try:
        return [
            float(re.sub(r"[,' _]", "", cell) if isinstance(cell, str) else cell) for cell in column
        ]
    except (TypeError, ValueError):
        return None


def count_field(
    fields: Mapping[str, Sequence[Any]],
    named: Collection[str],
    outcomes: Sequence[Any],
    chosen: str | None,
) -> tuple[str | None, tuple[str, ...]]:
    """The field that counts shots, if any, and words on it and on the fields that are left.

    ``fields`` are those beside the outcomes, and ``named`` those that the file itself names. A
    field counts shots if the user or its name says so, or in a bare table of outcomes and numbers.
    """
    if chosen not in (None, NO_COUNTS, *fields):
        raise InvalidInputError(f"count_column must be {NO_COUNTS!r} or one of {list(fields)}.")
    if chosen is None:
        found = _evident(fields, named, outcomes)
    else:
        found = chosen if chosen in fields else None
    notes = ["one shot a row" if found is None else f"counts from column {found!r}"]
    if left := [name for name in fields if name != found]:
        notes.append(f"ignored: column {', '.join(map(repr, left))}")
    return found, tuple(notes)


def _evident(
    fields: Mapping[str, Sequence[Any]], named: Collection[str], outcomes: Sequence[Any]
) -> str | None:
    titled = [name for name in fields if plain_name(name) in COUNT_NAMES]
    titled = [n for n in titled if plain_name(n).startswith("count") or not is_index(fields[n])]
    if len(titled) > 1 and "shots" in map(plain_name, titled):  # That is then the total.
        titled = [
            name for name in titled if plain_name(name) != "shots" or len(set(fields[name])) > 1
        ]
    if len(titled) == 1:
        return titled[0]
    unclear = titled or [
        name
        for name, column in fields.items()
        if not is_index(column)
        and (name not in named or any(_numbers([cell]) for cell in column[:100]))
    ]
    if not unclear:
        return None
    if len(unclear) == 1 and (unclear[0] not in named or plain_name(unclear[0]) in _PAIRED_NAMES):
        values = _numbers(fields[unclear[0]]) or []
        # Numbers that only rise, or never repeat, beside outcomes that do, count something else.
        ordered = (
            len(values) >= _LEAST_INDEX
            and set(values) != {1}
            and (values == sorted(values) or len(set(values)) == len(values))
        )
        if len(set(outcomes)) == len(outcomes) or not (ordered or unclear[0] in named):
            return unclear[0]
    raise InvalidInputError(
        f"It is unclear whether column {' or '.join(map(repr, unclear[:6]))} holds the counts. "
        f"Pass count_column={unclear[0]} if it does, or count_column={NO_COUNTS} if each row is "
        "one shot."
    )
