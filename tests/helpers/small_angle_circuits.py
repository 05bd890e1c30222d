"""Circuits of many small rotations, and their true fidelity with an answer."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_clifford

from .planted_states import brickwork


def _angles(count, angle, is_mixed, rng):
    """Within a fifth of ``angle``, with either sign. If mixed, about half are T gates."""
    angles = angle * rng.uniform(0.8, 1.2, count) * rng.choice([-1, 1], count)
    return np.where(is_mixed & (rng.random(count) < 0.5), np.pi / 4, angles)


def _clifford(n, is_dense, rng):
    return random_clifford(n, rng).to_circuit() if is_dense else brickwork(n, 4, rng)


def small_state(n, angle, is_mixed, is_dense, rng):
    """A rotation on each qubit, then a Clifford."""
    circuit = QuantumCircuit(n)
    for qubit, own in enumerate(_angles(n, angle, is_mixed, rng)):
        circuit.ry(own, qubit)
    return circuit.compose(_clifford(n, is_dense, rng))


def small_unitary(n, angle, is_mixed, is_dense, rng):
    """A Trotter step of an Ising chain, 2n - 1 rotations, between two Cliffords."""
    circuit, angles = _clifford(n, is_dense, rng), _angles(2 * n - 1, angle, is_mixed, rng)
    for qubit in range(n - 1):
        circuit.rzz(angles[n + qubit], qubit, qubit + 1)
    for qubit in range(n):
        circuit.rx(angles[qubit], qubit)
    return circuit.compose(_clifford(n, is_dense, rng))
