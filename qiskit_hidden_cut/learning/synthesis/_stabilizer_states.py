"""Small stabilizer states, as dense vectors and as Cliffords."""

from __future__ import annotations

from functools import cache

import numpy as np
import stim
from qiskit.quantum_info import Statevector

from ...algebra._dense import anticommute, apply_pauli, expectations, qubit_count
from ...algebra._gf2 import from_integers
from ...support._tableau import from_stim, pauli_string


def evolved(vector: np.ndarray, tableau: stim.Tableau) -> np.ndarray:
    if len(tableau) == 1:
        return _single(str(tableau.x_output(0)), str(tableau.z_output(0))) @ vector
    return Statevector(vector).evolve(from_stim(tableau).to_circuit()).data


@cache
def _single(x: str, z: str) -> np.ndarray:
    xs, zs = [stim.PauliString(x)], [stim.PauliString(z)]
    return from_stim(stim.Tableau.from_conjugated_generators(xs=xs, zs=zs)).to_matrix()


def nearest_stabilizer(vector: np.ndarray) -> tuple[np.ndarray, stim.Tableau]:
    """A stabilizer state close to the vector, found greedily, and a Clifford that prepares it."""
    size = qubit_count(vector)
    paulis = np.arange(4**size)
    allowed, group = paulis > 0, np.zeros(1, np.int64)
    generators = []
    for _ in range(size):
        values = expectations(vector)
        best = int(np.argmax(np.where(allowed, np.abs(values), -1)))
        sign = -1 if values[best] < 0 else 1
        vector = vector + sign * apply_pauli(vector, best)
        vector /= np.linalg.norm(vector)
        generators.append(sign * pauli_string(from_integers([best], 2 * size)[0]))
        group = np.append(group, group ^ best)
        allowed &= ~anticommute(paulis, best, size)
        allowed[group] = False
    return vector, stim.Tableau.from_stabilizers(generators)
