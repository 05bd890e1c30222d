"""The elimination's inner product with GFNI, which multiplies bytes by 8 x 8 bit matrices.

One instruction does the work of one four-Russians lookup, and its operands fit in the L1 cache.
A 64-bit lane shares one matrix, so it must hold the same byte of eight rows: rows are transposed
on the way in and out.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, registry

from ._jit import intrinsic, jit

_BYTES, _LANES = ir.VectorType(ir.IntType(8), 64), ir.VectorType(ir.IntType(64), 8)
_INDEX = ir.IntType(64)


def is_supported() -> bool:
    """Whether the processor that numba compiles for has the instructions."""
    features = registry.cpu_target.target_context.codegen().magic_tuple()[2]
    return {"+gfni", "+avx512bw", "+avx512vbmi"} <= set(features.split(","))


def _at(builder: Any, address: Any, index: Any, kind: Any = _BYTES) -> Any:
    index = _INDEX(index) if isinstance(index, int) else index
    return builder.gep(builder.inttoptr(address, kind.as_pointer()), [index])


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(order))(order))


def _swap_lanes(builder: Any, vectors: list[Any]) -> list[Any]:
    """Transpose eight vectors of eight lanes."""
    lanes = [builder.bitcast(vector, _LANES) for vector in vectors]
    for bit in (1, 2, 4):
        lanes = [
            _shuffle(
                builder,
                lanes[v & ~bit],
                lanes[v | bit],
                [(8 if lane & bit else 0) + (lane & ~bit | v & bit) for lane in range(8)],
            )
            for v in range(8)
        ]
    return [builder.bitcast(vector, _BYTES) for vector in lanes]


def _swap_bytes(builder: Any, vectors: list[Any]) -> list[Any]:
    """Transpose the 8 x 8 bytes within each vector."""
    order = [index % 8 * 8 + index // 8 for index in range(64)]
    return [_shuffle(builder, vector, vector, order) for vector in vectors]


def _transposed(builder: Any, address: Any, rows: range) -> list[Any]:
    loaded = [builder.load(_at(builder, address, row), align=8) for row in rows]
    return _swap_bytes(builder, _swap_lanes(builder, loaded))


def _affine(builder: Any, values: Any, matrices: Any) -> Any:
    signature = ir.FunctionType(_BYTES, [_BYTES, _BYTES, ir.IntType(8)])
    name = "llvm.x86.vgf2p8affineqb.512"
    function = cgutils.get_or_insert_function(builder.module, signature, name)
    return builder.call(function, [values, matrices, ir.IntType(8)(0)])


@intrinsic
def _to_matrices(_context: Any, _matrices: Any, _rows: Any) -> Any:
    """Turn eight rows into 64 matrices in the instruction's bit order. Takes addresses."""

    def emit(_target: Any, builder: Any, _signature: Any, addresses: Any) -> None:
        units = _BYTES([128 >> index % 8 for index in range(64)])
        for v, vector in enumerate(_transposed(builder, addresses[1], range(7, -1, -1))):
            builder.store(_affine(builder, units, vector), _at(builder, addresses[0], v), align=8)

    return types.void(types.intp, types.intp), emit


@intrinsic
def _add_rows(_context: Any, _result: Any, _left: Any, _matrices: Any, _scratch: Any) -> Any:
    """Add the product of 16 rows to the result. Takes addresses."""

    def emit(_target: Any, builder: Any, _signature: Any, addresses: Any) -> None:
        result, left, matrices, scratch = addresses
        for start in (0, 8):
            for v, vector in enumerate(_transposed(builder, left, range(start, start + 8))):
                builder.store(vector, _at(builder, scratch, start + v), align=8)
        totals = [cgutils.alloca_once_value(builder, _BYTES(None)) for _ in range(16)]
        with cgutils.for_range(builder, _INDEX(32)) as loop:

            def index(scale: int, offset: int) -> Any:
                return builder.add(builder.mul(loop.index, _INDEX(scale)), _INDEX(offset))

            def broadcast(offset: int) -> Any:
                lane = builder.load(_at(builder, scratch, index(2, offset), _INDEX), align=8)
                vector = builder.insert_element(_LANES(None), lane, _INDEX(0))
                return builder.bitcast(_shuffle(builder, vector, vector, [0] * 8), _BYTES)

            # Two bytes a step, so that two XORs fuse into one instruction.
            columns = [[broadcast(64 * half + step) for step in (0, 1)] for half in (0, 1)]
            for v in range(8):
                factors = [
                    builder.load(_at(builder, matrices, index(16, v + k)), align=8) for k in (0, 8)
                ]
                for half, total in enumerate(totals[v::8]):
                    terms = [_affine(builder, *pair) for pair in zip(columns[half], factors)]
                    builder.store(builder.xor(builder.load(total), builder.xor(*terms)), total)
        for start in (0, 8):
            sums = [builder.load(total) for total in totals[start : start + 8]]
            for v, vector in enumerate(_swap_lanes(builder, _swap_bytes(builder, sums))):
                row = _at(builder, result, start + v)
                builder.store(builder.xor(builder.load(row, align=8), vector), row, align=8)

    return types.void(types.intp, types.intp, types.intp, types.intp), emit


@jit
def add_product(
    result: np.ndarray, left: np.ndarray, right: np.ndarray, tables: np.ndarray
) -> None:
    """As the four-Russians ``add_product``, in scratch space of the same size."""
    matrices, scratch = np.intp(tables.ctypes.data), np.intp(tables[2].ctypes.data)
    for byte in range(64):
        _to_matrices(matrices + 512 * byte, np.intp(right.ctypes.data) + 512 * byte)
    whole = len(result) // 16 * 16
    result_at, left_at = np.intp(result.ctypes.data), np.intp(left.ctypes.data)
    for row in range(0, whole, 16):
        _add_rows(result_at + 64 * row, left_at + 64 * row, matrices, scratch)
    # The last rows go through a padded copy.
    padded, sums = tables[3], tables[4]
    for row in range(len(result) - whole):
        for word in range(8):
            padded[row, word], sums[row, word] = left[whole + row, word], result[whole + row, word]
    _add_rows(np.intp(sums.ctypes.data), np.intp(padded.ctypes.data), matrices, scratch)
    for row in range(len(result) - whole):
        for word in range(8):
            result[whole + row, word] = sums[row, word]
