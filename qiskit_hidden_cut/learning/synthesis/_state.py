"""Circuits that prepare and undo a Clifford applied to a product."""

from __future__ import annotations

from collections.abc import Mapping
from math import pi

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, Statevector

from ...algebra._dense import expectations
from ...circuits._library import append_state
from ...circuits.rotations._angles import eighths, is_clifford
from ...support._tableau import adjoint, in_gates
from ._fit import Estimate
from ._stabilizer_states import nearest_stabilizer

Factors = Mapping[tuple[int, ...], np.ndarray]
_NEAR = 0.95  # The mean of a nearly certain Pauli: that of a rotation by 0.32.
_PER_TURN = 12  # The simulator follows each outcome with a vector of so many qubits.


def snapped_factor(estimate: Estimate) -> np.ndarray:
    """A qubit with its Bloch angles on multiples of pi/4 if the data agree, else as it was."""
    if len(estimate.vector) > 2:
        return estimate.vector
    zero, one = estimate.vector
    polar = estimate.snap(2 * np.arctan2(abs(one), abs(zero)))
    azimuth = estimate.snap(np.angle(one * zero.conjugate()), scale=1 / max(np.sin(polar), 1e-9))
    if eighths(polar) is None or eighths(azimuth) is None:
        return estimate.vector
    if (
        estimate.not_stabilizer
        and is_clifford(polar)
        and (is_clifford(azimuth) or eighths(polar) != 2)
    ):
        return estimate.vector
    return np.array([np.sin((pi - polar) / 2), np.exp(1j * azimuth) * np.sin(polar / 2)])


def _product(width: int, factors: Factors) -> QuantumCircuit:
    circuit = QuantumCircuit(width)
    for block, vector in factors.items():
        append_state(circuit, Statevector(vector), block)
    return circuit


def state_circuit(frame: Clifford, factors: Factors) -> QuantumCircuit:
    return _product(frame.num_qubits, factors).compose(in_gates(frame))


def undo_circuit(frame: Clifford, factors: Factors) -> QuantumCircuit:
    """The inverse of :func:`state_circuit`, with the Clifford left as a tableau.

    The factors nearest to a basis state are undone last. They are the ones that may still be tied
    to many others, which a simulator can measure first.
    """
    ordered = dict(sorted(factors.items(), key=lambda factor: -np.abs(factor[1]).max()))
    circuit = QuantumCircuit(frame.num_qubits)
    circuit.append(adjoint(frame), circuit.qubits)
    return circuit.compose(_product(frame.num_qubits, ordered).inverse())


def undo_in_turns(frame: Clifford, factors: Factors) -> list[tuple[QuantumCircuit, list[int]]]:
    """Circuits that each take some of the qubits to zero, and those qubits. All have one turn.

    A circuit undoes the small rotations of only a few nearly stabilizer qubits. It leaves the
    others near zero, where a simulator can measure them first, however they are tied together.
    The list is empty if one circuit would undo them all.
    """
    near: list[tuple[int, ...]] = [
        block
        for block, vector in factors.items()
        if len(block) == 1 and _NEAR < np.abs(expectations(vector)[1:]).max() < 1 - 1e-12
    ]
    if len(near) <= _PER_TURN:
        return []
    rounded = {block: nearest_stabilizer(factors[block])[0] for block in near}
    checked = sorted(set(range(frame.num_qubits)).difference(*near))
    turns = []
    for start in range(0, len(near), _PER_TURN):
        own = {block: factors[block] for block in near[start : start + _PER_TURN]}
        rest = {block: vector for block, vector in factors.items() if block not in rounded}
        waiting = {block: vector for block, vector in rounded.items() if block not in own}
        circuit = undo_circuit(frame, waiting)
        for part in (rest, own):
            circuit.compose(_product(frame.num_qubits, part).inverse(), inplace=True)
        turns.append((circuit, checked + [block[0] for block in own]))
        checked = []
    return turns
