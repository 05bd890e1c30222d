"""What backends and samplers say about themselves, and where they keep their options."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from numbers import Integral
from typing import Any

from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from ...support._arguments import are_qubits
from ...support._errors import InvalidInputError
from ..calibration._calibration import repetition_delay
from ._service import with_target

# IBM allows 10 million executions in a job. Twins round odd shots up, hence the margin.
MAX_EXECUTIONS = 9_900_000
_IONQ_SHOTS = 10_000  # Its provider keeps the limit to itself, and may not know it.
Slot = tuple[Any, str]
_SEED_PATHS = ("options.simulator.seed_simulator", "options.seed_simulator", "_seed")


def backend_for(backend: Any, sampler: Any) -> BackendV2 | None:
    """The backend that circuits must be compiled for: the sampler's, where it has one."""
    if backend is not None and not isinstance(backend, BackendV2):
        remedy = "Samplers go in sampler=."
        if are_qubits(backend) or isinstance(backend, QuantumCircuit):
            remedy = "The arguments are the circuit, then the backend, and physical_qubits=."
        raise InvalidInputError(
            f"backend must be a BackendV2, not {type(backend).__name__}. {remedy}"
        )
    if sampler is None:
        return backend and with_target(backend)
    if not isinstance(sampler, BaseSamplerV2):
        raise InvalidInputError(f"sampler must be a SamplerV2, not {type(sampler).__name__}.")
    own = getattr(sampler, "_backend", None) or getattr(sampler, "backend", None)
    own = own() if callable(own) else own
    return backend_for(own if isinstance(own, BackendV2) else backend, None)


def is_ibm(backend: BackendV2 | None) -> bool:
    """Whether this is a device behind IBM's service, whose own ``run`` raises."""
    return any(kind.__name__ == "IBMBackend" for kind in type(backend).__mro__)


def is_ionq(backend: BackendV2 | None) -> bool:
    """Whether this is a backend of IonQ's own provider."""
    return any(kind.__name__ == "IonQBackend" for kind in type(backend).__mro__)


def refresh_calibration(backend: BackendV2 | None) -> None:
    """Have an IBM device fetch its calibration again."""
    if backend is not None and is_ibm(backend):
        with_target(backend, anew=True)


def refresh_after_failure(backend: BackendV2 | None) -> None:
    """For whatever is compiled next. It tries once, and must not hide the failure itself."""
    if backend is not None and is_ibm(backend):
        with suppress(Exception):
            backend.refresh()


def slot_of(runner: Any, path: str) -> Slot | None:
    """The owner and the name of a nested attribute, if there is one."""
    *owners, name = path.split(".")
    for owner in owners:
        runner = getattr(runner, owner, None)
    return (runner, name) if hasattr(runner, name) else None


def option(runner: Any, path: str) -> Any:
    slot = slot_of(runner, f"options.{path}")
    return slot and getattr(*slot)


@contextmanager
def overridden(slot: Slot, value: Any) -> Iterator[None]:
    before = getattr(*slot)
    setattr(*slot, value)
    try:
        yield
    finally:
        setattr(*slot, before)


def seed_slot(runner: Any) -> Slot | None:
    """Where a simulator, or a sampler on one, keeps its seed."""
    return next(filter(None, (slot_of(runner, path) for path in _SEED_PATHS)), None)


def configured_seed(*runners: Any) -> int | None:
    """The seed that the user gave the first of these samplers and backends to have one."""
    seeds = (getattr(*slot) for slot in map(seed_slot, runners) if slot)
    return next((seed for seed in seeds if isinstance(seed, int)), None)


def check_classified(
    backend: BackendV2 | None, sampler: BaseSamplerV2 | None, options: dict[str, Any]
) -> None:
    """Refuse any setting under which a job would return signals in place of bits."""
    experimental = option(sampler, "experimental")
    places = {
        "The run options": options,
        "The sampler's execution options": {"meas_type": option(sampler, "execution.meas_type")},
        "The sampler's run options": option(sampler, "run_options"),
        "The sampler's experimental options": (
            experimental.get("execution") if isinstance(experimental, dict) else None
        ),
    }
    if sampler is None and not is_ibm(backend):
        places["The backend's options"] = {"meas_level": option(backend, "meas_level")}
    for place, values in places.items():
        for name, wanted in (("meas_type", "classified"), ("meas_level", 2)):
            value = values.get(name) if isinstance(values, dict) else None
            value = getattr(value, "value", value)
            if isinstance(value, Integral | str) and value != wanted:
                raise InvalidInputError(
                    f"{place} have {name}={value!r}, which returns the readout's signals, and the "
                    f"analysis needs bits. Set {name}={wanted!r}. No job was submitted."
                )


def chosen_delay(backend: BackendV2, sampler: BaseSamplerV2 | None) -> float | None:
    """The seconds between shots: the sampler's choice, or else the backend's default."""
    chosen = option(sampler, "execution.rep_delay")
    return chosen if isinstance(chosen, float) else repetition_delay(backend)


def shot_limit(backend: BackendV2 | None) -> int | None:
    """The most shots of one circuit and its twin that a provider takes in a job."""
    if backend is None or is_ibm(backend):  # IBM still lists a max_shots, and does not enforce it.
        return None
    allowed = getattr(backend.options, "validator", {}).get("shots")
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    limits = [
        allowed[1] if isinstance(allowed, tuple) else None,
        getattr(configuration or backend, "max_shots", None),
        getattr(backend, "MAX_SHOTS", None),  # AQT's.
        getattr(backend, "_max_shots", None) or (_IONQ_SHOTS if is_ionq(backend) else None),
    ]
    least = min((limit for limit in limits if isinstance(limit, int) and limit > 0), default=None)
    return least and least * (1 + needs_twirling(backend))


def batches(
    circuits: int, shots: int, max_circuits: int | None, max_shots: int | None = None
) -> list[tuple[slice, int]]:
    """Which circuits go in each job, and with how many shots."""
    rounds = -(-shots // min(MAX_EXECUTIONS, max_shots or MAX_EXECUTIONS))
    jobs = []
    for part in ((shots + index) // rounds for index in range(rounds)):
        step = min(max_circuits or circuits, MAX_EXECUTIONS // part)
        jobs += [(slice(start, start + step), part) for start in range(0, circuits, step)]
    return jobs


def is_ours(backend: BackendV2 | None) -> bool:
    """Whether this is our simulator, or an Aer of ours. A subclass may have another readout."""
    return type(backend).__name__ == "CliffordProductSimulator" or hasattr(backend, "is_noiseless")


def needs_twirling(backend: BackendV2 | None) -> bool:
    """All do but our own simulator, whose readout has no bias, and one that cannot take twins."""
    return not is_ours(backend) and getattr(backend, "max_circuits", None) != 1


def circuit_limit(backend: BackendV2 | None, wanted: int | None) -> int | None:
    """The most circuits for one job, with room for their twins."""
    limit = getattr(backend, "max_circuits", None)
    return min(
        filter(None, (limit and limit // (1 + needs_twirling(backend)), wanted)), default=None
    )
