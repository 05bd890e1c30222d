"""Jobs on an imitation of IBM's service, through the runtime's real client."""

import json
import re
from itertools import count

import numpy as np
import pytest
import requests
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import RXGate
from qiskit.primitives import BackendSamplerV2
from qiskit.quantum_info import Operator, Statevector, state_fidelity
from qiskit_ibm_runtime import SamplerV2

from qiskit_hidden_cut import (
    BellSamplingExperiment,
    ChoiSamplingExperiment,
    CliffordProductSimulator,
    DopedUnitaryLearner,
    HiddenCutError,
    HiddenCutWarning,
    InvalidInputError,
    StateLearner,
    random_doped_circuit,
    save,
    set_progress,
)

from ...helpers.service_imitation import Cloud
from ...helpers.sweep_cases import sweep

UNITARY = random_doped_circuit(1, 2, independent=True, seed=1)
pytestmark = pytest.mark.usefixtures("pauses")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.json"


def learn(backend, path=None, **options):
    options = {"epsilon": 0.3, "max_shots": 8000, "seed": 1} | options
    learned = DopedUnitaryLearner(UNITARY, backend, checkpoint=path, **options).run()
    assert Operator(learned.circuit).equiv(Operator(UNITARY))
    return learned


def fault(kind):
    if kind == "5xx":
        return 502
    raise {"dropped": requests.ConnectionError, "ctrl-c": KeyboardInterrupt}[kind]


def on(wanted, kind, times=1):
    """A hook that spoils the first few requests for one path."""
    left = [times]

    def hook(method, path):
        if path == wanted and left[0]:
            left[0] -= 1
            return fault(kind)
        return None

    return hook


def interrupted(cloud, path, at="/jobs/job1"):
    backend, cloud.before = cloud.backend(), on(at, "ctrl-c")
    with pytest.raises(KeyboardInterrupt) as caught:
        learn(backend, path)
    return caught.value


@pytest.mark.slow
@pytest.mark.parametrize("shift", [0, sweep(1), sweep(2)])
def test_a_fault_at_any_request_costs_no_second_job(tmp_path, shift):
    """The kinds take turns, so the three shifts put each kind at each request."""
    kinds = [("dropped", "after"), ("5xx", "before"), ("ctrl-c", "after")]
    clean = Cloud()
    backend, start = clean.backend(), len(clean.requests)
    expected = learn(backend)
    for number in range(len(clean.requests) - start):
        cloud, path = Cloud(), tmp_path / f"{number}.json"
        backend, seen = cloud.backend(), count()
        kind, when = kinds[(number + shift) % len(kinds)]
        setattr(
            cloud, when, lambda *_, s=seen, k=number, f=kind: fault(f) if next(s) == k else None
        )
        try:
            learned = learn(backend, path)
        except KeyboardInterrupt:
            learned = learn(cloud.backend(), path)
        assert learned == expected
        assert len(cloud.submitted) == len(clean.submitted)


def test_polling_backs_off_gives_up_and_never_says_failed(cloud, path, pauses):
    backend, cloud.before = cloud.backend(), on("/jobs/job1", "dropped", 9)
    with pytest.raises(HiddenCutError, match=r"no usable answer about job job1.*resume") as caught:
        learn(backend, path)
    assert "failed" not in str(caught.value)
    assert pauses == [0.25 * 2**k for k in range(8)]
    assert [data.job_ids for data in caught.value.experiment_data] == [["job0"], ["job1"]]
    learn(backend, path)
    assert len(cloud.submitted) == 3


def test_a_job_that_the_service_calls_failed_has_failed(cloud, path):
    cloud.states = ["Failed"]
    with pytest.raises(HiddenCutError, match="Job job0 failed"):
        learn(cloud.backend(), path)
    cloud.states = ["Completed"]
    learn(cloud.backend(), path)
    assert len(cloud.submitted) == 4


def test_waiting_shows_the_stage_the_job_and_its_state(cloud, capsys):
    cloud.states = ["Queued", "Running", "Completed"]
    set_progress(True)
    try:
        learn(cloud.backend())
    finally:
        set_progress(None)
    shown = capsys.readouterr().err
    assert "Bell: job job0 is QUEUED" in shown
    assert "Tomography: job job1 is RUNNING" in shown


def test_ctrl_c_names_the_jobs_that_are_still_out(cloud, path):
    error = interrupted(cloud, path)
    assert re.search(rf"job1\. .*resume from {re.escape(str(path))}.*cancel", str(error))
    assert [data.job_ids for data in error.experiment_data] == [["job0"], ["job1"]]
    assert [len(data.data()) for data in error.experiment_data] == [1, 0]
    save(error.experiment_data[0], path.with_name("bell.json"))


@pytest.mark.parametrize("loss", ["deleted", "empty"])
def test_shots_that_the_service_lost_are_taken_again(cloud, path, loss):
    interrupted(cloud, path)
    if loss == "deleted":
        del cloud.jobs["job1"]
    else:
        cloud.jobs["job1"].result = ""
    with pytest.warns(HiddenCutWarning, match="job1.*taken again"):
        learn(cloud.backend(), path)
    learn(cloud.backend(), path)
    assert len(cloud.submitted) == 4


def test_the_id_of_a_local_job_is_not_waited_for(tmp_path):
    class Provider(CliffordProductSimulator):
        def retrieve_job(self, job_id):
            raise KeyError(job_id)

    path, sampler = tmp_path / "run.json", BackendSamplerV2(backend=Provider())
    learn(None, path, sampler=sampler)
    log = json.loads(path.read_text())
    log["requests"][1]["jobs"][0]["counts"] = None
    path.write_text(json.dumps(log))
    with pytest.warns(HiddenCutWarning, match="does not know job.*taken again"):
        learn(None, path, sampler=sampler)


def test_a_recalibration_does_not_move_old_shots(cloud, path):
    first = learn(cloud.backend(), path)
    qubits = first.experiment_data[0].metadata["physical_qubits"]
    for gate in cloud.properties["gates"]:
        if set(gate["qubits"]) == set(qubits):
            next(p for p in gate["parameters"] if p["name"] == "gate_error")["value"] = 1
    backend = cloud.backend()
    assert list(DopedUnitaryLearner(UNITARY, backend).plan().physical_qubits) != qubits
    again = learn(backend, path)
    assert (again, len(cloud.submitted)) == (first, 3)
    for old, new in zip(first.experiment_data, again.experiment_data):
        assert new.metadata["physical_qubits"] == old.metadata["physical_qubits"]
        assert new.data(0)["metadata"] == old.data(0)["metadata"]


def test_a_qubit_that_is_not_operational_is_never_paid_for(cloud):
    dead = DopedUnitaryLearner(UNITARY, cloud.backend()).plan().physical_qubits
    flag = {"name": "operational", "value": 0, "unit": "", "date": "2026-01-01T00:00:00Z"}
    cloud.properties["qubits"][dead[0]].append(flag)
    with pytest.raises(InvalidInputError, match="not operational"):
        learn(cloud.backend(), physical_qubits=dead)
    assert not cloud.submitted
    assert dead[0] not in learn(cloud.backend()).experiment_data[0].metadata["physical_qubits"]


@pytest.mark.parametrize("counts", [(30, 1000), (7, "auto"), ("auto", "auto")])
def test_the_cap_holds_whatever_the_samplers_twirling(cloud, counts):
    sampler = SamplerV2(cloud.backend())
    twirling = sampler.options.twirling
    twirling.enable_measure = True
    twirling.num_randomizations, twirling.shots_per_randomization = counts
    learned = learn(None, sampler=sampler, reference="qubits")
    assert learned.shots == sum(job.shots for job in cloud.submitted) <= 8000
    assert (twirling.num_randomizations, twirling.shots_per_randomization) == counts
    assert not sampler.options.environment.job_tags


def test_a_warning_blames_the_cap_when_that_is_the_cause(cloud):
    cloud.decay = 0.002
    with pytest.warns(HiddenCutWarning, match="max_shots = 1,200 ran out") as caught:
        learn(cloud.backend(), epsilon=0.1, max_shots=1200)
    assert "noise limits" not in str(caught[-1].message)


@pytest.mark.parametrize("kind", [BellSamplingExperiment, ChoiSamplingExperiment])
def test_readout_is_twirled_and_options_are_passed_on(cloud, kind):
    cloud.decay, backend = 0.3, cloud.backend()
    experiment = kind(QuantumCircuit(1), backend)
    data = experiment.run(analysis=None, shots=4096, job_tags=["mine"], max_execution_time=400)
    counts = data.block_for_results().data(0)["counts"]
    # Clbit 0 is a fair coin, which the untwirled readout would bias to 0.35.
    assert sum(n for key, n in counts.items() if key[-1] == "1") / 4096 == pytest.approx(
        0.5, abs=0.04
    )
    assert [(job.payload["tags"], job.payload["cost"]) for job in cloud.submitted] == [
        (["mine"], 400)
    ]
    with pytest.raises(InvalidInputError, match="memory_slots cannot be passed on"):
        experiment.run(memory_slots=3)


def ten_flips():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.t(0)
    circuit.cz(0, 1)
    circuit.x([0] * 10)
    return circuit


def with_long_flips(circuit):
    result = circuit.copy_empty_like()
    for gate in circuit.data:
        result.append(gate.replace(RXGate(np.pi + 0.1)) if gate.name == "x" else gate)
    return result


def twirling_sampler(cloud):
    sampler = SamplerV2(cloud.backend())
    sampler.options.twirling.enable_gates = sampler.options.twirling.enable_measure = True
    return sampler


@pytest.mark.filterwarnings("ignore::qiskit_hidden_cut.HiddenCutWarning")
@pytest.mark.parametrize("has_sampler", [False, True])
def test_the_bound_is_of_the_last_gates_as_they_ran(cloud, has_sampler):
    cloud.as_run = with_long_flips
    where = {"sampler": twirling_sampler(cloud)} if has_sampler else {"backend": cloud.backend()}
    learned = StateLearner(ten_flips(), **where, max_shots=20_000, seed=1).run()
    truth = state_fidelity(Statevector(learned.circuit), Statevector(with_long_flips(ten_flips())))
    assert 0.9 < learned.fidelity_bound <= truth
    assert state_fidelity(Statevector(learned.circuit), Statevector(ten_flips())) < 0.92


@pytest.mark.filterwarnings("ignore::qiskit_hidden_cut.HiddenCutWarning")
@pytest.mark.parametrize("reference", ["qubits", "measured"])
def test_every_gate_reaches_the_service_unmerged(cloud, reference):
    circuit, cloud.decay = QuantumCircuit(1), 0.02
    circuit.x([0] * 4)
    circuit.rz(np.pi / 4, 0)
    circuit.x([0] * 6)
    options = {"reference": reference, "max_shots": 40_000, "seed": 1}
    DopedUnitaryLearner(circuit, sampler=twirling_sampler(cloud), **options).run()
    sent = [c for c in cloud.circuits if c.name != "readout_calibration"]
    assert {c.name for c in sent} == {"bell_sampling", "factor_tomography", "probe", "verification"}
    for one in sent:
        wires = [" ".join(g.name for g in one.data if q in g.qubits) for q in one.qubits]
        copies = 2 if one.name == "bell_sampling" else 1
        assert sum("x x x x rz x x x x x x" in wire for wire in wires) == copies


@pytest.mark.filterwarnings("ignore::qiskit_hidden_cut.HiddenCutWarning")
@pytest.mark.parametrize("has_sampler", [False, True])
def test_a_readout_that_favours_zero_does_not_raise_the_bound(cloud, has_sampler):
    """The state goes wrong after tomography, and a 1 would often be read as the hoped-for 0."""

    def as_run(circuit):
        result = circuit.copy()
        if circuit.name == "verification":
            qubit = next(gate.qubits for gate in circuit.data if gate.name == "measure")
            result.data.insert(0, CircuitInstruction(RXGate(0.9), qubit))
        return result

    cloud.as_run, cloud.decay = as_run, 0.15
    where = {"sampler": SamplerV2(cloud.backend())} if has_sampler else {"backend": cloud.backend()}
    learned = StateLearner(QuantumCircuit(1), **where, max_shots=40_000, seed=1).run()
    assert 0.6 < learned.fidelity_bound <= np.cos(0.45) ** 2


def test_a_long_run_is_announced_before_it_starts(cloud):
    cloud.configuration |= {"default_rep_delay": 10_000, "rep_delay_range": [0, 10_000]}
    learner = DopedUnitaryLearner(UNITARY, cloud.backend())
    plan = learner.plan()
    assert 750 < plan.qpu_seconds < 900
    assert f"about {plan.qpu_seconds:.0f} s of QPU time" in repr(plan)
    with pytest.raises(HiddenCutWarning, match=r"1\d\.\d minutes"):
        learner.run()
    assert not cloud.submitted
