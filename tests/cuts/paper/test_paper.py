"""Noiseless samples: the kernel, SBD, the paper's algorithms and the certificates."""

from math import comb

import galois
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import (
    DensityMatrix,
    Statevector,
    partial_trace,
    random_clifford,
    random_density_matrix,
)

from qiskit_hidden_cut import (
    BellSamples,
    HiddenCutError,
    InsufficientSamplesError,
    InvalidInputError,
    NotLearnableError,
    decide_hidden_cut,
    find_hidden_cut,
    quadratic_kernel,
    simultaneous_block_diagonalize,
)
from qiskit_hidden_cut.cuts._certificates import fidelity_from_failures, rate_upper_bound

from ...helpers.planted_states import (
    CCZ,
    CS,
    ZERO,
    Planted,
    T,
    bell_readout,
    best_product_fidelity,
    dense_bell_bits,
    haar,
    swap_failure_rate,
    visible_pair,
    weak_pair,
)

seeds = st.integers(0, 2**31)
known_factors = st.lists(st.sampled_from([T, ZERO, CS, CCZ]), min_size=1, max_size=3)


def sample(factors, shots, seed):
    rng = np.random.default_rng(seed)
    planted = Planted.scrambled(factors, rng)
    return planted, BellSamples(planted.bits(shots, rng))


def assert_disentangles(state, clifford, partition):
    product = state.evolve(clifford.adjoint().to_circuit())
    for block in partition:
        others = [q for q in range(state.num_qubits) if q not in block]
        assert partial_trace(product, others).purity().real == pytest.approx(1)


@given(seeds)
def test_the_planted_sampler_matches_dense_simulation(seed):
    rng = np.random.default_rng(seed)
    planted = Planted.scrambled([T, haar(2, rng)], rng)
    seen = np.bincount(planted.bits(40_000, rng) @ 2 ** np.arange(6), minlength=64) / 40_000
    state = planted.state()
    assert np.abs(seen - state.tensor(state).evolve(bell_readout(3)).probabilities()).max() < 0.01


@given(seeds)
def test_a_clifford_acts_affinely_on_bell_symmetries(seed):
    """The paper's lemma, in its own labels q = (x, z): the support moves by q -> Cq + w, so a
    symmetry M becomes C^-T (M + diagonal) C^-1."""
    rng = np.random.default_rng(seed)
    state, clifford = haar(2, rng).tensor(haar(1, rng)), random_clifford(3, rng)

    def support(vector):
        chances = vector.tensor(vector).evolve(bell_readout(3)).probabilities()
        outcomes = np.flatnonzero(chances > 1e-20)[:, None] >> np.arange(6) & 1
        return galois.GF2(np.roll(outcomes, 3, axis=1))

    upper = galois.GF2(np.eye(6, k=3, dtype=int))
    matrix = galois.GF2(clifford.symplectic_matrix.T.astype(int))
    inverse = np.linalg.inv(matrix)
    shift = (upper + upper.T) @ galois.GF2(np.diag(matrix.T @ upper @ matrix))
    after = support(state.evolve(clifford.to_circuit()))
    assert sorted((after @ inverse.T + shift).tolist()) == sorted(support(state).tolist())
    form = galois.GF2.Zeros((6, 6))
    form[0, 3] = 1
    moved = inverse.T @ (form + galois.GF2(np.diag((form + form.T) @ shift))) @ inverse
    assert {int(q @ moved @ q) for q in after} == {int(shift @ form @ shift)}


@given(known_factors, seeds)
def test_kernel_and_sbd_disentangle(factors, seed):
    rng = np.random.default_rng(seed)
    planted = Planted.scrambled(factors, rng)
    bits = planted.bits(1500, rng)
    kernel = quadratic_kernel(BellSamples(bits))
    assert isinstance(kernel.forms, galois.GF2)
    assert kernel.forms.shape == (kernel.dimension, 2 * planted.n, 2 * planted.n)
    values = np.einsum("si,dij,sj->sd", bits[:99], np.asarray(kernel.forms), bits[:99]) % 2
    assert (values == np.asarray(kernel.constants)).all()
    clifford, partition = simultaneous_block_diagonalize(kernel)
    assert sorted(map(len, partition)) == sorted(factor.num_qubits for factor in factors)
    assert_disentangles(planted.state(), clifford, partition)


@given(known_factors, seeds)
@pytest.mark.slow
def test_the_methods_agree(factors, seed):
    planted, samples = sample(factors, 4000, seed)
    small = sum(factor.num_qubits for factor in factors if factor is not ZERO) <= 3
    for method in ["kernel", "centralizer", "spectral"] + ["exhaustive"] * small:
        cut = find_hidden_cut(samples, method=method, seed=seed)
        assert cut.method == method
        assert planted.is_found_by(cut)
    state = planted.state()
    assert all(abs(state.expectation_value(p)) == pytest.approx(1) for p in cut.stabilizers)


@pytest.mark.parametrize(("n", "weight"), [(4, 1), (5, 1), (5, 2), (6, 2)])
def test_dicke_states_split_off_one_qubit(n, weight):
    state = Statevector((np.bitwise_count(np.arange(2**n)) == weight) / np.sqrt(comb(n, weight)))
    cut = find_hidden_cut(
        BellSamples(dense_bell_bits(state, 8000, np.random.default_rng(1))), seed=1
    )
    assert sorted(map(len, cut.partition)) == [1, n - 1]
    assert_disentangles(state, cut.clifford, cut.partition)


def test_an_unscrambled_product_keeps_its_qubits():
    state = Statevector(CS.tensor(T).data.reshape(2, 2, 2).transpose(0, 2, 1).ravel())
    bits = dense_bell_bits(state, 2000, np.random.default_rng(1))
    assert find_hidden_cut(BellSamples(bits), seed=1).partition == ((0, 2), (1,))


@pytest.mark.parametrize("seed", range(5))
def test_thirty_two_qubits(seed):
    rng, monomials = np.random.default_rng(seed), 32 * 65
    planted, samples = sample([T] * 32, monomials + 64, seed)
    assert planted.is_found_by(find_hidden_cut(samples, seed=seed))
    mixed = [T] * 10 + [visible_pair(rng), *(haar(k, rng) for k in (3, 3, 4, 4))] + [ZERO] * 6
    planted, samples = sample(mixed, 3 * monomials, seed)
    assert planted.is_found_by(find_hidden_cut(samples, seed=seed))


@pytest.mark.parametrize("shots", [1, 60, 100, 2000])
def test_too_few_shots_say_how_many_are_needed(shots):
    with pytest.raises(InsufficientSamplesError, match="too few") as caught:
        find_hidden_cut(sample([T] * 32, shots, 1)[1])
    planted, samples = sample([T] * 32, caught.value.shots_needed, 1)
    assert planted.is_found_by(find_hidden_cut(samples, seed=1))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_the_shots_asked_for_suffice_when_qubits_only_look_like_stabilizers(seed):
    """Holding shots back must not leave too few for the qubits that turn out to be tilted."""
    tilted = Statevector([np.cos(0.012), np.sin(0.012)])
    planted, samples = sample([T] * 20 + [tilted] * 12, 32 * 65 + 64, seed)
    cut = find_hidden_cut(samples, seed=seed)
    assert len(cut.partition) == 32
    assert swap_failure_rate(cut, planted.bits(4000, np.random.default_rng(99))) < 0.01


@pytest.mark.slow
def test_no_stabilizer_gap_is_needed():
    found = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        planted = Planted.scrambled([haar(1, rng) for _ in range(32)], rng)
        cut = find_hidden_cut(BellSamples(planted.bits(10_400, rng)), seed=seed)
        found += len(cut.partition) == 32
        assert swap_failure_rate(cut, planted.bits(4000, rng)) < 0.01
    assert found >= 19


def test_a_nearly_stabilizer_qubit_beside_large_blocks():
    rng = np.random.default_rng(3)
    tilted = Statevector([np.cos(0.04), np.sin(0.04)])
    planted, samples = sample([haar(7, rng), tilted, haar(7, rng)], 20_000, 3)
    assert planted.is_found_by(find_hidden_cut(samples, seed=1))


@pytest.mark.slow
def test_bounds_are_wrong_no_more_often_than_delta():
    wrong = certified = 0
    for seed in range(240):
        rng = np.random.default_rng(seed)
        planted = Planted.scrambled([weak_pair(10 ** rng.uniform(-4, -1), rng), haar(1, rng)], rng)
        samples = BellSamples(planted.bits(int(10 ** rng.uniform(1.3, 3.7)), rng))
        try:
            cut = find_hidden_cut(samples, delta=0.05, seed=seed)
        except InsufficientSamplesError:
            continue
        certified += len(cut.partition) == 3 and cut.fidelity_bound > 0.5
        wrong += cut.fidelity_bound > best_product_fidelity(planted.state(), cut) + 1e-9
    assert certified > 40
    assert wrong <= 0.05 * 240


@given(st.floats(0, 0.6), st.integers(1, 8), seeds)
def test_the_product_test_bound_holds_for_mixed_states(share, rank, seed):
    rng = np.random.default_rng(seed)
    product = haar(1, rng).tensor(haar(1, rng)).tensor(haar(1, rng))
    rho = (1 - share) * DensityMatrix(product) + share * random_density_matrix(8, rank, seed=rng)
    chances = rho.tensor(rho).evolve(bell_readout(3)).probabilities()
    outcomes = np.arange(64)
    bound = fidelity_from_failures(chances[outcomes & outcomes >> 3 != 0].sum())
    overlap, state = 1.0, rho.data
    for _ in range(3):  # The product state that the argument constructs.
        blocks = state.reshape(2, len(state) // 2, 2, -1)
        weights, vectors = np.linalg.eigh(np.einsum("aibi->ab", blocks))
        overlap *= weights[-1]
        state = (
            np.einsum("a,aibj,b->ij", vectors[:, -1].conj(), blocks, vectors[:, -1]) / weights[-1]
        )
    assert bound <= overlap + 1e-7


def test_459_clean_shots_prove_one_percent():
    assert rate_upper_bound(0, 459, 0.01) < 0.01 < rate_upper_bound(0, 458, 0.01)
    assert rate_upper_bound(3, 100, 0.025) == pytest.approx(0.08518, abs=1e-5)


@pytest.mark.parametrize("n", [4, 5, 6])
def test_verdicts_from_enough_shots(n):
    rng = np.random.default_rng(n)
    assert decide_hidden_cut(sample([haar(n, rng)], 20_000, n)[1], seed=1) == "no_cut"
    assert (
        decide_hidden_cut(sample([haar(2, rng), haar(n - 2, rng)], 20_000, n)[1], seed=1) == "cut"
    )


@pytest.mark.slow
def test_verdicts_are_never_wrong_and_may_be_inconclusive():
    verdicts = {True: [], False: []}
    for seed in range(240):
        rng, has_cut = np.random.default_rng(seed), bool(seed % 2)
        factors = [haar(1, rng), haar(4, rng)] if has_cut else [haar(5, rng)]
        samples = sample(factors, int(10 ** rng.uniform(0.5, 3.8)), seed)[1]
        verdicts[has_cut].append(decide_hidden_cut(samples, seed=seed))
    assert set(verdicts[True]) == {"cut", "inconclusive"}
    assert set(verdicts[False]) == {"no_cut", "inconclusive"}


def test_a_seed_fixes_the_result():
    samples = sample([T, haar(2, 1), haar(1, 2)], 3000, 1)[1]
    assert find_hidden_cut(samples, seed=4) == find_hidden_cut(
        samples, seed=np.random.default_rng(4)
    )


@pytest.mark.parametrize("error", [0, 0.01])
def test_a_state_far_past_the_limit_is_told_its_memory(error):
    bits = np.zeros((50, 2000), np.uint8)
    bits[:, :1000] = np.random.default_rng(1).integers(0, 2, (50, 1000))
    bits[:, 1000] = error > 0
    with pytest.raises(HiddenCutError, match=r"500\.5 GB"):
        find_hidden_cut(BellSamples(bits))
    with pytest.raises(InvalidInputError, match=r"500\.5 GB"):
        quadratic_kernel(BellSamples(bits))


def test_samples_of_no_state_are_refused():
    with pytest.raises(NotLearnableError, match="No state"):
        find_hidden_cut(BellSamples.from_counts({"0000": 5000}))


@pytest.mark.parametrize(
    ("n", "options", "message"),
    [
        (4, {"method": "exhaustive"}, "limited to 3"),
        (17, {"method": "centralizer"}, "limited to 16"),
        (2, {"method": "best"}, "one of"),
        (2, {"delta": 1}, "between 0 and 1"),
        (2, {"seed": -1}, "seed"),
        (2, {"coupling_map": [(0, 2)]}, "below 2"),
        (400, {}, r"12\.8 GB"),
    ],
)
@pytest.mark.slow
def test_limits_and_bad_options(n, options, message):
    with pytest.raises(InvalidInputError, match=message):
        find_hidden_cut(sample([T] * n, 1000, 1)[1], **options)
