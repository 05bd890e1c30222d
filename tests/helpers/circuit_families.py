"""Circuits that people run, each made from a width and a seed."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2, real_amplitudes, zz_feature_map
from qiskit.synthesis import synth_qft_full

from qiskit_hidden_cut import random_doped_circuit

from .layered_circuits import layered


def ising_steps(n, steps, coupling, field):
    circuit = QuantumCircuit(n)
    for _ in range(steps):
        circuit.rzz(coupling, range(n - 1), range(1, n))
        circuit.rx(field, range(n))
    return circuit


def turned_and_coupled(n, field=0.6, coupling=0.8):
    circuit = QuantumCircuit(n)
    circuit.rx(field, range(n))
    circuit.rzz(coupling, range(n - 1), range(1, n))
    return circuit


def _ising(n, seed):
    rng = np.random.default_rng(seed)
    return ising_steps(n, 1 + seed % 2, *rng.uniform(0.1, 0.6, 2))


def _heisenberg(n, seed):
    circuit, angle = QuantumCircuit(n), np.random.default_rng(seed).uniform(0.1, 0.7)
    circuit.x(range(0, n, 2))
    for q in (*range(0, n - 1, 2), *range(1, n - 1, 2)):
        for gate in (circuit.rxx, circuit.ryy, circuit.rzz):
            gate(angle, q, q + 1)
    return circuit


def _qaoa(n, seed):
    circuit = QuantumCircuit(n)
    circuit.h(range(n))
    return circuit.compose(ising_steps(n, 1, *np.random.default_rng(seed).uniform(0.2, 1.4, 2)))


def _bound(circuit, seed):
    values = np.random.default_rng(seed).uniform(0, 2 * np.pi, circuit.num_parameters)
    return circuit.assign_parameters(values)


def _on_a_product(circuit, seed):
    """After random eigenstates of X or Y, since these circuits do little to zeros."""
    start = QuantumCircuit(circuit.num_qubits)
    start.h(start.qubits)
    for qubit in np.flatnonzero(np.random.default_rng(seed).integers(2, size=start.num_qubits)):
        start.s(int(qubit))
    return start.compose(circuit)


def _toffoli(n, seed):
    circuit = QuantumCircuit(n)
    circuit.ccx(0, 1, 2)
    for q in range(2, n - 1):
        circuit.cx(q, q + 1)
    return _on_a_product(circuit, seed)


def _w_state(n, seed):
    circuit = QuantumCircuit(n)
    circuit.x(0)
    for q in range(n - 1):
        circuit.cry(2 * np.arccos((n - q) ** -0.5), q, q + 1)
        circuit.cx(q + 1, q)
    circuit.rz(np.random.default_rng(seed).uniform(0, 1), 0)
    return circuit


# The checks' numbers were chosen on these families, and never on the others.
TUNED = {
    "Ising steps": _ising,
    "rx, then rzz": lambda n, seed: turned_and_coupled(
        n, *np.random.default_rng(seed).uniform(0.1, 1, 2)
    ),
    "QFT": lambda n, seed: _on_a_product(synth_qft_full(n), seed),
    "`efficient_su2`": lambda n, seed: _bound(efficient_su2(n, reps=1), seed),
    "Dependent T gates": lambda n, seed: random_doped_circuit(n, 2 * n, seed=seed),
    "Layered": lambda n, seed: layered(n, 4, seed),
}
HELD_OUT = {
    "Heisenberg step": _heisenberg,
    "QAOA": _qaoa,
    "`real_amplitudes`": lambda n, seed: _bound(real_amplitudes(n, reps=1), seed),
    "`zz_feature_map`": lambda n, seed: _bound(
        zz_feature_map(n, reps=1 + seed % 2, entanglement="linear"), seed
    ),
    "Toffoli": _toffoli,
    "W state": _w_state,
    "Independent T gates": lambda n, seed: random_doped_circuit(n, n, independent=True, seed=seed),
}
FAMILIES = TUNED | HELD_OUT
