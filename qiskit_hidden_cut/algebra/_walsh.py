"""The Walsh-Hadamard transform."""

from __future__ import annotations

import numpy as np

from ._jit import jit

_BLOCK = 1 << 13  # Low strides are finished while a block is in cache.


@jit
def _four(a: float, b: float, c: float, d: float) -> tuple[float, float, float, float]:
    """The transform of four values."""
    return (a + b) + (c + d), (a - b) + (c - d), (a + b) - (c + d), (a - b) - (c - d)


@jit
def _sixteens(values: np.ndarray) -> None:
    """Transform each run of 16 values. Fixed strides let the compiler unroll the loops."""
    for start in range(0, len(values), 16):
        v = values[start : start + 16]
        for i in range(0, 16, 4):
            v[i], v[i + 1], v[i + 2], v[i + 3] = _four(v[i], v[i + 1], v[i + 2], v[i + 3])
        for i in range(4):
            v[i], v[i + 4], v[i + 8], v[i + 12] = _four(v[i], v[i + 4], v[i + 8], v[i + 12])


@jit
def _butterflies(values: np.ndarray, stride: int, last: int) -> None:
    """The strides from one to below another, two in a pass. Views let the compiler vectorize."""
    while 2 * stride < last:
        for start in range(0, len(values), 4 * stride):
            a, b = values[start:], values[start + stride :]
            c, d = values[start + 2 * stride :], values[start + 3 * stride :]
            for i in range(stride):
                a[i], b[i], c[i], d[i] = _four(a[i], b[i], c[i], d[i])
        stride *= 4
    if stride < last:
        for start in range(0, len(values), 2 * stride):
            a, b = values[start:], values[start + stride :]
            for i in range(stride):
                a[i], b[i] = a[i] + b[i], a[i] - b[i]


def walsh_in_place(values: np.ndarray) -> np.ndarray:
    """Replace v[s] by the sum over y of (-1)^(s.y) v[y], along a C-ordered array's last axis."""
    size, flat = values.shape[-1], values.reshape(-1)
    for start in range(0, len(flat), _BLOCK):
        block = flat[start : start + _BLOCK]
        if size >= 16:
            _sixteens(block)
        _butterflies(block, 16 if size >= 16 else 1, min(size, _BLOCK))
    _butterflies(flat, _BLOCK, size)
    return values


def walsh(values: np.ndarray) -> np.ndarray:
    """The transform of a copy."""
    return walsh_in_place(np.array(values, np.result_type(values, float), order="C"))


def signs(values: np.ndarray) -> np.ndarray:
    """(-1) to the number of set bits."""
    return 1 - 2 * (np.bitwise_count(values) & 1).astype(np.int8)
