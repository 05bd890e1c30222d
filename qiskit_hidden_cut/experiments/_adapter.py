"""Everything that leans on the private parts of qiskit-experiments.

The rest of the package uses only its public names and the hooks that its manual tells subclasses
to write. ``tests/experiments/test_adapter.py`` checks each assumption made here.
"""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from types import FrameType
from typing import Any

from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit_experiments.database_service import Qubit
from qiskit_experiments.framework import (
    BaseAnalysis,
    BaseExperiment,
    ExperimentData,
    ParallelExperiment,
)
from qiskit_experiments.framework.composite.composite_experiment import CompositeExperiment

from ..devices.jobs._samplers import check_classified, circuit_limit, is_ibm, refresh_after_failure
from ..devices.jobs._service import submit_once
from ..devices.jobs._submit import RUNTIME_OPTIONS, Submitter
from ..support._arguments import draw_seed, generator
from ..support._errors import HiddenCutError, InvalidInputError


class AdaptedExperiment(BaseExperiment):
    """Turns the framework's private calls into methods that a subclass writes."""

    _device_target: Any = None  # A device replaces its target when it is refreshed.

    def _attach(self, backend: BackendV2) -> None:
        """Check a new backend, and prepare for it."""
        raise NotImplementedError

    def _compile(self) -> list[QuantumCircuit]:
        raise NotImplementedError

    def _submit(
        self, circuits: list[QuantumCircuit], sampler: BaseSamplerV2 | None, **options: Any
    ) -> Iterator[Any]:
        """Yield each job as it is submitted."""
        raise NotImplementedError

    def _default_shots(self) -> int:
        raise NotImplementedError

    def _set_backend(self, backend: BackendV2) -> None:
        target = backend.target if is_ibm(backend) else None
        if backend is not self._backend or target is not self._device_target:
            self._attach(backend)
            self._device_target = target
            super()._set_backend(backend)
        self._apply_default_shots()
        _request_shots(self, self.run_options.shots)

    def _finalize(self) -> None:
        _prepare_composites(self)

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        return self._compile()

    def _run_jobs(
        self, circuits: list[QuantumCircuit], sampler: BaseSamplerV2 | None = None, **options: Any
    ) -> list[Any]:
        if isinstance(sampler, _Relay):  # A batch that gives each child jobs of its own.
            return list(map(sampler.keep, self._submit(circuits, sampler.sampler, **options)))
        jobs: list[Any] = []
        with _keeping_jobs(self, jobs):
            for job in self._submit(circuits, sampler, **options):
                jobs.append(job)
        return jobs

    def _apply_default_shots(self) -> None:
        """A default stays out of the saved configuration, and yields to the user's shots."""
        if "shots" not in self._set_run_options:
            self._run_options.update_options(shots=self._default_shots())

    def _move_to(self, qubits: Sequence[int]) -> None:
        self._physical_qubits = tuple(qubits)

    def _saved_argument(self, name: str) -> Any:
        """One of the constructor's that has no default, if it has one of that name."""
        return self.__init_args__.get(name)

    def _save_argument(self, name: str, value: Any) -> None:
        """Replace an argument of the constructor in the saved configuration."""
        (self.__init_args__ if name in self.__init_args__ else self.__init_kwargs__)[name] = value


def compiled_circuits(experiment: BaseExperiment) -> list[QuantumCircuit]:
    return experiment._transpiled_circuits()


def moved(experiment: AdaptedExperiment, qubits: Sequence[int]) -> BaseExperiment:
    """A copy that names other physical qubits."""
    copy = experiment.copy()
    copy.__init_kwargs__ = {**copy.__init_kwargs__, "physical_qubits": list(qubits)}
    copy._move_to(qubits)
    return copy


def circuits_per_job(experiment: BaseExperiment) -> int | None:
    return circuit_limit(experiment.backend, experiment.experiment_options.max_circuits)


def start(
    experiment: BaseExperiment, sampler: BaseSamplerV2 | None, timeout: float | None
) -> ExperimentData:
    """Compile and submit, with no analysis."""
    circuits = compiled_circuits(experiment)
    data = experiment._initialize_experiment_data()
    data.add_jobs(experiment._run_jobs(circuits, sampler, **experiment.run_options), timeout)
    return data


@contextmanager
def _keeping_jobs(experiment: BaseExperiment, jobs: list[Any]) -> Iterator[None]:
    """Give an error, or Ctrl-C, the jobs that have been submitted by then."""
    try:
        try:
            yield
        except HiddenCutError:
            raise
        except Exception as error:
            if not jobs:
                raise
            raise HiddenCutError(f"A job could not be submitted: {error}.") from error
    except (HiddenCutError, KeyboardInterrupt) as error:
        if jobs:
            data = experiment._initialize_experiment_data()
            data.add_jobs(jobs)
            error.experiment_data = (data,)  # type: ignore[union-attr]
            advice = (
                f"These jobs were submitted before, and go on: {', '.join(data.job_ids)}. Their "
                "shots arrive in this error's experiment_data[0]."
            )
            if isinstance(error, HiddenCutError):
                error.message += f" {advice}"
            else:
                error.args = (advice,)
        if not isinstance(error, InvalidInputError | KeyboardInterrupt):
            refresh_after_failure(experiment.backend)
        raise


def wants_figures(analysis: BaseAnalysis) -> bool:
    """False inside a composite that generates no figures."""
    return getattr(analysis, "_generate_figures", "always") != "never"


def components_of(data: ExperimentData) -> list[Qubit]:
    """The physical qubits that a row of its results speaks of."""
    return [Qubit(qubit) for qubit in data.metadata["physical_qubits"]]


def analyze_here(analysis: BaseAnalysis, data: ExperimentData) -> dict[str, Any]:
    """Replace the data's results in this thread, so that errors and Ctrl-C reach the caller."""
    results, _ = analysis._run_analysis(data)
    data._clear_results()
    for result in results:
        data.add_analysis_results(
            name=result.name,
            value=result.value,
            quality=result.quality,
            components=components_of(data),
        )
    return {result.name: result.value for result in results}


def record_job(data: ExperimentData, job_id: str, job: Any) -> None:
    """List a job whose shots were added by other means. ``job`` is None for a replayed one."""
    data.job_ids.append(job_id)
    data._jobs[job_id] = job or _Collected(job_id)


class _Collected:
    """Stands for a replayed job. Without one, ``ExperimentData`` fetches its shots again."""

    def __init__(self, job_id: str) -> None:
        self._id = job_id

    def job_id(self) -> str:
        return self._id

    def status(self) -> str:
        return "DONE"


def _enclosing(
    child: BaseExperiment, method: str
) -> Iterator[tuple[CompositeExperiment, FrameType]]:
    """The composites whose ``method`` led to this call on ``child``, innermost first.

    A composite submits the jobs itself. It ignores its children's shots, and by default sends the
    circuits to a runtime sampler that replaces any simulator with Aer. Children get no reference
    to it, but it calls their ``_set_backend`` and ``_finalize``, so it is on the call stack.
    """
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_name == method:
            owner = frame.f_locals.get("self")
            if isinstance(owner, CompositeExperiment) and child in owner.component_experiment():
                yield owner, frame
                child = owner
        frame = frame.f_back


def _request_shots(child: BaseExperiment, shots: int) -> None:
    """Raise the default shots of the composites. Shots that the user set are left alone."""
    for composite, _ in _enclosing(child, "_set_backend"):
        if "shots" not in composite._set_run_options:
            current = composite.run_options.get("shots") or 0
            composite.run_options.update_options(shots=max(shots, current))


class _Relay:
    """Stands for a composite's sampler, so that its jobs are submitted as our own are."""

    def __init__(
        self, backend: BackendV2, sampler: BaseSamplerV2 | None, options: dict[str, Any]
    ) -> None:
        check_classified(backend, sampler, options)
        self.jobs: list[Any] = []
        options = {name: value for name, value in options.items() if name != "shots"}
        self.sampler, self._seed = sampler, options.pop("seed_simulator", None)
        if sampler is not None:  # As the framework does, leave a user's sampler its own options.
            options = {}
        elif is_ibm(backend):
            options = {name: options[name] for name in options.keys() & RUNTIME_OPTIONS}
        self._submitter, self._rng = Submitter(backend, sampler, options), generator(self._seed)

    def run(self, circuits: list[QuantumCircuit], shots: int) -> Any:
        seed = None if self._seed is None else draw_seed(self._rng)
        submit = partial(self._submitter.submit, circuits, shots, seed)
        return self.keep(submit_once(self._submitter.backend, submit, None))

    def keep(self, job: Any) -> Any:
        self.jobs.append(job)
        return job


def _prepare_composites(child: AdaptedExperiment) -> None:
    """Have the composites submit through a relay, and check that qubits are not shared."""
    chain = list(_enclosing(child, "_finalize"))
    if not chain:
        return
    outermost = chain[-1][0]

    def run_jobs(circuits: list[QuantumCircuit], sampler: Any = None, **options: Any) -> list[Any]:
        del outermost._run_jobs  # It is for this run alone.
        options["shots"] = options.get("shots") or child.run_options.shots
        relay = _Relay(outermost.backend, sampler, options)
        with _keeping_jobs(outermost, relay.jobs):
            return outermost._run_jobs(circuits, relay, **options)

    outermost._run_jobs = run_jobs
    for composite, _ in chain:
        composite._backend_run = False
        if limit := circuits_per_job(composite):
            composite.experiment_options.update_options(max_circuits=limit)
        if isinstance(composite, ParallelExperiment):
            qubits = [q for part in composite.component_experiment() for q in part.physical_qubits]
            if len(set(qubits)) < len(qubits):
                raise InvalidInputError(
                    "The layout chosen for this experiment overlaps another in the "
                    "ParallelExperiment. Give each its own physical_qubits."
                )
