"""Progress bars for long work."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

_enabled: bool | None = None


def set_progress(enabled: bool | None) -> None:
    """Turn progress bars on or off.

    The default, ``None``, shows them on a terminal and in a notebook. A bar goes to standard
    error, and appears only once a step has taken a second.

    Args:
        enabled: True, False, or None for the default.
    """
    global _enabled
    _enabled = enabled


def _is_shown() -> bool:
    if _enabled is None:
        return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    return _enabled


def progress(label: str, steps: Iterable[Any] | None = None, total: float | None = None) -> Any:
    """A bar to iterate over, or to ``update`` inside a ``with`` block."""
    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    return tqdm(
        steps, label, total, leave=False, disable=not _is_shown(), delay=1, bar_format=layout
    )


@contextmanager
def status_line(label: str, state: str, at_once: bool) -> Iterator[Callable[[str], None]]:
    """A line with a state and the time so far. Yields the function that sets the state."""
    with tqdm(
        desc=f"{label} is {state}",
        leave=False,
        disable=not _is_shown(),
        delay=0 if at_once else 1,
        mininterval=0 if at_once else 0.1,
        miniters=1,
        bar_format="{desc} [{elapsed}]",
    ) as line:

        def show(state: str) -> None:
            line.set_description_str(f"{label} is {state}", refresh=False)
            line.update()

        yield show
