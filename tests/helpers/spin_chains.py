"""Spin chains: their Hamiltonians, and ground states from SciPy or TeNPy."""

import logging
import warnings
from itertools import pairwise

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy.sparse.linalg import eigsh


def chain(n, xx=1.0, yy=1.0, zz=0.0, z=0.0, ring=False):
    bonds = [[q, (q + 1) % n] for q in range(n if ring else n - 1)]
    terms = [(p, bond, c) for bond in bonds for p, c in (("XX", xx), ("YY", yy), ("ZZ", zz))]
    terms += [("Z", [q], z) for q in range(n)]
    return SparsePauliOp.from_sparse_list([term for term in terms if term[2]], n)


def ground_vector(hamiltonian):
    matrix = hamiltonian.to_matrix(sparse=True).real
    start = np.random.default_rng(0).normal(size=matrix.shape[0])
    return eigsh(matrix, 1, which="SA", v0=start)[1][:, 0]


def dmrg(n, bond, xx=1.0, yy=1.0, zz=0.0, z=0.0, conserve="parity"):
    """The ground state of ``chain``, as TeNPy's own object."""
    from tenpy import MPS, SpinChain, TwoSiteDMRGEngine

    logging.getLogger("tenpy").setLevel(logging.ERROR)
    couplings = {"Jx": 4 * xx, "Jy": 4 * yy, "Jz": 4 * zz, "hz": -2 * z}
    options = {"trunc_params": {"chi_max": bond, "svd_min": 1e-10}, "max_E_err": 1e-8}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = SpinChain({"L": n, "S": 0.5, "conserve": conserve, **couplings})
        state = MPS.from_lat_product_state(model.lat, [["up"], ["down"]], allow_incommensurate=True)
        TwoSiteDMRGEngine(state, model, options | {"mixer": True, "max_sweeps": 20}).run()
    state.canonical_form()
    return state


def random_tensors(n, bond, rng, is_real=False):
    """A matrix product state with no symmetry, in no gauge."""
    bonds = [1, *[bond] * (n - 1), 1]
    shapes = [(left, 2, right) for left, right in pairwise(bonds)]
    return [rng.normal(size=s) + (0 if is_real else 1j * rng.normal(size=s)) for s in shapes]


def contracted(tensors):
    """The unit vector, with site i as Qiskit's qubit i."""
    state = tensors[0]
    for tensor in tensors[1:]:
        state = np.tensordot(state, tensor, 1)
    return state.T.ravel() / np.linalg.norm(state)


def is_two_chains(cut, n):
    """Whether the cut parts the XX and YY terms as the two Ising chains do, and no further.

    Also the most qubits, the stabilizers aside, that one of those terms then acts on.
    """
    terms = chain(n).paulis.evolve(cut.clifford)
    touches = terms.x | terms.z
    touches[:, list(cut.stabilizer_qubits)] = False
    blocks = [block for block in cut.partition if touches[:, block].any()]
    homes = np.array([touches[:, block].any(axis=1) for block in blocks])
    # XX on the even bonds goes with YY on the odd ones.
    first = np.array([(bond + letter) % 2 == 0 for bond in range(n - 1) for letter in range(2)])
    is_split = sorted(homes.tolist()) == sorted([first.tolist(), (~first).tolist()])
    return is_split, int(touches.sum(axis=1).max())


def dense_entropies(vector):
    """The Rényi-2 entropy across each bond, from the Schmidt coefficients."""
    bonds = range(1, len(vector).bit_length() - 1)
    values = (np.linalg.svd(np.reshape(vector, (-1, 2**k)), compute_uv=False) for k in bonds)
    return np.array([-np.log2((own**4).sum()) for own in values])
