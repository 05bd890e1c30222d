import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.quantum_info import Statevector, state_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_experiments.framework import BatchExperiment, ExperimentData, ParallelExperiment
from qiskit_ibm_runtime import SamplerV2

from qiskit_hidden_cut import (
    BellSamples,
    BellSamplingAnalysis,
    BellSamplingExperiment,
    CliffordProductSimulator,
    FactorTomographyAnalysis,
    FactorTomographyExperiment,
    InvalidInputError,
    find_hidden_cut,
    quadratic_kernel,
    random_clifford_product_circuit,
)

from ..helpers.noisy_cases import noisy_aer
from ..helpers.planted_states import CS, ZERO, Planted, T, haar

PLANTED = Planted.scrambled([T, CS, ZERO], np.random.default_rng(1))


def result(data, name):
    return data.block_for_results().analysis_results(name, dataframe=True).iloc[0]


def fidelity(planted, cut, factors):
    circuit = QuantumCircuit(planted.n)
    for block, factor in zip(cut.partition, factors):
        circuit.prepare_state(factor, block)
    return state_fidelity(Statevector(circuit.compose(cut.clifford.to_circuit())), planted.state())


def cut_of(planted):
    return find_hidden_cut(BellSamples(planted.bits(20_000, np.random.default_rng(1))), seed=1)


@pytest.mark.parametrize(
    "where",
    [
        lambda: {"backend": AerSimulator()},
        lambda: {"backend": AerSimulator(), "backend_run": True, "memory": True},
        lambda: {"backend": CliffordProductSimulator()},
        lambda: {"sampler": StatevectorSampler()},
        lambda: {"sampler": AerSampler()},
        lambda: {"sampler": SamplerV2(AerSimulator())},
        lambda: {"sampler": BackendSamplerV2(backend=CliffordProductSimulator())},
    ],
)
def test_bell_sampling_runs_anywhere_and_obeys_its_seed(where):
    experiment = BellSamplingExperiment(PLANTED.circuit())
    experiment.analysis.set_options(plot=False)
    first, second = (experiment.run(**where(), seed_simulator=3) for _ in range(2))
    cut = result(first, "hidden_cut")
    assert PLANTED.is_found_by(cut.value)
    assert (cut.quality, cut.value.shots) == ("good", 4000)
    assert cut.value == result(second, "hidden_cut").value


def test_all_results_and_the_figure():
    data = BellSamplingExperiment(PLANTED.circuit(), AerSimulator(seed_simulator=1)).run()
    values = {
        name: result(data, name).value for name in ("num_blocks", "verdict", "kernel_dimension")
    }
    dimension = quadratic_kernel(BellSamples.from_counts(data.data(0)["counts"])).dimension
    assert values == {"num_blocks": 3, "verdict": "cut", "kernel_dimension": dimension}
    assert result(data, "purity").value.n == 1
    assert [axes.get_title() for axes in data.figure(0).figure.axes][1:] == [
        "Kernel forms in the found frame",
        "Block purities",
    ]


@pytest.mark.parametrize("spell", [lambda key: key, lambda key: hex(int(key, 2))])
def test_bare_counts_are_pooled_and_can_be_reanalysed(spell):
    data, backend = ExperimentData(), AerSimulator()
    for seed in (1, 10**6):
        job = backend.run(BellSamplingExperiment(PLANTED.circuit()).circuits(), seed_simulator=seed)
        data.add_data({"counts": {spell(key): n for key, n in job.result().get_counts().items()}})
    options = {} if spell("0") == "0" else {"num_qubits": 4}
    first = BellSamplingAnalysis().run(data, plot=False, seed=1, **options)
    assert result(first, "hidden_cut").value.shots == 2048
    second = BellSamplingAnalysis().run(first, method="centralizer", plot=False, seed=1, **options)
    assert result(second, "hidden_cut").value.method == "centralizer"
    assert PLANTED.is_found_by(result(second, "hidden_cut").value)


def test_too_few_shots_fail_the_analysis_and_are_kept():
    circuit = random_clifford_product_circuit([1] * 5, seed=1)
    data = BellSamplingExperiment(circuit).run(sampler=StatevectorSampler(seed=1), shots=37)
    assert "37 shots are too few" in data.block_for_results().errors()
    assert data.data(0)["shots"] == 37


def test_noise_lowers_the_quality():
    data = BellSamplingExperiment(PLANTED.circuit()).run(
        noisy_aer(0.04), shots=20_000, seed_simulator=1
    )
    assert result(data, "hidden_cut").quality == "bad"
    assert data.figure(0).figure.axes[0].get_title().startswith("Pauli spectrum")


def test_far_apart_qubits_and_spare_clbits():
    circuit = QuantumCircuit(256)
    circuit.add_register(ClassicalRegister(3))
    circuit.x([0, 70, 255])
    circuit.measure_all()
    backend = CliffordProductSimulator(seed=1)
    bell = BellSamplingExperiment(circuit, backend)
    bell.analysis.set_options(plot=False)
    cut = result(bell.run(shots=400), "hidden_cut").value
    tomography = FactorTomographyExperiment(circuit, cut, backend)
    tomography.analysis.set_options(plot=False)
    factors = result(tomography.run(shots=10), "factors").value
    assert [q for q, factor in enumerate(factors) if factor.equiv([0, 1])] == [0, 70, 255]


@pytest.mark.parametrize("backend", [AerSimulator, CliffordProductSimulator])
@pytest.mark.parametrize("kind", [BatchExperiment, ParallelExperiment, "nested"])
def test_composites_give_what_each_gives_alone(backend, kind):
    # Only our simulator can hold the wide state, so a detour through Aer would show.
    other = Planted.scrambled(
        [T] * (2 if backend is AerSimulator else 46), np.random.default_rng(2)
    )
    parts = [
        BellSamplingExperiment(PLANTED.circuit()),
        BellSamplingExperiment(other.circuit(), physical_qubits=range(8, 8 + 2 * other.n)),
    ]
    for part in parts:
        part.analysis.set_options(plot=False)
    composite = BatchExperiment([ParallelExperiment(parts)]) if kind == "nested" else kind(parts)
    data = composite.run(backend(), seed_simulator=1).block_for_results()
    cuts = data.analysis_results("hidden_cut", dataframe=True).value
    assert [planted.is_found_by(cut) for planted, cut in zip((PLANTED, other), cuts)] == [True] * 2


def test_a_composite_keeps_the_callers_sampler_and_shots():
    batch = BatchExperiment([BellSamplingExperiment(PLANTED.circuit())])
    data = batch.run(sampler=BackendSamplerV2(backend=AerSimulator()), shots=700)
    assert result(data, "hidden_cut").value.shots == 700
    assert "memory" in data.data(0)


@pytest.mark.parametrize("strategy", ["disentangle", "direct"])
def test_tomography_finds_the_factors(strategy):
    rng = np.random.default_rng(3)
    planted = Planted.scrambled(
        [haar(3, rng), haar(2, rng), haar(1, rng), Statevector([0, 1])], rng
    )
    cut = cut_of(planted)
    experiment = FactorTomographyExperiment(planted.circuit(), cut, AerSimulator())
    experiment.set_experiment_options(strategy=strategy)
    data = experiment.run(seed_simulator=1)
    assert fidelity(planted, cut, result(data, "factors").value) > 0.998
    assert data.figure(0).figure.axes[0].get_title() == "Bloch vectors"


@pytest.mark.parametrize(("factor", "circuits"), [(T, 3), (CS, 5), (ZERO, 1)])
def test_more_blocks_need_no_more_circuits(factor, circuits):
    for count in (1, 9):
        planted = Planted.scrambled([factor] * count, np.random.default_rng(1))
        assert (
            len(FactorTomographyExperiment(planted.circuit(), cut_of(planted)).circuits())
            == circuits
        )


def test_readout_errors_are_mitigated():
    planted = Planted.scrambled([haar(1, 1), haar(1, 2), T], np.random.default_rng(1))
    cut, visibilities = cut_of(planted), []
    for mitigate in (False, True):
        experiment = FactorTomographyExperiment(planted.circuit(), cut, noisy_aer(0, (0.01, 0.2)))
        experiment.set_experiment_options(readout_mitigation=mitigate)
        data = experiment.run(shots=20_000, seed_simulator=1)
        assert fidelity(planted, cut, result(data, "factors").value) > 0.999  # It is twirled.
        visibilities.append(result(data, "visibilities").value)
    assert visibilities[0] == pytest.approx([1 - 0.01 - 0.2] * 3, abs=0.02)
    assert visibilities[1] == pytest.approx([1] * 3, abs=0.02)


def test_tomography_counts_without_metadata():
    cut = cut_of(PLANTED)
    experiment = FactorTomographyExperiment(PLANTED.circuit(), cut, AerSimulator())
    entries = experiment.run(analysis=None, seed_simulator=1).block_for_results().data()
    for data in (ExperimentData(experiment=experiment), ExperimentData()):
        data.add_data([{"counts": entry["counts"]} for entry in entries])
        FactorTomographyAnalysis().run(data, plot=False).block_for_results()
        if data.experiment:
            assert fidelity(PLANTED, cut, result(data, "factors").value) > 0.998
    assert "which basis" in data.errors()
    partial = ExperimentData()
    partial.add_data(entries[:-1])
    assert "are missing" in FactorTomographyAnalysis().run(partial).block_for_results().errors()


def test_a_copy_is_independent():
    experiment = BellSamplingExperiment(PLANTED.circuit())
    copy = experiment.copy()
    copy.set_run_options(shots=5)
    copy.analysis.set_options(method="spectral")
    assert (experiment.run_options.shots, experiment.analysis.options.method) == (4000, "auto")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: BellSamplingExperiment(QuantumCircuit(40)).run(AerSimulator()), "too wide"),
        (lambda c: BellSamplingExperiment(c, physical_qubits=range(4)), "need 8"),
        (lambda c: BellSamplingExperiment(c, AerSimulator(), range(90, 98)), "only"),
        (lambda c: BellSamplingExperiment(c).run(), "nothing to run on"),
        (lambda c: BellSamplingExperiment(c).run(StatevectorSampler()), "sampler="),
        (lambda c: BellSamplingExperiment(c).run(AerSimulator(), shots=0), "shots"),
        (lambda c: FactorTomographyExperiment(QuantumCircuit(2), cut_of(PLANTED)), "4 qubits"),
    ],
)
def test_bad_input_is_refused_before_any_job(call, message):
    with pytest.raises(InvalidInputError, match=message):
        call(PLANTED.circuit())
