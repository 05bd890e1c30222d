import galois
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.library import PauliEvolutionGate, PauliProductRotationGate
from qiskit.circuit.random import random_circuit, random_clifford_circuit
from qiskit.primitives import BackendSamplerV2
from qiskit.quantum_info import (
    Operator,
    SparsePauliOp,
    Statevector,
    random_clifford,
    random_pauli,
    random_statevector,
    random_unitary,
)
from qiskit_aer import AerSimulator
from scipy.stats import chisquare

from qiskit_hidden_cut import (
    BellSamples,
    BellSamplingExperiment,
    CliffordProductSimulator,
    InvalidInputError,
    choi_circuit,
    find_hidden_cut,
    random_doped_circuit,
)

from ..helpers.planted_states import to_stim

seeds = st.integers(0, 2**31)
SHOTS = 20_000


def measured(circuit, qubits):
    result = QuantumCircuit(circuit.num_qubits, len(qubits)).compose(circuit)
    result.measure(qubits, range(len(qubits)))
    return result


def aer_probabilities(circuit, qubits):
    saved = transpile(circuit, basis_gates=["u", "cx", "reset"], optimization_level=0)
    saved.save_probabilities(qubits)
    return AerSimulator().run(saved, shots=1).result().data()["probabilities"]


def assert_samples(circuit, qubits, expected, **options):
    backend = CliffordProductSimulator(seed=1, **options)
    counts = backend.run(measured(circuit, qubits), shots=SHOTS).result().get_counts()
    seen = np.zeros(len(expected))
    for key, count in counts.items():
        seen[int(key, 2)] = count
    assert not seen[expected < 1e-12].any()
    common = expected * SHOTS > 10
    seen = np.append(seen[common], seen[~common].sum() + 10)
    wanted = np.append(expected[common] * SHOTS, expected[~common].sum() * SHOTS + 10)
    assert chisquare(seen, wanted * seen.sum() / wanted.sum()).pvalue > 1e-6


def some_qubits(n, rng):
    return rng.permutation(n)[: rng.integers(1, n + 1)].tolist()


@given(st.integers(1, 10), st.integers(0, 24), seeds)
def test_doped_circuits_match_aer(n, t, seed):
    rng = np.random.default_rng(seed)
    angles = rng.uniform(-4, 4, t) if seed % 2 else None
    circuit = random_doped_circuit(n, t, angles=angles, seed=rng)
    qubits = some_qubits(n, rng)
    assert_samples(circuit, qubits, aer_probabilities(circuit, qubits))


@given(st.integers(1, 6), seeds)
def test_standard_gates_match_aer(n, seed):
    circuit = random_circuit(n, 5, max_operands=min(n, 4), seed=seed)
    qubits = some_qubits(n, np.random.default_rng(seed))
    assert_samples(circuit, qubits, aer_probabilities(circuit, qubits))


@given(seeds)
def test_objects_match_the_statevector(seed):
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(6)
    circuit.initialize(random_statevector(4, rng), [4, 1])
    circuit.prepare_state(random_statevector(8, rng), [0, 5, 2])
    circuit.append(random_clifford(4, rng), [3, 0, 5, 1])
    circuit.append(PauliProductRotationGate(-random_pauli(3, seed=rng), 0.7), [2, 4, 0])
    circuit.unitary(random_unitary(4, rng), [5, 3])
    circuit.unitary(Operator(random_clifford(2, rng)), [1, 2])
    circuit.unitary(random_unitary(2, rng), [4])
    circuit.unitary(Operator(random_doped_circuit(3, 4, angles=0.4, seed=rng)), [2, 5, 0])
    assert_samples(circuit, list(range(6)), Statevector(circuit).probabilities())


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
def test_evolution_is_not_trotterised():
    hamiltonian = SparsePauliOp(["IIX", "IIZ", "XYI", "ZYI", "III"], [1, 1, 0.3, -0.8, 2])
    circuit = QuantumCircuit(3)
    circuit.append(PauliEvolutionGate(hamiltonian, 0.7), range(3))
    expected = np.abs(Operator(circuit).data[:, 0]) ** 2
    assert_samples(transpile(circuit, CliffordProductSimulator()), [0, 1, 2], expected)


@given(seeds)
def test_a_few_qubits_of_many_blocks_can_be_measured(seed):
    circuit = QuantumCircuit(14)
    for qubit, angle in enumerate(np.random.default_rng(seed).uniform(0, 0.6, 14)):
        circuit.ry(angle, qubit)
    circuit.cx(range(3, 14), 0)
    circuit.cx(range(4, 14, 2), 1)
    circuit.h(2)
    circuit.cx(1, 2)
    expected = Statevector(circuit).probabilities([0, 1, 2])
    assert_samples(circuit, [0, 1, 2], expected, max_block_size=1)


@pytest.mark.parametrize("seed", range(3))
def test_wide_clifford_circuits_have_stims_support(seed):
    gates = ["h", "s", "sdg", "sx", "x", "y", "cx", "cy", "cz", "swap", "iswap"]
    circuit = random_clifford_circuit(200, 700, gates, seed=seed)
    reference = to_stim(circuit)
    reference.append("M", range(200))
    theirs = reference.compile_sampler(seed=seed).sample(400)
    job = CliffordProductSimulator(seed=seed).run(measured(circuit, range(200)), memory=True)
    ours = np.array([[bit == "1" for bit in shot[::-1]] for shot in job.result().get_memory()])

    def affine_span(shots):
        reduced = galois.GF2(np.column_stack([shots, np.ones(len(shots))]).astype(np.uint8))
        return reduced.row_space()

    assert np.array_equal(affine_span(ours[:400]), affine_span(theirs))
    varying = theirs.any(axis=0) & ~theirs.all(axis=0)
    assert np.abs(ours[:, varying].mean(axis=0) - 0.5).max() < 0.08


def test_rotations_that_cancel_free_their_qubits():
    circuit = random_doped_circuit(20, 20, seed=1)
    echoes = circuit.compose(circuit.inverse()).repeat(3)
    job = CliffordProductSimulator(max_block_size=4).run(measured(echoes, range(20)), shots=50)
    assert job.result().get_counts() == {"0" * 20: 50}


@pytest.mark.parametrize("level", [0, 1, 2, 3])
def test_transpiled_circuits_keep_their_small_blocks(level):
    backend = CliffordProductSimulator(seed=2)
    choi = choi_circuit(random_doped_circuit(8, 16, independent=True, seed=level))
    circuit = BellSamplingExperiment(choi).circuits()[0]
    compiled = transpile(circuit, backend, optimization_level=level, seed_transpiler=1)
    result = BackendSamplerV2(backend=backend).run([compiled], shots=700).result()
    cut = find_hidden_cut(BellSamples.from_bit_array(result[0].join_data()), seed=1)
    assert [len(block) for block in cut.partition] == [1] * 16


def test_registers_and_clbit_order():
    circuit = QuantumCircuit(QuantumRegister(256), ClassicalRegister(2), ClassicalRegister(3))
    circuit.x([0, 70, 255])
    circuit.measure([255, 1, 70, 70], [0, 1, 3, 4])
    assert CliffordProductSimulator().run(circuit, shots=7).result().get_counts() == {"110 01": 7}


def test_a_seed_repeats_a_sequence_of_fresh_runs():
    circuit = measured(random_doped_circuit(12, 4, seed=1), range(12))

    def runs(backend, **options):
        return [backend.run(circuit, **options).result().get_counts() for _ in range(2)]

    first, second = runs(CliffordProductSimulator(seed=5))
    assert first != second
    assert runs(CliffordProductSimulator(seed=5)) == [first, second]
    first, second = runs(CliffordProductSimulator(), seed_simulator=3)
    assert first == second


def test_a_block_past_the_limit_names_the_gate():
    circuit = measured(random_doped_circuit(30, 32, seed=1), [0])
    with pytest.raises(InvalidInputError, match=r"apply t on qubits \[\d+\].*max_block_size is 10"):
        CliffordProductSimulator().run(circuit)


def test_a_measurement_past_the_limit_is_refused():
    with pytest.raises(InvalidInputError, match="final measure"):
        CliffordProductSimulator().run(measured(random_doped_circuit(80, 70, seed=1), range(80)))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda c: (c.measure(0, 0), c.h(0)), "mid-circuit"),
        (lambda c: (c.h(0), c.reset(0)), "reset"),
        (lambda c: c.rz(Parameter("a"), 0), "unbound"),
        (lambda c: c.append(Gate("mystery", 1, []), [0]), "mystery"),
        (lambda c: c.add_register(QuantumRegister(9)), "has 11 qubits"),
    ],
)
def test_bad_circuits_are_refused(build, message):
    circuit = QuantumCircuit(2, 1)
    build(circuit)
    with pytest.raises(InvalidInputError, match=message):
        CliffordProductSimulator(8).run(circuit)


def shallow_but_tied(n):
    """Its dependent rotations tie all the qubits into one block."""
    circuit = QuantumCircuit(n)
    circuit.ry(0.4, range(n))
    for start in (0, 1):
        circuit.rzz(0.5, range(start, n - 1, 2), range(start + 1, n, 2))
    circuit.rx(0.7, range(n))
    return circuit


@pytest.mark.parametrize("shots", [1000, 4000])
def test_a_shallow_circuit_is_sampled_where_its_blocks_are_too_large(shots):
    circuit, qubits = shallow_but_tied(16), [7, 2, 8]
    exact = Statevector(circuit).probabilities(qubits)
    counts = CliffordProductSimulator(seed=1).run(measured(circuit, qubits), shots=shots).result()
    seen = np.array([counts.get_counts().get(f"{k:03b}", 0) for k in range(8)]) / shots
    assert (np.abs(seen - exact) < 4 * np.sqrt((exact + 1 / shots) / shots)).all()
    with pytest.raises(InvalidInputError, match="max_block_size is 4"):
        CliffordProductSimulator(max_block_size=4).run(measured(circuit, range(16)), shots=shots)


def test_metadata_changes_no_shot():
    plain, marked = (measured(shallow_but_tied(8), range(8)) for _ in range(2))
    marked.metadata = {"probe": ["X" * 8, "Z" * 8]}
    jobs = [CliffordProductSimulator(seed=1).run(own, shots=200) for own in (plain, marked)]
    assert jobs[0].result().get_counts() == jobs[1].result().get_counts()
