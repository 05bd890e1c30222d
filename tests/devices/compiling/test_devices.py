"""Fake devices and mock services. Nothing here reaches a real one."""

import json
from itertools import pairwise

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, Statevector, state_fidelity
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import Batch, RuntimeEncoder, SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeFez, FakeSherbrooke

from qiskit_hidden_cut import (
    BellSamples,
    BellSamplingExperiment,
    CliffordProductSimulator,
    DopedUnitaryLearner,
    HiddenCutWarning,
    InvalidInputError,
    StateLearner,
    random_clifford_product_circuit,
    random_doped_circuit,
)
from qiskit_hidden_cut.devices.jobs._samplers import batches

from ...helpers.planted_states import Planted, T


@pytest.fixture(scope="module")
def fez():
    return FakeFez()


class IdealDevice(BackendSamplerV2):
    """Takes circuits compiled for a device, and runs them without noise."""

    def __init__(self, device):
        super().__init__(backend=device)
        self.circuits = []

    def run(self, pubs, *, shots=None):
        self.circuits += pubs
        simulator = CliffordProductSimulator(seed=len(self.circuits))
        return BackendSamplerV2(backend=simulator).run(pubs, shots=shots)


def gates(circuit):
    return [(g.name, tuple(circuit.find_bit(q).index for q in g.qubits)) for g in circuit.data]


def assert_isa(circuit, target, allowed):
    for name, qubits in gates(circuit):
        assert set(qubits) <= set(allowed)
        assert name == "barrier" or (target[name][qubits].error or 0) < 0.25


@pytest.mark.parametrize("device", [FakeFez, FakeSherbrooke])
def test_the_plan_is_isa_seeded_and_on_working_couplers(device):
    backend, circuit = device(), random_clifford_product_circuit([1] * 5, seed=1)
    plan = BellSamplingExperiment(circuit).plan(backend)
    assert plan == BellSamplingExperiment(circuit, backend).plan()
    assert_isa(plan.circuits[0], backend.target, plan.physical_qubits)
    assert plan.two_qubit_gates == plan.circuits[0].num_nonlocal_gates()
    assert (plan.shots, plan.hopeless) == (20_000, False)
    assert 0.1 < plan.expected_purity < 0.9


def test_a_hopeless_run_is_flagged(fez):
    with pytest.warns(HiddenCutWarning, match="hopeless"):
        assert DopedUnitaryLearner(random_doped_circuit(7, 14, seed=1), fez).plan().hopeless


def test_the_users_own_gates_survive(fez):
    circuit = QuantumCircuit(2)
    for _ in range(2):
        circuit.x(0)
        circuit.id(1)
    circuit.cx(0, 1)
    circuit.cx(0, 1)
    counts = BellSamplingExperiment(circuit, fez).plan().circuits[0].count_ops()
    assert (counts["id"], counts["x"] >= 4, counts["cz"] >= 6) == (4, True, True)


def test_every_stage_stays_on_reordered_physical_qubits(fez):
    circuit = QuantumCircuit(3)
    circuit.ry(0.7, 0)
    circuit.rx(2.1, 1)
    circuit.x(2)
    circuit.cx(0, 2)
    sampler, qubits = IdealDevice(fez), [5, 0, 3, 1, 4, 2]
    learned = StateLearner(circuit, sampler=sampler, physical_qubits=qubits, seed=1).run()
    assert state_fidelity(Statevector(learned.circuit), Statevector(circuit)) > 0.99
    for sent in sampler.circuits:
        assert_isa(sent, fez.target, qubits)
        assert json.loads(json.dumps(sent.metadata, cls=RuntimeEncoder)) == sent.metadata


def test_a_transpiled_circuit_is_learned_on_its_own_qubits(fez):
    circuit = random_doped_circuit(3, 3, independent=True, seed=1)
    compiled = transpile(circuit, fez, initial_layout=[22, 20, 21], seed_transpiler=1)
    assert compiled.num_qubits == 156
    for options in ({}, {"sampler": IdealDevice(fez)}):
        learned = DopedUnitaryLearner(compiled, seed=1, **options).run()
        assert Operator(learned.circuit).equiv(Operator(circuit))


def test_qubits_that_cannot_interact_are_refused(fez):
    circuit = QuantumCircuit(2)
    circuit.h(0)
    assert BellSamplingExperiment(circuit, fez, [0, 50, 1, 51]).plan().two_qubit_gates == 2
    circuit.cx(0, 1)
    with pytest.raises(InvalidInputError, match="not connected"):
        BellSamplingExperiment(circuit, fez, [0, 50, 1, 51]).run()
    dead = next(pair for pair, gate in fez.target["cz"].items() if gate.error == 1)
    with pytest.raises(InvalidInputError, match="working couplers"):
        BellSamplingExperiment(QuantumCircuit(1), fez, dead).run()


@pytest.mark.sweep
def test_a_cut_through_the_runtime_sampler(fez):
    planted = Planted.scrambled([T] * 4, np.random.default_rng(1))
    experiment = BellSamplingExperiment(planted.circuit(), fez)
    data = experiment.run(sampler=SamplerV2(fez), seed_simulator=1).block_for_results()
    cut = data.analysis_results("hidden_cut", dataframe=True).iloc[0].value
    assert planted.is_found_by(cut)
    assert cut.purity.n == pytest.approx(experiment.plan().expected_purity, abs=0.08)


def test_a_unitary_in_a_batch_with_twirling_and_decoupling():
    backend = GenericBackendV2(5, coupling_map=CouplingMap.from_line(5), seed=1)
    circuit = random_doped_circuit(1, 2, independent=True, seed=1)
    with Batch(backend) as batch:
        sampler = SamplerV2(batch)
        sampler.options.twirling.enable_gates = sampler.options.dynamical_decoupling.enable = True
        learned = DopedUnitaryLearner(circuit, sampler=sampler, epsilon=0.3, seed=1).run()
    assert Operator(learned.circuit).equiv(Operator(circuit))


def test_an_ibm_backend_goes_through_the_runtime_sampler(monkeypatch):
    class IBMBackend(GenericBackendV2):
        def run(self, run_input, **options):
            raise AssertionError("A device's own run is not supported.")

    def sampler(mode):
        assert mode is backend
        return BackendSamplerV2(backend=GenericBackendV2(4, seed=1), options={"seed_simulator": 1})

    monkeypatch.setattr("qiskit_ibm_runtime.SamplerV2", sampler)
    circuit, backend = random_doped_circuit(1, 1, seed=1), IBMBackend(4, seed=1)
    learned = DopedUnitaryLearner(circuit, backend, epsilon=0.3, seed=1).run()
    assert Operator(learned.circuit).equiv(Operator(circuit))


@pytest.mark.parametrize(("circuits", "shots"), [(1, 25_000_001), (65, 400_000), (7, 10)])
def test_jobs_are_split_at_the_limits(circuits, shots):
    totals = np.zeros(circuits, int)
    for part, count in batches(circuits, shots, 30):
        totals[part] += count
        assert len(totals[part]) <= 30
        assert len(totals[part]) * count <= 10_000_000
    assert (totals == shots).all()


def test_the_shots_that_came_back_are_counted():
    class Rounding(StatevectorSampler):
        delivered = 0

        def run(self, pubs, *, shots=None):
            shots = -(-shots // 1024) * 1024
            self.delivered += shots * len(pubs)
            return super().run(pubs, shots=shots)

    sampler = Rounding()
    assert StateLearner(QuantumCircuit(1), sampler=sampler, seed=1).run().shots == sampler.delivered


class OtherProvider(GenericBackendV2):
    """It takes few shots a job, and asks for a transpiler plugin of its own."""

    def __init__(self):
        super().__init__(4, seed=1, noise_info=False)
        self.options.update_options(shots=100)
        self.options.set_validator("shots", (1, 2000))
        self.asked, self.sizes = 0, []

    def get_translation_stage_plugin(self):
        self.asked += 1
        return "translator"

    def run(self, run_input, **options):
        self.sizes.append(options["shots"])
        return CliffordProductSimulator().run(run_input, **options)


def test_another_providers_limit_and_plugin_are_respected():
    circuit, backend = random_doped_circuit(1, 2, independent=True, seed=1), OtherProvider()
    learned = DopedUnitaryLearner(circuit, backend, seed=1).run()
    assert Operator(learned.circuit).equiv(Operator(circuit))
    assert max(backend.sizes) == 2000
    assert backend.asked >= 3


def test_aers_mps_method_runs_past_its_target():
    circuit = QuantumCircuit(33)
    circuit.h(0)
    circuit.t(0)
    circuit.iswap(0, 1)
    experiment = BellSamplingExperiment(circuit, AerSimulator(method="matrix_product_state"))
    data = experiment.run(analysis=None, shots=20, seed_simulator=1).block_for_results()
    assert BellSamples.from_counts(data.data(0)["counts"]).num_qubits == 33


def test_a_plan_names_the_scale_that_matches_the_layer_fidelity():
    backend = FakeSherbrooke()
    plan, reported = DopedUnitaryLearner(QuantumCircuit(1), backend).plan(), backend.properties()
    chain = next(c["qubits"] for c in reported.general_qlists if c["name"] == "lf_100")
    fidelity = next(entry.value for entry in reported.general if entry.name == "lf_100")
    gates = backend.target["ecr"]
    errors = np.array([gates.get(pair, gates.get(pair[::-1])).error for pair in pairwise(chain)])
    scaled = 1 - 1.25 * plan.noise_scale * errors[errors < 1]
    assert scaled.prod() == pytest.approx(fidelity, rel=0.15)
    assert f"rehearse with noise_scale={plan.noise_scale:.1f}" in repr(plan)
