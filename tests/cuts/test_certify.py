"""A known cut, held against other shots."""

import numpy as np
import pytest
from qiskit.quantum_info import Statevector

from qiskit_hidden_cut import BellSamples, InvalidInputError, find_hidden_cut, load, save
from tests.helpers.planted_states import (
    ZERO,
    Planted,
    T,
    best_product_fidelity,
    haar,
    mixed_bell_bits,
    nudged,
    swap_failure_rate,
)


def known(factors, rng, shots=4000):
    planted = Planted.scrambled(factors, rng)
    samples = BellSamples(planted.bits(shots, rng))
    return planted, samples, find_hidden_cut(samples, seed=1)


def test_a_dense_circuit_under_noise(tmp_path):
    rng = np.random.default_rng(1)
    planted, _, cut = known([T] * 24, rng)
    bits = planted.bits(20_000, rng, error=1e-4)
    held = cut.certify(BellSamples(bits))
    assert (held.clifford, held.partition, held.route) == (cut.clifford, cut.partition, "given")
    assert 0.8 < held.fidelity_bound < 1 - swap_failure_rate(cut, bits)
    assert held.shots == 20_000
    assert all(0.9 < purity.n < 1 for purity in held.purities)
    save(held, tmp_path / "held.json")
    assert load(tmp_path / "held.json") == held
    assert held.plot().axes
    assert "purity 0.9" in repr(held)


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_is_below_the_truth(seed):
    rng = np.random.default_rng(seed)
    planted, _, cut = known([haar(2, rng), T, ZERO], rng)
    state, share = nudged(planted.state(), 0.01 * seed, rng), 0.02 * (seed % 3)
    rho = (1 - share) * np.outer(state.data, state.data.conj()) + share * np.eye(16) / 16
    truth = (1 - share) * best_product_fidelity(state, cut) + share / 16
    bound = cut.certify(BellSamples(mixed_bell_bits(rho, 20_000, rng))).fidelity_bound
    assert 1 - 3 * (1 - truth) - 0.001 < bound <= truth


def test_shots_of_another_state_or_of_noise_prove_nothing():
    rng = np.random.default_rng(2)
    cut = known([T] * 6 + [ZERO], rng)[2]
    for other in (BellSamples.from_state(haar(7, rng), 2000), BellSamples(np.ones((1, 14), int))):
        assert cut.certify(other).fidelity_bound == 0


def test_the_shots_that_found_a_cut_do_not_raise_its_bound():
    _, samples, cut = known([T] * 10, np.random.default_rng(3), shots=300)
    for held in (cut.certify(samples), cut.certify(samples).certify(samples)):
        assert held.fidelity_bound <= cut.fidelity_bound
        assert "found from" in str(held)


def test_a_logical_cut_takes_physical_samples():
    state = Statevector([1, 0]).tensor(T).tensor(T)
    first, second = (BellSamples.from_state(state, 3000, seed=seed) for seed in (1, 2))
    cut = find_hidden_cut(first, logical=["ZII"], seed=1)
    held = cut.certify(second)
    assert (held.code, held.logicals, held.kept.n) == (cut.code, cut.logicals, 1)
    assert held.fidelity_bound > 0.99
    assert held == cut.certify(second.logical(cut.code, cut.logicals))
    with pytest.raises(InvalidInputError, match="3 physical qubits"):
        cut.certify(BellSamples.from_state(T.tensor(T), 100))


def test_wrong_arguments():
    _, samples, cut = known([T, T], np.random.default_rng(4))
    with pytest.raises(InvalidInputError, match="the samples have 1"):
        cut.certify(BellSamples.from_state(T, 10))
    with pytest.raises(InvalidInputError, match="must be a BellSamples"):
        cut.certify({"0000": 1})
    with pytest.raises(InvalidInputError, match="delta"):
        cut.certify(samples, delta=0)
