"""The rotation form and the predicted means, against Qiskit's matrices."""

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from qiskit.circuit.library import PauliProductRotationGate
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import (
    Operator,
    Statevector,
    random_clifford,
    random_pauli_list,
    random_statevector,
)

from qiskit_hidden_cut.circuits._input import preparation
from qiskit_hidden_cut.circuits.rotations._form import Rotation, RotationForm
from qiskit_hidden_cut.circuits.rotations._hypothesis import Hypothesis
from qiskit_hidden_cut.circuits.rotations._product import ProductState
from qiskit_hidden_cut.circuits.rotations._reading import rotation_form
from qiskit_hidden_cut.support._tableau import from_stim


@given(st.integers(1, 4), st.integers(0, 10**6))
def test_the_rotation_form_is_the_circuit(n, seed):
    circuit = random_circuit(n, 4, seed=seed)
    form = rotation_form(preparation(circuit)).merged()
    assert Operator(form.inverse().circuit()).equiv(Operator(circuit).adjoint())
    form = RotationForm.from_paulis(form.paulis(), from_stim(form.clifford))
    assert Operator(form.inverse().inverse().circuit()).equiv(Operator(circuit))


@given(st.integers(0, 10**6))
def test_a_product_state_has_the_means_of_its_vector(seed):
    frame, paulis = random_clifford(4, seed), random_pauli_list(4, 64, seed=seed, phase=False)
    single, pair = random_statevector(2, seed), random_statevector(4, seed)
    state = (pair ^ Statevector.from_label("0") ^ single).evolve(frame.to_circuit())
    means = ProductState(frame, {(0,): single.data, (2, 3): pair.data}).means(paulis)
    assert means == pytest.approx([state.expectation_value(p).real for p in paulis], abs=1e-9)


@given(st.integers(2, 5), st.integers(0, 10**6))
def test_a_hypothesis_predicts_the_means_with_any_further_rotation(n, seed):
    rng = np.random.default_rng(seed)
    paulis = [p for p in random_pauli_list(n, 24, seed=rng, phase=False) if (p.x | p.z).any()]
    extra, *axes = paulis[: 1 + seed % 6]
    turns, slot = [(axis, rng.uniform(-2, 2)) for axis in axes], rng.integers(len(axes) + 1)

    def string(pauli):
        return stim.PauliString(pauli.to_label()[::-1])

    strings = [Rotation(string(axis), angle) for axis, angle in turns]
    hypothesis = Hypothesis(strings, stim.Tableau(n), list(map(string, paulis)))
    terms = np.array([(1 - np.cos(0.7)) / 2, np.sin(0.7)])
    state = Statevector.from_int(0, 2**n)
    for axis, angle in [*turns[:slot], (extra, 0.7), *turns[slot:]]:
        state = state.evolve(PauliProductRotationGate(axis, angle).to_matrix())
    predicted = hypothesis.means + terms @ hypothesis.response(slot, string(extra))
    assert predicted == pytest.approx([state.expectation_value(p).real for p in paulis], abs=1e-9)
