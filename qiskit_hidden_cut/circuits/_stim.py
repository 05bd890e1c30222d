"""A stim circuit that prepares a state, as a Qiskit circuit."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import stim
from qiskit import ClassicalRegister, QuantumCircuit

from ..support._errors import InvalidInputError

# The others are written in H, S and CX.
_GATES = {"I": "id", "S_DAG": "sdg", "SQRT_X": "sx", "SQRT_X_DAG": "sxdg"}
_GATES |= {name: name.lower() for name in ("H", "S", "X", "Y", "Z", "CX", "CY", "CZ")}
_GATES |= {"SWAP": "swap", "ISWAP": "iswap"}
_ANNOTATIONS = {"TICK", "DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "SHIFT_COORDS", "MPAD"}
_STARTS = {"X": ("h",), "Y": ("h", "s")}  # What a reset makes of zero, by its name's last letter.


def from_stim_circuit(given: Any) -> Any:
    """Anything but a ``stim.Circuit`` is returned as it is.

    Final measurements of Z are kept. Those of other Paulis are dropped, since the state is the one
    before them.

    Raises:
        InvalidInputError: For noise, feedback, or a measurement or a reset before a gate.
    """
    if not isinstance(given, stim.Circuit):
        return given
    gates, reads = QuantumCircuit(given.num_qubits), list[int]()
    starts, used, ended = dict[int, str](), set[int](), dict[int, str]()
    for instruction in _instructions(given):
        name, kind = instruction.name, stim.gate_data(instruction.name)
        qubits = [target.value for target in instruction.targets_copy() if not target.is_combiner]
        if kind.is_unitary:
            for qubit in sorted(ended.keys() & qubits)[:1]:
                raise InvalidInputError(
                    f"{name} acts on qubit {qubit} after {ended[qubit]}. Only leading resets and "
                    "final measurements are allowed, so end the circuit before that."
                )
            used.update(qubits)
            _append(gates, instruction)
            continue
        for qubit in qubits:
            # A measurement that also resets is a reset at the start, unless it reads a state there.
            is_read = kind.produces_measurements and starts.get(qubit) in _STARTS
            if kind.is_reset and not (is_read or qubit in used or qubit in ended):
                starts[qubit] = name[-1]
            elif kind.produces_measurements or qubit in ended:
                reads += [qubit] * (name in ("M", "MR") and qubit not in ended)
                ended.setdefault(qubit, name)
            else:
                raise InvalidInputError(
                    f"{name} resets qubit {qubit} after a gate, which leaves a mixed state. Reset "
                    "only at the start."
                )
    circuit = QuantumCircuit(given.num_qubits)
    for qubit, letter in starts.items():
        for name in _STARTS.get(letter, ()):
            getattr(circuit, name)(qubit)
    circuit.compose(gates, inplace=True)
    if reads:
        circuit.add_register(ClassicalRegister(len(reads), "rec"))
        circuit.measure(reads, range(len(reads)))
    return circuit


def _instructions(circuit: stim.Circuit) -> Iterator[stim.CircuitInstruction]:
    """With its loops written out, and without its annotations."""
    for instruction in circuit.flattened():
        name, kind = instruction.name, stim.gate_data(instruction.name)
        if name in _ANNOTATIONS:
            continue
        is_measurement = kind.produces_measurements and not name.startswith("HERALDED")
        if any(instruction.gate_args_copy()) if is_measurement else kind.is_noisy_gate:
            raise InvalidInputError(
                f"The stim circuit has noise: {name}. Pass circuit.without_noise(). For noise, "
                "run on a backend that has it."
            )
        targets = instruction.targets_copy()
        if any(t.is_measurement_record_target or t.is_sweep_bit_target for t in targets):
            raise InvalidInputError(
                f"The stim circuit has feedback: {name} is controlled by a measurement or a sweep "
                "bit. Remove it, or use a gate between qubits."
            )
        if kind.is_unitary or kind.is_reset or is_measurement:
            yield instruction


def _append(circuit: QuantumCircuit, instruction: stim.CircuitInstruction) -> None:
    if instruction.name in _GATES:
        for group in instruction.target_groups():
            getattr(circuit, _GATES[instruction.name])(*(target.value for target in group))
        return
    alone = stim.Circuit()
    alone.append(instruction)
    for part in alone.decomposed():
        _append(circuit, part)
