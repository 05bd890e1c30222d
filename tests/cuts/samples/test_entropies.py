"""Shots in a frame, and the entropies of their bonds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Statevector, partial_trace, random_clifford, random_pauli

from qiskit_hidden_cut import BellSamples, InvalidInputError
from tests.helpers.planted_states import dense_bell_bits, haar
from tests.helpers.spin_chains import dense_entropies


@given(st.integers(0, 2**32 - 1), st.integers(1, 5))
def test_shots_in_a_frame_are_those_of_the_state_with_it_undone(seed, n):
    rng = np.random.default_rng(seed)
    state, clifford = haar(n, rng), random_clifford(n, rng)
    samples = BellSamples(dense_bell_bits(state.evolve(clifford.to_circuit()), 20_000, rng))
    inner, pauli = samples.in_frame(clifford), random_pauli(n, seed=rng)
    weight, entropies = inner.pauli_weight(pauli), inner.entropies()
    assert abs(weight.n - abs(state.expectation_value(pauli)) ** 2) < 5 * weight.s
    assert len(entropies) == n - 1
    assert all(abs(s.n - t) < 5 * s.s for s, t in zip(entropies, dense_entropies(state.data)))
    assert inner.in_frame(clifford.adjoint()) == samples


def test_entropies_follow_the_order_given():
    rng = np.random.default_rng(1)
    state = haar(2, rng).tensor(haar(2, rng))
    found = BellSamples(dense_bell_bits(state, 50_000, rng)).entropies([3, 0, 2])
    for entropy, others in zip(found, ([0, 1, 2], [1, 2]), strict=True):
        assert abs(entropy.n + np.log2(partial_trace(state, others).purity().real)) < 4 * entropy.s


def test_an_entropy_past_the_shots_has_an_error_that_reaches_it():
    state = haar(16, 1)
    found = BellSamples.from_state(state, 400, seed=1).entropies()
    assert all(abs(s.n - t) < 3 * s.s for s, t in zip(found, dense_entropies(state.data)))
    assert max(entropy.n for entropy in found) < 3.5


def test_logical_samples_in_a_frame_name_their_new_logical_qubits():
    state, clifford = Statevector([1, 0]).tensor(haar(2, 1)), random_clifford(2, 1)
    samples = BellSamples.from_state(state, 1000, seed=1)
    inner = samples.logical(["ZII"], ["IIX", "IXI", "IIZ", "IZI"]).in_frame(clifford)
    labels = [*clifford.to_labels(mode="D"), *clifford.to_labels(mode="S")]
    assert inner == samples.logical(["ZII"], ["I" + label[1:] for label in labels])


def test_wrong_arguments():
    samples = BellSamples.from_counts({"0000": 5})
    with pytest.raises(InvalidInputError, match="Give one on 2"):
        samples.in_frame(random_clifford(3, 1))
    with pytest.raises(InvalidInputError, match="must be a Clifford"):
        samples.in_frame(np.eye(4))
    with pytest.raises(InvalidInputError, match="must be below 2"):
        samples.entropies([0, 2])
