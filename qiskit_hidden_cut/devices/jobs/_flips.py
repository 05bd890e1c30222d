"""Twirling the readout.

A device misreads a 1 more often than a 0, and every bound assumes that it does not. So each circuit
runs twice, with half of the shots each. Its *twin* has an X before each measurement, and the twin's
metadata says so, for whoever reads its counts. The runtime's own twirling will not do: it merges
the user's last gates.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from itertools import groupby
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import CircuitInstruction, Qubit
from qiskit.circuit.library import XGate
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit.result import Result
from qiskit.result.models import ExperimentResultData
from qiskit.transpiler import Target

from ...support._errors import JobLostError
from ..compiling._device import gates_on
from ._labels import LabelledJob
from ._twins import Entry, Metadata, marked, measured_qubits, unmarked, untwirled


def flip_gates(target: Target | None) -> list[Any]:
    """X in the target's gates."""
    if target is None or "x" in target:
        return [XGate()]
    flip = QuantumCircuit(1)
    flip.x(0)
    native = transpile(flip, basis_gates=gates_on(target, 1), optimization_level=1)
    return [gate.operation for gate in native.data]


def _is_read(name: str) -> bool:
    return name.startswith("measure")


def twin(circuit: QuantumCircuit, flip: Sequence[Any], is_odd: bool) -> QuantumCircuit:
    """The circuit's twin. ``is_odd`` says that it is to take a shot too many.

    A qubit that is used after a measurement is flipped back. No flip runs beside a measurement.
    """
    ours = {circuit.qubits[q] for q in measured_qubits(circuit.metadata)}
    # What comes before the first measurement is copied whole, which is far quicker.
    start, reads = len(circuit), sum(n for name, n in circuit.count_ops().items() if _is_read(name))
    while reads:
        start -= 1
        reads -= _is_read(circuit.data[start].name)
    result, mask, flipped = circuit.copy(), 0, set()
    places = {clbit: place for place, clbit in enumerate(circuit.clbits)}
    del result.data[start:]

    def invert(qubit: Qubit) -> None:
        for operation in flip:
            result._append(CircuitInstruction(operation, (qubit,)))

    for is_read, run in groupby(circuit.data[start:], lambda gate: _is_read(gate.name)):
        gates = list(run)
        for gate in gates if is_read else ():
            if gate.qubits[0] in ours:
                mask |= 1 << places[gate.clbits[0]]
                if gate.qubits[0] not in flipped:
                    invert(gate.qubits[0])
                flipped.add(gate.qubits[0])
        for gate in gates:
            if flipped and not is_read and gate.name != "barrier":
                for qubit in filter(flipped.__contains__, gate.qubits):
                    invert(qubit)
                flipped.difference_update(gate.qubits)
            result._append(gate)
    clbits = [k for k in range(circuit.num_clbits) if mask >> k & 1]
    inverted = len(clbits) == circuit.num_clbits or clbits
    result.metadata = marked(circuit.metadata, inverted, is_odd)
    return result


class FlippedJob(LabelledJob):
    """A job of circuits and then their twins, as a job of the circuits."""

    def result(self, *arguments: Any, **options: Any) -> Any:
        result = super().result(*arguments, **options)
        if not result or not getattr(result, "success", True):
            return result
        parts = list(result.results if isinstance(result, Result) else result)
        half = len(self.headers) // 2
        if len(parts) != 2 * half:
            raise JobLostError(
                f"Job {self.job.job_id()} is done, but it returned {len(parts)} results for its "
                f"{2 * half} circuits."
            )
        triples = zip(parts[:half], parts[half:], (own["metadata"] for own in self.headers[half:]))
        if not isinstance(result, Result):
            return PrimitiveResult([_pub(*triple) for triple in triples], result.metadata)
        merged = copy(result)
        merged.results = [_experiment(*triple) for triple in triples]
        return merged


def _as_one(plain: Entry, other: Entry, twin: Metadata) -> Entry:
    twin = {"measured_qubits": []} | twin  # These two belong together, whoever made the circuit.
    (entry,) = untwirled([plain | {"metadata": unmarked(twin)}, other | {"metadata": twin}])
    return entry


def _pub(plain: Any, other: Any, twin: Metadata) -> SamplerPubResult:
    if not (len(plain.data) and len(other.data)):
        return SamplerPubResult(DataBin(), plain.metadata)
    first, second = (BitArray.concatenate_bits([*pub.data.values()]) for pub in (plain, other))
    entry = _as_one({"memory": first.get_bitstrings()}, {"memory": second.get_bitstrings()}, twin)
    digits = np.frombuffer("".join(entry["memory"]).encode(), np.uint8)
    rows = digits.reshape(-1, first.num_bits)[:, ::-1] == ord("1")
    fields = {}
    for name, bits in plain.data.items():
        fields[name] = BitArray.from_bool_array(rows[:, : bits.num_bits], "little")
        rows = rows[:, bits.num_bits :]
    return SamplerPubResult(DataBin(**fields), plain.metadata)


def _experiment(plain: Any, other: Any, twin: Metadata) -> Any:
    data, theirs = plain.data.to_dict(), other.data.to_dict()
    if "counts" not in data or "counts" not in theirs:
        return plain
    entry = _as_one(_outcomes(data), _outcomes(theirs), twin)
    data.pop("memory", None)
    data |= {key: entry[key] for key in ("counts", "memory") if key in entry}
    merged = copy(plain)
    merged.data, merged.shots = ExperimentResultData.from_dict(data), sum(data["counts"].values())
    return merged


def _outcomes(data: dict[str, Any]) -> Entry:
    return {key: data[key] for key in ("counts", "memory") if key == "counts" or data.get(key)}
