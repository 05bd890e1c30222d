"""Find the Clifford that decouples a spin chain, from its forward time evolution alone.

The XY chain is two Ising chains in disguise, so the Choi state of exp(-iHt) is a Clifford times
two blocks. Each block's rotations then generate the operators of one subsystem. The Hamiltonian
is used only to run the evolution and, at the end, to check the answer.
"""

import numpy as np
import stim
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import Clifford, PauliList, SparsePauliOp
from scipy.sparse.csgraph import connected_components

from qiskit_hidden_cut import DopedUnitaryLearner

SPINS = 5


def xy_chain() -> SparsePauliOp:
    terms = [
        (pair, [spin, spin + 1], coupling + 0.1 * spin)
        for spin in range(SPINS - 1)
        for pair, coupling in (("XX", 1.0), ("YY", 0.7))
    ]
    return SparsePauliOp.from_sparse_list(terms, SPINS)


def decoupling_clifford(axes: PauliList) -> Clifford:
    """Put each set of axes that is linked by anticommutation on qubits of its own."""
    links = np.array([axes.anticommutes(axis) for axis in axes])
    labels = connected_components(links)[1]
    remaining = [
        stim.PauliString(axes[k].to_label()[::-1])
        for k in np.argsort(labels, kind="stable").tolist()
    ]
    remaining += [
        stim.PauliString(SPINS) * stim.PauliString(f"{p}{q}") for q in range(SPINS) for p in "XZ"
    ]
    xs, zs = [], []
    while len(xs) < SPINS:  # Symplectic Gram-Schmidt.
        x = remaining.pop(0)
        if (z := next((p for p in remaining if not p.commutes(x)), None)) is None:
            continue
        remaining = [p if p.commutes(x) else p * z for p in remaining]
        remaining = [p if p.commutes(z) else p * x for p in remaining]
        xs.append(x)
        zs.append(z)
    return Clifford([[*np.concatenate(p.to_numpy()), False] for p in xs + zs])


if __name__ == "__main__":
    hamiltonian = xy_chain()
    evolution = QuantumCircuit(SPINS)
    evolution.append(PauliEvolutionGate(hamiltonian, time=0.4), range(SPINS))
    learned = DopedUnitaryLearner(evolution, seed=1).run()
    print(learned)
    print(learned.hidden_cut)

    clifford = decoupling_clifford(PauliList([axis for axis, _ in learned.rotations]))
    terms = hamiltonian.paulis.evolve(clifford)
    print("The chain's terms, after the Clifford:", terms.to_labels())
    touches = terms.x | terms.z
    used = np.flatnonzero(touches.any(axis=0))
    count, labels = connected_components((touches.T @ touches)[np.ix_(used, used)])
    systems = " and ".join(str(used[labels == k].tolist()) for k in range(count))
    print(f"The chain decouples into {count} systems, on qubits {systems}")
