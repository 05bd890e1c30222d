"""``decouple`` beside Qiskit's tapering, and Hamiltonians learned from their evolution."""

import warnings
from itertools import combinations

import numpy as np
from qiskit.quantum_info import PauliList, SparsePauliOp, Z2Symmetries, random_clifford
from qiskit_ibm_runtime.fake_provider import FakeFez
from scipy.sparse.csgraph import connected_components

from qiskit_hidden_cut import (
    CliffordProductSimulator,
    DopedUnitaryLearner,
    HiddenCutWarning,
    decouple,
)
from qiskit_hidden_cut.support._tableau import conjugated, to_stim
from tests.helpers.hamiltonians import compared, evolution, hidden_blocks
from tests.helpers.spin_chains import chain

from .report import FIRST_SEED, in_parallel, isolated, share, table, timed


def _cluster_ising(n):
    terms = [("XZX", [q, q + 1, q + 2], 1) for q in range(n - 2)]
    return SparsePauliOp.from_sparse_list(terms, n) + chain(n, 0, 1.3)


def _honeycomb(rows, columns):
    """Kitaev's model, as a brick wall with open edges."""
    site = np.arange(rows * columns).reshape(rows, columns)
    terms = []
    for r, c in np.ndindex(rows, columns):
        if c + 1 < columns:
            terms.append((("XX", "YY")[(r + c) % 2], site[r, c : c + 2].tolist(), 1))
        if r + 1 < rows and (r + c) % 2 == 0:
            terms.append(("ZZ", site[r : r + 2, c].tolist(), 1))
    return SparsePauliOp.from_sparse_list(terms, site.size)


def _hubbard(sites):
    """After the Jordan-Wigner transformation, with all up spins first."""
    hops = [[q + shift, q + shift + 1] for q in range(sites - 1) for shift in (0, sites)]
    terms = [(pair, hop, -0.5) for hop in hops for pair in ("XX", "YY")]
    terms += [("ZZ", [q, q + sites], 1) for q in range(sites)]
    return SparsePauliOp.from_sparse_list(terms, 2 * sites)


# The order of the terms was chosen on the first three.
MODELS = {
    "XX chain": lambda: chain(24),
    "XX ring": lambda: chain(24, ring=True),
    "Transverse Ising chain": lambda: chain(24, yy=0, z=1),
    "Cluster Ising chain": lambda: _cluster_ising(24),
    "Kitaev honeycomb": lambda: _honeycomb(4, 6),
    "Hubbard chain": lambda: _hubbard(12),
}


def _tapered(hamiltonian):
    symmetries = Z2Symmetries.find_z2_symmetries(hamiltonian)
    symmetries.tapering_values = [1] * len(symmetries.symmetries)
    return symmetries.taper(hamiltonian), PauliList(symmetries.symmetries)


def _widest(found):
    paulis = found.hamiltonian.paulis
    return (paulis.x | paulis.z)[:, : sum(map(len, found.partition))].sum(axis=1).max()


def _wide(kind):
    rng = np.random.default_rng(FIRST_SEED)
    pairs = [
        pair for start in range(0, 1000, 10) for pair in combinations(range(start, start + 10), 2)
    ]
    labels = [first + second for first in "XYZ" for second in "XYZ"]
    chosen = rng.choice(9 * len(pairs), 10_000, replace=False)
    terms = [(labels[k % 9], pairs[k // 9], rng.normal()) for k in chosen]
    hamiltonian = SparsePauliOp.from_sparse_list(terms, 1000)
    if kind == "random":
        bits = rng.integers(0, 2, (2, 10_000, 1000)).astype(bool)
        hamiltonian = SparsePauliOp(PauliList.from_symplectic(*bits))
    elif kind == "hidden":
        hamiltonian = conjugated(hamiltonian, to_stim(random_clifford(1000, FIRST_SEED)))
    decouple(chain(4))
    found, seconds = timed(decouple, hamiltonian)
    return len(found.partition), seconds


def models():
    decouple(chain(4))
    rows = []
    for name, build in MODELS.items():
        found, ours = timed(decouple, build())
        (tapered, used), theirs = timed(_tapered, build())
        touches = tapered.paulis.x | tapered.paulis.z
        left = np.bincount(connected_components(touches.T @ touches)[1]).max()
        if not all(used.commutes(pauli).all() for pauli in used):
            left = "none: its symmetries anticommute"
        sizes = " + ".join(str(len(block)) for block in found.partition)
        rows.append([name, sizes, _widest(found), f"{1e3 * ours:.0f}", left, f"{1e3 * theirs:.0f}"])
    header = ["Model", "Blocks", "Widest term", "ms", "Largest block of `Z2Symmetries`", "ms"]
    table("decoupling", header, rows)
    rows = []
    kinds = {
        "Clusters of 10 qubits": "plain",
        "The same, behind a dense Clifford": "hidden",
        "Random Paulis": "random",
    }
    for name, kind in kinds.items():
        (blocks, seconds), peak = isolated(_wide, kind)
        rows.append([name, blocks, f"{seconds:.1f}", f"{peak:.2f}"])
    table("decoupling_cost", ["1,000 qubits, 10,000 terms", "Blocks", "Seconds", "GB"], rows)


def _learn(is_noisy, seed):
    hamiltonian, time, backend = hidden_blocks(20, seed), 0.3, None
    if is_noisy:
        sizes = np.random.default_rng(seed).uniform(0.3, 1, 4)
        hamiltonian, time = SparsePauliOp(["IXX", "IIZ", "ZII", "IXI"], sizes), 0.5
        backend = CliffordProductSimulator.from_backend(FakeFez(), seed=seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HiddenCutWarning)
        learned = DopedUnitaryLearner(evolution(hamiltonian, time), backend, seed=seed).run()
        found = learned.hamiltonian(time)
    is_warned = any("wrapped" in str(warning.message) for warning in caught)
    return *compared(found, hamiltonian), learned.shots, is_warned


def learning():
    rows = []
    for name, is_noisy, runs in (
        ("20 qubits, no noise", False, 20),
        ("3 qubits, FakeFez", True, 6),
    ):
        cases = [(is_noisy, FIRST_SEED + k) for k in range(runs)]
        errors, false, missing, shots, warned = np.transpose(in_parallel(_learn, cases))
        sizes = f"{np.median(errors):.3f}, {errors.max():.3f}"
        counts = int(false.sum()), int(missing.sum()), int(warned.sum()), f"{np.median(shots):,.0f}"
        rows.append([name, share((errors <= 0.02) & (false <= 2)), sizes, *counts])
    header = ["Evolution", "Within 0.02, at most two false terms", "Error: median, worst"]
    table("evolutions", [*header, "False terms", "Missing", "Warnings", "Shots"], rows)
