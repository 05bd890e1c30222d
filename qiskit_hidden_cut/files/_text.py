"""The one place where bytes are read and decoded."""

from __future__ import annotations

import codecs
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from ..support._errors import InvalidInputError
from ._limits import MAX_BYTES, check_limit, check_memory

_QUOTED, _MESSAGE = 80, 500  # The most characters of one quotation, and of a message.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMMENTS = re.compile(
    r'("[^"\n]*")|//[^\n]*|/\*.*?(?:\*/|\Z)|^[ \t]*(?:#(?!pragma)|```)[^\n]*',
    re.DOTALL | re.MULTILINE,
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_SPACES = dict.fromkeys(map(ord, "\xa0\u2009\u202f\u3000"), " ")


def file_name(path: str | os.PathLike[str]) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InvalidInputError(f"path must name a file, not be a {type(path).__name__}.")
    return os.fspath(path)


def read_bytes(path: str) -> bytes:
    remedy = "Split the file, or save counts in place of single shots."
    try:
        if path == "-":
            data = sys.stdin.buffer.read(MAX_BYTES + 1)
        else:
            size = os.path.getsize(path)
            with about(path):
                check_limit(size, MAX_BYTES, "bytes", remedy)
                check_memory(size * 2 // 3)  # An array takes this much, and text more.
            with open(path, "rb") as file:
                data = file.read() if size else file.read(MAX_BYTES + 1)  # A pipe has no size.
    except OSError as error:
        raise InvalidInputError(f"Cannot read {path}: {error.strerror}.") from error
    with about(path):
        check_limit(len(data), MAX_BYTES, "bytes or more", remedy)
    return data


@contextmanager
def about(path: str) -> Iterator[None]:
    """Name the file in any error, and keep what that quotes of it short and printable."""
    try:
        yield
    except InvalidInputError as error:
        raise InvalidInputError(f"{path}: {clipped(str(error))}") from error
    except MemoryError:
        raise InvalidInputError(f"{path}: It does not fit in memory. Split the file.") from None


def clipped(message: str) -> str:
    """With long quotations and long words cut, and no control characters."""

    def cut(match: re.Match[str]) -> str:
        return f"{match[0][: _QUOTED - 20]}...{match[0][-10:]}"

    short = re.sub(rf"(?<!\w)'[^']{{{_QUOTED},}}'|\S{{{_QUOTED},}}", cut, message)
    if len(short) > _MESSAGE:
        short = f"{short[: _MESSAGE // 2]} ... {short[-_MESSAGE // 2 :]}"
    return "".join(char if char.isprintable() else " " for char in short)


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
    text = text.translate({**_INVISIBLE, **_SPACES})
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    if not text or text.isspace():
        raise InvalidInputError(f"{path} is empty.")
    return text


def blanked(match: re.Match[str]) -> str:
    """Nothing but the line breaks of a match."""
    return "\n" * match[0].count("\n")


def without_comments(qasm: str) -> str:
    return _COMMENTS.sub(lambda match: match[1] or blanked(match), qasm)
