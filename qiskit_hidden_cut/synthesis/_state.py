"""Circuits that prepare and undo a Clifford applied to a product."""

from __future__ import annotations

from collections.abc import Mapping
from math import pi

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, Statevector

from .._tableau import adjoint, in_gates
from ..circuits._library import append_state
from ..models._angles import eighths, is_clifford
from ._fit import Estimate

Factors = Mapping[tuple[int, ...], np.ndarray]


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
