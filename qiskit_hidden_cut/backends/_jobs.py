"""Submitting circuits to a backend or a sampler, and reading what comes back."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit.result import Result

from .._errors import HiddenCutError, InvalidInputError

# IBM allows 10 million executions in a job. Twirling rounds shots up, hence the margin.
MAX_EXECUTIONS = 9_900_000
_SEED_PATHS = (
    ("options", "simulator", "seed_simulator"),
    ("options", "seed_simulator"),
    ("_seed",),
)


def backend_for(backend: Any, sampler: Any) -> BackendV2 | None:
    """The backend that circuits must be compiled for: the sampler's, where it has one."""
    if backend is not None and not isinstance(backend, BackendV2):
        raise InvalidInputError(
            f"backend must be a BackendV2, not {type(backend).__name__}. Samplers go in sampler=."
        )
    if sampler is None:
        return backend
    if not isinstance(sampler, BaseSamplerV2):
        raise InvalidInputError(f"sampler must be a SamplerV2, not {type(sampler).__name__}.")
    own = getattr(sampler, "_backend", None) or getattr(sampler, "backend", None)
    own = own() if callable(own) else own
    return own if isinstance(own, BackendV2) else backend


def is_ibm(backend: BackendV2 | None) -> bool:
    """Whether this is a device behind IBM's service, whose own ``run`` raises."""
    return any(kind.__name__ == "IBMBackend" for kind in type(backend).__mro__)


def batches(circuits: int, shots: int, max_circuits: int | None) -> list[tuple[slice, int]]:
    """Which circuits go in each job, and with how many shots."""
    rounds = -(-shots // MAX_EXECUTIONS)
    jobs = []
    for part in ((shots + index) // rounds for index in range(rounds)):
        step = min(max_circuits or circuits, MAX_EXECUTIONS // part)
        jobs += [(slice(start, start + step), part) for start in range(0, circuits, step)]
    return jobs


def _seed_slot(runner: Any) -> tuple[Any, str] | None:
    """Where a simulator, or a sampler on one, keeps its seed."""
    for *owners, name in _SEED_PATHS:
        holder = runner
        for owner in owners:
            holder = getattr(holder, owner, None)
        if hasattr(holder, name):
            return holder, name
    return None


def configured_seed(*runners: Any) -> int | None:
    """The seed that the user gave the first of these samplers and backends to have one."""
    seeds = (getattr(*slot) for slot in map(_seed_slot, runners) if slot)
    return next((seed for seed in seeds if isinstance(seed, int)), None)


@contextmanager
def _seeded(slot: tuple[Any, str], seed: int) -> Iterator[None]:
    before = getattr(*slot)
    setattr(*slot, seed)
    try:
        yield
    finally:
        setattr(*slot, before)


def submit(
    circuits: Sequence[QuantumCircuit],
    backend: BackendV2 | None,
    sampler: BaseSamplerV2 | None,
    shots: int,
    seed: int | None,
    **options: Any,
) -> Any:
    """Start one job. A simulator gets the seed, or else a fixed one would repeat its shots."""
    if sampler is None and is_ibm(backend):
        from qiskit_ibm_runtime import SamplerV2

        sampler = SamplerV2(backend)
        for name in {"init_qubits", "rep_delay"}.intersection(options):
            setattr(sampler.options.execution, name, options[name])
    if sampler is None:
        assert backend is not None
        if seed is not None and (_seed_slot(backend) or hasattr(backend, "sim")):
            options["seed_simulator"] = seed
        return backend.run(list(circuits), shots=shots, **options)
    slot = _seed_slot(sampler)
    if seed is None or slot is None or is_ibm(backend):
        return sampler.run(list(circuits), shots=shots)
    with _seeded(slot, seed):
        job = sampler.run(list(circuits), shots=shots)
        # A local sampler reads its seed in another thread, so wait for it. The runtime's twirled
        # results can be read only once, and whoever reads them reports a failure.
        with suppress(Exception):
            getattr(job, "wait_for_final_state", job.result)()
    return job


def job_counts(job: Any, circuits: int) -> list[dict[str, int]]:
    """Wait for a job, and return the counts of each circuit.

    Raises:
        HiddenCutError: If the job failed or brought back no shots.
    """
    try:
        result = job.result()
        if isinstance(result, Result):
            if not result.success:
                statuses = {str(getattr(part, "status", "")) for part in [result, *result.results]}
                raise RuntimeError("; ".join(sorted(statuses)))
            counts = [dict(result.get_counts(index)) for index in range(len(result.results))]
        else:
            counts = [pub.join_data().get_counts() for pub in result]
        if len(counts) != circuits or not all(counts):
            raise RuntimeError("it returned no shots for some of its circuits")
    except Exception as error:
        raise HiddenCutError(f"Job {job.job_id()} failed: {error}") from error
    return [{key: int(count) for key, count in table.items()} for table in counts]
