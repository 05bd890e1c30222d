"""Taking shots for a learner: within its budget, through its checkpoint, and losing none."""

from __future__ import annotations

import uuid
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from qiskit_experiments.framework import ExperimentData

from ...devices.jobs._flips import FlippedJob
from ...devices.jobs._labels import LabelledJob, header_for
from ...devices.jobs._samplers import batches, is_ibm, is_ours, refresh_after_failure, shot_limit
from ...devices.jobs._service import (
    UnansweredError,
    job_counts,
    retrieve,
    submit_once,
    wait,
)
from ...devices.jobs._submit import Submitter
from ...devices.jobs._twins import marked
from ...experiments._adapter import circuits_per_job, record_job
from ...experiments._base import Experiment, circuit_count
from ...support._arguments import draw_seed
from ...support._errors import HiddenCutError, HiddenCutWarning, JobLostError
from ._budget import Budget
from ._checkpoint import Checkpoint
from ._stage import Stage, new_data


@dataclass
class _Job:
    """One job of a request: its circuits, its shots, its record in the log, and the job itself."""

    stage: Stage
    circuits: slice
    shots: int
    seed: int | None
    record: dict[str, Any]
    held: float  # The share of its shots that is held out.
    split_seed: int
    live: Any = None
    is_resumed: bool = False


class Runner:
    def __init__(
        self, submitter: Submitter, checkpoint: Checkpoint, budget: Budget, seed_jobs: bool
    ) -> None:
        self.backend, self.checkpoint = submitter.backend, checkpoint
        self._submitter, self._budget, self._seed_jobs = submitter, budget, seed_jobs
        self._stages: list[Stage] = []
        self._unfinished: list[_Job] = []

    def experiment_data(self) -> tuple[ExperimentData, ...]:
        """The data of each stage. Jobs that are still out are listed in theirs."""
        for job in self._unfinished:
            if job.record["id"] not in job.stage.data.job_ids:
                record_job(job.stage.data, job.record["id"], job.live)
        return tuple(stage.data for stage in self._stages if stage.data.job_ids)

    def advice(self) -> str:
        """What a user can do about the jobs that are still out."""
        ids = [job.record["id"] for job in self._unfinished]
        resume = "A run with checkpoint= could have been resumed."
        if self.checkpoint.path is not None:
            resume = f"Run the same call again to resume from {self.checkpoint.path}."
        if not ids:
            return resume
        return (
            f"These jobs may still be queued or running: {', '.join(ids)}. {resume} To cancel one, "
            "call service.job(id).cancel(). Their ids are in this error's experiment_data."
        )

    def seed(self, *path: int) -> int:
        """A seed for one use. Neighbouring seeds would give Aer nearly the same shots."""
        return draw_seed(np.random.default_rng([self.checkpoint.seed, *path]))

    def stage(self, experiment: Experiment, key: str, like: Stage | None = None) -> Stage:
        """A new stage. It shares the compiled circuits of an earlier one that it is ``like``."""
        data = new_data(experiment, key.split()[0].title(), self.checkpoint.jobs(key))
        stage = Stage(experiment, key, data, like.size if like else circuit_count(experiment))
        stage.compiled = like.compiled if like else []
        self._stages.append(stage)
        return stage

    def list_last(self, stage: Stage) -> None:
        """The data are listed in the order in which the stages use them."""
        self._stages.sort(key=lambda other: other is stage)

    def take(self, stage: Stage, shots: int, held: int = 0) -> bool:
        """Add up to so many shots of each circuit. Whether the cap allowed any.

        The same jobs take ``held`` more of each for ``stage.held_out``. The cap must allow those.
        """
        logged = self.checkpoint.replay(stage.key) or self._request(stage, shots, held)
        if logged is None:
            return False
        number, request = logged
        # Format 1 did not log how a request was split.
        parts = request.get("parts") or self._parts(stage, request["shots"], None)
        jobs, failure, share = [], None, request["held"] / request["shots"]
        try:
            for index, (start, stop, count) in enumerate(parts):
                seed = self.seed(1, number, index) if self._seed_jobs else None
                record = request["jobs"][index] if index < len(request["jobs"]) else {}
                split_seed = self.seed(2, number, index)
                job = _Job(stage, slice(start, stop), count, seed, record, share, split_seed)
                if record.get("counts") is None and not self._resume(job):
                    self._submit(job, request["jobs"])
                jobs.append(job)
        except HiddenCutError as error:
            failure = error
        for job in jobs:
            try:
                self._collect(job, request["jobs"])
            except HiddenCutError as error:
                failure = failure or error
        if failure:
            if not isinstance(failure, UnansweredError):
                refresh_after_failure(self.backend)
            raise failure
        return True

    def _parts(self, stage: Stage, shots: int, limit: int | None) -> list[list[int]]:
        jobs = batches(stage.size, shots, circuits_per_job(stage.experiment), limit)
        return [[part.start, min(part.stop, stage.size), count] for part, count in jobs]

    def _request(self, stage: Stage, shots: int, held: int) -> tuple[int, dict[str, Any]] | None:
        """Log a request for as many of the shots as fit under the cap."""
        step = 1 + self._submitter.flips  # A circuit and its twin get as many each.
        most, shots = self._budget.remaining // stage.size, shots + held
        if (shots := min(shots + -shots % step, most - most % step)) <= 0:
            return None
        parts = self._parts(stage, shots, shot_limit(self.backend))
        return self.checkpoint.request(stage.key, shots, held, parts)

    def _resume(self, job: _Job) -> bool:
        """Fetch a job that an earlier run submitted, if it is still good."""
        if not job.record:
            return False
        try:
            live = retrieve(self.backend, job.record["id"], job.record.get("tag"))
        except JobLostError as error:
            _warn_lost(error)
            return False
        if live is not None:
            job.is_resumed = True
            self._started(job, live)
        return live is not None

    def _submit(self, job: _Job, records: list[dict[str, Any]]) -> None:
        circuits = job.stage.circuits[job.circuits]
        tag = f"hidden-cut-{uuid.uuid4().hex[:12]}" if self._submitter.can_tag else None
        record = {
            "id": None,
            "tag": tag,
            "physical_qubits": list(job.stage.experiment.physical_qubits),
            "flipped": self._submitter.flips,
            "metadata": [circuit.metadata for circuit in circuits],
            "counts": None,
        }

        def log() -> None:
            if not job.record:
                records.append(job.record)
            job.record.update(record)

        if tag:  # The tag is logged first, so that the job can be found if its id never arrives.
            log()
            self.checkpoint.write()
        submit = partial(self._submitter.submit, circuits, job.shots, job.seed, tag)
        live = submit_once(self.backend, submit, tag)
        log()
        self._started(job, live)

    def _started(self, job: _Job, live: Any) -> None:
        if not (isinstance(live, LabelledJob) or is_ours(self.backend)):
            metadata, is_flipped = job.record["metadata"], job.record.get("flipped")
            twins = [marked(own, True, job.shots % 2 == 1) for own in metadata if is_flipped]
            headers = [header_for(own) for own in (*metadata, *twins)]
            live = (FlippedJob if is_flipped else LabelledJob)(live, headers)
        job.live, job.record["id"] = live, live.job_id()
        self._unfinished.append(job)
        self.checkpoint.write()

    def _collect(self, job: _Job, records: list[dict[str, Any]]) -> None:
        if job.live is not None:
            try:
                job.record["counts"] = self._counts(job)
            except JobLostError as error:
                if not job.is_resumed:
                    raise
                _warn_lost(error)
                self._submit(job, records)
                job.record["counts"] = self._counts(job)
        self._budget.spent += job.stage.add(job.record, job.live, job.held, job.split_seed)
        if job.live is not None:
            self.checkpoint.write()

    def _counts(self, job: _Job) -> list[dict[str, int]]:
        """Wait for a job. It stays unfinished for as long as its service may still have it."""
        others = [other for other in self._unfinished if other is not job]
        try:
            wait(job.live, job.stage.key.split()[0].title())
            if not is_ibm(self.backend):
                self._unfinished = others
            counts = job_counts(job.live, len(job.record["metadata"]))
        except HiddenCutError as error:
            if not isinstance(error, UnansweredError):
                self._unfinished = others
            raise
        self._unfinished = others
        return counts


def _warn_lost(error: JobLostError) -> None:
    warnings.warn(f"{error} Its shots are taken again.", HiddenCutWarning, stacklevel=2)
