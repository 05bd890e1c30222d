"""Hamiltonians with hidden blocks, their evolution, and how far a learned one is off."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp, pauli_basis, random_clifford

_TERMS = {1: 3, 2: 7, 3: 9}  # In a block of so many qubits.


def scrambled(hamiltonian, seed):
    paulis = hamiltonian.paulis.evolve(random_clifford(hamiltonian.num_qubits, seed))
    return SparsePauliOp(paulis, hamiltonian.coeffs)


def hidden_blocks(n, seed):
    """Blocks of 1 to 3 qubits behind a dense Clifford, with coefficients of size 0.3 to 1."""
    rng, start, parts = np.random.default_rng(seed), 0, []
    while start < n:
        size = min(int(rng.integers(1, 4)), n - start)
        chosen = 1 + rng.choice(4**size - 1, _TERMS[size], replace=False)
        values = rng.uniform(0.3, 1, len(chosen)) * rng.choice([-1, 1], len(chosen))
        block = SparsePauliOp(pauli_basis(size)[chosen], values)
        parts.append(block.apply_layout(list(range(start, start := start + size)), n))
    return scrambled(SparsePauliOp.sum(parts), seed)


def evolution(hamiltonian, time):
    circuit = QuantumCircuit(hamiltonian.num_qubits)
    circuit.append(PauliEvolutionGate(hamiltonian, time), circuit.qubits)
    return circuit


def compared(found, truth):
    """The root mean square error of the true terms, and how many are false and missing."""
    mine, true = (dict(operator.simplify().to_list()) for operator in (found, truth))
    errors = [abs(mine.get(label, 0) - value) for label, value in true.items()]
    return np.sqrt(np.mean(np.square(errors))), len(mine.keys() - true), len(true.keys() - mine)
