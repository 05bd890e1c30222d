"""Each statistical test keeps its level under its null hypothesis, and has power."""

from collections import Counter

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import HGate

from qiskit_hidden_cut.cuts.noisy._levels import pair_threshold, search_threshold
from qiskit_hidden_cut.cuts.noisy._noise import white_share
from qiskit_hidden_cut.cuts.noisy.hypothesis_tests._correlation import correlation
from qiskit_hidden_cut.cuts.noisy.hypothesis_tests._pair_fit import fit_score
from qiskit_hidden_cut.cuts.noisy.hypothesis_tests._pair_tests import (
    PairCounts,
    beyond_any_mixture,
    beyond_fitted_noise,
    beyond_white_noise,
    fails_with_the_rest,
)
from qiskit_hidden_cut.cuts.noisy.hypothesis_tests._qubit_tests import classify
from qiskit_hidden_cut.cuts.samples._outcomes import spectrum

from ....helpers.planted_states import CS, ZERO, Planted, T, haar, weak_pair


def noisy_shots(factors, seed, white=0.3, flips=0.02):
    """Shots in the planted frame, with a white background and independent errors on each bit."""
    rng = np.random.default_rng(seed)
    planted = Planted.through(factors, QuantumCircuit(sum(f.num_qubits for f in factors)))
    bits = planted.bits(4000, rng, random_share=white)
    return bits ^ (rng.random(bits.shape) < flips)


def scores(shots):
    """The highest score of each test on the pairs of single qubits."""
    blocks = [(q,) for q in range(shots.shape[1] // 2)]
    counts, apart = PairCounts(shots, blocks, ()), ~np.eye(len(blocks), dtype=bool)
    return {
        "mixture": beyond_any_mixture(counts, 0)[apart].max(),
        "white": beyond_white_noise(counts)[apart].max(),
        "fitted": beyond_fitted_noise(counts, white_share(shots, blocks))[0][apart].max(),
        "correlation": correlation(counts, 0)[0][apart].max(),
        "fit": fit_score(counts, (0, 1), 0),
        "rest": fails_with_the_rest(counts, 0).max(),
    }


@pytest.mark.parametrize(("white", "flips"), [(0.3, 0), (0.1, 0.02), (0, 0.03)])
def test_no_pair_test_fires_on_a_product(white, flips):
    fired = Counter(
        name
        for seed in range(60)
        for name, score in scores(
            noisy_shots([haar(1, 4 * seed + k) for k in range(4)], seed, white, flips)
        ).items()
        if score > pair_threshold(4, 0.01)
    )
    assert max(fired.values(), default=0) <= 2, fired  # 3 in 60 has odds of 2% at level 0.01.


def test_every_pair_test_sees_an_entangled_pair():
    found = scores(noisy_shots([CS, T, T], 1, white=0.05, flips=0.001))
    weak = weak_pair(0.02, np.random.default_rng(1))
    found["fit"] = scores(noisy_shots([weak, T, T], 1, white=0.05, flips=0.001))["fit"]
    assert min(found.values()) > pair_threshold(4, 0.01), found


def test_qubits_are_told_apart():
    mixed = noisy_shots([T], 0, white=1)
    for seed in range(60):
        shots = noisy_shots([ZERO, T.evolve(HGate())], seed)
        shots = np.insert(shots, [2, 4], np.random.default_rng(seed).permutation(mixed), axis=1)
        kinds = classify(shots, [(0,), (1,), (2,)], 0)
        assert (kinds.lone, kinds.silent) == ({0}, {2})


def test_the_search_threshold_is_seldom_passed_by_white_noise():
    rng = np.random.default_rng(1)
    peaks = [spectrum(rng.integers(0, 2, (2500, 12), np.uint8))[1:].max() * 50 for _ in range(300)]
    assert np.mean(np.array(peaks) > search_threshold(6)) <= 0.01
