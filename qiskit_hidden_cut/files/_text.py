"""The one place where bytes are read and decoded."""

from __future__ import annotations

import codecs
import os
import re
import sys
from pathlib import Path

from .._errors import InvalidInputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_SPACES = dict.fromkeys(map(ord, "\xa0\u2009\u202f\u3000"), " ")


def file_name(path: str | os.PathLike[str]) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InvalidInputError(f"path must name a file, not be a {type(path).__name__}.")
    return os.fspath(path)


def read_bytes(path: str) -> bytes:
    try:
        return sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    except OSError as error:
        raise InvalidInputError(f"Cannot read {path}: {error.strerror}.") from error


def decode(data: bytes, path: str) -> str:
    """Text with plain spaces and newlines. Only ASCII matters, so no code page can mislead."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:400].count(0) > len(data[:400]) / 3:
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InvalidInputError(f"{path} is damaged {encoding} text. Save it again.") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    if "\0" in text:
        raise InvalidInputError(
            f"{path} is not a text file. Unpack an archive, and export a spreadsheet as CSV."
        )
    text = re.sub(r"\r+\n|\r", "\n", text.translate({**_INVISIBLE, **_SPACES}))
    if not text.strip():
        raise InvalidInputError(f"{path} is empty.")
    return text
