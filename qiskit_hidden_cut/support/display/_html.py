"""Tables for a notebook. Every cell is escaped, so a user's text stays text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from itertools import islice

_MOST_ROWS = 30
_STYLE = ' style="text-align: left; padding: 0.1em 1.5em 0.1em 0"'


def html_table(caption: str, rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    """A long table is cut, and says so. One with a header and no rows is left out."""

    def line(tag: str, cells: Sequence[object]) -> str:
        texts = (f"<{tag}{_STYLE}>{escape(str(cell))}</{tag}>" for cell in cells)
        return f"<tr>{''.join(texts)}</tr>"

    rest = iter(rows)
    lines = [line("td", row) for row in islice(rest, _MOST_ROWS)]
    if more := sum(1 for _ in rest):
        lines.append(line("td", [f"... and {more:,} more"]))
    head = f"<thead>{line('th', header)}</thead>" if header else ""
    title = f"<caption{_STYLE}><b>{escape(caption)}</b></caption>"
    return f"<table>{title}{head}<tbody>{''.join(lines)}</tbody></table>" if lines else ""


def known(rows: dict[str, object], form: str = "{}") -> list[tuple[str, str]]:
    """Named values, without those that were never measured."""
    return [(name, form.format(value)) for name, value in rows.items() if value is not None]
