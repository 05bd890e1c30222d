"""The files in a zip, npz or tar archive, or behind gzip, bzip2 or xz."""

from __future__ import annotations

import bz2
import gzip
import lzma
import tarfile
import zipfile
from collections.abc import Iterator
from io import BytesIO
from typing import Any

from ...support._errors import InvalidInputError
from .._limits import MAX_BYTES, check_limit, check_memory

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_CHUNK, _MAX_MEMBERS = 1 << 24, 200


def unpacked(data: bytes) -> dict[str, bytes]:
    """By name. A file that is no archive has the empty one. Nothing is written to disk."""
    try:
        for mark, module in _COMPRESSED.items():
            if data.startswith(mark):
                data = _read(module.open(BytesIO(data)), 0)
        members: dict[str, bytes] = {}
        for count, (name, stream) in enumerate(_members(data), 1):
            check_limit(count, _MAX_MEMBERS, "files or more", "Unpack the one with the shots.")
            members[name] = _read(stream, sum(map(len, members.values())))
    except (InvalidInputError, MemoryError):
        raise
    except Exception as error:
        raise InvalidInputError(
            f"It is a damaged or encrypted archive ({error}). Unpack it yourself, or save it again."
        ) from error
    # macOS adds a hidden twin of each file.
    return {name: own for name, own in members.items() if "/._" not in f"/{name}"} or {"": data}


def _members(data: bytes) -> Iterator[tuple[str, Any]]:
    if data.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(BytesIO(data))
        yield from ((i.filename, archive.open(i)) for i in archive.infolist() if not i.is_dir())
    elif data[257:262] == b"ustar":
        with tarfile.open(fileobj=BytesIO(data), mode="r:") as tape:
            yield from ((info.name, tape.extractfile(info)) for info in tape if info.isfile())


def _read(stream: Any, size: int) -> bytes:
    """``size`` bytes have been unpacked already."""
    chunks = []
    while chunk := stream.read(_CHUNK):
        chunks.append(chunk)
        check_limit(size := size + len(chunk), MAX_BYTES, "bytes or more, unpacked", "Split it.")
        check_memory(size)
    return b"".join(chunks)
