"""What the two learners share: their arguments, their backend, and their errors."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from typing import Any, ClassVar

from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from .._arguments import Seed, draw_seed, fraction, generator, integer, qubit_list
from .._errors import HiddenCutError, HiddenCutWarning, InsufficientSamplesError, InvalidInputError
from ..backends._calibration import is_calibrated
from ..backends._jobs import backend_for, configured_seed
from ..experiments._bell import MIN_SHOTS, BellSamplingExperiment
from ..experiments._plan import Plan
from ..experiments._tomography import MAX_BLOCK_SIZE
from ..simulator._backend import CliffordProductSimulator
from ..simulator._state import UnsimulableError
from ..structure._hidden_cut import HiddenCut
from ..structure.noisy._routes import NOISY_SHOTS
from ._budget import Budget, Goal
from ._checkpoint import Checkpoint, fingerprint
from ._loop import Loop, shortfall_message
from ._runner import Runner
from ._subject import Candidate, Subject
from ._tomography import Estimates


def local_backend(state: QuantumCircuit, width: int) -> BackendV2:
    """Our simulator if it can hold the state, and otherwise Aer if that can hold two copies."""
    simulator = CliffordProductSimulator(max(1024, width))
    try:
        simulator.run(state, shots=1)
    except UnsimulableError as error:
        from qiskit_aer import AerSimulator

        aer = AerSimulator()
        if width > aer.num_qubits:
            raise InvalidInputError(
                f"No local simulator can run this circuit. Bell sampling needs {width} qubits, "
                f"too wide for Aer's {aer.num_qubits}, and {error}"
            ) from error
        return aer
    return simulator


class Learner:
    _is_unitary: ClassVar[bool] = False

    def __init__(
        self,
        state: QuantumCircuit,
        backend: BackendV2 | None,
        sampler: BaseSamplerV2 | None,
        physical_qubits: Sequence[int] | None,
        epsilon: float,
        delta: float,
        max_block_size: int,
        max_shots: int,
        seed: Seed,
        checkpoint: str | os.PathLike[str] | None,
    ) -> None:
        self._goal = Goal(
            fraction("epsilon", epsilon),
            fraction("delta", delta),
            min(integer("max_block_size", max_block_size), MAX_BLOCK_SIZE),
            integer("max_shots", max_shots),
            self._is_unitary,
        )
        generator(seed)
        if checkpoint is not None and not isinstance(checkpoint, str | os.PathLike):
            raise InvalidInputError(f"checkpoint must be the path of a file, not {checkpoint!r}.")
        self._state, self._sampler, self._seed, self._checkpoint = state, sampler, seed, checkpoint
        self._qubits = (
            None if physical_qubits is None else qubit_list("physical_qubits", physical_qubits)
        )
        self._backend = backend_for(backend, sampler)
        if self._backend is None and sampler is None:
            width = max(2 * state.num_qubits, 1 + max(self._qubits or [0]))
            self._backend = local_backend(state, width)
        self._calibrated = is_calibrated(self._backend and self._backend.target)
        self._bell = BellSamplingExperiment(state, self._backend, self._qubits)

    def _synthesize(
        self, cut: HiddenCut, estimates: Estimates, stabilizers: Sequence[int]
    ) -> Candidate:
        raise NotImplementedError

    def _first_shots(self) -> int:
        shots = NOISY_SHOTS if self._calibrated else MIN_SHOTS
        return max(1, min(shots, self._goal.max_shots // 2))

    def plan(self) -> Plan:
        """The first Bell job, without submitting it. What follows depends on its outcome.

        Warns:
            HiddenCutWarning: If the backend's calibration makes the run look hopeless.
        """
        return self._bell.plan(shots=self._first_shots())

    def _run(self) -> dict[str, Any]:
        """The fields of the result."""
        goal = self._goal
        if goal.max_shots < (least := 4 * self._state.num_qubits + 100):
            raise InsufficientSamplesError(
                f"max_shots = {goal.max_shots} cannot be enough. Raise it to at least {least}, "
                "and for a useful bound to some thousands.",
                least,
            )
        if self._calibrated:
            self.plan()
        seed = configured_seed(self._sampler, self._backend) if self._seed is None else self._seed
        subject = ""
        if self._checkpoint is not None:
            name = self._backend.name if self._backend else None
            subject = f"{type(self).__name__} {name} {fingerprint(self._state)}"
            subject += f" on {list(self._qubits)}" if self._qubits else ""
        log = Checkpoint(self._checkpoint, subject, draw_seed(generator(seed)))
        budget = Budget(goal)
        runner = Runner(self._backend, self._sampler, log, budget, seed is not None)
        try:
            loop = Loop(
                Subject(self._state, self._qubits, self._synthesize), self._bell, runner, budget
            )
            outcome = loop.run(self._first_shots())
            if outcome.shortfall:
                warnings.warn(
                    shortfall_message(outcome, goal.epsilon), HiddenCutWarning, stacklevel=3
                )
        except (HiddenCutError, HiddenCutWarning, KeyboardInterrupt) as error:
            error.experiment_data = runner.experiment_data  # type: ignore[union-attr]
            raise
        except Exception as error:
            failure = HiddenCutError(f"The analysis failed: {type(error).__name__}: {error}")
            failure.experiment_data = runner.experiment_data
            raise failure from error
        return outcome.candidate.fields | {
            "fidelity_bound": outcome.bound,
            "converged": not outcome.shortfall,
            "hidden_cut": outcome.cut,
            "shots": budget.spent,
            "experiment_data": runner.experiment_data,
        }
