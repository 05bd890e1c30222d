"""Samples in NumPy's ``.npy`` format, and in arrays that a result holds compressed."""

from __future__ import annotations

import base64
import zlib
from io import BytesIO
from math import prod
from typing import Any

import numpy as np
from numpy.lib import format as npy

from ...algebra._gf2 import Bits
from ...cuts.samples._keys import checked_bits
from ...support._errors import InvalidInputError
from .._limits import MAX_SAMPLE_BITS, check_limit, check_memory, check_samples
from ._recording import FIRST, Recording

NUMBERS = "a NumPy array of outcomes as numbers"
_MAX_PACKED = MAX_SAMPLE_BITS // 4  # Eight bits to a byte, and as much again for padding.


def inflated(encoded: str) -> bytes:
    """The bytes of base64 text that zlib compressed."""
    data = zlib.decompressobj().decompress(base64.b64decode(encoded), _MAX_PACKED + 1)
    check_limit(len(data), _MAX_PACKED, "bytes or more in one array", "Split the file.")
    return data


def load_array(data: bytes) -> np.ndarray:
    """An array, with its header checked before any memory is taken. Nothing is unpickled."""
    stream = BytesIO(data)
    try:
        is_first = npy.read_magic(stream)[0] == 1
        read = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
        shape, _, kind = read(stream)
    except Exception as error:
        raise InvalidInputError(f"It is a damaged .npy file: {error}") from error
    if kind.hasobject:
        raise InvalidInputError(
            "The array holds Python objects, and loading those runs code. Save an array of bits."
        )
    if min(shape, default=0) < 0 or prod(shape) * max(1, kind.itemsize) > len(data) - stream.tell():
        raise InvalidInputError("The array is cut short. Save it again.")
    return np.load(BytesIO(data), allow_pickle=False)


def bit_rows(rows: Any) -> Bits:
    """An array of 0 and 1 with a row for each shot."""
    array = checked_bits(rows)
    check_samples(*array.shape)
    return array


def read_npy(data: bytes, width: int | None) -> Recording:
    array = load_array(data)
    if array.ndim == 1 and array.dtype.kind in "USiu":
        check_memory(0, len(array))
        keys = array.astype(str) if array.dtype.kind == "S" else array
        form = NUMBERS if array.dtype.kind in "iu" else "a NumPy array of outcomes"
        return Recording.of_keys(form, keys.tolist(), width)
    rows = array[0] if array.ndim == 3 and len(array) == 1 else array
    return Recording.of_rows("a NumPy array of bits", {"0": bit_rows(rows)}, FIRST)
