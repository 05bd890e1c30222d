"""Recovery from exact and from perturbed factors, apart from any sampling."""

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import (
    Clifford,
    Operator,
    Statevector,
    partial_trace,
    random_clifford,
    random_unitary,
)

from qiskit_hidden_cut import (
    BellSamples,
    NotLearnableError,
    choi_circuit,
    find_hidden_cut,
    random_doped_circuit,
)
from qiskit_hidden_cut.learning.synthesis._angles import measured_angles
from qiskit_hidden_cut.learning.synthesis._fit import Estimate, Snapping
from qiskit_hidden_cut.learning.synthesis._state import snapped_factor, state_circuit
from qiskit_hidden_cut.learning.synthesis._unitary import recover
from qiskit_hidden_cut.support._tableau import in_gates

from ...helpers.planted_states import T, dense_bell_bits

seeds = st.integers(0, 2**31)


def recovered(circuit, angles="continuous", variance=1e-20, shots=100_000):
    rng = np.random.default_rng(1)
    choi = Statevector(choi_circuit(circuit))
    cut = find_hidden_cut(BellSamples(dense_bell_bits(choi, shots, rng)), seed=1)
    product = choi.evolve(cut.clifford.adjoint().to_circuit())
    estimates = {}
    for block in cut.partition:
        others = [q for q in range(choi.num_qubits) if q not in block]
        vector = np.linalg.eigh(partial_trace(product, others).data)[1][:, -1]
        vector = vector + rng.normal(0, np.sqrt(variance / 2), (len(vector), 2)) @ [1, 1j]
        estimates[block] = Estimate(vector / np.linalg.norm(vector), variance)
    result = recover(cut.clifford, estimates, cut.stabilizer_qubits, Snapping(angles))
    # Wide unitaries are verified against this product form, so it must be the circuit's own.
    product_form = Statevector(state_circuit(result.state.frame, result.state.factors))
    assert product_form.equiv(Statevector(choi_circuit(result.form.circuit())))
    return result


@pytest.mark.parametrize("axes", [[2], [1, 2], [2, 2], [1, 2, 1, 2]])
def test_measured_angles_make_the_state_and_move_no_further_than_they_must(axes):
    def made(angles):
        circuit = QuantumCircuit(1)
        for axis, angle in zip(axes[::-1], angles[::-1]):
            (circuit.rx if axis == 1 else circuit.rz)(angle, 0)
        return Statevector.from_label("r").evolve(circuit)

    truth = made([0.82] * len(axes))
    start, estimate = Statevector.from_label("r").data, Estimate(1j * truth.data, 1e-4)
    measured = measured_angles(start, [(axis, 0.8) for axis in axes], estimate, stim.Tableau(1))
    angles = [angle.n for angle in measured]
    assert made(angles).equiv(truth, atol=1e-8)
    assert np.linalg.norm(np.subtract(angles, 0.8)) < 0.0201 * np.sqrt(len(axes))


def fidelity(result, circuit):
    overlap = np.vdot(Operator(result.form.circuit()).data, Operator(circuit).data)
    return abs(overlap / 2**circuit.num_qubits) ** 2


@given(st.integers(1, 3), st.integers(0, 9), seeds)
@pytest.mark.slow
def test_any_doped_circuit_is_recovered(n, t, seed):
    rng = np.random.default_rng(seed)
    circuit = random_doped_circuit(n, t, angles=rng.uniform(0.4, 1.2, t), seed=rng)
    assert fidelity(recovered(circuit), circuit) > 1 - 1e-4


@given(st.sampled_from([(1,), (2,), (1, 1), (1, 2)]), seeds)
@pytest.mark.slow
def test_haar_blocks_between_cliffords(sizes, seed):
    rng, n = np.random.default_rng(seed), sum(sizes)
    circuit = random_clifford(n, rng).to_circuit()
    for size, start in zip(sizes, np.cumsum((0, *sizes))):
        circuit.unitary(random_unitary(2**size, rng), range(start, start + size))
    circuit.compose(random_clifford(n, rng).to_circuit(), inplace=True)
    assert fidelity(recovered(circuit, "auto", shots=20_000), circuit) > 1 - 1e-3


@given(st.integers(1, 3), st.integers(0, 6), seeds)
def test_short_t_circuits_come_back_exact_from_noisy_factors(n, t, seed):
    circuit = random_doped_circuit(n, t, seed=seed)
    result = recovered(circuit, "clifford_t", variance=2e-5, shots=5000)
    assert Operator(result.form.circuit()).equiv(Operator(circuit))
    assert len(result.form.rotations) <= t


def test_commuting_t_gates_are_reduced():
    """T on all 15 parities of 4 qubits is the identity, so 11 of them cost 4 T gates."""
    circuit = QuantumCircuit(4)
    for mask in (1, 2, 3, 4, 5, 6, 8, 9, 10, 12, 15):
        target, *others = [q for q in range(4) if mask >> q & 1]
        parity = QuantumCircuit(4)
        for other in others:
            parity.cx(other, target)
        circuit.compose(parity, inplace=True)
        circuit.t(target)
        circuit.compose(parity, inplace=True)
    result = recovered(circuit, "auto", variance=2e-5, shots=5000)
    assert Operator(result.form.circuit()).equiv(Operator(circuit))
    assert len(result.form.rotations) == 4


@given(seeds)
@pytest.mark.slow
def test_small_angles_whose_order_does_not_show(seed):
    circuit = random_doped_circuit(3, 6, angles=0.12, independent=True, seed=seed)
    assert fidelity(recovered(circuit, shots=8000), circuit) > 0.997


def test_a_product_state_is_no_choi_state():
    estimates = {(q,): Estimate(np.array([1, 0j]), 1e-6) for q in range(2)}
    with pytest.raises(NotLearnableError, match="not the Choi state"):
        recover(Clifford(QuantumCircuit(2)), estimates, (0, 1), Snapping("auto"))


def test_only_angles_that_agree_are_snapped():
    near, far = (np.array([1, np.exp(1j * (np.pi / 4 + shift))]) / 2**0.5 for shift in (0.02, 0.1))
    assert Statevector(snapped_factor(Estimate(near, 5e-5))).equiv(T)
    assert np.array_equal(snapped_factor(Estimate(far, 5e-5)), far)


def test_a_clifford_with_idle_qubits_in_gates():
    circuit = QuantumCircuit(5)
    circuit.append(random_clifford(2, 1), [3, 0])
    circuit.z(4)
    assert Clifford(in_gates(Clifford(circuit))) == Clifford(circuit)


def test_an_angle_of_joined_blocks_keeps_the_error_that_a_devices_pulses_add():
    plus, zero = Statevector.from_label("+"), Estimate(np.array([1, 0j]), 1e-12)
    noisy = Estimate(T.data, 1e-12, is_noisy=True)
    (alone,) = measured_angles(plus.data, [(2, 0.7)], noisy, stim.Tableau(1))
    start, both = plus.expand(Statevector.from_label("0")).data, Estimate.joined([noisy, zero])
    (joined,) = measured_angles(start, [(4, 0.7)], both, stim.Tableau(2))
    assert joined.n == pytest.approx(np.pi / 4, abs=1e-4)
    assert joined.s == pytest.approx(alone.s) == pytest.approx(0.016)
