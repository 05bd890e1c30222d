"""The user's circuit as it ran: its compiled gates, and the physical qubits that they were on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from qiskit import QuantumCircuit

from ...circuits._flatten import indexed
from ...support._saving import expect, field_values
from ._routing import placed

_ALL_PAIRED = 8  # Qubits. Their 28 pairs are about as many as the couplers of a line of 30.


@dataclass(frozen=True)
class Site:
    """The circuit's qubit k starts on wire k, and ends on wire ``ends[k]``.

    Attributes:
        gates: On those wires, and on any more that routing passes through.
        qubits: The physical qubit of each wire.
        pairs: The circuit's qubits that start on a coupler. It is None on a backend with no map.
    """

    gates: QuantumCircuit
    qubits: tuple[int, ...]
    ends: tuple[int, ...]
    pairs: tuple[tuple[int, ...], ...] | None = None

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

    def neighbours(self) -> list[tuple[int, ...]]:
        """The pairs that a stray coupling may join. With no map, all those of a narrow circuit."""
        if self.pairs is None and len(self.ends) <= _ALL_PAIRED:
            return list(combinations(range(len(self.ends)), 2))
        return list(self.pairs or ())

    def on_device(self) -> QuantumCircuit:
        return placed(max(self.qubits) + 1, (self.gates, self.qubits))

    def physical(self, qubit: int) -> int:
        """Where a qubit of the state is read. A Choi state's reference stands for the input."""
        n = len(self.ends)
        return self.qubits[self.ends[qubit] if qubit < n else qubit - n]

    def encode(self) -> dict[str, Any]:
        return field_values(self)

    @classmethod
    def decode(cls, saved: dict[str, Any]) -> Site:
        gates = expect(saved["gates"], QuantumCircuit)
        qubits, ends = (tuple(expect(q, int) for q in saved[name]) for name in ("qubits", "ends"))
        pairs = None if saved["pairs"] is None else tuple((a, b) for a, b in saved["pairs"])
        wires = {*ends, *(wire for pair in pairs or () for wire in pair)}
        if len(qubits) != gates.num_qubits or not wires <= set(range(len(qubits))):
            raise ValueError("its qubits do not fit its gates")
        return cls(gates, qubits, ends, pairs)
