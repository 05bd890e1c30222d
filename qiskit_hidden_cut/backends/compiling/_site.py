"""The user's circuit as it ran: its compiled gates, and the physical qubits that they were on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit

from ..._saving import expect
from ...circuits._flatten import indexed


@dataclass(frozen=True)
class Site:
    """The circuit's qubit k starts on wire k, and ends on wire ``ends[k]``.

    Attributes:
        gates: On those wires, and on any more that routing passes through.
        qubits: The physical qubit of each wire.
    """

    gates: QuantumCircuit
    qubits: tuple[int, ...]
    ends: tuple[int, ...]

    @classmethod
    def of(cls, compiled: QuantumCircuit, starts: Sequence[int], ends: Sequence[int]) -> Site:
        """From gates on a whole device, and the physical qubits on which the circuit's lie."""
        steps = list(indexed(compiled))
        qubits = (*starts, *sorted({q for _, on in steps for q in on}.difference(starts)))
        gates = QuantumCircuit(len(qubits))
        wires = dict(zip(qubits, gates.qubits))
        for gate, on in steps:
            gates._append(gate.replace(qubits=[wires[q] for q in on]))
        return cls(gates, qubits, tuple(map(qubits.index, ends)))

    @property
    def starts(self) -> tuple[int, ...]:
        return self.qubits[: len(self.ends)]

    def physical(self, qubit: int) -> int:
        """Where a qubit of the state is read. A Choi state's reference stands for the input."""
        n = len(self.ends)
        return self.qubits[self.ends[qubit] if qubit < n else qubit - n]

    def encode(self) -> dict[str, Any]:
        return {"gates": self.gates, "qubits": list(self.qubits), "ends": list(self.ends)}

    @classmethod
    def decode(cls, saved: dict[str, Any]) -> Site:
        gates = expect(saved["gates"], QuantumCircuit)
        qubits, ends = (tuple(expect(q, int) for q in saved[name]) for name in ("qubits", "ends"))
        if len(qubits) != gates.num_qubits or not set(ends) <= set(range(len(qubits))):
            raise ValueError("its qubits do not fit its gates")
        return cls(gates, qubits, ends)
