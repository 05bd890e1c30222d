"""Submissions that fail, are held back or are refused, and calibrations that change."""

from itertools import count

import pytest
import requests
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import BatchExperiment, ParallelExperiment
from qiskit_ibm_runtime import SamplerV2

from qiskit_hidden_cut import (
    BellSamplingExperiment,
    DopedUnitaryLearner,
    HiddenCutError,
    InvalidInputError,
    StateLearner,
    random_doped_circuit,
)
from qiskit_hidden_cut.devices.jobs._samplers import batches, shot_limit

from .test_fetching import STATE, experiment_of

UNITARY = random_doped_circuit(1, 2, independent=True, seed=1)
OPTIONS = {"epsilon": 0.3, "max_shots": 8000, "seed": 1}
pytestmark = pytest.mark.usefixtures("pauses")


def at_submission(number, fault):
    seen = count(1)

    def hook(method, path):
        if (method, path) != ("POST", "/jobs") or next(seen) != number:
            return None
        if isinstance(fault, int):
            return fault
        raise fault

    return hook


def in_many_jobs(kind, cloud):
    experiment = experiment_of(kind, cloud.backend())
    for part in [experiment, *getattr(experiment, "component_experiment", list)()]:
        part.set_experiment_options(max_circuits=1)
    return experiment


@pytest.mark.parametrize("fault", [400, requests.ConnectionError, KeyboardInterrupt])
@pytest.mark.parametrize("kind", ["tomography", "separate", "parallel", "nested"])
def test_a_failed_third_submission_keeps_the_first_two(cloud, kind, fault):
    experiment, cloud.before = in_many_jobs(kind, cloud), at_submission(3, fault)
    expected = KeyboardInterrupt if fault is KeyboardInterrupt else HiddenCutError
    with pytest.raises(expected, match="submitted before, and go on: job0, job1") as caught:
        experiment.run(shots=100)
    (data,) = caught.value.experiment_data
    assert data.job_ids == list(cloud.jobs) == ["job0", "job1"]
    assert [sum(e["counts"].values()) for e in data.block_for_results().data()] == [100, 100]


def test_a_submission_whose_reply_is_lost_is_not_paid_twice(cloud):
    experiment, cloud.after = in_many_jobs("tomography", cloud), at_submission(2, 502)
    with pytest.raises(HiddenCutError, match=r"may have arrived.*go on: job0\."):
        experiment.run(shots=100)
    assert len(cloud.submitted) == 2


@pytest.mark.parametrize("kind", ["tomography", "separate", "nested", "learner"])
def test_a_rate_limit_is_waited_out(cloud, pauses, kind):
    """The service takes two submissions in any minute, by a clock that the pauses advance."""
    accepted = []

    def limit(method, path):
        if (method, path) != ("POST", "/jobs"):
            return None
        if sum(sum(pauses) - then < 60 for then in accepted) >= 2:
            return 429
        return accepted.append(sum(pauses))

    cloud.before = limit
    if kind == "learner":
        stages = DopedUnitaryLearner(UNITARY, cloud.backend(), **OPTIONS).run().experiment_data
    else:
        stages = [in_many_jobs(kind, cloud).run(shots=100, analysis=None).block_for_results()]
    assert sum(pauses) >= 60
    assert sum(e["shots"] for data in stages for e in data.data()) == sum(
        job.shots for job in cloud.submitted
    )


def test_a_rate_limit_that_never_lifts_is_an_error(cloud, pauses):
    experiment = in_many_jobs("tomography", cloud)
    cloud.before = lambda method, _: 429 if method == "POST" and cloud.submitted else None
    with pytest.raises(HiddenCutError, match=r"rate limit did not lift.*job0"):
        experiment.run(shots=100)
    assert sum(pauses) == 600


def test_a_job_is_split_for_ibms_executions_and_not_for_its_max_shots(cloud):
    cloud.configuration["max_shots"] = 100
    backend = cloud.backend()
    BellSamplingExperiment(STATE, backend).run(shots=1000, analysis=None).block_for_results()
    assert [job.shots for job in cloud.submitted] == [1000]
    jobs = batches(1, 15_000_000, None, shot_limit(backend))
    assert [shots for _, shots in jobs] == [7_500_000] * 2


def runs(backend, sampler, **options):
    """Each way to start a job."""
    bell = BellSamplingExperiment(STATE, physical_qubits=[0, 1])
    separate = BatchExperiment([bell.copy()])
    separate.set_experiment_options(separate_jobs=True)
    for experiment in (bell, ParallelExperiment([bell.copy()]), separate):
        yield lambda e=experiment: e.run(backend, sampler, **options)
    for learner in () if options else (StateLearner, DopedUnitaryLearner):
        yield learner(STATE, backend, sampler=sampler).run


@pytest.mark.filterwarnings("ignore:Component")
@pytest.mark.parametrize("meas_type", ["kerneled", "avg_kerneled"])
def test_signals_are_refused_before_any_job(cloud, meas_type):
    backend, aer = cloud.backend(), AerSimulator()
    sampler = SamplerV2(backend)
    sampler.options.execution.meas_type = meas_type
    local = BackendSamplerV2(backend=aer, options={"run_options": {"meas_level": 1}})
    for run in [
        *runs(None, sampler),
        *runs(None, local),
        *runs(backend, None, meas_type=meas_type),
        *runs(backend, None, meas_level=1),
        *runs(None, SamplerV2(backend), meas_level=1),
        *runs(aer, None, meas_level=1),
    ]:
        with pytest.raises(InvalidInputError, match=r"meas_.*signals.*No job was submitted"):
            run()
    assert not cloud.submitted


def break_coupler(cloud, qubits):
    for gate in cloud.properties["gates"]:
        if set(gate["qubits"]) == set(qubits):
            next(p for p in gate["parameters"] if p["name"] == "gate_error")["value"] = 1


def couplers(circuits):
    gates = [(c, gate) for c in circuits for gate in c.data if gate.name == "cx"]
    return {frozenset(c.find_bit(qubit).index for qubit in gate.qubits) for c, gate in gates}


@pytest.mark.parametrize("has_checkpoint", [False, True])
@pytest.mark.parametrize("is_same_learner", [False, True])
def test_a_failed_job_is_compiled_again_for_the_new_calibration(
    cloud, tmp_path, is_same_learner, has_checkpoint
):
    backend, path = cloud.backend(), tmp_path / "run.json" if has_checkpoint else None
    learner = DopedUnitaryLearner(UNITARY, backend, checkpoint=path, **OPTIONS)
    broken, cloud.states = frozenset(learner.plan().physical_qubits), ["Failed"]
    if not (has_checkpoint or is_same_learner):  # Only the failure itself can tell a new learner.
        break_coupler(cloud, broken)
    with pytest.raises(HiddenCutError, match="job0 failed"):
        learner.run()
    assert couplers(cloud.circuits) == {broken}
    break_coupler(cloud, broken)
    cloud.states, cloud.circuits = ["Completed"], []
    if not is_same_learner:
        learner = DopedUnitaryLearner(UNITARY, backend, checkpoint=path, **OPTIONS)
    assert Operator(learner.run().circuit).equiv(Operator(UNITARY))
    assert couplers(cloud.circuits)
    assert broken not in couplers(cloud.circuits)


def test_a_resumed_run_replays_its_shots_and_avoids_what_has_broken_since(cloud, tmp_path):
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    learner = StateLearner(circuit, cloud.backend(), checkpoint=tmp_path / "run.json", **OPTIONS)
    cloud.before = at_submission(2, KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt) as caught:
        learner.run()
    (bell,) = caught.value.experiment_data
    cloud.circuits = []
    dead = {"name": "operational", "value": 0, "unit": "", "date": "2026-01-01T00:00:00Z"}
    end = next(q for q in bell.metadata["physical_qubits"] if q in (0, 4))
    cloud.properties["qubits"][end].append(dead)
    again = learner.run().experiment_data[0]
    assert (again.job_ids, again.data(0)) == (["job0"], bell.data(0))
    assert "bell_sampling" not in {circuit.name for circuit in cloud.circuits}
    assert end not in set().union(*couplers(cloud.circuits))


def test_an_experiment_follows_the_calibration_after_a_refused_submission(cloud):
    experiment = BellSamplingExperiment(STATE, cloud.backend())
    broken, cloud.before = frozenset(experiment.physical_qubits), at_submission(1, 400)
    break_coupler(cloud, broken)
    with pytest.raises(HiddenCutError, match="could not be submitted"):
        experiment.run(shots=100)
    experiment.run(shots=100, analysis=None).block_for_results()
    assert len(couplers(cloud.circuits) - {broken}) == 1
