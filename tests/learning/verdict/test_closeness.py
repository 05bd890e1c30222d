"""``coherent_fidelity``, ``refined()`` and the rule for ``confirmed``, against the truth."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import RZZGate
from qiskit.providers.fake_provider import GenericBackendV2

from qiskit_hidden_cut import (
    CliffordProductSimulator,
    DopedUnitaryLearner,
    HiddenCutWarning,
    InvalidInputError,
    StateLearner,
    load,
    save,
)
from qiskit_hidden_cut.experiments._predicted import predicted_losses

from ...helpers.layered_circuits import fake, layered, rehearsal
from ...helpers.small_coherent_device import CoherentLadder, rotation
from ...helpers.small_rotation_runs import closeness_and_truth
from ...helpers.sweep_cases import sweep
from ...helpers.verdict_runs import as_it_ran, fidelity, quietly


def jobs_of(learned):
    return len({job for data in learned.experiment_data for job in data.job_ids})


@pytest.mark.parametrize(
    "case",
    [
        ("Graph state", 10, False, "circuit"),
        ("Kicked Ising", 6, True, "circuit"),
        ("QAOA", 3, True, "ladder"),
        ("Layered, wide", 8, True, "none"),
        sweep(("Kicked Ising", 8, False, "couplers")),
        sweep(("Heisenberg step", 5, True, "none")),
    ],
)
def test_the_estimate_covers_the_truth_and_decides_the_verdict(case):
    learned, truth = closeness_and_truth(*case, seed=11)
    found = learned.coherent_fidelity
    assert abs(found.n - truth) < 3 * found.s < 0.05
    assert learned.confirmed == (found.n - 2 * found.s > 0.97) == (truth > 0.97)


def phased_ladder(angle):
    device = CoherentLadder(4, seed=1, coupler=0, pulse=0)
    device.faults = dict.fromkeys(device.faults, rotation("ZZ", angle))
    return device


def test_many_small_rotations_end_the_run_and_are_refined(tmp_path):
    circuit, device = layered(4, 4, 3), CoherentLadder(4, seed=1, coupler=0.09)
    with pytest.warns(HiddenCutWarning, match=r"many small rotations.*refined\(\).*GateErrorExp"):
        learned = DopedUnitaryLearner(circuit, device, verify=False, seed=1).run()
    truth = as_it_ran(device, circuit, learned.physical_qubits)
    assert (learned.confirmed, jobs_of(learned)) == (False, 2)
    assert fidelity(learned.circuit, truth, True) == pytest.approx(
        learned.coherent_fidelity.n, abs=0.02
    )
    save(learned, tmp_path / "result.json")
    again = load(tmp_path / "result.json")
    assert again == learned
    assert fidelity(again.refined(), truth, True) > 0.99
    value = f"{learned.coherent_fidelity.n:.3f} +/-"
    assert all(
        value in shown for shown in (str(again), again._repr_html_(), again.plot().get_suptitle())
    )


def test_under_the_promise_small_rotations_are_reported_and_are_no_doubt():
    options = {"angles": "clifford_t", "verify": False, "seed": 1}
    learned = DopedUnitaryLearner(layered(4, 4, 3), phased_ladder(0.16), **options).run()
    assert (learned.confirmed, learned.t_count) == (True, 4)
    assert learned.coherent_fidelity.n < 0.97
    assert "whatever the fidelity that they leave" in str(learned)


@pytest.mark.parametrize("is_unitary", [False, True])
def test_a_rotation_that_the_bell_circuit_lacks_is_not_taken_for_noise(is_unitary):
    class Changing(CliffordProductSimulator):
        def run(self, run_input, **options):
            circuits = run_input if isinstance(run_input, list) else [run_input]
            return super().run(list(map(changed, circuits)), **options)

    def changed(circuit):
        result = circuit.copy()
        for k, gate in enumerate(circuit.data if circuit.name != "bell_sampling" else ()):
            if gate.name == "id":
                result.data[k] = gate.replace(RZZGate(0.7), circuit.qubits[:2])
        return result

    circuit = QuantumCircuit(3)
    circuit.h(range(3))
    circuit.id(0)
    circuit.cz(1, 2)
    learned = quietly(circuit, Changing(), is_unitary, 1, verify=False)
    assert not learned.confirmed
    assert learned.coherent_fidelity.n == pytest.approx(np.cos(0.35) ** 2, abs=0.05)
    (difference,) = learned.compare(circuit).differences
    assert abs(difference.angle.n) == pytest.approx(0.7, abs=0.1)


def test_a_bound_of_097_is_enough_and_takes_no_probes():
    circuit = QuantumCircuit(2)
    circuit.ry(0.6, range(2))
    learned = StateLearner(circuit, epsilon=0.01, max_shots=20_000, seed=1)
    with pytest.warns(HiddenCutWarning, match="bound is 0.9.*short of"):
        learned = learned.run()
    assert (learned.fidelity_bound > 0.97, learned.converged, learned.confirmed) == (
        True,
        False,
        True,
    )
    assert (learned.coherent_fidelity, learned.refined()) == (None, learned.circuit)
    assert "Coherent fidelity" not in str(learned)


@pytest.mark.parametrize("backend", [None, "Fez"])
def test_a_resolution_that_is_asked_for_is_reached_in_the_same_jobs(backend):
    learner = StateLearner(
        layered(4, 4, 1), backend and rehearsal(backend), angle_resolution=0.06, seed=1
    )
    learned = learner.run()
    assert (learned.angle_resolution <= 0.06, jobs_of(learned)) == (True, 3)


def test_a_resolution_out_of_reach_is_warned_of_before_any_job():
    class Refusing(CliffordProductSimulator):
        def run(self, run_input, **options):
            raise AssertionError("The warning comes first.")

    backend = Refusing.from_backend(fake("Boston"))
    with pytest.raises(
        HiddenCutWarning, match=r"takes about .* shots in all, and max_shots is 90,000"
    ):
        StateLearner(layered(4, 4, 1), backend, angle_resolution=0.01, max_shots=90_000).run()
    with pytest.raises(HiddenCutWarning, match="too deep for the probes"):
        DopedUnitaryLearner(layered(20, 18, 1), backend, angle_resolution=0.2).run()
    with pytest.raises(InvalidInputError, match="angle_resolution must be a number above 0"):
        StateLearner(layered(2, 2, 1), angle_resolution=0)


@pytest.mark.slow
def test_where_the_probes_do_not_reach_fresh_shots_decide_and_the_summary_says_so():
    learned = quietly(layered(18, 16, 1), rehearsal("Boston"), True, 1, verify=False)
    assert (learned.confirmed, learned.coherent_fidelity, jobs_of(learned)) == (True, None, 2)
    assert "small rotations could add up unseen" in str(learned)
    assert "say nothing of the fidelity" in str(learned)


def test_a_large_block_leaves_the_others_their_calibration():
    circuit, target = QuantumCircuit(8, 8), fake("Fez").target
    circuit.x([0] * 100 + [7] * 10)
    circuit.measure(range(8), range(8))
    large = {"block": 0, "paulis": ["+IIIIIIZ"], "clbits": [[0]]}
    circuit.metadata = {"readings": [large, {"block": 1, "paulis": ["+Z"], "clbits": [[7]]}]}
    (mean,), single = predicted_losses([circuit], [7, 1], target)
    expected = [-count * np.log(1 - 2 * target["x"][q,].error) for q, count in ((0, 100), (7, 10))]
    assert [mean, single[2]] == pytest.approx(expected, abs=2e-3)


def test_probes_that_turn_out_too_faint_leave_the_verdict_to_fresh_shots(monkeypatch):
    monkeypatch.setattr("qiskit_hidden_cut.learning.probes._closeness._BLUNT", 0.0)
    learned = quietly(layered(4, 2, 1), rehearsal("Boston"), True, 1, verify=False)
    assert "Probes" in [data.experiment_type for data in learned.experiment_data]
    assert (learned.confirmed, learned.coherent_fidelity) == (True, None)
    assert "could add up unseen" in str(learned)
    assert "say nothing of the fidelity" in str(learned)


def test_with_no_probes_a_faint_answer_is_doubted(monkeypatch):
    """The single copy is on a coupler that, as it reports, leaves under 5% of each mean."""
    monkeypatch.setattr("qiskit_hidden_cut.learning.stages._probes._LARGEST_ERROR", 1e-9)
    device = GenericBackendV2(6, ["rz", "sx", "x", "cz"], seed=0)
    device.target["cz"][0, 1].error = device.target["cz"][1, 0].error = 0.2
    circuit = QuantumCircuit(2)
    circuit.h([0, 1])
    circuit.t(0)
    circuit.cz([0] * 10, [1] * 10)
    backend = CliffordProductSimulator.from_backend(device)
    learned = quietly(circuit, backend, False, 1, physical_qubits=[0, 1], verify=False)
    assert (learned.confirmed, learned.coherent_fidelity) == (False, None)
    assert "too little signal to check the answer" in " ".join(learned.doubts)


@pytest.mark.sweep
def test_a_few_faint_directions_do_not_hide_a_loss_in_the_others():
    learned, truth = closeness_and_truth("Kicked Ising", 36, False, "circuit", 90_233)
    assert (truth < 0.95, learned.confirmed) == (True, False)
    assert abs(learned.coherent_fidelity.n - truth) < 3 * learned.coherent_fidelity.s
