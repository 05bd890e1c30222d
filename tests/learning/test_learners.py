import io

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy, transpile
from qiskit.circuit import Gate
from qiskit.circuit.library import QFTGate, TGate
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import (
    Operator,
    Statevector,
    random_clifford,
    random_statevector,
    random_unitary,
    state_fidelity,
)
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, coherent_unitary_error

from qiskit_hidden_cut import (
    CliffordProductSimulator,
    DopedUnitaryLearner,
    HiddenCutError,
    HiddenCutWarning,
    InsufficientSamplesError,
    InvalidInputError,
    NotLearnableError,
    StateLearner,
    random_clifford_product_circuit,
    random_doped_circuit,
)

from ..helpers.circuit_equality import cancels, process_fidelity
from ..helpers.noisy_cases import noisy_aer
from ..helpers.sweep_cases import sweep


def total_shots(stages):
    return sum(sum(entry["counts"].values()) for data in stages for entry in data.data())


def state_fidelity_of(learned, circuit):
    return state_fidelity(Statevector(learned.circuit), Statevector(circuit))


@pytest.mark.parametrize(
    ("n", "t"),
    [
        (n, t) if n <= 3 or t == 2 * n else sweep(n, t)
        for n in range(1, 6)
        for t in range(2 * n + 1)
    ],
)
def test_independent_t_gates_are_exact_on_aer(n, t):
    circuit = random_doped_circuit(n, t, independent=True, seed=10 * n + t)
    learned = DopedUnitaryLearner(circuit, AerSimulator(), seed=t).run()
    assert Operator(learned.circuit).equiv(Operator(circuit))
    assert (learned.t_count, learned.converged) == (t, True)


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_any_axes_and_angles(seed, continuous):
    angles = np.random.default_rng(seed).uniform(0, 2 * np.pi, 6) if continuous else None
    circuit = random_doped_circuit(3, 6, angles=angles, independent=continuous, seed=seed)
    learned = DopedUnitaryLearner(circuit, seed=seed).run()
    assert process_fidelity(learned.circuit, circuit) >= learned.fidelity_bound >= 0.99


def test_small_and_nearly_t_angles_are_not_snapped():
    angles = [0.03, 0.2, np.pi / 4 + 0.1]
    circuit = random_doped_circuit(2, 3, angles=angles, independent=True, seed=1)
    learned = DopedUnitaryLearner(circuit, seed=1).run()
    assert process_fidelity(learned.circuit, circuit) > 0.999
    found = sorted(abs(angle) for _, angle in learned.rotations)
    assert found == pytest.approx([0.03, 0.2, np.pi / 4 - 0.1], abs=0.03)
    assert learned.t_count is None


@pytest.mark.parametrize("sizes", [(1,), (2,), (1, 2, 1), (2, 2, 1, 1)])
def test_haar_blocks_between_cliffords(sizes):
    rng, n = np.random.default_rng(len(sizes)), sum(sizes)
    circuit = QuantumCircuit(n)
    circuit.append(random_clifford(n, rng), range(n))
    for size, start in zip(sizes, np.cumsum((0, *sizes))):
        circuit.unitary(random_unitary(2**size, rng), range(start, start + size))
    circuit.append(random_clifford(n, rng), range(n))
    learned = DopedUnitaryLearner(circuit, seed=1).run()
    assert process_fidelity(learned.circuit, circuit) >= learned.fidelity_bound >= 0.99


def test_commuting_clusters_are_exact_past_2n_t_gates():
    circuit = QuantumCircuit(3)
    circuit.ccx(0, 1, 2)
    learned = DopedUnitaryLearner(circuit, AerSimulator(), seed=1).run()
    assert (learned.t_count, Operator(learned.circuit).equiv(Operator(circuit))) == (7, True)
    pair = random_clifford(6, 1).to_circuit().compose(circuit).compose(circuit, [3, 4, 5])
    learned = DopedUnitaryLearner(pair, seed=1).run()
    assert (learned.t_count, Operator(learned.circuit).equiv(Operator(pair))) == (14, True)


def test_a_block_past_the_limit_raises_with_the_structure():
    circuit = QuantumCircuit(4)
    circuit.append(QFTGate(4), range(4))
    with pytest.raises(NotLearnableError, match="max_block_size is 5") as caught:
        DopedUnitaryLearner(circuit, max_block_size=5, seed=1).run()
    assert max(map(len, caught.value.hidden_cut.partition)) == 6
    assert total_shots(caught.value.experiment_data) == caught.value.hidden_cut.shots


def test_it_learns_what_ran():
    model = NoiseModel(basis_gates=["h", "cx", "rz", "sx"])
    model.add_all_qubit_quantum_error(coherent_unitary_error(TGate().to_matrix()), ["id"])
    written, ran = QuantumCircuit(2), QuantumCircuit(2)
    for circuit, gate in ((written, "id"), (ran, "t")):
        circuit.h(0)
        circuit.cx(0, 1)
        getattr(circuit, gate)(1)
        circuit.h(1)
    learned = DopedUnitaryLearner(written, AerSimulator(noise_model=model), seed=1).run()
    assert (learned.t_count, Operator(learned.circuit).equiv(Operator(ran))) == (1, True)


def test_wide_circuits_within_the_shot_budget():
    circuit = random_doped_circuit(32, 64, independent=True, seed=1)
    learned = DopedUnitaryLearner(circuit, seed=1).run()
    assert learned.shots == total_shots(learned.experiment_data) <= 1.5 * 64 * 129
    assert cancels(circuit, learned.circuit)
    learned.circuit.z(3)
    assert not cancels(circuit, learned.circuit)


@pytest.mark.slow
def test_wide_circuits_with_any_angles():
    angles = np.random.default_rng(1).uniform(-0.8, 0.8, 16)
    circuit = random_doped_circuit(8, 16, angles=angles, independent=True, seed=1)
    learned = DopedUnitaryLearner(circuit, seed=1).run()
    assert process_fidelity(learned.circuit, circuit) >= learned.fidelity_bound >= 0.99


def test_the_circuit_is_its_rotations_and_works_across_qiskit():
    circuit = random_doped_circuit(3, 5, angles=[0.3, -0.5, 1, 2, 0.6], independent=True, seed=2)
    learned = DopedUnitaryLearner(circuit, seed=1).run()
    matrix = np.eye(8)
    for pauli, angle in learned.rotations:
        matrix = (
            np.cos(angle / 2) * np.eye(8) - 1j * np.sin(angle / 2) * pauli.to_matrix()
        ) @ matrix
    buffer = io.BytesIO()
    qpy.dump(learned.circuit, buffer)
    assert "gate pauli_product_rotation" in qasm2.dumps(learned.circuit)
    assert "gate pauli_product_rotation" in qasm3.dumps(learned.circuit)
    unfolded = learned.circuit.decompose(
        "pauli_product_rotation"
    )  # Qiskit cannot import that name.
    legacy = qasm2.LEGACY_CUSTOM_INSTRUCTIONS
    for copy in (
        learned.circuit.inverse().inverse(),
        transpile(learned.circuit, basis_gates=["rz", "sx", "cz"]),
        qpy.load(io.BytesIO(buffer.getvalue()))[0],
        qasm2.loads(qasm2.dumps(unfolded), custom_instructions=legacy),
        qasm3.loads(qasm3.dumps(unfolded)),
    ):
        assert Operator.from_circuit(copy).equiv(learned.clifford.to_matrix() @ matrix)
    assert len(learned.plot().axes[0].lines[0].get_ydata()) == 5


def test_the_angles_option():
    circuit = random_doped_circuit(2, 3, independent=True, seed=1)
    assert DopedUnitaryLearner(circuit, angles="continuous", seed=1).run().t_count is None
    broken = random_doped_circuit(2, 3, angles=0.5, independent=True, seed=1)
    with pytest.warns(HiddenCutWarning, match="promise"):
        learned = DopedUnitaryLearner(broken, angles="clifford_t", seed=1).run()
    assert not learned.converged
    assert learned.fidelity_bound < process_fidelity(learned.circuit, broken) < 0.99


@pytest.mark.parametrize("seed", range(4))
def test_states_with_blocks(seed):
    circuit = random_clifford_product_circuit([1, 2, 3], num_stabilizers=2, seed=seed)
    learned = StateLearner(circuit, AerSimulator(), seed=seed).run()
    assert state_fidelity_of(learned, circuit) >= learned.fidelity_bound >= 0.99
    assert [f.num_qubits for f in learned.factors] == list(map(len, learned.hidden_cut.partition))
    assert all(gate.is_standard_gate() for gate in learned.circuit.data)


@pytest.mark.parametrize("method", ["initialize", "prepare_state"])
def test_states_given_as_vectors(method):
    state, circuit = random_statevector(8, 1), QuantumCircuit(3)
    getattr(circuit, method)(state)
    circuit.measure_all()
    assert state_fidelity(Statevector(StateLearner(circuit, seed=1).run().circuit), state) > 0.99


def test_a_smaller_epsilon_takes_more_shots_and_keeps_the_old():
    circuit = random_clifford_product_circuit([1, 2], seed=1)
    learned = StateLearner(circuit, epsilon=0.02, seed=1).run()
    assert state_fidelity_of(learned, circuit) >= learned.fidelity_bound >= 1 - 0.02**2
    assert len(learned.experiment_data[1].job_ids) > 1
    assert learned.shots == total_shots(learned.experiment_data)


@pytest.mark.parametrize("budget", [50, 150, 400, 1000, 3000, 20_000, 100_000])
def test_the_budget_is_kept(budget):
    circuit = random_clifford_product_circuit([3, 3, 2, 1], seed=1)
    learner = StateLearner(circuit, epsilon=0.01, max_shots=budget, seed=1)
    if budget < 200:
        with pytest.raises(InsufficientSamplesError, match="max_shots") as caught:
            learner.run()
        assert total_shots(caught.value.experiment_data) <= budget < caught.value.shots_needed
        return
    with pytest.warns(HiddenCutWarning, match="max_shots"):
        learned = learner.run()
    assert not learned.converged
    assert learned.shots <= budget
    assert 0 < learned.fidelity_bound <= state_fidelity_of(learned, circuit)


def test_a_seed_repeats_the_run():
    circuit = random_clifford_product_circuit([1, 2], seed=1)
    for make in (
        lambda: StateLearner(circuit, seed=3),
        lambda: StateLearner(circuit, AerSimulator(seed_simulator=3)),
        lambda: StateLearner(circuit, CliffordProductSimulator(seed=3)),
    ):
        assert make().run() == make().run()


def test_a_seeded_sampler_does_not_repeat_its_shots():
    sampler = StatevectorSampler(seed=1)
    circuit = random_clifford_product_circuit([1], seed=1)
    learned = StateLearner(circuit, sampler=sampler, epsilon=0.012).run()
    assert state_fidelity_of(learned, circuit) >= learned.fidelity_bound
    assert learned.converged
    assert sampler.seed == 1


@pytest.mark.slow
def test_aer_takes_over_where_blocks_grow():
    circuit = random_doped_circuit(11, 16, seed=1)
    with pytest.raises(NotLearnableError) as caught:
        StateLearner(circuit, max_shots=6000, seed=1).run()
    assert caught.value.experiment_data[0].backend_name.startswith("aer")
    with pytest.raises(InvalidInputError, match="No local simulator"):
        StateLearner(random_doped_circuit(40, 45, seed=1))


@pytest.mark.parametrize("seed", range(4))
def test_noise_limits_the_bound_and_not_the_answer(seed):
    circuit = random_doped_circuit(2, 4 - seed % 2, independent=True, seed=seed)
    with pytest.warns(HiddenCutWarning, match="noise limits it"):
        learned = DopedUnitaryLearner(circuit, noisy_aer(0.01, (0.01, 0.04)), seed=seed).run()
    assert Operator(learned.circuit).equiv(Operator(circuit))
    assert not learned.converged
    assert 0.6 < learned.fidelity_bound < 0.95
    assert learned.shots < 60_000


def test_a_noisy_state_is_measured_without_its_disentangler():
    circuit = random_clifford_product_circuit([1, 1, 1], num_stabilizers=1, seed=1)
    with pytest.warns(HiddenCutWarning, match="noise limits it"):
        learned = StateLearner(circuit, noisy_aer(0.01, (0.01, 0.04)), seed=1).run()
    assert state_fidelity_of(learned, circuit) > 0.99
    settings = learned.experiment_data[1].experiment.circuits()
    assert max(c.num_nonlocal_gates() for c in settings) == circuit.num_nonlocal_gates()


def test_too_much_noise_raises_and_keeps_the_shots():
    circuit = random_doped_circuit(2, 4, independent=True, seed=1)
    with pytest.raises(NotLearnableError, match="purity") as caught:
        DopedUnitaryLearner(circuit, noisy_aer(0.5), seed=1).run()
    assert total_shots(caught.value.experiment_data) == 20_000


def test_a_failed_job_raises_with_its_cause():
    circuit = random_doped_circuit(2, 2, seed=1)
    with pytest.raises(
        HiddenCutError, match=r"(?i)failed.*(invalid|stabilizer)|cannot be compiled"
    ):
        DopedUnitaryLearner(circuit, AerSimulator(method="stabilizer")).run()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"epsilon": 0}, "epsilon"),
        ({"delta": 2}, "delta"),
        ({"angles": "t"}, "angles"),
        ({"max_shots": 1e6}, "max_shots"),
        ({"physical_qubits": [0, 1, 2]}, "need 8"),
        ({"backend": "aer"}, "BackendV2"),
        ({"backend": CliffordProductSimulator(7)}, "too wide"),
    ],
)
def test_bad_arguments_fail_at_once(options, message):
    with pytest.raises(InvalidInputError, match=message):
        DopedUnitaryLearner(QuantumCircuit(2), **options)


def test_an_opaque_gate_is_named():
    circuit = QuantumCircuit(1)
    circuit.append(Gate("mystery", 1, []), [0])
    with pytest.raises(InvalidInputError, match="mystery"):
        StateLearner(circuit).run()
