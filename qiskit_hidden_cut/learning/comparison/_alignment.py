"""Matching the qubits of an intended circuit, as a compiler left it, with those of a result.

Routing adds ancillas, which start and end in zero. A compiler also folds a last permutation into
the measurements. A layout records both, and a file keeps only the measurements.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from qiskit import QuantumCircuit
from qiskit.circuit.library import SwapGate

from ...circuits._flatten import IDLE, indexed
from ...circuits._input import REORDER, Ends, own_qubits, preparation
from ...support._errors import InvalidInputError


@dataclass(frozen=True)
class Aligned:
    """Flat gates whose first qubits are the result's, at both ends. Any others are ancillas.

    Attributes:
        sources: The user's instruction behind each gate.
        own: The circuit's own number for each qubit, which is the physical one if it has a layout.
        is_crossed: Whether its measurements read the qubits in another order than the result's did.
    """

    gates: QuantumCircuit
    sources: Sequence[int]
    own: tuple[int, ...]
    is_crossed: bool = False


class Alignments:
    """The ways to read a circuit, the likeliest first.

    Attributes:
        has_lost_layout: Whether it lies on a device's qubits, and does not say where each began.
        may_lack_phases: Whether a compiler may have dropped diagonal gates before its measurements.

    Raises:
        InvalidInputError: If it has another number of qubits than the circuit that ran.
    """

    def __init__(self, circuit: QuantumCircuit, ran: Ends, width: int, is_unitary: bool) -> None:
        # A circuit that is wider than the result may be one that was padded to a device's width.
        padded = circuit.num_qubits if getattr(circuit, "num_qubits", 0) > width else None
        self._sources: list[int] = []
        self._gates = preparation(
            circuit, unitary=is_unitary, sources=self._sources, device_width=padded
        )
        ends, own, n = Ends.of(circuit, padded), own_qubits(circuit, padded), ran.qubits
        self._own, self._width = own or range(self._gates.num_qubits), width
        if ends.qubits == width:
            n = width
        self._mine = ran.reads if ran.reads and sorted(ran.reads) == list(range(n)) else range(n)
        self._reads = ends.reads if ends.reads and len(ends.reads) == n else None
        self._is_wider = ends.qubits > n
        if ends.qubits != n and not (self._is_wider and self._reads):
            raise InvalidInputError(
                f"The circuit has {ends.qubits} qubits and the result {n}. Pass the circuit that "
                "was meant to run. If it was compiled, it needs its layout or a measurement of "
                "each qubit."
            )
        self.has_lost_layout = self._is_wider or bool(
            own and ends.qubits == len(own) and not circuit.layout
        )
        self.may_lack_phases = bool(
            ends.reads and (own or self._is_wider or "sx" in circuit.count_ops())
        )

    def __iter__(self) -> Iterator[Aligned]:
        plain = list(range(len(self._mine)))
        reads = self._reads or plain
        outputs = [reads[list(self._mine).index(qubit)] for qubit in plain]
        if outputs == plain and not self._is_wider:
            yield self._with(plain, plain)
            return
        if self._reads is None:  # It says nothing of the order, so the gates alone may match too.
            yield self._with(plain, plain)
        if self.has_lost_layout:
            yield self._with(outputs, outputs)
        yield self._with(sorted(outputs), outputs)
        if self._reads and not self._is_wider:
            yield self._with(plain, plain, is_crossed=True)

    def _with(self, inputs: list[int], outputs: list[int], is_crossed: bool = False) -> Aligned:
        steps = list(indexed(self._gates))
        used = {q for gate, on in steps if gate.name not in IDLE for q in on}
        wires = [*inputs, *sorted(used.union(outputs).difference(inputs))]
        gates, sources = QuantumCircuit(max(len(wires), self._width)), []
        bits = dict(zip(wires, gates.qubits))
        for position, (gate, on) in enumerate(steps):
            if gate.name not in IDLE:
                gates._append(gate.replace(qubits=[bits[q] for q in on]))
                sources += self._sources[position : position + 1]
        holders = list(wires)
        for qubit, wire in enumerate(outputs):
            if (place := holders.index(wire)) != qubit:
                gates.append(SwapGate(label=REORDER), [qubit, place])
                holders[qubit], holders[place] = holders[place], holders[qubit]
        return Aligned(gates, sources, tuple(self._own[wire] for wire in wires), is_crossed)
