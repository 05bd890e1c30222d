"""Cliffords as Qiskit objects, stim tableaus and symplectic matrices."""

from __future__ import annotations

import numpy as np
import stim
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, Pauli, PauliList, SparsePauliOp


def clifford_from_matrix(matrix: np.ndarray, signs: np.ndarray | None = None) -> Clifford:
    """The Clifford whose images of X_0.. and Z_0.. are the rows of a symplectic matrix."""
    phases = np.zeros(len(matrix)) if signs is None else signs
    return Clifford(np.column_stack([matrix, phases]).astype(bool), validate=False)


def matrix_of(clifford: Clifford) -> np.ndarray:
    return clifford.symplectic_matrix.astype(np.uint8)


def to_stim(clifford: Clifford) -> stim.Tableau:
    return stim.Tableau.from_numpy(
        x2x=clifford.destab_x,
        x2z=clifford.destab_z,
        z2x=clifford.stab_x,
        z2z=clifford.stab_z,
        x_signs=clifford.destab_phase,
        z_signs=clifford.stab_phase,
    )


def from_stim(tableau: stim.Tableau) -> Clifford:
    x2x, x2z, z2x, z2z, x_signs, z_signs = tableau.to_numpy()
    matrix = np.block([[x2x, x2z], [z2x, z2z]])
    return clifford_from_matrix(matrix, np.concatenate([x_signs, z_signs]))


def adjoint(clifford: Clifford) -> Clifford:
    """As ``Clifford.adjoint``, which is far slower on wide tableaus."""
    return from_stim(to_stim(clifford).inverse())


def in_gates(clifford: Clifford) -> QuantumCircuit:
    """As ``Clifford.to_circuit``, in a time that follows the qubits that it acts on."""
    n = clifford.num_qubits
    moved = clifford.tableau != np.eye(2 * n, 2 * n + 1, dtype=bool)
    used = np.flatnonzero((moved.any(axis=1) | moved[:, :-1].any(axis=0)).reshape(2, n).any(axis=0))
    if len(used) in (0, n):
        return clifford.to_circuit() if len(used) else QuantumCircuit(n)
    rows = np.append(used, n + used)
    part = Clifford(clifford.tableau[np.ix_(rows, np.append(rows, -1))], validate=False)
    return QuantumCircuit(n).compose(part.to_circuit(), used.tolist())


def pauli_string(vector: np.ndarray) -> stim.PauliString:
    """The Hermitian Pauli with sign + of a vector (x, z)."""
    x, z = np.split(vector.astype(bool), 2)
    return stim.PauliString.from_numpy(xs=x, zs=z)


def vector_of(pauli: stim.PauliString) -> np.ndarray:
    return np.concatenate(pauli.to_numpy()).astype(np.uint8)


def pauli_of(vector: np.ndarray) -> Pauli:
    x, z = np.split(vector.astype(bool), 2)
    return Pauli((z, x))


def vectors_of(paulis: PauliList) -> np.ndarray:
    """A row (x, z) for each Pauli."""
    return np.hstack([paulis.x, paulis.z]).astype(np.uint8)


def paulis_of(vectors: np.ndarray) -> PauliList:
    """The Hermitian Paulis with sign + of some rows (x, z)."""
    x, z = np.split(vectors.astype(bool), 2, axis=1)
    return PauliList.from_symplectic(z, x)


def conjugated(operator: SparsePauliOp, tableau: stim.Tableau) -> SparsePauliOp:
    """C O C^-1. ``PauliList.evolve`` takes a minute for 10,000 terms on 1,000 qubits."""
    images = [tableau(pauli_string(vector)) for vector in vectors_of(operator.paulis)]
    vectors = np.reshape([vector_of(image) for image in images], (len(images), 2 * len(tableau)))
    return SparsePauliOp(paulis_of(vectors), operator.coeffs * [image.sign for image in images])
