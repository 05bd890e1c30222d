"""Versioned JSON forms of results."""

from __future__ import annotations

import dataclasses
import json
import os
import re
import uuid
from collections.abc import Callable, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from qiskit.quantum_info import Clifford, Statevector
from uncertainties import UFloat, ufloat

from ._errors import InvalidInputError

FORMAT_VERSION = 5
_PACKAGE = "qiskit_hidden_cut"
_PLAIN_TYPES: dict[str, type] = {"int": Integral, "float": Real, "bool": bool, "str": str}
_PLAIN_FIELD = re.compile(
    r"(?P<many>tuple\[)?(?P<kind>int|float|bool|str)(, \.\.\.\])?(?P<optional> \| None)?"
)


def check_version(saved: Any, what: str) -> None:
    version = saved.get("format_version") if isinstance(saved, dict) else None
    if type(version) is not int or version < 1:
        raise damaged(what, "it has no format version")
    if version > FORMAT_VERSION:
        raise InvalidInputError(
            f"This {what} has format version {version}, and this release reads versions up to "
            f"{FORMAT_VERSION}. Upgrade qiskit-hidden-cut to open it."
        )


def damaged(what: str, cause: object) -> InvalidInputError:
    return InvalidInputError(f"This {what} is damaged ({cause}). Restore it from a copy.")


class PublicName:
    """Makes saved files name a class by its public path, so private modules can move."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if cls.__module__.startswith(f"{_PACKAGE}.") and not cls.__name__.startswith("_"):
            cls.__module__ = _PACKAGE


class Saved(PublicName):
    """A value that survives ``ExperimentEncoder`` and equals its copy."""

    _not_compared: ClassVar[tuple[str, ...]] = ()

    def _encode(self) -> dict[str, Any]:
        raise NotImplementedError

    @classmethod
    def _decode(cls, saved: dict[str, Any]) -> Self:
        raise NotImplementedError

    def __json_encode__(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION, **self._encode()}

    @classmethod
    def __json_decode__(cls, saved: dict[str, Any]) -> Self:
        what = f"saved {cls.__name__}"
        check_version(saved, what)
        try:
            result = cls._decode(saved)
            _check_fields(result)
        except Exception as error:
            raise damaged(what, f"{type(error).__name__}: {error}") from error
        return result

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Saved) or type(other) is not type(self):
            return NotImplemented
        mine, theirs = self._encode(), other._encode()
        return all(mine[key] == theirs[key] for key in mine if key not in self._not_compared)


def _check_fields(result: Any) -> None:
    """A field that is declared as a plain value, or as a tuple of such, must hold that."""
    for field in dataclasses.fields(result) if dataclasses.is_dataclass(result) else ():
        value = getattr(result, field.name)
        match = _PLAIN_FIELD.fullmatch(str(field.type))
        if match and not (value is None and match["optional"]):
            for item in value if match["many"] else [value]:
                expect(item, _PLAIN_TYPES[match["kind"]])


def field_values(result: Any) -> dict[str, Any]:
    return {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}


def expect(value: Any, kind: type) -> Any:
    """A decoded part, which ``ExperimentDecoder`` leaves as a dict if it could not read it."""
    if not isinstance(value, kind):
        raise TypeError(f"expected a {kind.__name__}, found a {type(value).__name__}")
    return value


def added(saved: dict[str, Any], name: str, version: int) -> Any:
    """A field that came with a format version. In older forms it was never measured: None."""
    return saved[name] if saved["format_version"] >= version else None


def optional(convert: Callable[[Any], Any], value: Any) -> Any:
    return None if value is None else convert(value)


def encode_bits(bits: np.ndarray) -> list[str]:
    return [row.tobytes().hex() for row in np.packbits(bits, axis=1, bitorder="little")]


def decode_bits(rows: list[str], columns: int) -> np.ndarray:
    octets = np.frombuffer(bytes.fromhex("".join(rows)), np.uint8)
    octets = octets.reshape(len(rows), -(-columns // 8))
    return np.unpackbits(octets, axis=1, count=columns, bitorder="little")


def encode_clifford(clifford: Clifford) -> list[str]:
    """The tableau. ``ExperimentEncoder`` would write a ``Clifford`` as empty."""
    return encode_bits(clifford.tableau)


def decode_clifford(rows: list[str]) -> Clifford:
    return Clifford(decode_bits(rows, len(rows) + 1).astype(bool))


def encode_ufloat(value: UFloat) -> list[float]:
    return [float(value.nominal_value), float(value.std_dev)]


def decode_ufloat(pair: list[float]) -> UFloat:
    return ufloat(float(pair[0]), float(pair[1]))


def encode_ufloats(values: Sequence[UFloat] | None) -> list[list[float]] | None:
    return None if values is None else [encode_ufloat(value) for value in values]


def decode_ufloats(pairs: list[list[float]] | None) -> tuple[UFloat, ...] | None:
    return None if pairs is None else tuple(decode_ufloat(pair) for pair in pairs)


def encode_state(state: Statevector) -> list[list[float]]:
    return [state.data.real.tolist(), state.data.imag.tolist()]


def decode_state(parts: list[list[float]]) -> Statevector:
    return Statevector(np.array(parts[0], float) + 1j * np.array(parts[1], float))


def write_atomically(path: str | os.PathLike[str], text: str) -> None:
    """Replace the file in one step, so that a crash leaves the old or the new one."""
    target = Path(path)
    try:
        scratch = target.parent / f".{target.name}.{uuid.uuid4().hex}"
        try:
            with scratch.open("x", encoding="utf-8") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            os.replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InvalidInputError(
            f"Cannot write {target}: {error.strerror}. Choose a file in a writable folder."
        ) from error


def read_json(path: str | os.PathLike[str], what: str, **options: Any) -> Any:
    try:
        return json.loads(Path(path).read_bytes(), **options)
    except OSError as error:
        raise InvalidInputError(f"Cannot read {path}: {error.strerror}.") from error
    except InvalidInputError:
        raise
    except Exception as error:
        raise damaged(f"{what}, {path},", error) from error
