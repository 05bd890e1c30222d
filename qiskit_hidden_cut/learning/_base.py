"""What the two learners share: their arguments, their backend, and their errors."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from math import inf
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from ..circuits._input import Ends, given_circuit, preparation
from ..circuits._library import choi_circuit, fenced_choi_circuit
from ..cuts._hidden_cut import HiddenCut
from ..cuts.noisy._levels import MAX_WHOLE_QUBITS
from ..cuts.noisy._routes import NOISY_SHOTS
from ..devices.calibration._calibration import has_couplers, is_calibrated, qpu_seconds
from ..devices.compiling._placement import SingleCopy, device_width
from ..devices.error_model._applying import is_corrected
from ..devices.jobs._samplers import (
    backend_for,
    chosen_delay,
    configured_seed,
    option,
    refresh_calibration,
)
from ..devices.jobs._submit import Submitter
from ..experiments._adapter import compiled_circuits
from ..experiments._base import Experiment
from ..experiments._bell import MIN_SHOTS, BellSamplingExperiment, ChoiSamplingExperiment, obstacle
from ..experiments._plan import Plan
from ..experiments._tomography import MAX_BLOCK_SIZE
from ..simulator._backend import block_limit
from ..support._arguments import Seed, draw_seed, fraction, generator, integer, positive, qubit_list
from ..support._errors import (
    HiddenCutWarning,
    InsufficientSamplesError,
    InvalidInputError,
    NoExperimentError,
    NotLearnableError,
    UnsimulableError,
)
from ._ending import keeping_shots, missed_resolution, result_fields, warning_for, with_choi_state
from ._local import local_backend
from ._loop import Loop
from ._outside import why_outside
from .bound._experiment import Verification
from .bound._verify import is_worthwhile
from .stages._budget import Budget, Goal, promised_bell_shots
from .stages._checkpoint import Checkpoint, fingerprint
from .stages._probes import ProbePlanner
from .stages._runner import Runner
from .stages._subject import Candidate, Subject, state_candidate
from .stages._tomography import Estimates
from .synthesis._peeling import NoCircuitError

_LEAST_JOBS = 2  # Bell sampling, and tomography with the confirmation. The bound is a third.
_DEVICE_BLOCK_SIZE = 6
_LONG_SECONDS = 300  # Half of the device time that an open plan has had in a month.


class Learner:
    _is_unitary: ClassVar[bool] = False
    _is_promised = False
    _has_run = False

    def __init__(
        self,
        circuit: QuantumCircuit,
        backend: BackendV2 | None,
        sampler: BaseSamplerV2 | None,
        physical_qubits: Sequence[int] | None,
        epsilon: float,
        delta: float,
        max_block_size: int | None,
        max_shots: int,
        seed: Seed,
        checkpoint: str | os.PathLike[str] | None,
        verify: bool | str,
        angle_resolution: float | None,
    ) -> None:
        if not (isinstance(verify, bool | np.bool_) or verify == "auto"):
            raise InvalidInputError(f'verify must be "auto", True or False, not {verify!r}.')
        self._backend = backend_for(backend, sampler)
        circuit, width = given_circuit(circuit), device_width(self._backend)
        self._gates = preparation(circuit, unitary=self._is_unitary, device_width=width)
        self._state = state = choi_circuit(self._gates) if self._is_unitary else self._gates
        self._circuit, self._ends = circuit.copy(), Ends.of(circuit, width)
        self._why = partial(why_outside, self._circuit, self._is_unitary, width)
        if max_block_size is None:  # Large blocks take many shots, which only a device charges for.
            is_free = backend is None and sampler is None
            max_block_size = MAX_BLOCK_SIZE if is_free else _DEVICE_BLOCK_SIZE
        self._goal = Goal(
            fraction("epsilon", epsilon),
            fraction("delta", delta),
            min(integer("max_block_size", max_block_size), MAX_BLOCK_SIZE),
            integer("max_shots", max_shots),
            self._is_unitary,
            self._is_promised,
            None if isinstance(verify, str) else bool(verify),
            None if angle_resolution is None else positive("angle_resolution", angle_resolution),
        )
        generator(seed)
        if checkpoint is not None and not isinstance(checkpoint, str | os.PathLike):
            raise InvalidInputError(f"checkpoint must be the path of a file, not {checkpoint!r}.")
        self._sampler, self._seed, self._checkpoint = sampler, seed, checkpoint
        self._qubits = (
            None if physical_qubits is None else qubit_list("physical_qubits", physical_qubits)
        )
        self._is_ideal = self._backend is None and sampler is None
        if self._is_ideal:
            width = max(2 * state.num_qubits, 1 + max(self._qubits or [0]))
            self._backend = local_backend(state, width, self._why)
        self._fit_to_target()

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """A composite experiment first asks each of its parts for its qubits."""
            if name != "physical_qubits":
                return object.__getattribute__(self, name)
            raise NoExperimentError(
                f"A {type(self).__name__} has no physical_qubits: it is no experiment, and cannot "
                "go in a BatchExperiment or a ParallelExperiment, since each of its jobs depends "
                "on the last. Call each learner's run(), or put BellSamplingExperiments in the "
                "composite. The result of run() says which qubits it used."
            )

    def _fit_to_target(self, earlier: Sequence[int] = ()) -> None:
        """Build all that depends on the calibration. The single copy has run on ``earlier``."""
        self._target = self._backend and self._backend.target
        self._calibrated = is_calibrated(self._target)
        copy = SingleCopy(
            self._circuit,
            self._gates,
            self._backend,
            self._qubits,
            lambda: self._bell.physical_qubits,
            earlier,
        )
        is_fenced = self._is_unitary and not self._is_ideal
        state = fenced_choi_circuit(self._gates) if is_fenced else self._state
        self._subject = Subject(
            copy,
            state,
            self._is_measured(),
            self._synthesize,
            self._is_ideal,
            lambda: bool(self._obstacle(self._goal.max_shots)),
        )
        self._bell: Any = self._bell_experiment()
        self._planner = ProbePlanner(copy, self._backend, self._goal)

    def _is_measured(self) -> bool:
        """Whether there is a reference, and it is to be measured."""
        return False

    def _bell_experiment(self) -> Experiment:
        """On the user's qubits if those are for both copies, and else wherever it does best."""
        subject, qubits, n = self._subject, self._qubits, self._gates.num_qubits
        circuit = self._gates if subject.is_measured else subject.state
        if qubits is not None and len(qubits) != 2 * circuit.num_qubits:
            if len(qubits) != n and subject.copy.qubits == qubits:
                raise InvalidInputError(
                    f"physical_qubits lists {len(qubits)} qubits. Give {n} for the single copy. "
                    f"Both copies need {2 * circuit.num_qubits}: copy A, then copy B."
                )
            qubits = None
        kind = ChoiSamplingExperiment if subject.is_measured else BellSamplingExperiment
        return kind(circuit, self._backend, qubits)

    def _synthesize(
        self, cut: HiddenCut, estimates: Estimates, stabilizers: Sequence[int]
    ) -> Candidate:
        return state_candidate(cut, estimates, stabilizers)

    def _first_shots(self) -> int:
        shots = NOISY_SHOTS if self._calibrated else MIN_SHOTS
        if self._is_promised and not self._calibrated:
            shots = min(shots, promised_bell_shots(self._state.num_qubits))
        return max(1, min(shots, self._goal.max_shots // 2))

    def plan(self) -> Plan:
        """Compile the first job, and say what the whole run will cost. Nothing is submitted.

        Returns:
            The Bell circuit, and the jobs and the device time of a run that goes well.

        Warns:
            HiddenCutWarning: If the backend's calibration makes the run look hopeless, the
                reference is to be measured on a device that is known to do that poorly,
                ``angle_resolution`` will not be reached, or the sampler would decouple a corrected
                circuit.
        """
        self._warn_of_settings()
        verifies = self._goal.verify
        if verifies is None:  # The undo is not known yet, and will be about as long as the circuit.
            verifies = not self._calibrated or is_worthwhile(self._trial_verification(True))
        qubits = self._subject.copy.qubits or ()
        return replace(self._plan(_LEAST_JOBS + verifies), _single=qubits[: self._gates.num_qubits])

    def _warn_of_settings(self) -> None:
        if message := self._planner.warning():
            warnings.warn(message, HiddenCutWarning, stacklevel=3)
        if (
            is_corrected(self._circuit)
            and option(self._sampler, "dynamical_decoupling.enable") is True
        ):
            warnings.warn(
                "The circuit was corrected, and the sampler decouples its waits. That echoes the "
                "detunings away and leaves their corrections, which are then errors. Switch "
                "dynamical_decoupling off, or give the circuit as it was.",
                HiddenCutWarning,
                stacklevel=3,
            )

    def _plan(self, jobs: int) -> Plan:
        plan = replace(self._bell.plan(shots=self._first_shots()), jobs=jobs)
        if self._backend is None:
            return plan
        probes = self._planner.for_resolution
        delay = chosen_delay(self._backend, self._sampler)
        shots = Budget(self._goal).expected_noisy(plan.shots, probes if probes < inf else 0)
        seconds = qpu_seconds(plan.circuits[0], self._target, delay, shots, jobs)
        return replace(plan, qpu_seconds=seconds)

    def _trial_verification(self, repeats: bool) -> Verification:
        """With the circuit itself in place of its undo, or with nothing."""
        circuit, qubits = self._subject.placed(on_channel := self._subject.is_measured)
        undo = circuit if repeats else QuantumCircuit(circuit.num_qubits)
        return Verification(circuit, undo, on_channel, 1, self._backend, qubits)

    def _check_before_starting(self) -> None:
        """Whatever can fail to compile should fail before a shot is paid for."""
        if has_couplers(self._target):
            compiled_circuits(self._trial_verification(False))
        self._warn_of_settings()
        if not self._calibrated:
            return
        seconds = self._plan(_LEAST_JOBS).qpu_seconds or 0
        if seconds > _LONG_SECONDS and block_limit(self._backend) is None:
            warnings.warn(
                f"This run is expected to take {seconds / 60:.1f} minutes of device time, and "
                f"max_shots = {self._goal.max_shots:,} is its only cap.",
                HiddenCutWarning,
                stacklevel=4,
            )

    def _open_checkpoint(self, seed: Seed) -> Checkpoint:
        subject = ""
        if self._checkpoint is not None:
            name = self._backend.name if self._backend else None
            subject = f"{type(self).__name__} {name} {fingerprint(self._state)}"
            subject += f" on {list(self._qubits)}" if self._qubits else ""
        log = Checkpoint(self._checkpoint, subject, draw_seed(generator(seed)))
        log.choice("reference", lambda: "measured" if self._subject.is_measured else "qubits")
        return log

    def _obstacle(self, bell_shots: int) -> str:
        is_wide = self._calibrated and self._state.num_qubits > MAX_WHOLE_QUBITS
        return obstacle(self._bell, bell_shots) if is_wide else ""

    def _explained(self, error: NotLearnableError | UnsimulableError, bell_shots: int) -> str:
        """A refusal, with what the circuit and the calibration say of its cause."""
        if isinstance(error, UnsimulableError):  # It would name an instruction of ours.
            reason = self._why()
            outside = f"The circuit is outside what can be simulated and learned. {reason}"
            return outside if reason else error.message
        cut = error.hidden_cut
        is_hidden = cut is None or max(map(len, cut.partition)) > MAX_BLOCK_SIZE
        noise = self._obstacle(bell_shots) if is_hidden else ""
        return " ".join(filter(None, (error.message, noise, self._why())))

    def _run(self) -> dict[str, Any]:
        """The fields of the result."""
        goal = self._goal
        if goal.max_shots < 4 * self._state.num_qubits + 100:
            needed = Budget(goal).needed_for(bell=promised_bell_shots(self._state.num_qubits))
            raise InsufficientSamplesError(
                f"max_shots = {goal.max_shots} cannot be enough. Raise it to at least {needed:,}.",
                needed,
            )
        seed = configured_seed(self._sampler, self._backend) if self._seed is None else self._seed
        log, budget = self._open_checkpoint(seed), Budget(goal)
        if log.is_resumed or self._has_run:
            refresh_calibration(self._backend)
            self._fit_to_target(log.single_copy_qubits())
        self._has_run = True
        if not log.jobs("bell"):
            self._check_before_starting()
        submitter = Submitter(self._backend, self._sampler)
        runner = Runner(submitter, log, budget, seed is not None)
        with keeping_shots(runner):
            loop = Loop(self._subject, self._bell, self._planner, runner, budget)
            try:
                try:
                    checked = loop.run(self._first_shots())
                except NoCircuitError as error:
                    raise with_choi_state(error, loop, runner, budget) from None
            except (NotLearnableError, UnsimulableError) as error:
                error.message = self._explained(error, loop.bell_shots).strip()
                raise
            missed = None if self._planner.warning() else missed_resolution(checked, goal)
            for message in filter(None, (warning_for(checked, goal, self._calibrated), missed)):
                warnings.warn(message, HiddenCutWarning, stacklevel=3)
        return result_fields(checked, runner, budget) | {"_ends": self._ends}
