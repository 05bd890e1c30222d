"""The Walsh-Hadamard transform."""

from __future__ import annotations

import numpy as np

from ._jit import jit

_BLOCK = 1 << 13  # Low strides are finished while a block is in cache.


@jit
def _butterflies(values: np.ndarray, first: int, last: int) -> None:
    stride = first
    while stride < last:
        if stride < 16:
            for start in range(0, len(values), 2 * stride):
                for i in range(start, start + stride):
                    a, b = values[i], values[i + stride]
                    values[i], values[i + stride] = a + b, a - b
        else:  # Two views let the compiler vectorize.
            for start in range(0, len(values), 2 * stride):
                low = values[start : start + stride]
                high = values[start + stride : start + 2 * stride]
                for i in range(stride):
                    low[i], high[i] = low[i] + high[i], low[i] - high[i]
        stride *= 2


def walsh_in_place(values: np.ndarray) -> np.ndarray:
    """Replace v[s] by the sum over y of (-1)^(s.y) v[y], along a C-ordered array's last axis."""
    size, flat = values.shape[-1], values.reshape(-1)
    for start in range(0, len(flat), _BLOCK):
        _butterflies(flat[start : start + _BLOCK], 1, min(size, _BLOCK))
    _butterflies(flat, _BLOCK, size)
    return values


def walsh(values: np.ndarray) -> np.ndarray:
    """The transform of a copy."""
    return walsh_in_place(np.array(values, np.result_type(values, float), order="C"))


def signs(values: np.ndarray) -> np.ndarray:
    """(-1) to the number of set bits."""
    return 1 - 2 * (np.bitwise_count(values) & 1).astype(np.int8)
