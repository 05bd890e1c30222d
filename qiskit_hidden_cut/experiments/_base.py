"""What the experiments and their analyses share."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, CircuitInstruction, Delay, Measure
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2, Options
from qiskit.transpiler import Target
from qiskit_experiments.framework import BaseAnalysis, ExperimentData

from ..devices.compiling._compile import Compiler
from ..devices.compiling._device import capacity
from ..devices.compiling._setting import Setting, logical_circuit
from ..devices.jobs._samplers import (
    backend_for,
    batches,
    check_classified,
    configured_seed,
    shot_limit,
)
from ..devices.jobs._service import submit_once
from ..devices.jobs._submit import Submitter
from ..devices.jobs._twins import UNMARKED, look_twirled, untwirled
from ..support._arguments import draw_seed, integer, qubit_list
from ..support._errors import InvalidInputError
from ..support._saving import PublicName
from ._adapter import AdaptedExperiment, circuits_per_job, start, wants_figures


class Experiment(PublicName, AdaptedExperiment):
    """Copies of a preparation in some settings. Subclasses say which, and how many shots."""

    _copies: ClassVar[int] = 1

    def __init__(
        self,
        preparation: QuantumCircuit,
        analysis: BaseAnalysis | None,
        backend: BackendV2 | None,
        physical_qubits: Sequence[int] | None,
    ) -> None:
        self._preparation = preparation
        self._width = self._copies * preparation.num_qubits
        self._attached: BackendV2 | None = None
        self._cached: tuple[dict[str, Any], Compiler] | None = None
        self._placed_by_user = physical_qubits is not None
        given = self._saved_argument("circuit")
        if given is not None and not (
            isinstance(given, QuantumCircuit) and all(map(_is_plain, given.data))
        ):
            self._save_argument("circuit", preparation)  # QPY changes some nested gates.
        qubits = tuple(range(self._width))
        if physical_qubits is not None:
            qubits = qubit_list("physical_qubits", physical_qubits)
            self._save_argument("physical_qubits", list(qubits))  # A range would not be saved.
        self._check_qubit_count(len(qubits))
        super().__init__(qubits, analysis)
        if backend_for(backend, None) is None:
            self._apply_default_shots()
        else:
            self.backend = backend

    @property
    def _target(self) -> Target | None:
        return None if self._attached is None else self._attached.target

    def _settings(self) -> list[Setting]:
        raise NotImplementedError

    def _check_qubit_count(self, count: int) -> None:
        if count < self._width:
            raise InvalidInputError(
                f"physical_qubits lists {count} qubits. Give at least the "
                f"{self._width} that the circuit has."
            )

    @classmethod
    def _default_transpile_options(cls) -> Options:
        return Options(optimization_level=0, seed_transpiler=0)

    def _attach(self, backend: BackendV2) -> None:
        self._check_width(backend.name, capacity(backend))
        self._attached, self._cached = backend, None
        if not self._placed_by_user:
            self._move_to(self._layout_on(backend))

    def _layout_on(self, backend: BackendV2) -> Sequence[int]:
        return self._compiler().choose_layout(self._settings()[0])

    def _check_width(self, name: str, available: int | None) -> None:
        width = self._width
        if available and width > available:
            raise InvalidInputError(
                f"The circuit is too wide: {type(self).__name__} needs {width} qubits, and {name} "
                f"has {available}. Use a narrower circuit, or simulate with "
                f"CliffordProductSimulator({width})."
            )
        if available and self._placed_by_user and max(self.physical_qubits) >= available:
            raise InvalidInputError(
                f"physical_qubits includes {max(self.physical_qubits)}, and {name} has only "
                f"qubits 0 to {available - 1}."
            )

    def _compiler(self) -> Compiler:
        options = dict(self.transpile_options)
        if self._cached is None or self._cached[0] != options:
            self._cached = (
                options,
                Compiler(self._preparation, self._copies, self._attached, options),
            )
        return self._cached[1]

    def circuits(self) -> list[QuantumCircuit]:
        """The circuits before compilation. Each one's metadata says how to read its bits.

        Returns:
            One circuit for each setting.
        """
        return [
            logical_circuit(self._preparation, self._copies, setting)
            for setting in self._settings()
        ]

    def _compile(self) -> list[QuantumCircuit]:
        return self._compiler().compile(self._settings(), self.physical_qubits)

    def run(
        self,
        backend: BackendV2 | None = None,
        sampler: BaseSamplerV2 | None = None,
        analysis: BaseAnalysis | str | None = "default",
        timeout: float | None = None,
        backend_run: bool | None = None,
        **run_options: Any,
    ) -> ExperimentData:
        """Run the experiment and its analysis.

        Jobs go to ``sampler`` if one is given, to a runtime sampler for an IBM device, and to
        the backend's own ``run`` otherwise, so ``backend_run`` is not needed and has no effect.

        A runtime sampler is given ``job_tags``, ``max_execution_time``, ``private``,
        ``init_qubits`` and ``rep_delay``. The readout is twirled: half of the shots are taken with
        every bit inverted, and the counts come back as if they had not been.

        Args:
            backend: Where to run, in place of the experiment's own.
            sampler: A ``SamplerV2`` to run through.
            analysis: Another analysis than the default, or None for none.
            timeout: The seconds to wait for the jobs.
            backend_run: Ignored.
            **run_options: Such as ``shots`` and ``seed_simulator``.

        Returns:
            The data, which fill up in the background.

        Raises:
            InvalidInputError: Before any job starts, if the circuit cannot run on the backend, or
                a run option cannot be passed on.
            HiddenCutError: If a job cannot be submitted. Its ``experiment_data`` has the earlier
                jobs, and their shots.
        """
        experiment = self.copy()
        chosen = backend_for(self.backend if backend is None else backend, sampler)
        if chosen is None and sampler is None:
            raise InvalidInputError("There is nothing to run on. Pass a backend or a sampler.")
        if chosen is not None:
            experiment.backend = chosen
        if isinstance(analysis, BaseAnalysis):
            experiment.analysis = analysis
        experiment.set_run_options(**run_options)
        data = start(experiment, sampler, timeout)
        if not (analysis and experiment.analysis):
            return data
        seed = experiment.run_options.get("seed_simulator") or configured_seed(sampler, chosen)
        if experiment.analysis.options.get("seed", 0) is None and seed is not None:
            return experiment.analysis.run(data, seed=seed)
        return experiment.analysis.run(data)

    def _submit(
        self, circuits: list[QuantumCircuit], sampler: BaseSamplerV2 | None, **options: Any
    ) -> Iterator[Any]:
        check_classified(self.backend, sampler, options)
        shots, seed = options.pop("shots", None), options.pop("seed_simulator", None)
        shots = self._default_shots() if shots is None else integer("shots", shots)
        options.pop("meas_level", None)
        submitter = Submitter(self.backend, sampler, options)
        jobs = batches(len(circuits), shots, circuits_per_job(self), shot_limit(self.backend))
        if seed is None:
            seed = configured_seed(sampler, self.backend)
        rng = np.random.default_rng(seed)
        for part, count in jobs:
            own_seed = None if seed is None else draw_seed(rng)
            submit = partial(submitter.submit, circuits[part], count, own_seed)
            yield submit_once(self.backend, submit, None)


def _is_plain(gate: CircuitInstruction) -> bool:
    return gate.is_standard_gate() or isinstance(gate.operation, Barrier | Delay | Measure)


def circuit_count(experiment: Experiment) -> int:
    """How many circuits the experiment compiles to."""
    return sum(max(1, setting.twirls) for setting in experiment._settings())


class Analysis(PublicName, BaseAnalysis):
    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(plot=True)
        return options

    def _plots(self) -> bool:
        return self.options.plot and wants_figures(self)


def entries_of(data: ExperimentData) -> list[dict[str, Any]]:
    """One for each circuit of each job, with the readout twirl undone."""
    entries = data.data()
    if not entries or not all("counts" in entry or "memory" in entry for entry in entries):
        raise InvalidInputError(
            "The experiment data has no counts. Check data.errors() for a failed job, or add "
            "some with data.add_data({'counts': ...})."
        )
    if look_twirled([e for e in entries if "measured_qubits" in (e.get("metadata") or {})]):
        raise InvalidInputError(UNMARKED)
    return untwirled(entries)
