"""The learners' bounds, against the true fidelity of what ran."""

import numpy as np
import pytest
from qiskit import QuantumCircuit

from qiskit_hidden_cut import CliffordProductSimulator, StateLearner

from ...helpers.noisy_cases import noisy_aer
from ...helpers.true_fidelities import Flawed, bound_and_truth, too_long, true_fidelity

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_hidden_cut.HiddenCutWarning")


def h_and_t(n):
    circuit = QuantumCircuit(n)
    circuit.h(range(n))
    circuit.t(range(n))
    return circuit


@pytest.mark.parametrize("seed", [*range(0, 48, 5), 41, 74, 77, 122])
@pytest.mark.slow
def test_the_bound_holds_on_flawed_devices(seed):
    bound, truth = bound_and_truth(seed)
    assert 0.4 < bound <= truth


def test_the_gates_that_are_certified_still_run():
    backend = Flawed(6, "ibm", True, "depolarizing", 0.02)
    del backend.errors["cz"]
    learned = StateLearner(h_and_t(3), backend, seed=1).run()
    assert true_fidelity(backend, h_and_t(3), learned.circuit, False) == pytest.approx(
        0.970, abs=1e-3
    )
    assert 0.9 < learned.fidelity_bound < 0.97
    assert not learned.converged
    assert all(c.count_ops()["sx"] >= 3 for c in backend.sent if c.name != "readout_calibration")


@pytest.mark.slow
def test_an_undo_does_not_cancel_the_over_rotation_that_it_shares():
    class TooLong(CliffordProductSimulator):
        def run(self, run_input, **options):
            return super().run([too_long(circuit, 1 / 15) for circuit in run_input], **options)

    circuit = h_and_t(40)
    circuit.cx(range(39), range(1, 40))
    learned = StateLearner(circuit, TooLong(), seed=1, max_shots=30_000).run()
    # Each T is pi / 60 too long, so the circuit as written has this fidelity with what ran.
    assert 0.7 < learned.fidelity_bound < np.cos(np.pi / 120) ** 80


def test_a_bound_out_of_reach_is_not_chased():
    circuit = QuantumCircuit(1)
    circuit.ry(1, 0)
    for seed in range(4):
        learned = StateLearner(circuit, noisy_aer(0, (0.011, 0.011)), seed=seed).run()
        assert not learned.converged
        assert [d.experiment_type for d in learned.experiment_data].count("Verification") <= 2
        assert learned.shots < 65_000
