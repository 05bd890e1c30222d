"""What an experiment must tell the ``BatchExperiment`` or ``ParallelExperiment`` around it.

A composite submits the jobs itself. It ignores its children's shots, and by default sends the
circuits to a runtime sampler that replaces any simulator with Aer. Children get no reference to
it, but it calls their ``_set_backend`` and ``_finalize``, so they can find it on the call stack.
"""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from types import FrameType

from qiskit_experiments.framework import BaseExperiment, ParallelExperiment
from qiskit_experiments.framework.composite.composite_experiment import CompositeExperiment

from .._errors import InvalidInputError
from ._jobs import is_ibm


def _enclosing(
    child: BaseExperiment, method: str
) -> Iterator[tuple[CompositeExperiment, FrameType]]:
    """The composites whose ``method`` led to this call on ``child``, innermost first."""
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_name == method:
            owner = frame.f_locals.get("self")
            if isinstance(owner, CompositeExperiment) and child in owner.component_experiment():
                yield owner, frame
                child = owner
        frame = frame.f_back


def request_shots(child: BaseExperiment, shots: int) -> None:
    """Raise the default shots of the composites. Shots that the user set are left alone."""
    for composite, _ in _enclosing(child, "_set_backend"):
        if "shots" not in composite._set_run_options:
            current = composite.run_options.get("shots") or 0
            composite.run_options.update_options(shots=max(shots, current))


def prepare_composites(child: BaseExperiment) -> None:
    """Have the composites call a simulator's own ``run``, and check that qubits are not shared."""
    chain = list(_enclosing(child, "_finalize"))
    if not chain:
        return
    outermost, frame = chain[-1]
    sampler = frame.f_back.f_locals.get("sampler") if frame.f_back else None
    for composite, _ in chain:
        composite._backend_run = sampler is None and not is_ibm(outermost.backend)
        if isinstance(composite, ParallelExperiment):
            qubits = [q for part in composite.component_experiment() for q in part.physical_qubits]
            if len(set(qubits)) < len(qubits):
                raise InvalidInputError(
                    "The layout chosen for this experiment overlaps another in the "
                    "ParallelExperiment. Give each its own physical_qubits."
                )
