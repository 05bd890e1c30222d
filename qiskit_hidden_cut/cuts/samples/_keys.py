"""Reading Qiskit's outcome keys and counts."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit.result import ProbDistribution, QuasiDistribution

from ...algebra._gf2 import Bits
from ...support._errors import InvalidInputError

_HEX = re.compile(r"0[xX][0-9a-fA-F]+")
_BINARY = re.compile(r"[01]+")
MAX_SHOTS = 2**62


def read_counts(counts: Mapping[Any, Any], width: int | None) -> tuple[Bits, np.ndarray]:
    """The outcomes, column j for clbit j, and how often each occurred."""
    if not isinstance(counts, Mapping):
        raise InvalidInputError(
            f"counts must map outcomes to numbers of shots, not be a {type(counts).__name__}. "
            "For a list of shots use from_memory."
        )
    values = list(counts.values())
    normalized = (
        values and all(isinstance(v, float) for v in values) and abs(sum(values) - 1) < 1e-6
    )
    if normalized or isinstance(counts, QuasiDistribution | ProbDistribution):
        raise InvalidInputError(
            "These are probabilities or quasi-probabilities, which do not say how many shots were "
            "taken. Pass the raw counts, with no mitigation."
        )
    numbers = values
    if set(map(type, values)) != {int} or min(values) < 0:
        numbers = [_read_count(_plain(key), _plain(value)) for key, value in counts.items()]
    if sum(numbers) > MAX_SHOTS:
        raise InvalidInputError("The counts add up to more than 2^62 shots. Check the file.")
    return read_keys(list(counts), width), np.array(numbers, np.int64)


def _plain(value: Any) -> Any:
    """As Python's own type, so that a message quotes the value and not NumPy's name for it."""
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _read_count(key: Any, value: Any) -> int:
    if type(value) is int and value >= 0:  # It may be too large for a float.
        return value
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise InvalidInputError(f"The count of {key!r} is {value!r}. It must be a whole number.")
    if value < 0:
        raise InvalidInputError(
            f"The count of {key!r} is negative ({value}). Pass the raw counts: mitigated counts "
            "and quasi-probabilities are not samples."
        )
    if float(value) % 1:
        raise InvalidInputError(
            f"The count of {key!r} is {value}, not a whole number. Pass the raw counts, not "
            "probabilities or quasi-probabilities."
        )
    return int(value) if isinstance(value, Integral) else int(float(value))


def read_keys(keys: Sequence[Any], width: int | None) -> Bits:
    """Binary, spaced, ``0b``, hex or integer outcomes as rows of bits, column j for clbit j."""
    if not len(keys):
        raise InvalidInputError("There are no shots: the input is empty. Check that the job ran.")
    if (bits := _plain_bits(keys, width)) is not None:
        return bits
    keys = list(map(_plain, keys))
    read = [_digits(key) for key in keys]
    if width is None:
        width = _common_width(keys, read)
    for key, (digits, kind) in zip(keys, read):
        if len(digits) != width if kind == "plain" else len(digits.lstrip("0")) > width:
            raise InvalidInputError(
                f"The outcome {key!r} has {len(digits)} bits where {width} are expected. "
                "num_qubits counts the qubits of one copy, half the bits of a Bell outcome."
            )
    return _as_rows("".join(digits.zfill(width)[-width:] for digits, _ in read), width)


def _as_rows(text: str, width: int) -> Bits:
    """Bitstrings that were joined. Any other character than 0 or 1 gives a value above 1."""
    values = np.frombuffer(text.encode("ascii", "replace"), np.uint8) - ord("0")
    return values.reshape(-1, width)[:, ::-1]


def _plain_bits(keys: Sequence[Any], width: int | None) -> Bits | None:
    """The usual case, all at once: strings of 0 and 1 that have the right length."""
    if not all(isinstance(key, str) for key in keys):
        return None
    width = len(keys[0]) if width is None else width
    if not width or set(map(len, keys)) != {width}:
        return None
    bits = _as_rows("".join(keys), width)
    return bits if bits.max() <= 1 else None


def _digits(key: Any) -> tuple[str, str]:
    """The binary digits, and whether the key was "plain", "prefixed" or a "number"."""
    if isinstance(key, str):
        text = "".join(key.split())
        if _BINARY.fullmatch(text):
            return text, "plain"
        if text[:2] in ("0b", "0B") and _BINARY.fullmatch(text, 2):
            return text[2:], "prefixed"
        if _HEX.fullmatch(text):
            return f"{int(text, 16):b}", "number"
    elif isinstance(key, Integral) and not isinstance(key, bool) and int(key) >= 0:
        return f"{int(key):b}", "number"
    raise InvalidInputError(
        f"{key!r} is not an outcome. Write it in binary ('0110', '01 10', '0b0110') or hex ('0x6')."
    )


def _common_width(keys: Sequence[Any], read: list[tuple[str, str]]) -> int:
    padded = any(digits[0] == "0" and len(digits) > 1 for digits, _ in read)
    for key, (_, kind) in zip(keys, read):
        if kind == "number" or (kind == "prefixed" and not padded):
            raise InvalidInputError(
                f"The outcome {key!r} does not show how many bits were measured. Give num_qubits, "
                "the number of qubits in one copy."
            )
    examples = {len(digits): key for key, (digits, _) in zip(keys, read)}
    if len(examples) > 1:
        short, long = min(examples), max(examples)
        remedy = (
            "Keep only the outcomes of one Bell circuit."
            if padded
            else "Leading zeros seem to have been dropped, as a spreadsheet does. Export the "
            "bitstrings as text."
        )
        raise InvalidInputError(
            f"The outcomes have mixed widths: {examples[short]!r} has {short} bits and "
            f"{examples[long]!r} has {long}. {remedy}"
        )
    return next(iter(examples))


def checked_bits(bits: ArrayLike) -> Bits:
    try:
        array = np.asarray(bits)
    except ValueError:
        raise InvalidInputError("bits has rows of mixed widths. Give each 2n bits.") from None
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        names = {"U": "text", "S": "text", "O": "other values", "c": "complex numbers"}
        kind = names.get(array.dtype.kind, "numbers")
        raise InvalidInputError(
            f"bits must be an array of 0 and 1 with shape (shots, 2n), not of {kind} with shape "
            f"{array.shape}. For bitstrings use from_counts or from_memory."
        )
    if array.size and (
        array.min() < 0 or array.max() > 1 or (array.dtype.kind == "f" and (array % 1).any())
    ):
        raise InvalidInputError("bits may hold only 0 and 1. Write the outcome -1 as 1.")
    return array.astype(np.uint8, copy=False)
