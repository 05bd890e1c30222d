"""Checks of the scalar arguments that public functions share."""

from __future__ import annotations

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np

from ._errors import InvalidInputError

Seed: TypeAlias = int | np.random.Generator | None


def generator(seed: Seed) -> np.random.Generator:
    """The generator that a ``seed`` argument stands for."""
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(integer("seed", seed, minimum=0))


def draw_seed(rng: np.random.Generator) -> int:
    """A positive seed that every simulator accepts."""
    return int(rng.integers(1, 2**31 - 1))


def integer(name: str, value: Any, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InvalidInputError(f"{name} must be an integer of at least {minimum}, not {value!r}.")
    return int(value)


def fraction(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InvalidInputError(f"{name} must lie strictly between 0 and 1, not {value!r}.")
    return float(value)


def non_negative(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise InvalidInputError(f"{name} must be a number of at least 0, not {value!r}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InvalidInputError(f"{name} must be a number above 0, not {value!r}.")
    return float(value)


def nonzero(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < abs(float(value)) < np.inf:
        raise InvalidInputError(f"{name} must be a finite number other than 0, not {value!r}.")
    return float(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options))
        raise InvalidInputError(f"{name} must be one of {listed}, not {value!r}.")
    return value


def instance(name: str, value: Any, kind: type, remedy: str = "") -> None:
    if not isinstance(value, kind):
        message = f"{name} must be a {kind.__name__}, not {type(value).__name__}. {remedy}"
        raise InvalidInputError(message.strip())


def qubit_list(name: str, qubits: Any) -> tuple[int, ...]:
    """Distinct qubit indices, as plain ints."""
    try:
        indices = tuple(integer(f"Each of {name}", q, minimum=0) for q in qubits)
    except TypeError:
        raise InvalidInputError(f"{name} must be a list of indices, not {qubits!r}.") from None
    if len(set(indices)) < len(indices):
        raise InvalidInputError(f"{name} names a qubit twice: {list(indices)}. List each once.")
    return indices


def are_qubits(value: Any) -> bool:
    """Whether an argument that should be something else looks like a list of qubits."""
    if not isinstance(value, list | tuple | range | np.ndarray) or getattr(value, "ndim", 1) != 1:
        return False
    is_whole = all(isinstance(entry, int | np.integer) and entry >= 0 for entry in value)
    return is_whole and 0 < len(value) == len(set(value))
