"""Taking shots for a learner: within its budget, through its checkpoint, and losing none."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit_experiments.framework import ExperimentData

from .._arguments import draw_seed
from .._errors import HiddenCutError
from ..backends._jobs import batches, job_counts, submit
from ..experiments._adapter import analyze_here, circuits_per_job, compiled_circuits, record_job
from ..experiments._base import Experiment
from ._budget import Budget
from ._checkpoint import Checkpoint


@dataclass
class Stage:
    """An experiment, and all the shots taken of it. ``key`` names it in the checkpoint."""

    experiment: Experiment
    key: str
    data: ExperimentData
    circuits: list[QuantumCircuit] = field(default_factory=list)
    shots: int = 0

    def analyze(self, **options: Any) -> dict[str, Any]:
        analysis = self.experiment.analysis.copy()
        analysis.set_options(plot=False, **options)
        return analyze_here(analysis, self.data)


class Runner:
    def __init__(
        self,
        backend: BackendV2 | None,
        sampler: BaseSamplerV2 | None,
        checkpoint: Checkpoint,
        budget: Budget,
        seed_jobs: bool,
    ) -> None:
        self.backend, self._sampler = backend, sampler
        self._checkpoint, self._budget, self._seed_jobs = checkpoint, budget, seed_jobs
        self._stages: list[Stage] = []

    @property
    def experiment_data(self) -> tuple[ExperimentData, ...]:
        return tuple(stage.data for stage in self._stages if stage.shots)

    def seed(self, *path: int) -> int:
        """A seed for one use. Neighbouring seeds would give Aer nearly the same shots."""
        return draw_seed(np.random.default_rng([self._checkpoint.seed, *path]))

    def stage(self, experiment: Experiment, key: str) -> Stage:
        if experiment.analysis is None:  # A private class must stay out of saved data.
            data = ExperimentData(backend=self.backend)
            data.experiment_type = "Verification"
        else:
            data = ExperimentData(experiment=experiment)
        self._stages.append(Stage(experiment, key, data, compiled_circuits(experiment)))
        return self._stages[-1]

    def take(self, stage: Stage, shots: int) -> None:
        """Add shots of each of the stage's circuits. What is counted is what came back."""
        number, request = self._checkpoint.request(stage.key, shots)
        records, started = request["jobs"], []
        failure: HiddenCutError | None = None
        for index, (part, count) in enumerate(
            batches(len(stage.circuits), request["shots"], circuits_per_job(stage.experiment))
        ):
            record = records[index] if index < len(records) else None
            job = None
            if record is None or record["counts"] is None:
                job = record and self._retrieve(record["id"])
                if job is None:
                    try:
                        job = self._submit(stage.circuits[part], count, (1, number, index))
                    except HiddenCutError as error:
                        failure = error
                        break
                    metadata = [circuit.metadata for circuit in stage.circuits[part]]
                    record = {"id": job.job_id(), "metadata": metadata, "counts": None}
                    records[index : index + 1] = [record]
                    self._checkpoint.write()
            started.append((record, job))
        for record, job in started:
            assert record is not None
            try:
                if job is not None:
                    record["counts"] = job_counts(job, len(record["metadata"]))
            except HiddenCutError as error:
                failure = failure or error
                continue
            self._budget.spent += _add(stage, record, job)
            if job is not None:
                self._checkpoint.write()
        if failure:
            raise failure

    def _submit(self, circuits: list[QuantumCircuit], shots: int, path: tuple[int, ...]) -> Any:
        seed = self.seed(*path) if self._seed_jobs else None
        try:
            return submit(circuits, self.backend, self._sampler, shots, seed)
        except HiddenCutError:
            raise
        except Exception as error:
            raise HiddenCutError(f"A job could not be submitted: {error}") from error

    def _retrieve(self, job_id: str) -> Any:
        """A job that was submitted before a crash, or None if it is lost or failed."""
        service = getattr(self.backend, "service", None)
        fetch = getattr(service, "job", None) or getattr(self.backend, "retrieve_job", None)
        if fetch is None:
            return None
        try:
            job = fetch(job_id)
            status = job.status()
        except Exception as error:
            raise HiddenCutError(
                f"Job {job_id} from the checkpoint could not be retrieved: {error}. It is not "
                "submitted again, as it may have run. Resume once the service answers."
            ) from error
        return None if getattr(status, "name", status) in ("ERROR", "CANCELLED") else job


def _add(stage: Stage, record: dict[str, Any], job: Any) -> int:
    """Add a job's shots to the stage, and count them."""
    before = stage.shots
    for counts, metadata in zip(record["counts"], record["metadata"]):
        shots = sum(counts.values())
        entry = {"counts": counts, "metadata": metadata, "shots": shots, "job_id": record["id"]}
        stage.data.add_data(entry)
        stage.shots += shots
    record_job(stage.data, record["id"], job)
    return stage.shots - before
