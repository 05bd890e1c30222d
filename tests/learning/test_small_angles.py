"""Learning many small rotations, with no noise."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, Statevector, state_fidelity

from qiskit_hidden_cut import (
    CliffordProductSimulator,
    DopedUnitaryLearner,
    InsufficientSamplesError,
    NotLearnableError,
    StateLearner,
)
from qiskit_hidden_cut.learning.bound._experiment import Verification, failures_in
from qiskit_hidden_cut.learning.synthesis._state import state_circuit, undo_in_turns

from ..helpers.small_angle_circuits import small_state, small_unitary


def test_the_bound_holds_for_a_state():
    circuit = small_state(14, 0.1, False, True, np.random.default_rng(0))
    learned = StateLearner(circuit, seed=0).run()
    truth = state_fidelity(Statevector(circuit), Statevector(learned.circuit))
    assert 0.99 <= learned.fidelity_bound <= truth


def test_undecided_czs_are_measured_in_turns():
    circuit = small_state(36, 0.05, False, True, np.random.default_rng(0))
    learned = StateLearner(circuit, seed=0).run()
    metadata = [entry["metadata"] for data in learned.experiment_data for entry in data.data()]
    assert learned.converged
    assert {q for own in metadata for q in own.get("checked", ())} == set(range(36))
    assert any(0 < len(own.get("readings", ())) < 36 for own in metadata)
    angles = [2 * np.arcsin(np.abs(factor.data).min()) for factor in learned.factors]
    assert np.mean(angles) == pytest.approx(0.05, abs=0.007)


def test_a_trotter_step_of_small_angles():
    circuit = small_unitary(12, 0.1, False, True, np.random.default_rng(0))
    learned = DopedUnitaryLearner(circuit, seed=0).run()
    assert learned.converged
    assert [abs(angle) for _, angle in learned.rotations] == pytest.approx([0.1] * 23, abs=0.06)


@pytest.mark.parametrize("wrong", [0, 13, 14])
def test_the_turns_together_see_every_qubit(wrong):
    factors = {(q,): np.array([np.cos(0.05), np.sin(0.05)], complex) for q in range(14)}
    frame = Clifford(QuantumCircuit(15))
    circuit = state_circuit(frame, factors)
    circuit.rx(0.5, wrong)
    turns = undo_in_turns(frame, factors)
    backend = CliffordProductSimulator(seed=0)
    experiment = Verification(circuit, turns[0][0], False, 0, backend, None, turns)
    data = experiment.run(shots=10_000).block_for_results()
    truth = state_fidelity(Statevector(circuit), Statevector(state_circuit(frame, factors)))
    assert experiment.gap == len(turns) == 2
    assert experiment.gap * failures_in(data) / 20_000 == pytest.approx(1 - truth, abs=0.01)


def test_a_block_is_refused_only_once_the_shots_show_that_it_is_one():
    circuit = QuantumCircuit(2)
    circuit.ry(0.2, 0)
    circuit.ry(0.06, 1)
    circuit.rxx(0.06, 0, 1)
    options = {"seed": 2, "max_block_size": 1}
    with pytest.raises(InsufficientSamplesError, match="too few to tell whether a block") as caught:
        StateLearner(circuit, max_shots=6000, **options).run()
    assert "hidden_cut" not in str(caught.value)
    assert caught.value.experiment_data
    with pytest.raises(NotLearnableError, match="max_block_size=2") as caught:
        StateLearner(circuit, **options).run()
    assert not caught.value.hidden_cut.notes
