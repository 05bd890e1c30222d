"""A log of every job, from which a learner replays what it has already paid for.

A learner's choices follow from its seed and its shots. So the log holds no state of the learner:
on resuming, it makes the same requests, and each is answered from the log while that lasts.
"""

from __future__ import annotations

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford

from .._errors import InvalidInputError
from .._saving import FORMAT_VERSION, check_version, damaged, read_json, write_atomically


def fingerprint(circuit: QuantumCircuit) -> str:
    """A hash that tells one flat circuit from another."""
    digest = hashlib.sha256(str(circuit.num_qubits).encode())
    index = {qubit: position for position, qubit in enumerate(circuit.qubits)}
    for gate in circuit.data:
        values = gate.params
        if not gate.is_standard_gate():
            operation = gate.operation
            if isinstance(operation, Clifford):
                values = [operation.tableau]
            elif hasattr(operation, "pauli"):
                values = [*values, operation.pauli().x, operation.pauli().z]
        numbers = [(np.asarray(value, complex).round(9) + 0).tolist() for value in values]
        digest.update(repr((gate.name, [index[q] for q in gate.qubits], numbers)).encode())
    return digest.hexdigest()


class Checkpoint:
    """Requests for shots, each with its jobs: an id, metadata, and counts once they are in."""

    def __init__(self, path: str | os.PathLike[str] | None, subject: str, seed: int) -> None:
        self._path = path
        self._log: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "subject": subject,
            "seed": seed,
            "requests": [],
        }
        if path is not None and Path(path).exists():
            self._log = _read(path, subject)
        self._unused = list(self._log["requests"])
        self.write()  # An unwritable path should fail before a job is paid for.

    @property
    def seed(self) -> int:
        return self._log["seed"]

    def request(self, key: str, shots: int) -> tuple[int, dict[str, Any]]:
        """The next logged request with this key, or a new one, and its place in the log."""
        requests = self._log["requests"]
        for index, request in enumerate(self._unused):
            if request is not None and request["key"] == key:
                self._unused[index] = None
                return index, request
        requests.append({"key": key, "shots": shots, "jobs": []})
        return len(requests) - 1, requests[-1]

    def write(self) -> None:
        if self._path is not None:
            write_atomically(self._path, json.dumps(self._log))


def _read(path: str | os.PathLike[str], subject: str) -> dict[str, Any]:
    log = read_json(path, "checkpoint")
    what = f"checkpoint, {path},"
    check_version(log, what)
    try:
        valid = type(log["seed"]) is int and all(
            isinstance(request["key"], str)
            and request["shots"] > 0
            and all(
                isinstance(job["id"], str)
                and all(isinstance(entry, dict) for entry in job["metadata"])
                and (job["counts"] is None or len(job["counts"]) == len(job["metadata"]))
                for job in request["jobs"]
            )
            for request in log["requests"]
        )
        same = log["subject"] == subject
    except (KeyError, TypeError) as error:
        raise damaged(what, f"{type(error).__name__}: {error}") from error
    if not valid:
        raise damaged(what, "its jobs are malformed")
    if not same:
        raise InvalidInputError(
            f"The checkpoint {path} belongs to another circuit, learner, backend or choice of "
            "physical_qubits. Give each run a file of its own."
        )
    return log
