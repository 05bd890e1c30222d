"""Circuits as people have them, turned into one flat form."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, CircuitInstruction
from qiskit.circuit.library import SwapGate
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from ..cuts.states._source import is_state
from ..support._arguments import are_qubits, instance
from ..support._errors import InvalidInputError
from ._flatten import IDLE, check_bound, indexed, inside, leaves
from ._stim import from_stim_circuit

# Marks a swap that only puts qubits back in order. It is compiled to a change of wires, not a gate.
REORDER = "hidden_cut_reorder"


def preparation(
    circuit: QuantumCircuit,
    *,
    unitary: bool = False,
    sources: list[int] | None = None,
    device_width: int | None = None,
) -> QuantumCircuit:
    """The circuit's gates on one register, without its final measurements and its clbits.

    A transpiled circuit loses its idle ancillas and gets its original qubit order back. One that
    was padded, as :func:`own_qubits` tells, loses the qubits that have no gate.
    ``sources`` is extended, for each gate, by the index of the instruction that it came from.

    Raises:
        InvalidInputError: For anything but gates, a state's initial resets and final measurements.
    """
    circuit = given_circuit(circuit)
    if not circuit.num_qubits:
        raise InvalidInputError("The circuit has no qubits. Give one with at least one.")
    check_bound(circuit)
    wires, swaps = _wires(circuit, device_width)
    flat = QuantumCircuit(len(wires), name=circuit.name)
    if _is_flat(circuit) and len(wires) == circuit.num_qubits:
        flat.compose(circuit, inplace=True, copy=False)
        flat.global_phase = 0
        if sources is not None:
            sources += range(len(circuit.data))
        return flat
    bits = dict(zip(wires, flat.qubits))
    used: set[int] = set()
    measured: dict[int, int] = {}  # The index of the instruction that measured each qubit.
    trailing: list[CircuitInstruction] = []
    unfolded = ((k, *leaf) for k, step in enumerate(indexed(circuit)) for leaf in leaves(*step))
    for source, instruction, qubits in unfolded:
        name = instruction.name
        if name == "measure":
            measured[qubits[0]] = source
        elif name in IDLE:
            kept = [bits[q] for q in qubits if q in bits and q not in measured]
            if kept and name == "barrier":
                trailing.append(instruction.replace(Barrier(len(kept), instruction.label), kept))
            elif kept:
                trailing.append(instruction.replace(qubits=kept))
        elif measured and not measured.keys().isdisjoint(qubits):
            qubit = min(measured.keys() & qubits)
            raise _mid_circuit(circuit, qubit, measured[qubit], source)
        elif name == "reset" or instruction.clbits:
            if error := _fault(name, qubits, used, unitary):
                own = circuit.data[source].name
                raise error if own in (name, "initialize") else inside(own, error)
        else:
            used.update(qubits)
            while trailing:
                flat._append(trailing.pop(0))
            flat._append(instruction.replace(qubits=[bits[q] for q in qubits]))
            if sources is not None:
                sources += [source] * (len(flat.data) - len(sources))
    for instruction in trailing:
        if instruction.name == "delay":
            flat._append(instruction)
    for pair in swaps:
        flat.append(SwapGate(label=REORDER), pair)
    return flat


def given_circuit(given: Any) -> QuantumCircuit:
    """An argument ``circuit``, which may be stim's."""
    circuit = from_stim_circuit(given)
    instance("circuit", circuit, QuantumCircuit, _remedy(circuit))
    return circuit


def _remedy(given: Any) -> str:
    if are_qubits(given):
        return (
            "Unlike most of qiskit-experiments' classes, this one takes the circuit first. Give "
            "the qubits as physical_qubits=."
        )
    if is_state(given):
        return "For a state on a computer, use disentangle or BellSamples.from_state."
    if isinstance(given, SparsePauliOp | SparseObservable):
        return "For a Hamiltonian use decouple, or put its PauliEvolutionGate in a circuit."
    return "Append it to a QuantumCircuit first."


def _is_flat(circuit: QuantumCircuit) -> bool:
    """Whether it has standard gates and nothing else, so that it can be copied as a whole."""
    return (
        circuit.layout is None
        and not (circuit.num_clbits or circuit.num_identifiers)
        and all(gate.is_standard_gate() for gate in circuit.data)
    )


def _mid_circuit(circuit: QuantumCircuit, qubit: int, first: int, then: int) -> InvalidInputError:
    """``first`` and ``then`` index the instructions that measure the qubit and act on it next."""
    measuring, acting = circuit.data[first].name, circuit.data[then].name
    if first == then:
        cause = f"{acting} measures qubit {qubit} and then acts on it again"
    else:
        cause = f"{acting} follows the measurement of qubit {qubit}"
        cause += "" if measuring == "measure" else f" in {measuring}"
    return InvalidInputError(
        f"The circuit has a mid-circuit measurement: {cause}. Only final measurements of single "
        f"qubits are allowed, so remove {'that one' if measuring == 'measure' else measuring}."
    )


def _fault(
    name: str, qubits: Sequence[int], used: set[int], unitary: bool
) -> InvalidInputError | None:
    """What is wrong with a reset or with an instruction on clbits, if anything."""
    if name != "reset":
        return InvalidInputError(f"The instruction {name} uses clbits. Replace it with gates.")
    if unitary:
        return InvalidInputError(
            "The circuit has a reset or an initialize, so it is not a unitary. Use prepare_state, "
            "or learn the state with StateLearner."
        )
    if qubits[0] in used:
        return InvalidInputError(
            f"Qubit {qubits[0]} is reset or initialized after a gate, which leaves a mixed state. "
            "Reset and initialize only at the start."
        )
    return None


def own_qubits(circuit: QuantumCircuit, device_width: int | None = None) -> tuple[int, ...] | None:
    """The physical qubit of each qubit of its :func:`preparation`, if the circuit was put on some.

    It was if it has a layout, if OpenQASM named physical qubits, or if it was padded.
    """
    if circuit.layout is not None or _is_padded(circuit, device_width):
        return tuple(_wires(circuit, device_width)[0])
    named = circuit.metadata.get("physical_qubits") if "openqasm" in circuit.metadata else None
    return tuple(named) if named and len(named) == circuit.num_qubits else None


@dataclass(frozen=True)
class Ends:
    """What a circuit says of its qubits that its :func:`preparation` does not.

    Attributes:
        qubits: How many are its own. The others are ancillas that its routing passed through.
        reads: The qubit that each clbit reads, in their order, if it measures none of them twice.
    """

    qubits: int
    reads: tuple[int, ...] | None = None

    @classmethod
    def of(cls, circuit: QuantumCircuit, device_width: int | None) -> Ends:
        wires, swaps = _wires(circuit, device_width)
        count, holders = len(wires), list(wires)
        with suppress(AttributeError, TypeError):  # It has no layout, or one that says nothing.
            count = len(circuit.layout.initial_index_layout(filter_ancillas=True)) or count
        for first, second in swaps:
            holders[first], holders[second] = holders[second], holders[first]
        read = {
            circuit.find_bit(gate.clbits[0]).index: holders.index(qubits[0])
            for gate, qubits in indexed(circuit)
            if gate.name == "measure" and gate.clbits  # A user's own gate may have that name.
        }
        reads = tuple(read[clbit] for clbit in sorted(read))
        return cls(count, reads if 0 < len(reads) == len(set(reads)) else None)


def _is_padded(circuit: QuantumCircuit, device_width: int | None) -> bool:
    """Whether it is on all of a device's qubits, of which some have no gate.

    It is if it is as wide as the device, where two copies could never run. That is all that is left
    of a layout in OpenQASM 2. It is also if it was scheduled, and those qubits all have delays.
    """
    has_delays = "delay" in circuit.count_ops()
    if circuit.num_qubits == device_width:
        return 0 < len(_active(circuit)) < circuit.num_qubits + has_delays
    try:
        if not (has_delays and circuit.op_start_times):
            return False
    except AttributeError:
        return False
    waiting = {qubits[0] for gate, qubits in indexed(circuit) if gate.name == "delay"}
    active = _active(circuit)
    return bool(active) and len(active | waiting) == circuit.num_qubits


def has_untouched_qubits(circuit: QuantumCircuit) -> bool:
    """Whether it has no layout, and qubits with neither a gate nor a delay.

    One copy can fill a device. For that, such qubits are the circuit's own, and no padding.
    """
    touched = {q for gate, qubits in indexed(circuit) if gate.name != "barrier" for q in qubits}
    return len(touched) < circuit.num_qubits and circuit.layout is None


def _active(circuit: QuantumCircuit) -> set[int]:
    return {q for gate, qubits in indexed(circuit) if gate.name not in IDLE for q in qubits}


def _wires(
    circuit: QuantumCircuit, device_width: int | None
) -> tuple[list[int], list[tuple[int, int]]]:
    """The qubits to keep, in order, and the swaps that undo the transpiler's permutation."""
    layout = circuit.layout
    if layout is None:
        is_padded = _is_padded(circuit, device_width)
        return sorted(_active(circuit) if is_padded else range(circuit.num_qubits)), []
    try:
        wires = layout.initial_index_layout(filter_ancillas=True)
        permutation = layout.routing_permutation()
    except TypeError:  # An import of physical qubits has a layout that says nothing.
        wires, permutation = [], list(range(circuit.num_qubits))
    wires = [*wires, *sorted(_active(circuit) - set(wires))] or [0]
    ends = [wires.index(permutation[wire]) for wire in wires]
    swaps = []
    for wire in range(len(wires)):
        if ends[wire] != wire:
            swaps.append((wire, ends[wire]))
            ends[ends.index(wire)], ends[wire] = ends[wire], wire
    return wires, swaps
