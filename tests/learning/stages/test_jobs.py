"""How many jobs a run takes, and what each one holds."""

import json

import pytest

from qiskit_hidden_cut import (
    DopedUnitaryLearner,
    InvalidInputError,
    StateLearner,
)
from qiskit_hidden_cut.learning.stages._probes import ProbePlanner

from ...helpers.circuit_equality import cancels
from ...helpers.layered_circuits import layered, rehearsal


def jobs_of(learned):
    return len({job for data in learned.experiment_data for job in data.job_ids})


@pytest.mark.parametrize(("verify", "jobs"), [(False, 2), ("auto", 3), (True, 3)])
@pytest.mark.parametrize("is_noisy", [False, True])
def test_a_run_takes_the_jobs_that_its_plan_says(is_noisy, verify, jobs):
    circuit, backend = layered(3, 4, 1), rehearsal("Fez") if is_noisy else None
    learner = DopedUnitaryLearner(circuit, backend, verify=verify, seed=1)
    assert f"; {jobs} jobs" in repr(learner.plan())
    learned = learner.run()
    assert cancels(circuit, learned.circuit)
    assert (jobs_of(learned), learned.confirmed) == (jobs, True)
    assert (learned.fidelity_bound == 0.0) == (verify is False)


@pytest.mark.filterwarnings("ignore:This run looks hopeless")
def test_a_bound_that_is_predicted_to_be_useless_can_be_insisted_on():
    circuit, backend = layered(2, 2, 1), rehearsal("ManilaV2")
    circuit.cx([0] * 160, [1] * 160)
    auto, insisting = (DopedUnitaryLearner(circuit, backend, verify=v) for v in ("auto", True))
    assert (auto.plan().jobs, insisting.plan().jobs) == (2, 3)
    with pytest.raises(InvalidInputError, match='verify must be "auto", True or False'):
        StateLearner(circuit, verify="yes")


def test_probes_share_the_tomographys_job_and_come_back_alike(tmp_path):
    def run():
        return StateLearner(layered(3, 2, 1), backend, checkpoint=path, verify=False, seed=1).run()

    path, backend = tmp_path / "run.json", rehearsal("Fez")
    first, again = run(), run()
    _, fitted, probes = first.experiment_data
    assert (fitted.job_ids, again) == (probes.job_ids, first)
    assert all("probe" in entry["metadata"] for entry in probes.data())
    assert sum(e["shots"] for data in first.experiment_data for e in data.data()) == first.shots


def test_held_out_shots_are_kept_apart_and_come_back_alike(tmp_path, monkeypatch):
    monkeypatch.setattr(ProbePlanner, "shots", lambda *_: 0)  # As where the probes do not reach.

    def run():
        return StateLearner(layered(3, 2, 1), backend, checkpoint=path, verify=False, seed=1).run()

    path, backend = tmp_path / "run.json", rehearsal("Fez")
    first, again = run(), run()
    request = json.loads(path.read_text())["requests"][1]
    for learned in (first, again):
        _, fitted, fresh = (data.data() for data in learned.experiment_data)
        for counts, one, other in zip(request["jobs"][0]["counts"], fitted, fresh, strict=True):
            assert other["shots"] == request["held"] > 0
            assert counts == {
                k: one["counts"].get(k, 0) + other["counts"].get(k, 0) for k in counts
            }
    assert again == first
