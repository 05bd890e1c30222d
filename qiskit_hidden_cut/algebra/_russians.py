"""The inner loop of the elimination: a four-Russians product on rows of 512 bits."""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from ._jit import intrinsic, jit

WORDS = 8  # A row of a strip is one cache line and one AVX-512 register.
STRIP = 64 * WORDS
_TABLES = 32  # Tables in use at once. They take 16 kB each and should stay in the L2 cache.


def aligned_zeros(*shape: int) -> np.ndarray:
    """Zero rows of ``WORDS`` words, each starting on a cache line."""
    size = int(np.prod(shape)) * WORDS
    buffer = np.zeros(size + WORDS, np.uint64)
    start = -buffer.ctypes.data % 64 // 8
    return buffer[start : start + size].reshape(*shape, WORDS)


def new_matrix(rows: int, columns: int) -> np.ndarray:
    return aligned_zeros(-(-columns // STRIP), rows)


def store_rows(matrix: np.ndarray, start: int, words: np.ndarray) -> None:
    """Write packed rows, already padded to whole strips."""
    rows = words.reshape(len(words), len(matrix), WORDS)
    matrix[:, start : start + len(words)] = rows.swapaxes(0, 1)


def new_tables() -> np.ndarray:
    """Scratch space for :func:`add_product`. Each thread needs its own."""
    return aligned_zeros(_TABLES, 256)


def _row_pointer(builder: Any, address: Any) -> Any:
    return builder.inttoptr(address, ir.VectorType(ir.IntType(64), WORDS).as_pointer())


# The loops are written in LLVM's vector types, which it lowers to the widest registers that the
# processor has. Left to itself it keeps the accumulator in memory.
@intrinsic
def _add_entries(_context: Any, _row: Any, _selectors: Any, _tables: Any) -> Any:
    """XOR into a row the entry of each table that the next byte selects. Takes addresses."""

    def emit(_target: Any, builder: Any, _signature: Any, addresses: Any) -> None:
        row, tables = _row_pointer(builder, addresses[0]), _row_pointer(builder, addresses[2])
        selectors = builder.inttoptr(addresses[1], ir.IntType(8).as_pointer())
        index = ir.IntType(64)
        total = builder.load(row, align=8)
        for table in range(_TABLES):
            byte = builder.zext(builder.load(builder.gep(selectors, [index(table)])), index)
            entry = builder.gep(tables, [builder.add(byte, index(256 * table))])
            total = builder.xor(total, builder.load(entry, align=8))
        builder.store(total, row, align=8)

    return types.void(types.intp, types.intp, types.intp), emit


@intrinsic
def _xor_rows(_context: Any, _result: Any, _left: Any, _right: Any) -> Any:
    """Store the XOR of two rows. Takes addresses."""

    def emit(_target: Any, builder: Any, _signature: Any, addresses: Any) -> None:
        result, left, right = (_row_pointer(builder, address) for address in addresses)
        total = builder.xor(builder.load(left, align=8), builder.load(right, align=8))
        builder.store(total, result, align=8)

    return types.void(types.intp, types.intp, types.intp), emit


@jit
def add_product(
    result: np.ndarray, left: np.ndarray, right: np.ndarray, tables: np.ndarray
) -> None:
    """``result += left @ right``, all C-ordered rows of 512 bits. ``right`` has 512 rows."""
    result_at, left_at = np.intp(result.ctypes.data), np.intp(left.ctypes.data)
    right_at, tables_at = np.intp(right.ctypes.data), np.intp(tables.ctypes.data)
    for byte in range(0, 8 * WORDS, _TABLES):
        for table in range(_TABLES):
            table_at = tables_at + 64 * 256 * table
            for bit in range(8):
                source = right_at + 64 * (8 * (byte + table) + bit)
                for entry in range(1 << bit):
                    _xor_rows(table_at + 64 * (entry + (1 << bit)), table_at + 64 * entry, source)
        for row in range(len(result)):
            _add_entries(result_at + 64 * row, left_at + 64 * row + byte, tables_at)
