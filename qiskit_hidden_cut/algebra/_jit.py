"""Compilation with numba."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
import numba.extending

# An intrinsic is called without its first parameter, which a type checker cannot follow.
intrinsic: Any = numba.extending.intrinsic


def jit(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first use, release the GIL, and cache on disk where there is a place to.

    numba tries ``NUMBA_CACHE_DIR``, the package's folder and the user's cache folder, and raises
    if it can write to none of them.
    """
    try:
        return numba.njit(function, nogil=True, cache=True, **options)
    except RuntimeError:
        return numba.njit(function, nogil=True, **options)


def inner_jit(function: Callable[..., Any]) -> Any:
    """For a step of a hot loop that neither makes an array nor returns one.

    It counts no references to its arguments. Each count is an atomic operation, which can take
    longer than the step. numba gives the option in its docs of ``register_jitable``.
    """
    return jit(function, _nrt=False)


@intrinsic
def popcount(_context: Any, _word: Any) -> Any:
    def emit(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return numba.types.int64(numba.types.uint64), emit
