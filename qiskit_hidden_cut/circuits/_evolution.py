"""Exact circuits for ``PauliEvolutionGate``, which Qiskit would silently Trotterise."""

from __future__ import annotations

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate, PauliProductRotationGate
from qiskit.quantum_info import Pauli, PauliList, SparseObservable, SparsePauliOp
from qiskit.synthesis import LieTrotter
from scipy.linalg import expm
from scipy.sparse.csgraph import connected_components

from ..algebra._symplectic import complete, products, symplectic_basis
from ..support._errors import InvalidInputError
from ..support._tableau import adjoint, clifford_from_matrix

_MAX_QUBITS = 6


def append_rotation(circuit: QuantumCircuit, pauli: Pauli, angle: float) -> None:
    """Append exp(-i angle P / 2), acting on P's support alone."""
    qubits = np.flatnonzero(pauli.x | pauli.z).tolist()
    if qubits:
        axis = Pauli((pauli.z[qubits], pauli.x[qubits], pauli.phase))
        circuit.append(PauliProductRotationGate(axis, float(angle)), qubits)


def evolution_circuit(gate: PauliEvolutionGate) -> QuantumCircuit:
    """exp(-i t H) itself, unless the gate was given a product formula of the user's choice."""
    if type(gate.synthesis) is not LieTrotter or gate.synthesis.reps != 1:
        return gate.definition
    operators = gate.operator if isinstance(gate.operator, list) else [gate.operator]
    hamiltonian = SparsePauliOp.sum(
        [
            SparsePauliOp.from_sparse_observable(op) if isinstance(op, SparseObservable) else op
            for op in operators
        ]
    ).simplify(atol=1e-14)
    time = float(gate.time)
    vectors = np.hstack([hamiltonian.paulis.x, hamiltonian.paulis.z]).astype(np.uint8)
    count, labels = connected_components(products(vectors, vectors))
    circuit = QuantumCircuit(gate.num_qubits)
    for label in range(count):  # Terms in different components commute.
        terms = hamiltonian[np.flatnonzero(labels == label)]
        if len(terms) == 1:
            append_rotation(circuit, terms.paulis[0], 2 * time * terms.coeffs[0].real)
            continue
        xs, zs, radical = symplectic_basis(vectors[labels == label])
        size = len(xs) + len(radical)
        if size > _MAX_QUBITS:
            raise InvalidInputError(
                f"A PauliEvolutionGate has terms that do not commute and need {size} qubits, and "
                f"only {_MAX_QUBITS} are exponentiated exactly. Choose a product formula with "
                "synthesis=SuzukiTrotter(...), or decompose the gate."
            )
        frame = clifford_from_matrix(complete(xs, zs, radical))
        moved = terms.paulis.evolve(frame)
        small = PauliList.from_symplectic(moved.z[:, :size], moved.x[:, :size], moved.phase)
        matrix = SparsePauliOp(small, terms.coeffs).to_matrix()
        circuit.append(adjoint(frame), circuit.qubits)
        circuit.unitary(expm(-1j * time * matrix), range(size))
        circuit.append(frame, circuit.qubits)
    return circuit
