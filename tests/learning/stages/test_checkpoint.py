"""Resuming, against a mock service."""

import pytest
from qiskit import QuantumCircuit
from qiskit.providers import JobStatus

from qiskit_hidden_cut import (
    CliffordProductSimulator,
    DopedUnitaryLearner,
    HiddenCutError,
    InvalidInputError,
    StateLearner,
    random_clifford_product_circuit,
    random_doped_circuit,
)

from ...helpers.layered_circuits import fake


class Service(CliffordProductSimulator):
    """Keeps its jobs, and makes the result of one raise once."""

    def __init__(self, fault=None, at=-1):
        super().__init__()
        self.jobs, self.fault, self.at = {}, fault, at

    def run(self, run_input, **options):
        job = super().run(run_input, **options)
        if len(self.jobs) == self.at:

            def fail():
                del job.result
                raise self.fault

            job.result = fail
            if isinstance(self.fault, RuntimeError):
                job.status = lambda: JobStatus.ERROR
        self.jobs[job.job_id()] = job
        return job

    def retrieve_job(self, job_id):
        return self.jobs[job_id]


@pytest.mark.parametrize("at", range(3))
@pytest.mark.parametrize("fault", [KeyboardInterrupt(), RuntimeError("broke")])
def test_a_run_resumes_without_paying_twice(tmp_path, fault, at):
    circuit, path = random_clifford_product_circuit([1, 2], seed=1), tmp_path / "run.json"
    backend = Service(fault, at)
    with pytest.raises((KeyboardInterrupt, HiddenCutError)) as caught:
        StateLearner(circuit, backend, seed=1, checkpoint=path).run()
    assert fault in (caught.value, caught.value.__cause__)
    assert len(caught.value.experiment_data) == at
    assert all(job_id in path.read_text() for job_id in backend.jobs)
    for _ in range(2):
        learned = StateLearner(circuit, backend, seed=1, checkpoint=path).run()
        assert learned == StateLearner(circuit, Service(), seed=1).run()
        assert {data.status().name for data in learned.experiment_data} == {"DONE"}
        assert len(backend.jobs) == 3 + isinstance(fault, RuntimeError)
    assert sorted(file.name for file in tmp_path.iterdir()) == [".run.json.lock", "run.json"]


def test_a_wrong_checkpoint_is_refused_before_any_job(tmp_path):
    path, backend = tmp_path / "run.json", Service()
    StateLearner(QuantumCircuit(1), checkpoint=path).run()
    text = path.read_text()
    for content, message in (
        (text, "another circuit"),
        (text[:-9], "damaged"),
        (text.replace('"jobs"', '"x"'), "damaged"),
        (text.replace('"format_version": 5', '"format_version": 99'), "Upgrade"),
    ):
        path.write_text(content)
        with pytest.raises(InvalidInputError, match=message):
            StateLearner(QuantumCircuit(2), backend, checkpoint=path).run()
        assert path.read_text() == content
    with pytest.raises(InvalidInputError, match="Cannot write"):
        StateLearner(QuantumCircuit(2), backend, checkpoint=tmp_path / "no" / "run.json").run()
    assert not backend.jobs


def test_a_checkpoint_is_not_resumed_on_other_qubits(tmp_path):
    def run(qubits):
        circuit, path = QuantumCircuit(1), tmp_path / "run.json"
        return StateLearner(circuit, physical_qubits=qubits, checkpoint=path).run()

    assert run([0, 1]) == run(range(2))
    with pytest.raises(InvalidInputError, match="physical_qubits"):
        run([2, 3])


def test_a_dropped_connection_does_not_end_the_run(monkeypatch):
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    backend = Service(ConnectionError("lost"), 1)
    assert StateLearner(QuantumCircuit(1), backend, seed=1).run().converged
    assert len(backend.jobs) == 3


def test_a_checkpoint_keeps_the_reference_that_it_began_with(tmp_path):
    circuit, path = random_doped_circuit(1, 1, seed=1), tmp_path / "run.json"
    backend = CliffordProductSimulator.from_backend(fake("ManilaV2"))
    first = DopedUnitaryLearner(circuit, backend, reference="qubits", checkpoint=path, seed=1).run()
    assert DopedUnitaryLearner(circuit, backend, checkpoint=path).run() == first
    with pytest.raises(InvalidInputError, match="began with reference='qubits'"):
        DopedUnitaryLearner(circuit, backend, reference="measured", checkpoint=path)
