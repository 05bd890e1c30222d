"""Split the XX chain into two Ising chains, from its terms and from its ground state alone."""

from qiskit.quantum_info import SparsePauliOp
from scipy.sparse.linalg import eigsh

import qiskit_hidden_cut as qhc

terms = [(pair, [i, i + 1], 1.0) for i in range(13) for pair in ("XX", "YY")]
hamiltonian = SparsePauliOp.from_sparse_list(terms, 14)
print(qhc.decouple(hamiltonian))

ground = eigsh(hamiltonian.to_matrix(sparse=True).real, 1, which="SA")[1][:, 0]
cut = qhc.disentangle(ground, seed=1)
print(cut)

shots = qhc.BellSamples.from_state(ground, 20_000, seed=2)
for name, own in (("before", shots), ("after", shots.in_frame(cut.clifford))):
    print(f"Most entanglement at a bond, {name}: {max(s.n for s in own.entropies()):.1f} bits")
