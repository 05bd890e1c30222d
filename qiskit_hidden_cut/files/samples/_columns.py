"""Which columns of a table hold the outcomes."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from ..._errors import InvalidInputError
from ._records import COUNT_NAMES, KEY_NAMES, plain_name

OUTCOME = re.compile(r"(0[bB])?[01][01 ]*|0[xX][0-9a-fA-F]+")
MANGLED = re.compile(r"1([.,]\d+)?[eE]\+?\d+|[01]+[.,]0+|[01]{1,3}([,.][01]{3})+")
_JUDGED_ROWS = 1000


class Columns:
    """The columns that are not empty, by their names, or else by their places, counted from 1.

    Attributes:
        named: The names that come from the header.
        outcomes: One column of bitstrings, or several from the lowest clbits to the highest.
    """

    def __init__(self, table: Sequence[Sequence[str]], header: Sequence[str]) -> None:
        filled = [k for k, column in enumerate(table) if any(column)]
        header = header if _is_header(header, len(filled)) else ()
        self.place: dict[str, int] = {}
        for k in filled:
            title = header[k] if k < len(header) and header.count(header[k]) == 1 else ""
            self.place[title or str(k + 1)] = k
        self.named = {name for name in self.place if name in header}
        self.cells = {name: table[k] for name, k in self.place.items()}
        empty = COUNT_NAMES.intersection(plain_name(t) for t in header if t not in self.cells)
        if empty and len(header) > 1 and not COUNT_NAMES.intersection(map(plain_name, self.named)):
            raise InvalidInputError(
                "The column of counts is empty. Fill it in, or remove its header."
            )
        self.outcomes = self._outcomes()

    def others(self) -> dict[str, Sequence[str]]:
        return {name: cells for name, cells in self.cells.items() if name not in self.outcomes}

    def _outcomes(self) -> list[str]:
        free = [name for name in self.cells if plain_name(name) not in COUNT_NAMES] or list(
            self.cells
        )
        main = next((name for name in free if plain_name(name) in KEY_NAMES), None)
        main = main or max(free, key=self._likeness)
        width = self._width(main)
        names = [name for name in free if name == main or (width and self._joins(name, width))]
        numbered = [re.fullmatch(r"(\D*)(\d+)\]?", name) for name in names]
        if all(numbered) and len({match[1] for match in numbered if match}) == 1:
            names.sort(key=lambda name: int(re.findall(r"\d+", name)[0]))
        elif sorted(name[-1].lower() for name in names) == ["a", "b"]:  # The two copies.
            names.sort(key=lambda name: name[-1].lower())
        return names

    def _likeness(self, name: str) -> float:
        column = self.cells[name][:_JUDGED_ROWS]
        cells = [cell for cell in column if OUTCOME.fullmatch(cell) or MANGLED.fullmatch(cell)]
        return (
            len(cells)
            + 0.5 * any(len(cell) > 1 for cell in cells)
            + 0.25 * any(cell[0] == "0" and len(cell) > 1 for cell in cells)
        )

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
        return own == width == 1 or (own is not None and own > 1 and (padded or own == width > 3))


def _is_header(cells: Sequence[str], columns: int) -> bool:
    """A line with too few cells is a title. Only an index column goes without a name."""
    titles = [cell for cell in cells if cell]
    if all(map(str.isdecimal, titles)):
        return False
    known = any(plain_name(title) in KEY_NAMES | COUNT_NAMES for title in titles)
    return known or len(titles) >= max(min(2, columns), columns - 1)
