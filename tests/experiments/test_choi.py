"""Bell sampling of a unitary with its reference measured first."""

import json
from copy import deepcopy

import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, Statevector, random_unitary
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import (
    BatchExperiment,
    ExperimentDecoder,
    ExperimentEncoder,
    ParallelExperiment,
)
from qiskit_ibm_runtime import SamplerV2

from qiskit_hidden_cut import (
    BellSamplingExperiment,
    ChoiSamplingExperiment,
    CliffordProductSimulator,
    DopedUnitaryLearner,
    InvalidInputError,
    choi_circuit,
    load,
    random_doped_circuit,
    save,
)

from ..helpers.circuit_equality import process_fidelity, same_distribution
from ..helpers.sweep_cases import sweep

UNITARY = random_doped_circuit(2, 3, independent=True, seed=1)


def cuts_in(data):
    return data.block_for_results().analysis_results("hidden_cut", dataframe=True).value.tolist()


@pytest.mark.parametrize("backend", [AerSimulator, CliffordProductSimulator])
@pytest.mark.parametrize("n", [1, 2])
def test_both_references_give_one_distribution(backend, n):
    circuit = random_doped_circuit(n, 2 * n, angles=0.6, independent=True, seed=n)
    (measured,) = ChoiSamplingExperiment(circuit).circuits()
    (held,) = BellSamplingExperiment(choi_circuit(circuit)).circuits()
    assert (measured.num_qubits, measured.num_clbits) == (2 * n, 4 * n)
    exact = Statevector(held.remove_final_measurements(inplace=False))
    exact.seed(1)
    counts = backend().run(measured, shots=20_000, seed_simulator=1).result().get_counts()
    assert same_distribution(counts, exact.sample_counts(20_000))


@pytest.mark.parametrize("n", [1, 2, 3, sweep(4), sweep(5)])
def test_a_measured_reference_is_exact_on_aer(n):
    circuit = random_doped_circuit(n, 2 * n, independent=True, seed=n)
    learned = DopedUnitaryLearner(circuit, AerSimulator(), reference="measured", seed=1).run()
    assert Operator(learned.circuit).equiv(Operator(circuit))
    assert (learned.converged, learned.confirmed) == (True, True)
    assert [len(d.metadata["physical_qubits"]) for d in learned.experiment_data] == [2 * n, n, n]


def test_large_blocks_fall_back_to_reference_qubits():
    circuit = QuantumCircuit(2)
    circuit.unitary(random_unitary(4, 1), [0, 1])
    learned = DopedUnitaryLearner(circuit, reference="measured", seed=1).run()
    assert process_fidelity(learned.circuit, circuit) >= learned.fidelity_bound >= 0.99
    assert learned.experiment_data[1].experiment.num_qubits == 4


@pytest.mark.parametrize("kind", [BatchExperiment, ParallelExperiment])
def test_it_works_in_composites(kind):
    parts = [ChoiSamplingExperiment(UNITARY, physical_qubits=range(k, k + 4)) for k in (0, 4)]
    for part in parts:
        part.analysis.set_options(plot=False)
    for cut in cuts_in(kind(parts).run(CliffordProductSimulator(seed=1))):
        assert (len(cut.partition), len(cut.stabilizer_qubits), cut.route) == (4, 1, "exact")


def test_its_config_and_data_are_saved(tmp_path):
    experiment = ChoiSamplingExperiment(UNITARY, physical_qubits=range(1, 5))
    experiment.analysis.set_options(plot=False)
    text = json.dumps(experiment.config(), cls=ExperimentEncoder)
    assert json.loads(text, cls=ExperimentDecoder).experiment().circuits() == experiment.circuits()
    data = experiment.run(CliffordProductSimulator(seed=1)).block_for_results()
    save(data, tmp_path / "data.json")
    assert cuts_in(load(tmp_path / "data.json")) == cuts_in(data)


@pytest.mark.parametrize("kind", ["gates", "measure"])
def test_a_twirling_sampler_gives_the_same_distribution(kind):
    backend = GenericBackendV2(2, seed=1)
    circuit = random_doped_circuit(1, 2, independent=True, seed=1)
    sampler = SamplerV2(AerSimulator())
    setattr(sampler.options.twirling, f"enable_{kind}", True)
    before = deepcopy(sampler.options)
    native = transpile(circuit, backend, optimization_level=0, initial_layout=[0])
    experiment = ChoiSamplingExperiment(native)
    data = experiment.run(sampler=sampler, analysis=None, shots=2048, seed_simulator=1)
    plain = experiment.run(CliffordProductSimulator(seed=1), analysis=None, shots=20_000)
    batch = BatchExperiment([experiment]).run(AerSimulator(), sampler, analysis=None, shots=2048)
    for own in (data, batch):
        assert same_distribution(*(d.block_for_results().data(0)["counts"] for d in (own, plain)))
    assert sampler.options == before


def test_auto_follows_the_device_and_the_qubits():
    def width(backend, **options):
        return len(DopedUnitaryLearner(UNITARY, backend, **options).plan().physical_qubits)

    line = GenericBackendV2(8, coupling_map=CouplingMap.from_line(8), seed=1)
    assert [width(line), width(line, physical_qubits=range(8))] == [4, 8]
    assert [width(AerSimulator()), width(AerSimulator(), physical_qubits=range(4))] == [8, 4]
    with pytest.raises(InvalidInputError, match="need 4"):
        width(line, reference="measured", physical_qubits=range(8))
