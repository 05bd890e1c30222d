"""Which columns of a table hold the outcomes, and which one counts shots."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Container, Iterable, Sequence

from ...support._errors import InvalidInputError
from ._recording import ENTRIES, NO_COUNTS, is_index, listed

OUTCOME = re.compile(rf"(0[bB])?[01][01 ]*|0[xX][0-9a-fA-F]+|{ENTRIES.pattern}")
MANGLED = re.compile(r"1([.,]\d+)?[eE]\+?\d+|[01]+[.,]0+|[01]{1,3}([,.][01]{3})+")
KEY_NAMES = frozenset(
    ["bitstring", "bitstrings", "bits", "outcome", "outcomes", "state", "key", "memory", "sample"]
)
COUNT_NAMES = frozenset(["count", "counts", "shots", "frequency", "occurrences", "n"])
KNOWN_NAMES = KEY_NAMES | COUNT_NAMES
_PAIRED_NAMES = frozenset(["value", "values"])  # A count, beside outcomes that each occur once.
_JUDGED_ROWS = 1000
_LEAST_TREND = 5  # Fewer counts could rise, or all differ, by chance.


def plain_name(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def named_as(kind: Container[str], names: Iterable[str]) -> list[str]:
    return [name for name in names if plain_name(name) in kind]


def in_order(names: list[str]) -> list[str]:
    """From the lowest clbits up: by their numbers, as copies A and B, or else as they stand."""
    numbered = [re.fullmatch(r"(\D*)(\d+)\]?", name) for name in names]
    if all(numbered) and len({match[1] for match in numbered if match}) == 1:
        return sorted(names, key=lambda name: int(re.findall(r"\d+", name)[0]))
    if sorted(name[-1:].lower() for name in names) == ["a", "b"]:
        return sorted(names, key=lambda name: name[-1].lower())
    return names


class Columns:
    """The columns that are not empty, by their names, or else by their places, counted from 1.

    Attributes:
        named: The names that come from the header, and the place of pandas' index.
        outcomes: One column of bitstrings, or several from the lowest clbits to the highest.
    """

    def __init__(self, table: list[list[str]], header: list[str], lines: Sequence[int] = ()):
        self.where = lambda k: f"line {lines[k]}" if lines else f"row {k + 1}"
        filled = [k for k, column in enumerate(table) if any(column)]
        has_index = len(filled) > 1 and filled[0] == 0 and header[:1] == [""]
        header = header if _is_header(header, len(filled)) else []
        if has_index and set(table[0]) == set(map(str, range(len(table[0])))):
            del filled[0]  # Row numbers, in any order.
        self.place: dict[str, int] = {}
        for k in filled:
            title = header[k] if k < len(header) and header.count(header[k]) == 1 else ""
            self.place[title or str(k + 1)] = k
        self.named = {n for n, k in self.place.items() if n in header or (has_index and k == 0)}
        self.cells = {name: table[k] for name, k in self.place.items()}
        if named_as(COUNT_NAMES, header) and header[1:] and not named_as(COUNT_NAMES, self.named):
            raise InvalidInputError(
                "The column of counts is empty. Fill it in, or remove its header."
            )
        self.outcomes = self._outcomes()

    def _outcomes(self) -> list[str]:
        free = [name for name in self.cells if plain_name(name) not in COUNT_NAMES]
        titled = named_as(KEY_NAMES, free)
        main = max(titled or free or self.cells, key=self._likeness)
        if titled:  # It has the whole outcome, unless it goes on in a column such as "bits2".
            free = [name for name in free if plain_name(main) == plain_name(name).rstrip("012")]
        if width := self._width(main):
            return in_order([n for n in free if n == main or self._joins(n, width)] or [main])
        like = [name for name in free if OUTCOME.fullmatch(self.cells[name][0])]
        if len(like := [name for name in like if self.cells[name][0].strip("01")]) > 1:
            raise InvalidInputError(
                f"The columns {listed(like)} all hold outcomes, and only plain bitstrings can be "
                "joined. Put the whole outcome in one column, and name it 'outcome'."
            )
        return [main]

    def _likeness(self, name: str) -> float:
        column = self.cells[name][:_JUDGED_ROWS]
        cells = [cell for cell in column if OUTCOME.fullmatch(cell) or MANGLED.fullmatch(cell)]
        wide = [cell for cell in cells if len(cell) > 1]
        return len(cells) + 0.5 * bool(wide) + 0.25 * any(cell[0] in "0([" for cell in wide)

    def _width(self, name: str) -> int | None:
        """The number of bits that most of its cells have, if they are bits."""
        column = self.cells[name][:_JUDGED_ROWS]
        widths = Counter(len(cell) for cell in column if cell and not cell.strip("01"))
        width, cells = widths.most_common(1)[0] if widths else (None, 0)
        return width if cells > 0.9 * len(column) else None

    def _joins(self, name: str, width: int) -> bool:
        """Whether a column holds bits too. No count has a leading zero."""
        own = self._width(name)
        padded = any(cell[:1] == "0" for cell in self.cells[name][:_JUDGED_ROWS])
        if own == width and (width == 1 or width > 3 or named_as(COUNT_NAMES, self.named)):
            return True
        return own is not None and own > 1 and padded

    def counting(self, keys: Sequence[str], chosen: str | None) -> tuple[str | None, list[str]]:
        """The column that counts shots, if any, and words on it and on the columns that are left.

        It does if the user or its name says so, or in a bare table of outcomes and numbers.
        """
        others = [name for name in self.cells if name not in self.outcomes]
        if chosen not in (None, NO_COUNTS, *others):
            raise InvalidInputError(f"count_column must be {NO_COUNTS!r} or one of {others}.")
        if chosen is None:
            chosen = self._evident(others, repeats=len(set(keys)) < len(keys))
        found = chosen if chosen in others else None
        notes = ["one shot a row" if found is None else f"counts from column {found!r}"]
        if left := [name for name in others if name != found]:
            notes.append(f"ignored: column {listed(left)}")
        return found, notes

    def _evident(self, others: list[str], repeats: bool) -> str | None:
        cells, named = self.cells, self.named
        others = [n for n in others if plain_name(n).startswith("count") or not is_index(cells[n])]
        if repeats and "1" in named and len(set(cells["1"])) == len(cells["1"]):
            others = [name for name in others if name != "1"]  # pandas' labels of single shots.
        titled = named_as(COUNT_NAMES, others)
        if len(titled) > 1:  # A column "shots" that never changes is then the total.
            titled = [n for n in titled if plain_name(n) != "shots" or len(set(cells[n])) > 1]
        if len(titled) == 1:
            return titled[0]
        unclear = titled or [n for n in others if n not in named or _may_count(cells[n], repeats)]
        if not unclear:
            return None
        if len(unclear) == 1 and (unclear[0] not in named or named_as(_PAIRED_NAMES, unclear)):
            values = _numbers(cells[unclear[0]])
            # Numbers that only rise, or never repeat, beside outcomes that do, are no counts.
            trends = values == sorted(values) or len(set(values)) == len(values)
            ordered = trends and len(values) >= _LEAST_TREND and set(values) != {1}
            if not (repeats and (ordered or unclear[0] in named)):
                return unclear[0]
        raise InvalidInputError(
            f"It is unclear whether column {' or '.join(map(repr, unclear[:6]))} holds the counts. "
            f"Pass count_column={unclear[0]} if it does, or count_column={NO_COUNTS} if each row "
            "is one shot."
        )


def _may_count(column: Sequence[str], repeats: bool) -> bool:
    """Whether it has numbers. Beside single shots, a long and steady rise is a clock's."""
    values = _numbers(column) if repeats else []
    is_clock = len(values) >= 100 and values == sorted(set(values))
    return not is_clock and any(_numbers([cell]) for cell in column[:100])


def _numbers(column: Sequence[str]) -> list[float]:
    try:
        return [float(re.sub(r"[,' _]", "", cell)) for cell in column]
    except ValueError:
        return []


def _is_header(cells: Sequence[str], columns: int) -> bool:
    """A line with too few cells is a title. Only an index column goes without a name."""
    titles = [cell for cell in cells if cell]
    if all(map(str.isdecimal, titles)):
        return False
    return bool(named_as(KNOWN_NAMES, titles)) or len(titles) >= max(min(2, columns), columns - 1)
