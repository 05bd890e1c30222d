import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.library import PauliEvolutionGate, PermutationGate, SGate
from qiskit.quantum_info import Clifford, Operator, Pauli, SparsePauliOp, Statevector
from qiskit.synthesis import SuzukiTrotter
from qiskit.transpiler import CouplingMap
from scipy.linalg import expm

from qiskit_hidden_cut import (
    InvalidInputError,
    choi_circuit,
    independence_probability,
    random_clifford_product_circuit,
    random_doped_circuit,
)
from qiskit_hidden_cut.algebra._gf2 import rank
from qiskit_hidden_cut.circuits._input import preparation

from ..helpers.sweep_cases import sweep

seeds = st.integers(0, 2**31)


def assert_choi_of(circuit, matrix):
    expected = np.asarray(matrix).T.ravel() / np.sqrt(len(np.asarray(matrix)))
    assert Statevector(choi_circuit(circuit)).equiv(expected)


def axes_rank(circuit):
    frame, axes = Clifford(QuantumCircuit(circuit.num_qubits)), []
    for gate in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in gate.qubits]
        if gate.name == "t":
            axes.append(frame.adjoint().stab[qubits[0], :-1])
        else:
            frame = frame.compose(gate.operation, qubits)
    return rank(np.array(axes, np.uint8))


def test_circuits_as_people_have_them():
    inner = QuantumCircuit(2, name="h")
    inner.cs(0, 1)
    circuit = QuantumCircuit(QuantumRegister(1), QuantumRegister(2), ClassicalRegister(5))
    circuit.append(inner.to_gate().control(1), [2, 0, 1])
    circuit.barrier()
    circuit.append(inner.to_instruction(), [1, 2])
    circuit.append(SGate().control(1, annotated=True), [0, 2])
    circuit.append(PermutationGate([2, 0, 1]), range(3))
    circuit.delay(10, 0)
    matrix = Operator(circuit)
    circuit.measure(0, 4)
    circuit.measure_all()
    assert_choi_of(circuit, matrix)


@given(seeds)
def test_a_flat_circuit_is_prepared_as_if_it_had_to_be_unfolded(seed):
    circuit = QuantumCircuit(QuantumRegister(1), QuantumRegister(2), global_phase=0.3)
    circuit.compose(random_doped_circuit(3, 2, angles=0.4, seed=seed), inplace=True)
    measured, sources = circuit.measure_all(inplace=False), ([], [])
    copied, unfolded = (preparation(c, sources=s) for c, s in zip((circuit, measured), sources))
    circuit.clear()
    assert (copied, sources[0]) == (unfolded, sources[1])


@given(st.integers(0, 3), seeds)
def test_a_transpiled_circuit_gets_its_qubits_back(level, seed):
    circuit = random_doped_circuit(4, 3, seed=seed)
    layout = (3 + np.random.default_rng(seed).permutation(4)).tolist()
    compiled = transpile(
        circuit,
        coupling_map=CouplingMap.from_line(40),
        basis_gates=["rz", "sx", "cz"],
        initial_layout=layout,
        optimization_level=level,
        seed_transpiler=seed,
    )
    assert_choi_of(compiled, Operator(circuit))


@given(st.lists(st.text("IXYZ", min_size=3, max_size=3), min_size=1, max_size=5), seeds)
def test_time_evolution_is_exact(labels, seed):
    hamiltonian = SparsePauliOp(labels, np.random.default_rng(seed).normal(size=len(labels)))
    circuit = QuantumCircuit(3)
    circuit.append(PauliEvolutionGate(hamiltonian, 0.7), [0, 1, 2])
    assert_choi_of(circuit, expm(-0.7j * hamiltonian.to_matrix()))


def test_a_chosen_product_formula_is_kept():
    gate = PauliEvolutionGate(SparsePauliOp(["X", "Z"]), 0.7, synthesis=SuzukiTrotter())
    circuit = QuantumCircuit(1)
    circuit.append(gate, [0])
    half, whole = (expm(-1j * t * Pauli(p).to_matrix()) for p, t in (("X", 0.35), ("Z", 0.7)))
    assert_choi_of(circuit, half @ whole @ half)


@pytest.mark.parametrize(("n", "t"), [(1, 2), (2, 3), (2, 4), sweep(3, 6)])
@pytest.mark.slow
def test_independence_probability_matches_sampled_circuits(n, t):
    rng = np.random.default_rng(1)
    share = np.mean([axes_rank(random_doped_circuit(n, t, seed=rng)) == t for _ in range(300)])
    assert share == pytest.approx(independence_probability(n, t), abs=0.09)
    assert axes_rank(random_doped_circuit(n, t, independent=True, seed=rng)) == t


def test_independence_probability_at_its_ends():
    assert independence_probability(1, 2) == pytest.approx(2 / 3)
    assert independence_probability(2000, 4000) == pytest.approx(0.288788, abs=1e-6)
    assert (independence_probability(3, 0), independence_probability(3, 7)) == (1, 0)


def test_random_circuits_are_seeded_and_plain():
    assert random_doped_circuit(3, 4, seed=1) == random_doped_circuit(3, 4, seed=1)
    circuit = random_clifford_product_circuit([1, 3], num_stabilizers=1, seed=1)
    assert circuit == random_clifford_product_circuit([1, 3], num_stabilizers=1, seed=1)
    assert all(gate.is_standard_gate() for gate in circuit.data)


def conditional(circuit):
    with circuit.if_test((0, 1)):
        circuit.x(0)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda c: c.rx(Parameter("theta"), 0), r"unbound parameters \(theta\)"),
        (lambda c: (c.measure(0, 0), c.cx(1, 0)), "mid-circuit measurement"),
        (conditional, "control flow"),
        (lambda c: c.initialize("01"), "not a unitary"),
    ],
)
def test_what_is_no_unitary_is_refused(build, message):
    circuit = QuantumCircuit(2, 1)
    build(circuit)
    with pytest.raises(InvalidInputError, match=message):
        choi_circuit(circuit)


@pytest.mark.parametrize(
    "call",
    [
        lambda: random_doped_circuit(2, 5, independent=True),
        lambda: random_doped_circuit(2, 2, angles=[0.1]),
        lambda: random_doped_circuit(0, 2),
        lambda: random_clifford_product_circuit([]),
        lambda: random_clifford_product_circuit(3),
        lambda: independence_probability(2, -1),
        lambda: choi_circuit(Gate("g", 1, [])),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(InvalidInputError):
        call()
