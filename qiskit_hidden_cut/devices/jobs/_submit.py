"""Submitting circuits to a backend or a sampler."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2

from ...support._errors import HiddenCutWarning, InvalidInputError
from ..calibration._calibration import is_calibrated
from ._aer import LedJob, is_aer, run_on_aer, to_lead, with_plain_measurements
from ._flips import FlippedJob, flip_gates, twin
from ._labels import LabelledJob, header_of
from ._providers import for_braket, ionq_options, own_sampler
from ._samplers import (
    check_classified,
    is_ibm,
    is_ours,
    needs_twirling,
    option,
    overridden,
    seed_slot,
    slot_of,
)
from ._twins import has_free_waits

# The run options that a runtime sampler takes, and where.
RUNTIME_OPTIONS = {
    "init_qubits": "execution.init_qubits",
    "job_tags": "environment.job_tags",
    "max_execution_time": "max_execution_time",
    "private": "environment.private",
    "rep_delay": "execution.rep_delay",
}
_IMPLIED = ("meas_level", "meas_return", "memory")  # A sampler always returns every shot's bits.
# Either kind of the runtime's twirling merges the user's single-qubit gates with its own.
_UNTWIRLED = {"twirling.enable_gates": False, "twirling.enable_measure": False}


def _ready_for_threads(circuits: Sequence[QuantumCircuit]) -> None:
    """Have Qiskit fill the tables behind ``find_bit`` now, before a job's thread can.

    It fills one at first use, under a lock. If a garbage collection gives up the GIL meanwhile, a
    second thread waits for that lock with the GIL in hand, for ever. Jobs do share circuits.
    """
    for circuit in circuits:
        for bit in (*circuit.qubits[:1], *circuit.clbits[:1]):
            circuit.find_bit(bit)


class Submitter:
    """Starts jobs: on the sampler, on a runtime sampler for an IBM device, or on the backend.

    Args:
        options: Run options. A sampler that has no place for one refuses it.
    """

    def __init__(
        self,
        backend: BackendV2 | None,
        sampler: BaseSamplerV2 | None,
        options: dict[str, Any] | None = None,
    ) -> None:
        self.backend, self._options = backend, options or {}
        check_classified(backend, sampler, self._options)
        self.flips, sampler = needs_twirling(backend), own_sampler(backend, sampler)
        self._options = ionq_options(backend, sampler, self._options)
        if sampler is None and is_ibm(backend):
            from qiskit_ibm_runtime import SamplerV2

            sampler = SamplerV2(backend)
        if not self.flips and is_calibrated(backend and backend.target) and not is_ours(backend):
            warnings.warn(
                "The backend takes one circuit in a job, so its readout cannot be twirled. A "
                "fidelity bound may then be too high, by up to its readout errors.",
                HiddenCutWarning,
                stacklevel=2,
            )
        self._sampler = sampler
        self._overrides: dict[str, Any] = dict(_UNTWIRLED)
        for name in sorted(self._options.keys() - _IMPLIED) if sampler else ():
            if not slot_of(sampler, f"options.{RUNTIME_OPTIONS.get(name, '?')}"):
                raise InvalidInputError(
                    f"The run option {name} cannot be passed on to {type(sampler).__name__}. Set "
                    "it in the options of a sampler of your own, and pass that as sampler=."
                )
            self._overrides[RUNTIME_OPTIONS[name]] = self._options[name]

    @property
    def can_tag(self) -> bool:
        return is_ibm(self.backend) and bool(slot_of(self._sampler, "options.environment.job_tags"))

    def submit(
        self,
        circuits: Sequence[QuantumCircuit],
        shots: int,
        seed: int | None,
        tag: str | None = None,
    ) -> Any:
        """Start one job. A simulator gets the seed, or else a fixed one would repeat its shots."""
        if not self.flips:
            job = self._start(list(circuits), shots, seed, tag)
            return (
                job if is_ours(self.backend) else LabelledJob(job, list(map(header_of, circuits)))
            )
        flip = flip_gates(self.backend and self.backend.target)
        distinct = {id(circuit): circuit for circuit in circuits}
        made = {key: twin(own, flip, is_odd=shots % 2 == 1) for key, own in distinct.items()}
        twins = [made[id(circuit)] for circuit in circuits]
        job = self._start([*circuits, *twins], -(-shots // 2), seed, tag)
        return FlippedJob(job, list(map(header_of, (*circuits, *twins))))

    def _start(
        self, circuits: list[QuantumCircuit], shots: int, seed: int | None, tag: str | None
    ) -> Any:
        if not is_aer(self.backend):
            return self._run([for_braket(self.backend, own) for own in circuits], shots, seed, tag)
        circuits = list(map(with_plain_measurements, circuits))
        if first := to_lead(circuits, shots):
            circuits.insert(0, circuits.pop(first))
        job = self._run(circuits, shots, seed, tag)
        return LedJob(job, first) if first else job

    def _run(
        self, circuits: list[QuantumCircuit], shots: int, seed: int | None, tag: str | None
    ) -> Any:
        _ready_for_threads(circuits)
        if self._sampler is None:
            assert self.backend is not None
            on_aer = is_aer(self.backend)
            options = self._options | {"shots": shots}
            if seed is not None and (on_aer or seed_slot(self.backend)):
                options["seed_simulator"] = seed
            run = partial(run_on_aer, self.backend) if on_aer else self.backend.run
            return run(circuits, **options)
        overrides = dict(self._overrides)
        if any(has_free_waits(circuit.metadata) for circuit in circuits):
            overrides["dynamical_decoupling.enable"] = False  # It would echo the detunings away.
        if tag:
            tags = option(self._sampler, "environment.job_tags")
            overrides["environment.job_tags"] = [*(tags if isinstance(tags, list) else ()), tag]
        return self._sample(circuits, shots, seed, overrides)

    def _sample(
        self,
        circuits: list[QuantumCircuit],
        shots: int,
        seed: int | None,
        overrides: dict[str, Any],
    ) -> Any:
        """Run on the sampler, and leave its options as they were."""
        assert self._sampler is not None
        with ExitStack() as stack:
            for path, value in overrides.items():
                if slot := slot_of(self._sampler, f"options.{path}"):
                    stack.enter_context(overridden(slot, value))
            slot = seed_slot(self._sampler)
            if seed is None or slot is None or is_ibm(self.backend):
                return self._sampler.run(circuits, shots=shots)
            # Given a number, this one would draw the same random numbers for a circuit's twin.
            restarts = isinstance(self._sampler, StatevectorSampler)
            stack.enter_context(overridden(slot, np.random.default_rng(seed) if restarts else seed))
            job = self._sampler.run(circuits, shots=shots)
            # A local sampler reads its seed in another thread, so wait for it. Whoever reads the
            # result reports a failure.
            with suppress(Exception):
                getattr(job, "wait_for_final_state", job.result)()
            return job
