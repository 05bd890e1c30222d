"""How qubits are measured: twirled, apart from the gates, and with the instruction made for it."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2
from qiskit_experiments.framework import BatchExperiment, ParallelExperiment
from qiskit_experiments.library import StateTomography
from qiskit_ibm_runtime import fake_provider

from qiskit_hidden_cut import (
    BellSamplingExperiment,
    ChoiSamplingExperiment,
    CliffordProductSimulator,
    DopedUnitaryLearner,
)
from qiskit_hidden_cut.circuits._flatten import indexed
from qiskit_hidden_cut.devices.jobs._aer import run_on_aer

from ...helpers.circuit_equality import same_distribution
from ...helpers.layered_circuits import fake, layered
from ...helpers.noisy_cases import noisy_aer


def share_of_ones(counts, clbit):
    return sum(n for key, n in counts.items() if key[-1 - clbit] == "1") / sum(counts.values())


@pytest.mark.parametrize("has_sampler", [False, True])
@pytest.mark.parametrize("kind", [None, BatchExperiment, ParallelExperiment])
def test_a_one_sided_readout_is_twirled_on_every_path(kind, has_sampler):
    backend = noisy_aer(0, (0.0, 0.3))
    experiment = BellSamplingExperiment(QuantumCircuit(1), physical_qubits=[0, 1])
    if kind:
        experiment = kind([experiment, StateTomography(QuantumCircuit(1), physical_qubits=[2])])
    sampler = BackendSamplerV2(backend=backend) if has_sampler else None
    data = experiment.run(backend, sampler, analysis=None, shots=4001, seed_simulator=1)
    counts = data.block_for_results().data(0)["counts"]
    assert sum(counts.values()) == 4001
    assert [share_of_ones(counts, k) for k in (0, 1)] == pytest.approx([0.5, 0.15], abs=0.03)


def test_no_gate_runs_beside_a_measurement():
    (circuit,) = ChoiSamplingExperiment(layered(4, 4, 1), fake("Fez")).plan().circuits
    steps = list(indexed(circuit))
    used = {q for _, qubits in steps for q in qubits}
    barriers = [k for k, (g, qubits) in enumerate(steps) if g.name == "barrier"]
    assert all(set(steps[k][1]) == used for k in barriers)
    for part in np.split([gate.name for gate, _ in steps], barriers):
        assert "measure" not in part or set(part) == {"barrier", "measure"}


@pytest.mark.skipif(not hasattr(fake_provider, "FakeBoston"), reason="This runtime lacks it.")
def test_the_reference_is_read_with_measure_2_and_calibrated_for_that():
    class Keeping(CliffordProductSimulator):
        def run(self, run_input, **options):
            sent.extend(run_input)
            return super().run(run_input, **options)

    if "measure_2" not in fake("Boston").target:
        pytest.skip("This runtime's FakeBoston has no measure_2.")
    circuit, backend, sent = layered(2, 2, 1), Keeping.from_backend(fake("Boston")), []
    for qubit, properties in backend.target["measure_2"].items():
        properties.error, backend.target["measure"][qubit].error = 0.01, 0.06
    learned = DopedUnitaryLearner(circuit, backend, seed=1).run()
    assert learned.confirmed
    assert learned.angle_resolution < 0.5
    for one in (c for c in sent if c.name != "readout_calibration"):
        names = [gate.name for gate in one.data if gate.name.startswith("measure")]
        early = 0 if one.name.startswith("probe") else len(names) // 2  # Probes have no reference.
        assert names == ["measure_2"] * early + ["measure"] * (len(names) - early)


def test_a_fake_backend_keeps_its_noise_where_only_a_part_is_built():
    backend, circuit = fake_provider.FakeManilaV2(), QuantumCircuit(5, 2)
    assert backend.target  # Reading it loads the calibration.
    circuit.x(1)
    circuit.cx([1] * 30, [2] * 30)
    circuit.measure([1, 2], [0, 1])
    narrow = run_on_aer(backend, [circuit], shots=20_000, seed_simulator=1)
    narrow.result()  # Reading the noise model while Aer's thread does can deadlock Qiskit.
    places = narrow.backend().options.noise_model.to_dict()["errors"]
    used = {q for error in places if error["operations"] == ["cx"] for q in error["gate_qubits"][0]}
    assert used == {1, 2}, "The runtime's fake backends have changed. Update backends/jobs/_aer.py."
    whole = backend.run(circuit, shots=20_000, seed_simulator=2).result().get_counts()
    again = run_on_aer(backend, [circuit], shots=20_000, seed_simulator=3)
    assert all(same_distribution(whole, job.result().get_counts()) for job in (narrow, again))
