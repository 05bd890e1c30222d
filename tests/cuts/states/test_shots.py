"""Bell shots of states on a computer, against the dense chances."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import DensityMatrix, Pauli, SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from scipy.stats import chi2

from qiskit_hidden_cut import (
    BellSamples,
    DopedUnitaryLearner,
    InvalidInputError,
    StateLearner,
    disentangle,
    find_hidden_cut,
)
from qiskit_hidden_cut.cuts.samples._samples import tally_of
from qiskit_hidden_cut.cuts.states._chain import ChainSampler, right_canonical
from tests.helpers.planted_states import bell_readout, haar
from tests.helpers.spin_chains import contracted, random_tensors

SEEDS = st.integers(0, 2**32 - 1)


def fits(samples, vector):
    """A chi-square test of all 4^n outcomes, which right shots fail once in a million times."""
    state, tally = Statevector(vector / np.linalg.norm(vector)), tally_of(samples)
    expected = state.tensor(state).evolve(bell_readout(state.num_qubits)).probabilities()
    expected *= samples.shots
    seen = np.zeros(len(expected))
    seen[tally.rows() @ (1 << np.arange(2 * state.num_qubits))] = tally.counts
    if seen[expected < 1e-9].any():
        return False
    often = expected > 5
    statistic = ((seen - expected)[often] ** 2 / expected[often]).sum()
    return statistic < chi2.isf(1e-6, often.sum())


def chain_shots(tensors, shots, seed):
    """``from_state`` would contract so short a chain."""
    return BellSamples(
        ChainSampler(right_canonical(tensors)).draw(shots, np.random.default_rng(seed))
    )


@given(SEEDS, st.integers(1, 5), st.integers(1, 5), st.booleans())
def test_vectors_and_chains_give_the_dense_chances(seed, n, bond, is_real):
    tensors = random_tensors(n, bond, np.random.default_rng(seed), is_real)
    vector = contracted(tensors)
    assert fits(chain_shots(tensors, 20_000, seed), vector)
    for state in (tensors, 3 * vector, Statevector(vector), vector.tolist()):
        assert fits(BellSamples.from_state(state, 20_000, seed=seed), vector)


def test_the_test_notices_a_mirrored_or_conjugated_copy():
    tensors = random_tensors(4, 3, np.random.default_rng(0))
    samples = BellSamples.from_state(tensors, 20_000, seed=1)
    assert not fits(samples, Statevector(contracted(tensors)).reverse_qargs().data)
    assert not fits(samples, contracted(tensors).real)


@pytest.mark.parametrize("as_vector", [True, False])
def test_wider_states_have_the_right_weights(as_vector):
    rng = np.random.default_rng(2)
    tensors = random_tensors(15, 2, rng)
    state = Statevector(contracted(tensors))
    samples = BellSamples.from_state(state if as_vector else tensors, 20_000, seed=3)
    assert samples.purity().n == 1
    for qubit in range(14):
        for pair in ("XI", "YZ", "ZZ", "XY"):
            pauli = Pauli("I" * qubit + pair + "I" * (13 - qubit))
            weight = samples.pauli_weight(pauli)
            assert abs(weight.n - abs(state.expectation_value(pauli)) ** 2) < 4.5 * weight.s


def test_rounding_gives_no_shot_that_the_state_cannot():
    ghz = np.zeros((2, 2, 2))
    ghz[0, 0, 0] = ghz[1, 1, 1] = 1
    gauge = np.array([[1.0, 0.3], [-0.7, 2.0]])
    ghz = np.einsum("ab,bsc,cd->asd", np.linalg.inv(gauge), ghz, gauge)
    ends = np.eye(2)[None] @ gauge, np.linalg.inv(gauge).reshape(2, 2, 1)
    samples = BellSamples.from_state([ends[0], *[ghz] * 198, ends[1]], 10_000, seed=1)
    assert len(find_hidden_cut(samples, seed=1).stabilizer_qubits) == 200


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_any_norm_and_gauge_will_do(scale):
    tensors = random_tensors(4, 2, np.random.default_rng(4))
    vector, skew = contracted(tensors), np.array([1e9, 1e-9])
    tensors[1], tensors[2] = tensors[1] * skew, tensors[2] / skew[:, None, None]
    assert fits(chain_shots([scale * tensor for tensor in tensors], 20_000, 1), vector)
    assert fits(BellSamples.from_state(scale * vector, 20_000, seed=1), vector)


def test_a_seed_repeats_the_shots_and_the_state_is_left_alone():
    tensors = random_tensors(20, 3, np.random.default_rng(5))
    vector = 2 * haar(4, 1).data
    kept = [tensor.copy() for tensor in tensors], vector.copy()
    for state in (tensors, vector):
        first, again, other = (BellSamples.from_state(state, 50, seed=s) for s in (1, 1, 2))
        assert first == again != other
    assert all(map(np.array_equal, tensors, kept[0]))
    assert np.array_equal(vector, kept[1])


def mirrored(vector):
    return Statevector(np.asarray(vector).ravel()).reverse_qargs().data


@pytest.mark.slow
def test_quimb():
    networks = pytest.importorskip("quimb.tensor")
    state = networks.MPS_rand_state(5, 3, dtype=complex, seed=1)
    assert fits(BellSamples.from_state(state, 40_000, seed=1), mirrored(state.to_dense()))
    state.permute_arrays("prl")
    assert fits(BellSamples.from_state(state, 40_000, seed=1), mirrored(state.to_dense()))
    product = networks.MPS_product_state([haar(1, seed).data for seed in range(3)])
    assert fits(BellSamples.from_state(product, 5000, seed=1), mirrored(product.to_dense()))
    for wrong, cause in (
        (networks.MPS_rand_state(5, 2, cyclic=True), "periodic"),
        (networks.MPS_rand_state(4, 2, phys_dim=3), "local dimension 3"),
        (networks.MPO_identity(3), "MatrixProductOperator"),
        (state.to_dense(), "site 0 highest"),
    ):
        with pytest.raises(InvalidInputError, match=cause):
            BellSamples.from_state(wrong, 10)


@pytest.mark.parametrize("conserve", [None, "Sz"])
def test_tenpy(conserve):
    tenpy = pytest.importorskip("tenpy")
    from tenpy.algorithms.exact_diag import get_full_wavefunction

    from qiskit_hidden_cut.cuts.states._libraries import library_tensors

    def product(site, labels, **options):
        sites = [site] * len(labels)
        return tenpy.MPS.from_product_state(sites, labels, unit_cell_width=len(sites), **options)

    site = tenpy.SpinHalfSite(conserve)
    state = product(site, ["up", "down", "up", "up", "down"])
    tenpy.RandomUnitaryEvolution(state, {"N_steps": 3, "trunc_params": {"chi_max": 8}}).run()
    state.convert_form(["A", "B", "Th", "G", "C"])
    vector = mirrored(get_full_wavefunction(state))
    assert abs(np.vdot(contracted(library_tensors(state)), vector)) == pytest.approx(1)
    assert fits(BellSamples.from_state(state, 40_000, seed=1), vector)
    for wrong, cause in (
        (product(site, ["up", "down"], bc="infinite"), "infinite"),
        (product(tenpy.SpinSite(1), ["up", "down"]), "local dimension 3"),
    ):
        with pytest.raises(InvalidInputError, match=cause):
            BellSamples.from_state(wrong, 10)


@pytest.mark.parametrize("n", [1, 2, 5])
def test_aer(n):
    circuit = random_circuit(n, 8, max_operands=min(n, 2), seed=n)
    saving = circuit.decompose(reps=4)
    saving.save_matrix_product_state()
    result = AerSimulator(method="matrix_product_state").run(saving).result()
    state = result.data()["matrix_product_state"]
    assert fits(BellSamples.from_state(state, 40_000, seed=1), Statevector(circuit).data)


SITE = np.ones((1, 2, 1))


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        ([1, 0, 0], "length 3"),
        ([], "length 0"),
        ([0, 0], "norm zero"),
        ([SITE, 0 * SITE], "norm zero"),
        ([np.ones((1, 2, 2)), np.array([1.0, 1, -1, -1]).reshape(2, 2, 1)], "norm zero"),
        ([1, np.nan], "not finite"),
        ([SITE, np.inf * SITE], "not finite"),
        (Statevector([1, 0, 0, 0], dims=(4,)), "local dimension 4"),
        ([SITE, np.ones((1, 3, 1))], "Site 1 has the local dimension 3"),
        ([np.ones((2, 2, 2))] * 3, "periodic"),
        ([np.ones((1, 2, 2)), np.ones((3, 2, 1))], "right bond of 2"),
        ([np.ones((2, 2))] * 2, "Index each array"),
        (np.eye(4), "no flat state vector"),
        (DensityMatrix.from_label("0"), "DensityMatrix is no pure"),
        (QuantumCircuit(1), "Statevector"),
        ("01", "str is no"),
        (["a", "b"], "no array of numbers"),
        (np.array(1.0), "no array of numbers"),
        (np.broadcast_to(1.0, 2**27), "27 qubits, and the limit is 26"),
        (
            [
                np.ones((1, 2, 300)),
                *[np.broadcast_to(1.0, (300, 2, 300))] * 30,
                np.ones((300, 2, 1)),
            ],
            "the limit is 256",
        ),
    ],
)
def test_what_is_refused(state, cause):
    for call in (lambda: BellSamples.from_state(state, 10), lambda: disentangle(state)):
        with pytest.raises(InvalidInputError, match=cause):
            call()


def test_too_many_shots_or_sites_are_refused():
    with pytest.raises(InvalidInputError, match="Ask for fewer"):
        BellSamples.from_state([1, 0], 10**14)
    with pytest.raises(InvalidInputError, match="513 sites"):
        disentangle([SITE] * 513)


@pytest.mark.parametrize("state", [Statevector([1, 0]), np.ones(4), [SITE, SITE]])
def test_a_learner_that_is_given_a_state_points_to_disentangle(state):
    with pytest.raises(InvalidInputError, match="use disentangle"):
        StateLearner(state)
    with pytest.raises(InvalidInputError, match="from_state"):
        find_hidden_cut(state)


def test_a_learner_that_is_given_a_hamiltonian_points_to_decouple():
    with pytest.raises(InvalidInputError, match="use decouple"):
        DopedUnitaryLearner(SparsePauliOp("XX"))
