"""Results in files."""

from __future__ import annotations

import json
import os
import warnings
from numbers import Real
from typing import Any

from qiskit import QuantumCircuit
from qiskit_experiments.framework import (
    BaseExperiment,
    ExperimentData,
    ExperimentDecoder,
    ExperimentEncoder,
)

from ..circuits._flatten import survives_qpy
from ..support._errors import InvalidInputError
from ..support._saving import Saved, damaged, expect, read_json, write_atomically

# The decoder would run code from these.
_REFUSED = ("LMFIT.Model",)
_FRAME = {"__type__", "__value__"}  # What the encoder puts around anything that is not plain JSON.
# The parts of an ExperimentData that its decoder would silently replace with empty ones.
_DATA_PARTS = ("_db_data", "_result_data", "_analysis_results", "_jobs", "_child_data", "_figures")
_CONTAINERS = {"ThreadSafeList": list, "ThreadSafeOrderedDict": dict}


class _StrictDecoder(ExperimentDecoder):
    """Raises where ``ExperimentDecoder`` would warn and hand back a dict."""

    def object_hook(self, entry: dict[str, Any]) -> Any:
        if not _FRAME & entry.keys():
            return entry
        if entry.keys() != _FRAME:
            raise ValueError(f"a saved value has the fields {sorted(entry)[:5]}")
        value = self._decoded(entry)
        if value is entry or (isinstance(value, dict) and value is entry["__value__"]):
            raise ValueError(f"a saved {str(entry['__type__'])[:40]!r} cannot be decoded")
        return value

    def _decoded(self, entry: dict[str, Any]) -> Any:
        kind = entry["__type__"]
        if kind in _REFUSED:
            raise InvalidInputError(
                f"The file holds a {kind}, and loading one runs code. If you trust the file, "
                "read it with ExperimentDecoder."
            )
        owner = entry["__value__"].get("class") if kind == "object" else None
        if isinstance(owner, type) and issubclass(owner, Saved):
            return owner.__json_decode__(entry["__value__"].get("settings"))
        if kind == "object" and "settings" not in entry["__value__"]:
            raise ValueError("a saved object has no settings")
        if isinstance(owner, type) and owner.__name__ in _CONTAINERS:
            expect(entry["__value__"]["settings"]["_container"], _CONTAINERS[owner.__name__])
        if owner is ExperimentData:
            _check_data(entry["__value__"]["settings"])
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


def _check_data(settings: dict[str, Any]) -> None:
    """``ExperimentData`` takes whatever it is given, and would fail only when it is used."""
    empty = ExperimentData().__json_encode__()
    for name in {*_DATA_PARTS, *settings}:
        if empty.get(name) is not None:
            expect(settings[name], type(empty[name]))
    expect(settings["_db_data"].metadata, dict)
    job_ids = {expect(job_id, str) for job_id in expect(settings["_db_data"].job_ids, list)}
    if not job_ids.issuperset(settings["_jobs"].keys()):
        raise ValueError("the id of a job is missing")
    for entry in settings["_result_data"].copy():
        metadata = expect(expect(entry, dict).get("metadata") or {}, dict)
        if "measured_qubits" in metadata and not (entry.get("counts") or entry.get("memory")):
            raise ValueError("a circuit's counts are missing")
        for count in expect(entry.get("counts", {}), dict).values():
            expect(count, Real)
    if not len(settings["_analysis_results"]):  # An empty table comes back without its columns.
        settings["_analysis_results"] = empty["_analysis_results"]
    settings["_analysis_results"].get_data(columns="default")
    if settings["_experiment"] is not None:
        expect(settings["_experiment"], BaseExperiment)


def _has_remains(value: Any) -> bool:
    """Whether the plain lists and dicts hold the inside of a result that has lost its frame."""
    if isinstance(value, dict):
        is_inside = {"class", "settings"} <= value.keys()
        return is_inside or any(map(_has_remains, value.values()))
    return isinstance(value, list) and any(map(_has_remains, value))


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
    loaded = read_json(path, "saved result", cls=_StrictDecoder)
    if isinstance(loaded, dict) and {"format_version", "requests"} <= loaded.keys():
        raise InvalidInputError(
            f"{path} is a checkpoint, not a result. Pass it to its learner as checkpoint=."
        )
    if _has_remains(loaded):
        raise damaged(f"saved result, {path},", "a result in it has lost its type")
    return loaded
