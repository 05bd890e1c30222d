"""Running a job on Aer, where it stands behind a backend.

Aer keeps its own noise model. But it builds the whole of a device's, and converts it for every job,
which takes far longer than a narrow circuit does. Leaving out the qubits that no circuit uses leans
on private attributes. Where those are gone, a job runs as it is, and a test says so.

After a mid-circuit measurement Aer simulates each shot anew. Its shot branching would not, but
that draws one readout error for all the shots of a branch, so it stays off.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from math import inf
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Measure
from qiskit.primitives import PrimitiveResult
from qiskit.providers import BackendV2
from qiskit.result import Result

from ...circuits._flatten import indexed


def is_aer(backend: BackendV2 | None) -> bool:
    """Whether this is one of Aer's simulators, or a fake backend that runs on one."""
    modules = (kind.__module__ for kind in type(backend).__mro__)
    return hasattr(backend, "sim") or any(name.startswith("qiskit_aer") for name in modules)


def with_plain_measurements(circuit: QuantumCircuit) -> QuantumCircuit:
    """Aer does not know ``measure_2``, even where a fake backend's target lists it."""
    if "measure_2" not in circuit.count_ops():
        return circuit
    result = circuit.copy_empty_like()
    for gate in circuit.data:
        result._append(gate.replace(Measure()) if gate.name == "measure_2" else gate)
    return result


def to_lead(circuits: Sequence[QuantumCircuit], shots: int) -> int:
    """The index of the circuit that must come first in a job.

    Aer picks a method for each circuit: a density matrix if it has only final measurements and
    2^qubits < shots. If another circuit comes before the first of those, Aer 0.18 computes each
    relaxation's superoperator twice, adds the two, and returns wrong counts without a word.
    """

    def cost(index: int) -> float:
        active, measured = set[int](), set[int]()
        for gate, qubits in indexed(circuits[index]):
            if gate.name == "measure":
                measured.update(qubits)
            elif gate.name != "barrier":
                if measured.intersection(qubits):
                    return inf
                active.update(qubits)
        return 2 ** len(active | measured)

    return 0 if not circuits or cost(0) < shots else min(range(len(circuits)), key=cost)


class LedJob:
    """A job whose circuit ``index`` was moved to the front, with its results back in order."""

    def __init__(self, job: Any, index: int) -> None:
        self.job, self._index = job, index

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "job"), name)

    def result(self, *arguments: Any, **options: Any) -> Any:
        result = self.job.result(*arguments, **options)
        parts = list(result.results if isinstance(result, Result) else result)
        if parts:
            parts.insert(self._index, parts.pop(0))
        if not isinstance(result, Result):
            return PrimitiveResult(parts, result.metadata)
        result = copy(result)
        result.results = parts
        return result


def run_on_aer(backend: Any, circuits: Sequence[QuantumCircuit], **options: Any) -> Any:
    """``backend.run``, with the same distribution of outcomes, sooner."""
    qubits = {q for circuit in circuits for _, places in indexed(circuit) for q in places}
    backend = _narrowed_fake(backend, qubits)
    model = options.get("noise_model", getattr(backend.options, "noise_model", None))
    if model is not None:
        options["noise_model"] = _narrowed_model(model, qubits)
    return backend.run(circuits, **options)


def _narrowed_fake(backend: Any, qubits: set[int]) -> Any:
    """A fake backend builds its noise model at its first job. This copy builds just a part."""
    is_plain = backend.run.__module__.startswith("qiskit_ibm_runtime.fake_provider")
    if not (is_plain and backend.sim is None and getattr(backend, "_props_dict", None)):
        return backend
    narrow = copy(backend)
    gates = [gate for gate in backend._props_dict["gates"] if qubits.issuperset(gate["qubits"])]
    narrow._props_dict = backend._props_dict | {"gates": gates}
    narrow._options = copy(backend.options)
    narrow._setup_sim()
    return narrow


def _narrowed_model(model: Any, qubits: set[int]) -> Any:
    if not hasattr(model, "_local_quantum_errors"):
        return model
    narrow = copy(model)
    narrow._local_quantum_errors = {
        name: {place: error for place, error in errors.items() if qubits.issuperset(place)}
        for name, errors in model._local_quantum_errors.items()
    }
    return narrow
