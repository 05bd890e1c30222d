"""Backends and samplers that would run, or return, something else than what was asked for."""

from threading import current_thread
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2, Options
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, Statevector, state_fidelity
from qiskit.result import Result
from qiskit.result.models import ExperimentResult, ExperimentResultData
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, amplitude_damping_error
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_experiments.framework import BatchExperiment, ParallelExperiment
from qiskit_ibm_runtime import SamplerV2

from qiskit_hidden_cut import (
    BellSamplingExperiment,
    ChoiSamplingExperiment,
    CliffordProductSimulator,
    DopedUnitaryLearner,
    FactorTomographyExperiment,
    GateErrorExperiment,
    HiddenCutWarning,
    InvalidInputError,
    StateLearner,
    random_doped_circuit,
)
from qiskit_hidden_cut.devices.jobs._submit import Submitter

from ...helpers.small_coherent_device import Finished

CIRCUIT = random_doped_circuit(2, 2, independent=True, seed=1)


class Headless(BackendV2):
    """As Braket's: its results have binary keys, and no header."""

    def __init__(self, target=None):
        super().__init__(name="headless")
        self.jobs, self._simulator = [], CliffordProductSimulator(8, seed=0)
        self._target = target or AerSimulator(n_qubits=8, basis_gates=["rz", "sx", "cz"]).target

    target, max_circuits = property(lambda self: self._target), None

    @classmethod
    def _default_options(cls):
        return Options()

    def run(self, circuits, shots, **options):
        self.jobs.append({"shots": shots} | options)
        done, parts = self._simulator.run(circuits, shots=shots).result(), []
        for k in range(len(circuits)):
            counts = {key.replace(" ", ""): n for key, n in done.get_counts(k).items()}
            parts.append(ExperimentResult(shots, True, ExperimentResultData(counts=counts)))
        own = {"backend_name": self.name, "backend_version": "1", "job_id": str(len(self.jobs))}
        return Finished(self, Result(**own, success=True, results=parts))


class BraketLocalBackend(Headless):
    def run(self, circuits, shots, **options):
        for circuit in circuits:
            assert "measure" not in circuit.remove_final_measurements(inplace=False).count_ops()
        return super().run(circuits, shots, **options)


class BraketBackend(Headless):
    """A device of Braket's."""


class IonQBackend(Headless):
    _max_shots = 3000


def value(data, name):
    return data.block_for_results().analysis_results(name, dataframe=True).value.iloc[0]


@pytest.mark.parametrize("is_noisy", [False, True])
def test_the_learners_need_no_header(is_noisy):
    target = GenericBackendV2(8, seed=0).target if is_noisy else None  # It gets readout twins.
    state = StateLearner(CIRCUIT, Headless(target), seed=0).run()
    assert state_fidelity(Statevector(state.circuit), Statevector(CIRCUIT)) > 0.999
    unitary = DopedUnitaryLearner(CIRCUIT, Headless(target), seed=0).run()
    assert Operator(unitary.circuit).equiv(CIRCUIT)


def test_the_experiments_need_no_header():
    with pytest.raises(InvalidInputError, match="cannot measure a qubit and then use it"):
        ChoiSamplingExperiment(CIRCUIT, BraketBackend()).run()
    backend = BraketLocalBackend()
    cut = value(BellSamplingExperiment(CIRCUIT, backend).run(), "hidden_cut")
    data = FactorTomographyExperiment(CIRCUIT, cut, backend).run().block_for_results()
    assert not data.errors()
    assert len(data.analysis_results(dataframe=True))
    assert value(ChoiSamplingExperiment(CIRCUIT, backend).run(), "hidden_cut").fidelity_bound > 0.9
    parts = [BellSamplingExperiment(CIRCUIT, physical_qubits=range(k, k + 4)) for k in (0, 4)]
    for kind in (BatchExperiment, ParallelExperiment):
        data = kind(parts, backend).run().block_for_results()
        cuts = data.analysis_results("hidden_cut", dataframe=True).value
        assert [own.partition for own in cuts] == [cut.partition] * 2


def test_ionq_gets_few_shots_a_job_and_no_debiasing():
    backend = IonQBackend()
    data = BellSamplingExperiment(CIRCUIT, backend).run(shots=7000).block_for_results()
    assert sum(entry["shots"] for entry in data.data()) == 7000
    for job in backend.jobs:
        assert job["shots"] <= 3000
        assert job["job_settings"] == {"error_mitigation": {"debiasing": False}}
    chosen = SimpleNamespace(value={"debiasing": True})
    with pytest.warns(HiddenCutWarning, match="debiasing is on"):
        BellSamplingExperiment(CIRCUIT, backend).run(error_mitigation=chosen).block_for_results()


@pytest.mark.parametrize("kind", [SamplerV2, lambda own: BackendSamplerV2(backend=own)])
def test_a_sampler_never_swaps_a_rehearsal_for_aer(kind):
    device = GenericBackendV2(2, ["rz", "sx", "x", "cz"], seed=0)
    rehearsal = CliffordProductSimulator.from_backend(device, gate_errors=0.1, seed=3)
    circuit = QuantumCircuit(2)
    circuit.cz(0, 1)
    data = GateErrorExperiment(circuit, rehearsal, [0, 1]).run(sampler=kind(rehearsal))
    found, truth = value(data, "gate_errors").couplers[0, 1], rehearsal.gate_errors.couplers[0, 1]
    assert max(abs(angle.n) for angle in truth) > 0.05
    assert np.allclose([own.n for own in found], [own.n for own in truth], atol=0.01)
    with pytest.raises(InvalidInputError, match="would not run"):
        StateLearner(QuantumCircuit(1), rehearsal, sampler=StatevectorSampler()).run()


@pytest.mark.parametrize("through_sampler", [False, True])
def test_aers_relaxation_is_right_after_a_circuit_that_it_cannot_sample(through_sampler):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(amplitude_damping_error(0.01), "x")
    backend, first, second = AerSimulator(noise_model=model), *(QuantumCircuit(1, 1) for _ in "ab")
    first.measure(0, 0)
    for circuit, angle in ((first, 0.3), (second, 1.5)):
        circuit.x(0)
        circuit.rx(angle, 0)
        circuit.measure(0, 0)
    sampler = AerSampler.from_backend(backend) if through_sampler else None
    result = Submitter(backend, sampler).submit([first, second], 2000, 1).result()
    counts = [own.data.c.get_counts() for own in result] if sampler else result.get_counts()
    assert [own.get("1", 0) / 2000 for own in counts] == pytest.approx([0.968, 0.535], abs=0.04)


def test_no_samplers_thread_is_the_first_to_look_up_a_circuits_bits(monkeypatch):
    """Two threads that are both first can deadlock Qiskit, as jobs that share a circuit would."""
    firsts, sent, find_bit = {}, [], QuantumCircuit.find_bit

    def watched(circuit, bit):
        is_qubit = bit in circuit.qubits
        firsts.setdefault((id(circuit), is_qubit), (current_thread(), circuit))
        return find_bit(circuit, bit)

    class Keeping(StatevectorSampler):
        def run(self, pubs, shots):
            sent.extend(pubs)
            return super().run(pubs, shots=shots)

    monkeypatch.setattr(QuantumCircuit, "find_bit", watched)
    experiment = BellSamplingExperiment(CIRCUIT)
    experiment.run(sampler=Keeping(), shots=10, analysis=None).block_for_results()
    threads = {firsts[id(own), is_qubit][0] for own in sent for is_qubit in (False, True)}
    assert threads == {current_thread()}
