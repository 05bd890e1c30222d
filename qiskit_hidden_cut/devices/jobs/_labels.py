"""Saying which circuit each result is of. Some providers, Braket's for one, return no header."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from typing import Any

from qiskit import QuantumCircuit
from qiskit.result import Result
from qiskit.result.models import ExperimentResultData

from ._twins import Metadata, measured_qubits

Header = dict[str, Any]


def header_of(circuit: QuantumCircuit) -> Header:
    sizes = [[register.name, register.size] for register in circuit.cregs]
    header = {"name": circuit.name, "metadata": circuit.metadata}
    is_whole = sum(register.size for register in circuit.cregs) == circuit.num_clbits
    return header | {"memory_slots": circuit.num_clbits, "creg_sizes": sizes if is_whole else None}


def header_for(metadata: Metadata) -> Header:
    """For one of our own circuits, of which only the metadata are left."""
    width = len(measured_qubits(metadata))
    return {"metadata": metadata, "memory_slots": width, "creg_sizes": [["meas", width]]}


class LabelledJob:
    """A job whose results have our headers, and their outcomes in hex. A sampler's need neither."""

    def __init__(self, job: Any, headers: Sequence[Header]) -> None:
        self.job, self.headers = job, headers

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "job"), name)

    def result(self, *arguments: Any, **options: Any) -> Any:
        result = self.job.result(*arguments, **options)
        if not isinstance(result, Result) or len(result.results or ()) != len(self.headers):
            return result
        labelled = copy(result)
        labelled.results = list(map(_labelled, result.results, self.headers))
        return labelled


def _labelled(part: Any, header: Header) -> Any:
    theirs, data, part = getattr(part, "header", None), part.data.to_dict(), copy(part)
    part.header = (theirs if isinstance(theirs, dict) else {}) | header
    if data.get("counts"):
        data["counts"] = {_in_hex(key): count for key, count in data["counts"].items()}
        if data.get("memory"):
            data["memory"] = list(map(_in_hex, data["memory"]))
        part.data = ExperimentResultData.from_dict(data)
    return part


def _in_hex(key: str) -> str:
    return key if key.startswith("0x") else hex(int(key.replace(" ", ""), 2))
