"""A log of every job, from which a learner replays what it has already paid for.

A learner's choices follow from its seed and its shots. So the log holds no state of the learner:
on resuming, it makes the same requests, and each is answered from the log while that lasts. The few
choices that follow from a device's calibration are logged too, since that changes.
"""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford

from ...circuits._flatten import indexed
from ...support._errors import InvalidInputError
from ...support._saving import FORMAT_VERSION, check_version, damaged, read_json, write_atomically


def fingerprint(circuit: QuantumCircuit) -> str:
    """A hash that tells one flat circuit from another."""
    digest = hashlib.sha256(str(circuit.num_qubits).encode())
    for gate, qubits in indexed(circuit):
        values = gate.params
        if not gate.is_standard_gate():
            operation = gate.operation
            if isinstance(operation, Clifford):
                values = [operation.tableau]
            elif hasattr(operation, "pauli"):
                values = [*values, operation.pauli().x, operation.pauli().z]
        numbers = [(np.asarray(value, complex).round(9) + 0).tolist() for value in values]
        digest.update(repr((gate.name, list(qubits), numbers)).encode())
    return digest.hexdigest()


@contextmanager
def locked(path: str | os.PathLike[str] | None) -> Iterator[None]:
    """Keep every other learner off a checkpoint. The system drops the lock if the process dies.

    Each write replaces the checkpoint, so the lock is on an empty file beside it. That file stays:
    deleting it would let two learners lock two files of one name.
    """
    if path is None:
        yield
        return
    file = Path(os.path.realpath(path))
    lock = FileLock(file.parent / f".{file.name}.lock")
    try:
        file.parent.stat()  # FileLock would create a folder whose name is mistyped.
        lock.acquire(timeout=0)
    except Timeout:
        raise InvalidInputError(
            f"The checkpoint {path} is in use by a learner that is still running. Wait for that "
            "run or stop it, or give this run a file of its own."
        ) from None
    except (OSError, NotImplementedError) as error:
        raise InvalidInputError(
            f"Cannot write and lock {path}: {getattr(error, 'strerror', None) or error}. Choose a "
            "file in a writable folder, on a file system that has locks."
        ) from error
    try:
        yield
    finally:
        lock.release()


class Checkpoint:
    """Requests for shots, each with its jobs: a tag, an id, what it ran on, and then counts."""

    def __init__(self, path: str | os.PathLike[str] | None, subject: str, seed: int) -> None:
        self.path = path
        self._file = None if path is None else os.path.realpath(path)  # A link stays a link.
        self._log: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "subject": subject,
            "seed": seed,
            "requests": [],
            "choices": {},
        }
        if path is not None and Path(path).exists():
            self._log = _read(path)
            if self._log["subject"] != subject:
                raise InvalidInputError(
                    f"The checkpoint {path} belongs to another circuit, learner, backend or choice "
                    "of physical_qubits. Give each run a file of its own."
                )
        self._unused = list(self._log["requests"])
        self.is_resumed = bool(self._unused)
        self.write()  # An unwritable path should fail before a job is paid for.

    @property
    def seed(self) -> int:
        return self._log["seed"]

    def jobs(self, key: str) -> list[dict[str, Any]]:
        """The jobs of all the requests with this key."""
        requests = self._log["requests"]
        return [job for request in requests if request["key"] == key for job in request["jobs"]]

    def single_copy_qubits(self) -> list[int]:
        """Where the first job after the Bell stage ran, if one has its counts and says so."""
        later = (job for r in self._log["requests"] if r["key"] != "bell" for job in r["jobs"])
        return next((job.get("physical_qubits", []) for job in later if job["counts"]), [])

    def replay(self, key: str) -> tuple[int, dict[str, Any]] | None:
        """The next logged request with this key, and its place in the log."""
        for index, request in enumerate(self._unused):
            if request is not None and request["key"] == key:
                self._unused[index] = None
                return index, request
        return None

    def request(
        self, key: str, shots: int, held: int, parts: list[list[int]]
    ) -> tuple[int, dict[str, Any]]:
        """A new request for ``shots`` of each circuit, of which ``held`` are held out.

        ``parts`` has each job's range of circuits and its shots.
        """
        requests = self._log["requests"]
        requests.append({"key": key, "shots": shots, "held": held, "parts": parts, "jobs": []})
        return len(requests) - 1, requests[-1]

    def choice(self, name: str, choose: Callable[[], Any]) -> Any:
        """What was chosen under this name before, or else what ``choose`` returns now."""
        if name not in self._log["choices"]:
            self._log["choices"][name] = choose()
        return self._log["choices"][name]

    def write(self) -> None:
        if self._file is not None:
            write_atomically(self._file, json.dumps(self._log))


def earlier_reference(path: str | os.PathLike[str] | None) -> str | None:
    """The reference with which a unitary's checkpoint began. A bad file is reported on running."""
    try:
        log = _read(path) if isinstance(path, str | os.PathLike) else None
    except InvalidInputError:
        return None
    return log["choices"].get("reference", "qubits") if log and log["requests"] else None


def _migrate(log: dict[str, Any]) -> None:
    """Bring a log of an earlier format up to date, with the choices that its release made."""
    if log["format_version"] < 2:
        log["choices"] = {}
    if log["format_version"] < 3:
        # A unitary's stabilizers were read in Z alone, and single qubits in one round.
        log["choices"]["more bases"] = False
        for request in log["requests"]:
            request["held"] = 0
    if (
        log["format_version"] < 4
    ):  # Format 1 did not twirl, and a later release may have resumed it.
        undos = [str(r["key"]) for r in log["requests"] if str(r["key"]).startswith("verification")]
        if any(request["key"] != "bell" for request in log["requests"]):
            log["choices"]["probes"] = None  # Its fresh shots check the answer.
        log["choices"]["plain undo"] = not all(key.endswith("twirled") for key in undos)
    log["format_version"] = FORMAT_VERSION


def _read(path: str | os.PathLike[str]) -> dict[str, Any]:
    log = read_json(path, "checkpoint")
    what = f"checkpoint, {path},"
    check_version(log, what)
    try:
        _migrate(log)
        valid = (
            (type(log["seed"]), type(log["subject"]), type(log["choices"])) == (int, str, dict)
        ) and all(
            isinstance(request["key"], str)
            and request["shots"] > request["held"] >= 0
            and all(list(map(type, part)) == [int] * 3 for part in request.get("parts", ()))
            and all(
                isinstance(job["id"] or job["tag"], str)
                and all(isinstance(entry, dict) for entry in job["metadata"])
                and (job["counts"] is None or len(job["counts"]) == len(job["metadata"]))
                for job in request["jobs"]
            )
            for request in log["requests"]
        )
    except (KeyError, TypeError) as error:
        raise damaged(what, f"{type(error).__name__}: {error}") from error
    if not valid:
        raise damaged(what, "its jobs are malformed")
    return log
