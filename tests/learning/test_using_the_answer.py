"""Expectation values and the magic of a learned state."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import (
    Pauli,
    SparsePauliOp,
    Statevector,
    pauli_basis,
    random_clifford,
    random_pauli_list,
)

from qiskit_hidden_cut import (
    InvalidInputError,
    StateLearner,
    load,
    random_clifford_product_circuit,
    save,
)


@pytest.mark.parametrize("seed", range(3))
def test_against_the_dense_answer(seed, tmp_path):
    circuit = random_clifford_product_circuit([2, 1], num_stabilizers=2, seed=seed)
    save(StateLearner(circuit, seed=seed).run(), tmp_path / "state.json")
    learned = load(tmp_path / "state.json")
    state, rng = Statevector(learned.circuit), np.random.default_rng(seed)
    means = np.array([state.expectation_value(pauli).real for pauli in pauli_basis(5)])
    assert learned.magic == pytest.approx(-np.log2((means**4).sum() / 32))
    for operator in (
        SparsePauliOp(pauli_basis(5), rng.normal(size=1024)),
        SparsePauliOp(random_pauli_list(5, 200, seed=seed)),
        -1j * pauli_basis(5)[1 + np.abs(means[1:]).argmax()],
    ):
        assert learned.expectation_value(operator) == pytest.approx(
            state.expectation_value(operator)
        )


def test_a_wide_state():
    n, clifford = 60, random_clifford(60, 1)
    circuit = QuantumCircuit(n)
    circuit.h(range(5))
    circuit.t(range(5))
    learned = StateLearner(circuit.compose(clifford.to_circuit()), seed=1).run()
    pauli = Pauli("Z" * 55 + "IIIXY").evolve(clifford, frame="s")
    assert learned.magic == pytest.approx(5 * np.log2(4 / 3))
    for given in (pauli, pauli.to_label()):
        mean = learned.expectation_value(given)
        assert (type(mean), mean) == (float, pytest.approx(0.5))
    for wrong, cause in (("XX", "all 60"), ("Q", "not a Pauli"), (np.eye(2), "SparsePauliOp")):
        with pytest.raises(InvalidInputError, match=cause):
            learned.expectation_value(wrong)
