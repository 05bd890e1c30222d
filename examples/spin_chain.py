"""Find the Clifford that decouples a spin chain, from its forward time evolution alone.

The XY chain is two Ising chains in disguise, so the Choi state of exp(-iHt) is a Clifford times
two blocks. The Hamiltonian is used only to run the evolution and, at the end, to check the answer.
"""

from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp

from qiskit_hidden_cut import DopedUnitaryLearner, decouple

SPINS, TIME = 5, 0.3

terms = [
    (pair, [spin, spin + 1], coupling + 0.1 * spin)
    for spin in range(SPINS - 1)
    for pair, coupling in (("XX", 1.0), ("YY", 0.7))
]
hamiltonian = SparsePauliOp.from_sparse_list(terms, SPINS)
evolution = QuantumCircuit(SPINS)
evolution.append(PauliEvolutionGate(hamiltonian, TIME), range(SPINS))

learned = DopedUnitaryLearner(evolution, seed=1).run().hamiltonian(TIME)
worst = abs((learned - hamiltonian).simplify().coeffs).max()
print(f"Learned {len(learned)} terms. No coefficient is off by more than {worst:.3f}.")

found = decouple(learned)
systems = " and ".join(str(list(block)) for block in found.partition)
print(f"The chain decouples into {len(found.partition)} systems, on qubits {systems}")
