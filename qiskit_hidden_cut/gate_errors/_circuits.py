"""The sequences as circuits in a device's own gates."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from functools import cache
from math import pi

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import CircuitInstruction, Delay, Instruction
from qiskit.circuit.library import CZGate, RZGate, SXGate, XGate
from qiskit.transpiler import Target

from ..support.display._progress import progress
from ._design import SENSOR, Design, Sequence, basis_angle


def circuits_of(
    design: Design, wires: Mapping[int, int], width: int, target: Target | None
) -> list[QuantumCircuit]:
    """With the physical qubit q on ``wires[q]``.

    A barrier follows each repeat. It keeps the gates of a layer together, and no transpiler can
    cancel two gates across it.
    """
    chip, register = design.chip, QuantumRegister(width, "q")
    own = [register[wires[q]] for q in chip.qubits]

    def moment(gates: Iterable[tuple[Instruction, Iterable[int]]]) -> QuantumCircuit:
        circuit = QuantumCircuit(register)
        for gate, qubits in gates:
            circuit._append(CircuitInstruction(gate, [register[wires[q]] for q in qubits]))
        circuit.barrier(own)
        return circuit

    def directed(pair: tuple[int, int]) -> tuple[int, int]:
        return pair if target is None or target.instruction_supported("cz", pair) else pair[::-1]

    layers = [moment((CZGate(), directed(pair)) for pair in layer) for layer in chip.all_layers]
    rng = np.random.default_rng(0)

    @cache
    def repeat(layer: int, pulsed: tuple[int, ...], turn: float) -> QuantumCircuit:
        """The layer, and two pulses that turn some qubits about Z. On hardware an rz would only
        change their frames, and the swap's phase with those."""
        circuit = layers[layer].copy()
        for angle in (pi - turn / 2, turn / 2 - pi) if pulsed else ():
            gates = ((gate, (q,)) for q in pulsed for gate in (XGate(), RZGate(angle)))
            circuit.compose(moment(gates), inplace=True, copy=False)
        return circuit

    def moments(sequence: Sequence) -> list[QuantumCircuit]:
        sensors = [(q,) for q, role in zip(chip.qubits, sequence.roles) if role == SENSOR]
        ones = [(XGate(), (q,)) for q, role in zip(chip.qubits, sequence.roles) if role == "1"]
        halves, count = [(SXGate(), sensor) for sensor in sensors], int(sequence.count)
        if sequence.kind == "sx":
            return [moment(halves)] * count
        if sequence.kind == "x":
            wholes = moment((XGate(), sensor) for sensor in sensors)
            return [moment(halves)] * (count % 2) + [wholes] * (count // 2)
        if sequence.kind == "wait":
            dt = chip.timing.dt
            delay = Delay(round(sequence.count / dt)) if dt else Delay(sequence.count, "s")
            middle = [moment((delay, (q,)) for q in chip.qubits)]
        elif sequence.kind == "scan":
            lows = tuple(low for low, _ in chip.layers[sequence.layer])
            middle = [repeat(sequence.layer, lows, sequence.turn)] * count
        else:
            partners = tuple(
                chip.partners(sequence.layer, {q for (q,) in sensors}) if count else ()
            )
            middle = [
                repeat(sequence.layer, partners, pi * bit) for bit in rng.integers(0, 2, count)
            ]
        # The first sx points along -Y and the second reads +Y, so the mean is cos(phase - angle).
        turns = [(RZGate(pi - basis_angle(sequence.basis)), sensor) for sensor in sensors]
        return [moment([*halves, *ones]), *middle, *[moment([*turns, *halves])] * bool(sensors)]

    circuits = []
    for position, sequence in enumerate(progress("Compiling", design.sequences)):
        bits = ClassicalRegister(len(own), "meas")
        circuit = QuantumCircuit(register, bits, name=f"gate_errors_{position}")
        for part in moments(sequence):
            circuit.compose(part, inplace=True, copy=False)
        circuit.measure(own, bits)
        circuit.metadata = {
            "sequence": asdict(sequence),
            "position": position,
            "measured_qubits": list(chip.qubits),
            "free_waits": True,
        }
        circuits.append(circuit)
    circuits[0].metadata |= {"chip": chip.encode(), "circuits": len(circuits)}
    return circuits
