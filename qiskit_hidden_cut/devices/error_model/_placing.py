"""Which physical qubits a user's circuit lies on."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from zlib import crc32

from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import CouplingMap

from ...circuits._input import own_qubits
from ...support._errors import InvalidInputError
from ._rewriting import FRACTIONAL, is_native, steps_on, unrolled


def outline(circuit: QuantumCircuit, names: Sequence[int] | None = None) -> int:
    """A number that stands for each qubit's pulses and CZs, with qubit i called ``names[i]``."""
    lines = defaultdict(list)
    for gate, on in steps_on(unrolled(circuit), names or range(circuit.num_qubits)):
        for qubit in on if gate.name in ("sx", "x", "cz") else ():
            lines[qubit].append((gate.name, on))
    return crc32(str(sorted(lines.items())).encode())


@dataclass(frozen=True)
class Origin:
    """What was measured. Format 4 has only the qubits.

    Attributes:
        qubits: Where each qubit of the measured circuit lies. Empty for made-up errors.
        device_width: How many qubits the device has.
        outline: That of the measured circuit, on its own qubits.
    """

    qubits: tuple[int, ...] = ()
    device_width: int | None = None
    outline: int | None = None

    def places(self, circuit: QuantumCircuit, is_compiled: bool = False) -> tuple[int, ...]:
        """The physical qubit of each of its qubits.

        Raises:
            InvalidInputError: If it could be a transpiled circuit that has lost its layout, or
                not, and ``is_compiled`` does not settle that.
        """
        physical = tuple(range(width := circuit.num_qubits))
        if circuit.layout is not None or width > len(self.qubits) > 0 or own_qubits(circuit):
            return named_qubits(circuit) or physical
        if not self.qubits or self.qubits[:width] == physical:
            return physical
        fills = sorted(self.qubits) == list(physical) and self.device_width in (None, width)
        if not (fills and is_native(unrolled(circuit), FRACTIONAL)):
            return self.qubits[:width]
        is_as_given = outline(circuit) == self.outline
        is_as_placed = outline(circuit, [*map(self.qubits.index, physical)]) == self.outline
        if is_as_given and not is_as_placed:
            return self.qubits
        if is_compiled or (is_as_placed and not is_as_given):
            return physical
        raise InvalidInputError(
            "The circuit has no layout, and is as wide as the device. So its qubits could be the "
            f"physical ones, or lie on {list(self.qubits)} as the measured circuit's did. Say "
            "which with transpile(circuit, backend, initial_layout=..., optimization_level=0)."
        )


def named_qubits(circuit: QuantumCircuit) -> tuple[int, ...] | None:
    """Those of OpenQASM on physical qubits, which was read with only the ones in use."""
    is_named = circuit.layout is None and "openqasm" in circuit.metadata
    named = circuit.metadata.get("physical_qubits") if is_named else None
    return tuple(named) if named and len(named) == circuit.num_qubits else None


def laid_out(circuit: QuantumCircuit, places: Sequence[int]) -> QuantumCircuit:
    """The same instructions with qubit i on ``places[i]``, and a layout that says so."""
    line = CouplingMap.from_line(max(*places, 1) + 1)
    empty = circuit.copy_empty_like()
    result = transpile(empty, coupling_map=line, initial_layout=list(places), optimization_level=0)
    wires = {own: result.qubits[place] for own, place in zip(circuit.qubits, places)}
    for gate in circuit.data:
        result._append(gate.replace(qubits=[wires[qubit] for qubit in gate.qubits]))
    result.metadata = {
        key: own for key, own in circuit.metadata.items() if key != "physical_qubits"
    }
    return result
