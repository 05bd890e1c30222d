"""Many qubits that are nearly stabilizers at once."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Statevector

from qiskit_hidden_cut import BellSamples, find_hidden_cut

from ...helpers.planted_states import CS, Planted, T, haar, swap_failure_rate


def tilted(angle):
    return Statevector([np.cos(angle / 2), np.sin(angle / 2)])


def sizes(cut):
    return sorted(map(len, cut.partition))


@pytest.mark.parametrize(("angle", "shots"), [(0.05, 8000), (0.1, 120_000), (0.2, 6000)])
def test_forty_small_rotations_behind_a_dense_clifford(angle, shots):
    rng = np.random.default_rng(0)
    planted = Planted.scrambled([tilted(angle)] * 40, rng)
    bits = planted.bits(shots, rng)
    cut = find_hidden_cut(BellSamples(bits), seed=0)
    assert (sizes(cut), cut.notes) == ([1] * 40, ())
    assert swap_failure_rate(cut, bits) == 0
    # A pair's CZ is wrong at most half of the times that no shot violates both, and then fails
    # on the shots that do.
    both = (np.sin(angle) ** 2 / 2) ** 2
    expected = 780 * both * np.exp(-shots * both) / 2
    assert swap_failure_rate(cut, planted.bits(20_000, rng)) < 3 * expected + 3e-4


@given(st.integers(0, 10**6), st.lists(st.floats(0.15, 0.4), min_size=2, max_size=6))
def test_small_rotations_beside_other_blocks(seed, angles):
    rng = np.random.default_rng(seed)
    planted = Planted.scrambled([*map(tilted, angles), T, CS], rng)
    cut = find_hidden_cut(BellSamples(planted.bits(8000, rng)), seed=0)
    assert sizes(cut) == [1] * (len(angles) + 1) + [2]


@pytest.mark.parametrize("seed", range(3))
def test_nearly_stabilizer_qubits_that_are_entangled_merge_alone(seed):
    rng = np.random.default_rng(seed)
    pair = Statevector(np.array([1, 0.07, 0.06, 0.05j]) / np.sqrt(1.011))
    planted = Planted.scrambled([pair, pair, *[tilted(0.15)] * 12], rng)
    cut = find_hidden_cut(BellSamples(planted.bits(30_000, rng)), seed=0)
    assert (sizes(cut), cut.notes) == ([1] * 12 + [2, 2], ())


def test_a_block_that_shots_were_too_few_to_split_says_so():
    merged = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        planted = Planted.scrambled([*[tilted(0.5)] * 8, *(haar(1, rng) for _ in range(4))], rng)
        cut = find_hidden_cut(BellSamples(planted.bits(340, rng)), seed=0)
        is_merged = sizes(cut)[-1] > 1
        merged += is_merged
        assert any("too few" in note for note in cut.notes) == is_merged
        assert ("see notes" in repr(cut)) == is_merged
    assert merged
