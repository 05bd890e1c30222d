import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy
from qiskit.circuit.library import RZGate
from qiskit.quantum_info import Operator, Statevector, random_clifford
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder
from qiskit_ibm_runtime.fake_provider import FakeFez

from qiskit_hidden_cut import (
    BellSamples,
    BellSamplingAnalysis,
    BellSamplingExperiment,
    CliffordProductSimulator,
    DopedUnitaryLearner,
    FactorTomographyExperiment,
    InvalidInputError,
    StateLearner,
    decouple,
    disentangle,
    find_hidden_cut,
    load,
    quadratic_kernel,
    save,
)

from ..helpers.gate_error_runs import measured
from ..helpers.planted_states import CS, ZERO, Planted, T
from ..helpers.spin_chains import chain
from ..helpers.wide_coherent_device import StrayDevice

SAVED = Path(__file__).parents[1] / "saved"
VERSIONS = pytest.mark.parametrize("version", [1, 2, 3, 4, 5])


def example_circuit():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.t(0)
    circuit.cx(0, 1)
    return circuit


def examples():
    """One result of each class."""
    circuit, rng = example_circuit(), np.random.default_rng(1)
    planted = Planted.scrambled([T, CS, ZERO], rng)
    samples = BellSamples(planted.bits(600, rng))
    experiment = BellSamplingExperiment(circuit, AerSimulator(), range(4))
    experiment.analysis.set_options(plot=False)
    noisy = CliffordProductSimulator.from_backend(FakeFez())
    probed = StateLearner(circuit, noisy, angle_resolution=0.3, seed=1).run()
    return {
        "samples": samples,
        "kernel": quadratic_kernel(samples),
        "cut": find_hidden_cut(samples, seed=1),
        "noisy_cut": find_hidden_cut(BellSamples(planted.bits(9000, rng, error=0.01)), seed=1),
        "plan": experiment.plan(),
        "state": StateLearner(circuit, seed=1).run(),
        "unitary": DopedUnitaryLearner(circuit, seed=1).run(),
        "measured": DopedUnitaryLearner(circuit, reference="measured", seed=1).run(),
        "probed": probed,
        "comparison": probed.compare(circuit),
        "gate_errors": measured(circuit, StrayDevice(CouplingMap.from_line(2), 1))[0],
        "decoupling": decouple(chain(4)),
        "near_cut": disentangle(planted.state(), seed=1),
        "experiment_data": experiment.run(seed_simulator=1).block_for_results(),
    }


def table(data):
    rows = data.analysis_results(dataframe=True)
    return [(row.name, str(row.value), row.quality) for row in rows.itertuples()]


def assert_same(first, second):
    if hasattr(first, "analysis_results"):
        assert table(first) == table(second)
        assert [entry["counts"] for entry in first.data()] == [e["counts"] for e in second.data()]
        return
    assert first == second
    stages = [getattr(result, "experiment_data", ()) for result in (first, second)]
    for pair in zip(*stages, strict=True):
        assert_same(*pair)


@pytest.mark.slow
def test_results_load_equal_in_a_new_process(tmp_path):
    results = examples()
    save(results, tmp_path / "out.json")
    script = (
        "import json, sys\n"
        "from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder\n"
        "results = json.load(open('out.json'), cls=ExperimentDecoder)\n"
        "assert not any(isinstance(result, dict) for result in results.values())\n"
        "json.dump(results, open('back.json', 'w'), cls=ExperimentEncoder)\n"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    loaded = load(tmp_path / "back.json")
    for name, result in results.items():
        assert_same(loaded[name], result)
    assert results["cut"] != results["noisy_cut"]
    assert loaded["noisy_cut"].plot().axes


def test_figures_and_tomography_survive(tmp_path):
    circuit = example_circuit()
    circuit.append(random_clifford(2, 1), [0, 1])
    cut = StateLearner(circuit, seed=1).run().hidden_cut
    experiment = FactorTomographyExperiment(circuit, cut, physical_qubits=range(3, 5))
    data = experiment.run(AerSimulator(), shots=np.int64(500)).block_for_results()
    save(data, tmp_path / "data.json")
    loaded = load(tmp_path / "data.json")
    assert_same(loaded, data)
    assert b"<svg" in loaded.figure(0).figure
    assert loaded.experiment.circuits() == experiment.circuits()


def test_configs_round_trip():
    experiment = BellSamplingExperiment(example_circuit(), AerSimulator(), range(2, 6))
    experiment.set_run_options(shots=123)
    experiment.analysis.set_options(method="spectral", delta=0.2, seed=np.random.default_rng(1))
    text = json.dumps([experiment.config(), experiment.analysis], cls=ExperimentEncoder)
    config, analysis = json.loads(text, cls=ExperimentDecoder)
    copy = config.experiment()
    assert (copy.physical_qubits, copy.run_options.shots) == ((2, 3, 4, 5), 123)
    assert copy.circuits() == experiment.circuits()
    assert (analysis.options.method, analysis.options.delta) == ("spectral", 0.2)
    assert analysis.options.seed == experiment.analysis.options.seed


@VERSIONS
def test_files_of_every_format_still_open(version):
    results, circuit = load(SAVED / f"format_{version}" / "results.json"), example_circuit()
    planted = Planted.scrambled([T, CS, ZERO], np.random.default_rng(1))
    assert (results["samples"].shots, results["kernel"].dimension) == (600, 10)
    assert planted.is_found_by(results["cut"])
    assert results["noisy_cut"].route == "whole"
    assert results["noisy_cut"].plot().axes
    assert results["plan"].two_qubit_gates == 4
    assert Statevector(results["state"].circuit).equiv(Statevector(circuit))
    assert Operator(results["unitary"].circuit).equiv(Operator(circuit))
    assert results["unitary"].t_count == 1
    assert results["unitary"].compare(circuit).equal
    assert results["unitary"].plot().axes
    added = [results["cut"].tilts, results["state"].doubts, results["unitary"].measured_angles]
    assert [value is None for value in added] == [version == 1] * 3
    assert results["unitary"].confirmed is (None if version == 1 else True)
    assert results["state"].compare(circuit).equal
    added = [results["plan"].jobs, results["state"].angle_resolution]
    added.append(results["unitary"].compare(circuit).shared_angle_resolution)
    assert [value is None for value in added] == [version < 3] * 3
    if version >= 4:
        assert results["probed"].coherent_fidelity.n == pytest.approx(1, abs=0.02)
        saved, again = results["comparison"], results["probed"].compare(circuit)
        assert (again.equal, again.angle_resolution) == (saved.equal, saved.angle_resolution)
        assert [again.angles[1].n] == pytest.approx([a.n for a in saved.angles.values()], abs=0.005)
        assert results["gate_errors"].as_run(circuit).num_qubits == 2
        added = [getattr(results["gate_errors"], name) for name in ("swaps", "measured_at")]
        assert [value is None for value in added] == [version == 4] * 2
    if version >= 5:
        assert results["decoupling"].partition == ((0,), (1,))
        assert planted.is_found_by(results["near_cut"])
    circuit.data[1] = circuit.data[1].replace(RZGate(0.5))
    for name in ("state", "unitary"):
        (difference,) = results[name].compare(circuit).differences
        assert (difference.kind, difference.instruction) == ("angle", 1)
    again = BellSamplingAnalysis().run(results["experiment_data"], plot=False).block_for_results()
    assert again.analysis_results("num_blocks", dataframe=True).iloc[0].value == 2


@VERSIONS
def test_a_checkpoint_of_every_format_still_resumes(tmp_path, version):
    class Refusing(CliffordProductSimulator):
        def run(self, run_input, **options):
            raise AssertionError("Every job is in the checkpoint.")

    path = shutil.copy(SAVED / f"format_{version}" / "checkpoint.json", tmp_path)
    assert DopedUnitaryLearner(example_circuit(), Refusing(), checkpoint=path).run().t_count == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 5', '"format_version": 6', "version 6.*Upgrade"),
        ('"format_version": 5,', "", "damaged"),
        ('"partition": [[0', '"partition": [[9', "damaged"),
        ('"clifford": ["', '"clifford": ["zz', "damaged"),
        ('"name": "HiddenCut"', '"name": "Gone"', "damaged"),
        ('"version"', "", "damaged"),
        ('"route": "exact"', '"route": {"__type__": "LMFIT.Model", "__value__": ""}', "runs code"),
    ],
)
def test_newer_and_damaged_files_get_clear_errors(tmp_path, old, new, message):
    path = tmp_path / "cut.json"
    save(load(SAVED / "format_1" / "results.json")["cut"], path)
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InvalidInputError, match=message):
        load(path)


def test_a_circuit_from_a_newer_qiskit_is_not_called_damaged(tmp_path, monkeypatch):
    monkeypatch.setattr(qpy, "dump", lambda _, file: file.write(b"QISKIT\xfa" + bytes(40)))
    save(BellSamplingExperiment(example_circuit()).plan(), tmp_path / "plan.json")
    with pytest.raises(InvalidInputError, match="Upgrade qiskit to open"):
        load(tmp_path / "plan.json")
