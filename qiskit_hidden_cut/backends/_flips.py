"""Twirling the readout of circuits with mid-circuit measurements.

The runtime cannot twirl those alone once a T gate follows one. So each circuit runs twice, the
second time with every bit inverted before it is read, and the results are inverted back.
"""

from __future__ import annotations

from typing import Any

from qiskit import QuantumCircuit
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult


def measures_early(circuit: QuantumCircuit) -> bool:
    read = [gate.qubits for gate in circuit.data if gate.name == "measure"]
    return len(set(read)) < len(read)


def inverted(circuit: QuantumCircuit) -> QuantumCircuit:
    """The circuit with X before each measurement, and after each that is not a qubit's last."""
    result = circuit.copy_empty_like()
    result.metadata = circuit.metadata | {"inverted": True}
    last = {qubit: k for k, gate in enumerate(circuit.data) for qubit in gate.qubits}
    for position, gate in enumerate(circuit.data):
        if gate.name == "measure":
            result.x(gate.qubits[0])
        result._append(gate)
        if gate.name == "measure" and last[gate.qubits[0]] > position:
            result.x(gate.qubits[0])
    return result


class FlippedJob:
    """A sampler's job of circuits and then their inverted twins, as a job of the circuits."""

    def __init__(self, job: Any) -> None:
        self.job = job

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "job"), name)

    def result(self) -> PrimitiveResult | None:
        if not (result := self.job.result()):
            return None
        pubs, half = list(result), len(result) // 2
        merged = []
        for plain, twin in zip(pubs[:half], pubs[half:]):
            fields = {
                name: BitArray.concatenate_shots([bits, _negated(twin.data[name])])
                for name, bits in plain.data.items()
            }
            merged.append(SamplerPubResult(DataBin(**fields), plain.metadata))
        return PrimitiveResult(merged, result.metadata)


def _negated(bits: BitArray) -> BitArray:
    return BitArray.from_bool_array(~bits.to_bool_array())
