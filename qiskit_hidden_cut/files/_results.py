"""Results in files."""

from __future__ import annotations

import json
import os
import warnings
from typing import Any

from qiskit import QuantumCircuit
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder

from .._errors import InvalidInputError
from .._saving import Saved, read_json, write_atomically
from ..circuits._flatten import survives_qpy

# The decoder would run code from these.
_REFUSED = ("LMFIT.Model",)


class _StrictDecoder(ExperimentDecoder):
    """Raises where ``ExperimentDecoder`` would warn and hand back a dict."""

    def object_hook(self, entry: dict[str, Any]) -> Any:
        kind = entry.get("__type__")
        if kind in _REFUSED:
            raise InvalidInputError(
                f"The file holds a {kind}, and loading one runs code. If you trust the file, "
                "read it with ExperimentDecoder."
            )
        owner = entry["__value__"].get("class") if kind == "object" else None
        if isinstance(owner, type) and issubclass(owner, Saved):
            return owner.__json_decode__(entry["__value__"].get("settings"))
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "(Cannot|Could not) deserialize")
            try:
                return super().object_hook(entry)
            except ValueError as error:
                if "QPY format version" not in str(error.__cause__):
                    raise
                raise InvalidInputError(
                    "The file holds a circuit that a newer Qiskit wrote. Upgrade qiskit to open it."
                ) from error


class _StrictEncoder(ExperimentEncoder):
    """Raises where QPY would bring a circuit back changed."""

    def default(self, value: Any) -> Any:
        encoded = super().default(value)
        if isinstance(value, QuantumCircuit) and not survives_qpy(value):
            raise InvalidInputError(
                f"The circuit {value.name!r} would load as another: QPY loses a part of one of its "
                "gates, as it does of an inverse StatePreparation. Decompose the circuit first."
            )
        return encoded


def save(result: Any, path: str | os.PathLike[str]) -> None:
    """Write a result, or an ``ExperimentData``, as ``ExperimentEncoder`` JSON, atomically.

    Args:
        result: What to save. A list or a dict of results will do too.
        path: The file, which is replaced.

    Raises:
        InvalidInputError: If it holds a circuit that would not load as it is.
    """
    write_atomically(path, json.dumps(result, cls=_StrictEncoder))


def load(path: str | os.PathLike[str]) -> Any:
    """Read a file that :func:`save` or ``ExperimentEncoder`` wrote.

    Args:
        path: The file.

    Returns:
        What was saved.

    Raises:
        InvalidInputError: If the file is damaged, or comes from a newer release or Qiskit.
    """
    return read_json(path, "saved result", cls=_StrictDecoder)
