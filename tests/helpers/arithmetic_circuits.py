"""Circuits as people write them: Toffoli gates, adders, and arbitrary angles."""

import numpy as np
from qiskit import QuantumCircuit

from qiskit_hidden_cut import random_doped_circuit


def toffoli_ladder(controls, borrowed):
    """X on qubit ``controls``, controlled on those before it, with ancillas after it."""
    circuit = QuantumCircuit(2 * controls - 1)
    ancillas = list(range(controls + 1, 2 * controls - 1))
    steps = [(0, 1, ancillas[0])]
    steps += zip(range(2, controls), ancillas, [*ancillas[1:], controls])
    order = steps + steps[-2::-1]
    if borrowed:
        order = steps[::-1] + steps[1:] + steps[-2::-1] + steps[1:-1]
    for step in order:
        circuit.ccx(*step)
    return circuit


def ripple_carry_adder(bits):
    """Cuccaro's: the carry in, then a and b bit by bit, then the carry out."""
    circuit = QuantumCircuit(2 * bits + 2)
    triples = [(2 * k, 2 * k + 1, 2 * k + 2) for k in range(bits)]
    for carry, b, a in triples:
        circuit.cx(a, [b, carry])
        circuit.ccx(carry, b, a)
    circuit.cx(2 * bits, 2 * bits + 1)
    for carry, b, a in triples[::-1]:
        circuit.ccx(carry, b, a)
        circuit.cx(a, carry)
        circuit.cx(carry, b)
    return circuit


def uniform_angles(n, t, seed, independent=True):
    angles = np.random.default_rng(seed).uniform(0, 2 * np.pi, t)
    return random_doped_circuit(n, t, angles=angles, independent=independent, seed=seed)


def claims_a_finer_grid(learned):
    steps = np.array([angle for _, angle in learned.rotations]) / np.pi
    return bool(
        ((np.abs(steps * 4096 % 1 - 0.5) > 0.5 - 1e-8) & (np.abs(steps * 4 % 1 - 0.5) < 0.49)).any()
    )


def trotter_step(n):
    circuit = QuantumCircuit(n)
    circuit.rx(0.2, range(n))
    for q in range(n - 1):
        circuit.rzz(0.15, q, q + 1)
    return circuit
