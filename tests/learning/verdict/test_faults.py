"""Faults that are no rotation beside a gate: what a result says of them, and what it must not."""

import re

import numpy as np
import pytest
from qiskit import QuantumCircuit

from qiskit_hidden_cut import HiddenCutWarning, StateLearner, load, save
from qiskit_hidden_cut.learning.evidence._fit import MeansFit
from qiskit_hidden_cut.learning.stages._probes import ProbePlanner, ProbeStage
from qiskit_hidden_cut.learning.verdict import _doubts as doubts

from ...helpers.faulty_runs import T1, far_run, ladder_run, named_qubits
from ...helpers.layered_circuits import fake, layered, rehearsal
from ...helpers.small_coherent_device import CoherentLadder, rotation
from ...helpers.small_rotation_runs import PAIRS
from ...helpers.sweep_cases import sweep
from ...helpers.verdict_runs import fidelity, quietly
from .test_resolution import readings_of


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(9, False), sweep((7, True))])
def test_a_far_zz_lowers_the_fidelity_and_is_named(shape, tmp_path):
    run = far_run("Kicked Ising", *shape, "pair", 408)
    learned, found = run.learned, run.learned.coherent_fidelity
    assert (run.truth < 0.96, learned.confirmed, run.refined > 0.99) == (True, False, True)
    assert found.n == pytest.approx(run.truth, abs=3 * found.s)
    save(learned, tmp_path / "result.json")
    again = load(tmp_path / "result.json")
    (difference,) = again.compare(run.circuit).differences
    assert set(difference.qubits) == named_qubits(learned.doubts[0]) == run.qubits
    assert all("Not covered" in text for text in (str(again), again._repr_html_()))


@pytest.mark.slow
def test_a_rotation_on_three_qubits_is_a_loss_with_both_causes():
    run = far_run("Kicked Ising", 12, False, "three", 423)
    (doubt,), (difference,) = run.learned.doubts, run.comparison().differences
    assert re.search("Either there is more noise.*Or .* a rotation by about 0.[56]", doubt)
    assert (difference.kind, difference.is_signed) == ("loss", False)
    assert difference.angle.n == pytest.approx(2 * np.arccos(run.truth**0.5), abs=0.1)
    assert run.learned.angle_resolution > 0.45


@pytest.mark.parametrize("shape", [("Layered", 4, False), ("rx, then rzz", 3, True)])
def test_a_noisy_coupler_is_no_rotation(shape):
    run = ladder_run(*shape, "hot", 1)
    (doubt,), (difference,) = run.learned.doubts, run.comparison().differences
    assert not run.states_a_rotation()
    assert named_qubits(doubt) == set(difference.qubits) == run.qubits
    assert run.refined > run.truth - 0.005
    assert run.learned.compare(run.circuit, tolerance=1.2).equal


def waiting(n):
    circuit = layered(n, 2, 1, (1,))
    circuit.barrier()
    circuit.delay(20, unit="us")
    circuit.barrier()
    return circuit.compose(layered(n, 2, 2, ()))


@pytest.mark.parametrize(
    ("is_unitary", "t1", "has_probes"),
    [(False, T1, True), (True, T1, True), (False, 0.75 * T1, True), (True, T1, False)],
)
def test_relaxation_is_no_rotation(is_unitary, t1, has_probes, monkeypatch):
    if not has_probes:
        monkeypatch.setattr(ProbePlanner, "shots", lambda *_: 0)
    device = CoherentLadder(3, 1, coupler=0, pulse=0, t1=T1)
    device.t1 = t1
    learned = quietly(waiting(3), device, is_unitary, 1, verify=False)
    assert {d.kind for d in learned.compare(waiting(3)).differences} <= (
        set() if t1 == T1 else {"loss"}
    )
    plain, refined = (
        fidelity(c, waiting(3), is_unitary) for c in (learned.circuit, learned.refined())
    )
    assert refined > plain - 0.005
    assert not any("leaves out" in doubt for doubt in learned.doubts)


def test_a_rehearsal_has_no_shift_to_predict():
    learned = quietly(waiting(3), rehearsal("Boston"), False, 1, verify=False)
    assert (learned.confirmed, learned.compare(waiting(3)).equal) == (True, True)


def test_a_device_that_is_far_noisier_throughout_is_doubted():
    backend = type(rehearsal("Fez")).from_backend(fake("Fez"), noise_scale=5)
    learned = quietly(layered(6, 4, 1, ()), backend, True, 1, verify=False)
    assert "shrunk throughout" in learned.doubts[0]


def test_a_states_doubt_names_the_faulty_coupler():
    run = ladder_run("Layered", 4, False, "phase", 538)
    (difference,) = run.comparison().differences
    assert named_qubits(run.learned.doubts[0]) == set(difference.qubits) == run.qubits


def test_many_rotations_that_lower_the_fidelity_are_a_difference():
    circuit, device, rng = layered(4, 4, 3), CoherentLadder(4, 3, pulse=0), np.random.default_rng(1)
    for pair in device.faults:
        turns = [rotation(label, rng.choice([-0.03, 0.03])) for label in PAIRS]
        device.faults[pair] = np.linalg.multi_dot(turns)
    learned = quietly(circuit, device, True, 1, verify=False)
    assert learned.coherent_fidelity.n < 0.99
    assert any("too small to be named" in repr(d) for d in learned.compare(circuit).differences)
    assert learned.compare(circuit, tolerance=0.2).equal


def test_two_results_differ_by_a_loss_or_a_far_rotation():
    def run(seed, hot=1, far=0):
        device = CoherentLadder(3, seed, coupler=0, pulse=0)
        device.hot[0, 1], device.far[1, 2] = hot, ((0, 2), far)
        return quietly(layered(3, 4, 1), device, True, seed, physical_qubits=range(3), verify=False)

    clean, hot, far = run(1), run(2, hot=15), run(3, far=0.3)
    assert [(d.kind, d.qubits) for d in hot.compare(clean).differences] == [("loss", (0, 1))]
    assert "In the other run alone" in str(clean.compare(hot))
    assert {(d.kind, d.qubits) for d in far.compare(clean).differences} == {("extra", (0, 2))}
    assert [own.compare(own).equal for own in (hot, far)] == [True, True]


def test_a_doubt_quotes_the_test_that_fired():
    """Each of a block's means is within its errors, and together they have shrunk."""
    predicted = np.array([0.5**0.5, 0, 0.5**0.5])
    readings = readings_of(0.95 * predicted + [0, 0.036, 0], np.zeros(3), np.full(3, 4000))
    (misfit,) = (fit := MeansFit(readings, predicted)).misfits().values()
    doubt = doubts.unfit(fit, misfit, doubts.Names(1, False, None), False)
    assert "together have 0.95 +/- 0.01 of the means" in doubt
    assert re.search("Either a gate .* or those qubits are noisier", doubt)


def test_the_summary_says_what_confirmed_means():
    circuit = QuantumCircuit(2)
    circuit.ry(0.6, range(2))
    assert "Confirmed means" not in str(StateLearner(circuit, seed=1).run())
    learned = quietly(circuit, rehearsal("Fez"), False, 1, verify=False)
    assert "Confirmed means: the coherent fidelity is above 0.97" in str(learned)


def test_a_resolution_that_takes_many_times_the_probes_gets_them_or_advice(monkeypatch):
    monkeypatch.setattr(ProbePlanner, "for_resolution", 1)  # As if the forecast were far off.
    options = {"angle_resolution": 0.05, "verify": False, "seed": 1}
    circuit, backend = layered(3, 2, 1), rehearsal("Boston")
    with pytest.warns(HiddenCutWarning, match="short of angle_resolution.*raise max") as caught:
        StateLearner(circuit, backend, max_shots=80_000, **options).run()
    needed = re.search(r"about ([\d,]+) shots", str(caught[0].message))[1].replace(",", "")
    learned = StateLearner(circuit, backend, max_shots=int(needed), **options).run()
    assert learned.angle_resolution <= 0.05
    monkeypatch.setattr(ProbeStage, "take_more", lambda *_: True)
    with pytest.warns(HiddenCutWarning, match="More shots would not mend that"):
        StateLearner(circuit, backend, **options).run()
