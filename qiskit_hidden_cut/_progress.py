"""Progress bars for long work."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

_enabled: bool | None = None


def set_progress(enabled: bool | None) -> None:
    """Turn progress bars on or off.

    The default, ``None``, shows them on a terminal and in a notebook. A bar goes to standard
    error, and appears only once a step has taken a second.
    """
    global _enabled
    _enabled = enabled


def progress(label: str, steps: Iterable[Any] | None = None, total: float | None = None) -> Any:
    """A bar to iterate over, or to ``update`` inside a ``with`` block."""
    shown = _enabled
    if shown is None:
        shown = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    return tqdm(steps, label, total, leave=False, disable=not shown, delay=1, bar_format=layout)
