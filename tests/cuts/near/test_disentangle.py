"""Near cuts, the frame within a block, and what is said of them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, random_clifford

from qiskit_hidden_cut import (
    BellSamples,
    InsufficientSamplesError,
    InvalidInputError,
    disentangle,
    load,
    save,
)
from tests.helpers.planted_states import (
    ZERO,
    Planted,
    T,
    best_product_fidelity,
    haar,
    near_bound_and_truth,
    nudged,
    weak_pair,
)
from tests.helpers.spin_chains import (
    chain,
    dense_entropies,
    dmrg,
    ground_vector,
    is_two_chains,
    random_tensors,
)
from tests.helpers.sweep_cases import sweep


def entropies_after(vector, cut):
    assert [q for block in cut.partition for q in block] == list(range(cut.clifford.num_qubits))
    return dense_entropies(Statevector(vector).evolve(cut.clifford.adjoint().to_circuit()).data)


@pytest.mark.parametrize(
    ("couplings", "tolerance"),
    [({}, 0.003), ({"yy": 0.7}, 0.001), ({"zz": 0.05}, 0.003), ({"zz": 0.2}, 0.02)],
)
def test_a_short_chain_splits_in_two(couplings, tolerance):
    vector = ground_vector(chain(12, **couplings))
    cut = disentangle(vector, tolerance=tolerance, seed=1)
    assert is_two_chains(cut, 12) == (True, 2)
    assert entropies_after(vector, cut).max() < 0.1
    assert 1 - tolerance <= cut.fidelity_bound <= best_product_fidelity(Statevector(vector), cut)
    assert ("The cut is approximate" in str(cut)) == ("zz" in couplings)
    assert "exact" not in str(cut) + cut._repr_html_()


@pytest.mark.sweep
def test_a_truncated_chain_from_dmrg_splits_in_two():
    pytest.importorskip("tenpy")
    cut = disentangle(dmrg(28, 12, zz=0.05, conserve="Sz"), seed=1)
    assert is_two_chains(cut, 28) == (True, 2)


@pytest.mark.parametrize("couplings", [{"zz": 0.5}, {"yy": 0, "z": 1}])
def test_a_chain_with_no_cut_gets_weak_bonds_and_local_terms(couplings):
    hamiltonian = chain(12, **couplings)
    vector = ground_vector(hamiltonian)
    cut = disentangle(vector, seed=1)
    (block,) = (block for block in cut.partition if len(block) > 1)
    terms = hamiltonian.paulis.evolve(cut.clifford)
    assert len(block) + len(cut.stabilizer_qubits) == 12
    assert entropies_after(vector, cut).max() < dense_entropies(vector).max() / 4
    assert (terms.x | terms.z)[:, block].sum(axis=1).max() <= 4


def test_a_chain_behind_a_dense_clifford_gets_weak_bonds():
    state = Statevector(ground_vector(chain(9, yy=0, z=1))).evolve(
        random_clifford(9, 1).to_circuit()
    )
    assert entropies_after(state.data, disentangle(state, seed=1)).max() < 0.1


@pytest.mark.parametrize("seed", [sweep(0), 1, sweep(2)])
def test_the_frame_makes_no_chain_more_entangled(seed):
    tensors = random_tensors(14, 3, np.random.default_rng(seed))
    samples, cut = BellSamples.from_state(tensors, 50_000, seed=9), disentangle(tensors, seed=seed)
    before, after = samples.entropies(), samples.in_frame(cut.clifford).entropies()
    assert sum(after).n < sum(before).n


@pytest.mark.parametrize("infidelity", [0, 0.0005])
@pytest.mark.parametrize("sizes", [(5, 5), (4, 3, 3, 0), (1,) * 8])
def test_a_cut_behind_a_dense_clifford(sizes, infidelity):
    rng = np.random.default_rng(len(sizes))
    planted = Planted.scrambled([[ZERO, T][k] if k < 2 else haar(k, rng) for k in sizes], rng)
    cut = disentangle(nudged(planted.state(), infidelity, rng), seed=1)
    assert planted.is_found_by(cut)
    assert any("approximate" in note for note in cut.notes) == bool(infidelity)


def test_the_tolerance_decides_whether_a_weak_link_is_cut():
    state = weak_pair(0.01, np.random.default_rng(3))
    loose, tight = (disentangle(state, tolerance=value, seed=1) for value in (0.03, 0.003))
    assert (len(loose.partition), len(tight.partition)) == (2, 1)
    assert "at about 0.005 to 0.01" in str(loose) or "at about 0.004 to 0.009" in str(loose)


@settings(max_examples=12)
@given(st.integers(0, 2**32 - 1))
def test_the_bound_is_within_the_tolerance_and_below_the_truth(seed):
    cut, tolerance, truth = near_bound_and_truth(seed)
    assert 1 - tolerance <= cut.fidelity_bound <= truth + 1e-9


def test_a_tilted_qubit_is_no_stabilizer():
    circuit = QuantumCircuit(2)
    circuit.ry(0.05, 1)
    cut = disentangle(Statevector(circuit), seed=1)
    assert (cut.stabilizers.to_labels(), cut.notes) == (["IZ"], ())


@pytest.mark.parametrize("state", [[1, 0], T, np.ones(8), [np.ones((1, 2, 1))] * 40])
def test_products_keep_their_qubits(state):
    cut = disentangle(state, seed=1)
    n = cut.clifford.num_qubits
    assert np.array_equal(cut.clifford.stab_x | cut.clifford.stab_z, np.eye(n))
    assert len(cut.partition) == n
    assert cut.plot().axes


def test_given_samples():
    vector = ground_vector(chain(10, zz=0.05))
    samples = BellSamples.from_state(vector, 30_000, seed=1)
    cut = disentangle(samples, seed=1)
    assert (is_two_chains(cut, 10)[0], cut.shots) == (True, 30_000)
    assert cut.certify(samples).fidelity_bound <= cut.fidelity_bound
    with pytest.raises(InsufficientSamplesError, match="raise the tolerance") as caught:
        disentangle(BellSamples.from_state(vector, 1000, seed=1))
    assert disentangle(BellSamples.from_state(vector, caught.value.shots_needed, seed=1), seed=1)


def test_noisy_samples_are_not_split_past_the_tolerance():
    rng = np.random.default_rng(1)
    samples = BellSamples(Planted.scrambled([T, T, ZERO], rng).bits(20_000, rng, random_share=0.05))
    cut = disentangle(samples, seed=1)
    assert (len(cut.partition), "find_hidden_cut" in str(cut)) == (1, True)
    assert len(disentangle(samples, tolerance=0.1, seed=1).partition) == 3


def test_too_few_samples_for_a_kernel_are_named():
    rng = np.random.default_rng(1)
    cut = disentangle(BellSamples(Planted.scrambled([T] * 40, rng).bits(5000, rng)), seed=1)
    assert "may have a cut that is not local" in str(cut)


def test_the_result_repeats_is_drawn_and_is_saved(tmp_path):
    vector = ground_vector(chain(8))
    cut = disentangle(vector, seed=1)
    save(cut, tmp_path / "cut.json")
    loaded = load(tmp_path / "cut.json")
    assert loaded == cut == disentangle(vector, seed=1)
    before, after = (bars.lines[0].get_ydata() for bars in loaded.plot().axes[0].containers)
    assert np.allclose(before.astype(float), dense_entropies(vector), atol=0.15)
    assert np.allclose(after.astype(float), entropies_after(vector, cut), atol=0.02)


@pytest.mark.parametrize("tolerance", [0, 1, "0.1", 1e-9])
def test_a_wrong_tolerance(tolerance):
    with pytest.raises(InvalidInputError, match="tolerance"):
        disentangle([1, 0], tolerance=tolerance)


@pytest.mark.parametrize("n", [1, 3])
def test_a_stabilizer_that_the_held_out_shots_refute_is_given_up(n):
    """There are just enough shots, so one violation among those held out is too many."""
    stray = BellSamples.from_counts({"1" * n + "0" * n: 1})
    samples = BellSamples.from_state(np.eye(2**n)[0], 2100, seed=1) + stray
    cuts = [disentangle(samples, seed=seed) for seed in range(4)]
    assert all(cut.fidelity_bound >= 0.997 or not cut.stabilizer_qubits for cut in cuts)
    assert not all(cut.stabilizer_qubits for cut in cuts)
