"""``decouple``, against dense spectra."""

import json
from functools import reduce
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator, SparseObservable, SparsePauliOp
from scipy.sparse.csgraph import connected_components

from qiskit_hidden_cut import InvalidInputError, decouple, load, save
from tests.helpers.hamiltonians import scrambled
from tests.helpers.spin_chains import chain


@st.composite
def hamiltonians(draw):
    n = draw(st.integers(1, 5))
    labels = draw(st.lists(st.text("IIXYZ", min_size=n, max_size=n), min_size=1, max_size=8))
    sizes = st.lists(st.integers(-3, 3), min_size=len(labels), max_size=len(labels))
    return SparsePauliOp(labels, draw(sizes))


def spectrum(found):
    energies = []
    for signs in product((1, -1), repeat=len(found.symmetries)):
        constant, blocks = found.in_sector(signs)
        levels = (np.linalg.eigvalsh(block.to_matrix()) for block in blocks)
        energies.append(np.ravel(reduce(np.add.outer, levels, constant)))
    return np.sort(np.concatenate(energies))


def widest_term(found):
    paulis = found.hamiltonian.paulis
    return (
        (paulis.x | paulis.z)[:, [q for block in found.partition for q in block]].sum(axis=1).max()
    )


@settings(max_examples=80)
@given(hamiltonians())
def test_the_sectors_have_the_spectrum_and_the_blocks_are_finest(hamiltonian):
    found, matrix = decouple(hamiltonian), hamiltonian.to_matrix()
    frame = Operator(found.clifford).data
    assert np.allclose(frame.conj().T @ matrix @ frame, found.hamiltonian.to_matrix())
    assert np.allclose(spectrum(found), np.linalg.eigvalsh(matrix))
    terms = hamiltonian.simplify().paulis
    assert all(terms.commutes(symmetry).all() for symmetry in found.symmetries)
    labels = connected_components(np.array([terms.anticommutes(term) for term in terms]))[1]
    assert len(found.partition) == (np.bincount(labels) > 1).sum()


def test_a_sectors_signs_are_the_eigenvalues_of_the_symmetries():
    hamiltonian = scrambled(chain(4, yy=0.6, ring=True) + SparsePauliOp("ZZZZ", 0.3), 1)
    found = decouple(hamiltonian)
    for signs in product((1, -1), repeat=len(found.symmetries)):
        wanted = sum(s * pauli.to_matrix() for s, pauli in zip(signs, found.symmetries))
        lowest = np.linalg.eigvalsh(
            hamiltonian.to_matrix() + 50 * (len(signs) * np.eye(16) - wanted)
        )
        constant, blocks = found.in_sector(signs)
        own = constant + sum(np.linalg.eigvalsh(block.to_matrix())[0] for block in blocks)
        assert own == pytest.approx(lowest[0])


@pytest.mark.parametrize("is_hidden", [False, True])
@pytest.mark.parametrize(("n", "sizes", "symmetries"), [(40, [19, 19], 2), (41, [20, 20], 1)])
def test_the_xx_chain_is_two_local_chains(n, sizes, symmetries, is_hidden):
    hamiltonian = chain(n)[np.random.default_rng(1).permutation(2 * n - 2)]
    found = decouple(scrambled(hamiltonian, 1) if is_hidden else hamiltonian)
    assert ([*map(len, found.partition)], len(found.symmetries)) == (sizes, symmetries)
    assert widest_term(found) == 2


def test_a_ring_shares_its_symmetries_and_stays_local():
    found = decouple(chain(40, ring=True))
    assert repr(found) == "Decoupling(40 qubits: 2 blocks of 19, 2 symmetries; 80 terms)"
    assert widest_term(found) <= 4


def test_commuting_terms_become_single_zs():
    found = decouple(scrambled(chain(6, 0, 0, 1), 2))
    assert (found.partition, len(found.symmetries)) == ((), 6)
    assert all(
        set(label) == {"I", "Z"} and label.count("Z") == 1
        for label, _ in found.hamiltonian.to_list()
    )


def test_a_hamiltonian_that_does_not_split():
    found = decouple(chain(6, 1, 1, 1, 0.5) + SparsePauliOp("IIIIIX"))
    assert (found.partition, len(found.symmetries)) == ((tuple(range(6)),), 0)
    assert found.in_sector([])[1][0].equiv(found.hamiltonian)


def test_repeated_terms_are_added_first():
    found = decouple(SparsePauliOp(["X", "Z", "X", "X", "I", "I"], [0.1, 1, 0.2, -0.3, 2, 1j - 1j]))
    assert (found.partition, found.in_sector([-1])) == ((), (1.0, ()))
    assert decouple(SparsePauliOp(["X", "X"], [1 + 1j, 1 - 1j])).in_sector([1])[0] == 2


def test_small_terms_decide_nothing_and_are_kept():
    hamiltonian = chain(6, zz=0.01, z=0.005)
    found = decouple(hamiltonian, tolerance=0.01)
    assert (found.partition, len(found.hamiltonian)) == (((0, 1), (2, 3)), len(hamiltonian))
    assert "broken by 11 of total size 0.08" in repr(found)
    assert np.abs(spectrum(found) - np.linalg.eigvalsh(hamiltonian.to_matrix())).max() <= 0.08


def test_sparse_observables():
    given = SparseObservable.from_sparse_list([("1+", [0, 2], 2.0), ("X", [0], 1.0)], 3)
    matrix = SparsePauliOp.from_sparse_observable(given).to_matrix()
    assert np.allclose(spectrum(decouple(given)), np.linalg.eigvalsh(matrix))
    assert repr(decouple(SparseObservable.zero(2))) == "Decoupling(2 qubits: 2 symmetries; 0 terms)"


@pytest.mark.parametrize(
    ("hamiltonian", "cause"),
    [
        (SparsePauliOp(["XI", "ZY"], [1, 0.1j]), "not Hermitian: its term Y0 Z1"),
        (SparsePauliOp("X", np.nan), "not finite"),
        (SparsePauliOp(["X"], np.array([Parameter("a")])), "assign_parameters"),
        (np.eye(2), "from_operator"),
        (SparseObservable("0" * 40), "projectors"),
    ],
)
def test_what_is_refused(hamiltonian, cause):
    with pytest.raises(InvalidInputError, match=cause):
        decouple(hamiltonian)


@pytest.mark.parametrize("signs", [[1], [1, 0], "++", 1, [[1, 1], [1, 1]]])
def test_wrong_signs(signs):
    with pytest.raises(InvalidInputError, match="each of the 2 symmetries"):
        decouple(chain(4)).in_sector(signs)


@pytest.mark.parametrize("hamiltonian", [chain(6), SparsePauliOp("II"), chain(3, 0, 0, 1)])
def test_the_result_is_shown_and_saved(hamiltonian, tmp_path):
    found = decouple(hamiltonian)
    save(found, tmp_path / "found.json")
    loaded = load(tmp_path / "found.json")
    assert loaded == found
    assert (loaded.hamiltonian, loaded.partition) == (found.hamiltonian, found.partition)
    assert all(label in loaded._repr_html_() for label in found.symmetries.to_labels())
    before = loaded.plot().axes[0].images[0].get_array()
    touches = hamiltonian.paulis.x | hamiltonian.paulis.z
    assert np.array_equal(before > 0, touches.T @ touches)


def test_a_damaged_file(tmp_path):
    save(decouple(chain(6)), path := tmp_path / "found.json")
    saved = json.loads(path.read_text())
    saved["__value__"]["settings"]["partition"] = [[0, 2], [1, 3]]
    path.write_text(json.dumps(saved))
    with pytest.raises(InvalidInputError, match="damaged"):
        load(path)
