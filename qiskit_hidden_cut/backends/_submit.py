"""Submitting circuits to a backend or a sampler."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack, suppress
from math import ceil
from typing import Any

from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from .._calibration import repetition_delay
from .._errors import InvalidInputError
from ._flips import FlippedJob, inverted, measures_early
from ._samplers import is_ibm, option, overridden, seed_slot, slot_of

# The run options that a runtime sampler takes, and where.
_RUNTIME_OPTIONS = {
    "init_qubits": "execution.init_qubits",
    "job_tags": "environment.job_tags",
    "max_execution_time": "max_execution_time",
    "private": "environment.private",
    "rep_delay": "execution.rep_delay",
}
_IMPLIED = ("meas_level", "meas_return", "memory")  # A sampler always returns every shot's bits.
_LEAST_PER_RANDOMIZATION, _RANDOMIZATIONS = 64, 32  # The runtime's rule for "auto".


class Submitter:
    """Starts jobs: on the sampler, on a runtime sampler for an IBM device, or on the backend.

    Args:
        options: Run options. A sampler that has no place for one refuses it.
        obey_shots: Whether the shots asked for overrule a sampler's fixed twirling counts.
    """

    def __init__(
        self,
        backend: BackendV2 | None,
        sampler: BaseSamplerV2 | None,
        options: dict[str, Any] | None = None,
        obey_shots: bool = False,
    ) -> None:
        self.backend, self._options, self._obey_shots = backend, options or {}, obey_shots
        if sampler is None and is_ibm(backend):
            from qiskit_ibm_runtime import SamplerV2

            sampler = SamplerV2(backend)
            if slot := slot_of(sampler, "options.twirling.enable_measure"):
                setattr(*slot, True)  # Every bound assumes that readout has no bias.
        self._sampler = sampler
        self._overrides: dict[str, Any] = {}
        for name in sorted(self._options.keys() - _IMPLIED) if sampler else ():
            if not slot_of(sampler, f"options.{_RUNTIME_OPTIONS.get(name, '?')}"):
                raise InvalidInputError(
                    f"The run option {name} cannot be passed on to {type(sampler).__name__}. Set "
                    "it in the options of a sampler of your own, and pass that as sampler=."
                )
            self._overrides[_RUNTIME_OPTIONS[name]] = self._options[name]

    @property
    def can_tag(self) -> bool:
        return is_ibm(self.backend) and bool(slot_of(self._sampler, "options.environment.job_tags"))

    def repetition_delay(self) -> float | None:
        chosen = option(self._sampler, "execution.rep_delay")
        return (
            chosen if isinstance(chosen, float) else self.backend and repetition_delay(self.backend)
        )

    def _twirls(self, kind: str) -> bool:
        return option(self._sampler, f"twirling.enable_{kind}") is True

    def flips(self, circuits: Sequence[QuantumCircuit]) -> bool:
        """Whether we twirl the readout of these circuits in the sampler's place."""
        alone = self._twirls("measure") and not self._twirls("gates")
        return alone and any(map(measures_early, circuits))

    def _twirling_counts(self) -> tuple[int | None, int | None]:
        """The randomizations and the shots of each, where they are fixed."""
        names = ("num_randomizations", "shots_per_randomization")
        counts = (option(self._sampler, f"twirling.{name}") for name in names)
        randomizations, each = (count if isinstance(count, int) else None for count in counts)
        return randomizations, None if randomizations and self._obey_shots else each

    def granted(self, shots: int, circuits: Sequence[QuantumCircuit]) -> int:
        """The shots that each circuit will really get, since twirling rounds them up."""
        if self.flips(circuits):
            return shots + shots % 2
        if not (self._twirls("measure") or self._twirls("gates")):
            return shots
        randomizations, each = self._twirling_counts()
        if randomizations:
            return randomizations * (each or ceil(shots / randomizations))
        each = each or max(_LEAST_PER_RANDOMIZATION, ceil(shots / _RANDOMIZATIONS))
        return each * ceil(shots / each)

    def submit(
        self,
        circuits: Sequence[QuantumCircuit],
        shots: int,
        seed: int | None,
        tag: str | None = None,
    ) -> Any:
        """Start one job. A simulator gets the seed, or else a fixed one would repeat its shots."""
        if self._sampler is None:
            assert self.backend is not None
            options = dict(self._options)
            if seed is not None and (seed_slot(self.backend) or hasattr(self.backend, "sim")):
                options["seed_simulator"] = seed
            return self.backend.run(list(circuits), shots=shots, **options)
        overrides = dict(self._overrides)
        if tag:
            tags = option(self._sampler, "environment.job_tags")
            overrides["environment.job_tags"] = [*(tags if isinstance(tags, list) else ()), tag]
        if self._obey_shots and self._twirling_counts()[0]:
            overrides["twirling.shots_per_randomization"] = "auto"
        if self._twirls("gates") and any(map(measures_early, circuits)):
            # With gates twirled alone, the runtime returns wrong outcomes for such a circuit.
            overrides["twirling.enable_measure"] = True
        if not self.flips(circuits):
            return self._sample(list(circuits), shots, seed, overrides)
        overrides["twirling.enable_measure"] = False
        both = [*circuits, *map(inverted, circuits)]
        return FlippedJob(self._sample(both, ceil(shots / 2), seed, overrides))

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
            stack.enter_context(overridden(slot, seed))
            job = self._sampler.run(circuits, shots=shots)
            # A local sampler reads its seed in another thread, so wait for it. The runtime's
            # twirled results can be read only once, and whoever reads them reports a failure.
            with suppress(Exception):
                getattr(job, "wait_for_final_state", job.result)()
            return job
