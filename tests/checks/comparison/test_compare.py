"""What differs between the circuit that ran and the one that was intended."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.library import RZGate, RZZGate, TdgGate
from qiskit.quantum_info import random_unitary

from qiskit_hidden_cut import (
    DopedUnitaryLearner,
    InvalidInputError,
    StateLearner,
    load,
    random_doped_circuit,
    save,
)

from ...arithmetic import trotter_step
from ...devices import layered, rehearsed, with_long_t
from ...families import ising_steps
from ...sweeps import sweep


def learned_from(circuit):
    return DopedUnitaryLearner(circuit, seed=1).run()


def replaced(circuit, index, operation=None):
    result = circuit.copy()
    old = result.data.pop(index)
    if operation:
        result.data.insert(index, old.replace(operation=operation))
    return result


def t_places(circuit):
    return [k for k, gate in enumerate(circuit.data) if gate.name == "t"]


@settings(max_examples=10)
@given(st.integers(1, 3), st.integers(0, 6), st.integers(0, 10**6))
def test_a_circuit_equals_what_was_learned_from_it(n, t, seed):
    circuit = random_doped_circuit(n, t, seed=seed)
    assert learned_from(circuit).compare(circuit).equal


@pytest.mark.parametrize("seed", [0, *map(sweep, range(1, 4))])
@pytest.mark.slow
def test_one_changed_t_among_many_that_do_not_commute(seed):
    circuit = random_doped_circuit(6, 10, independent=True, seed=seed)
    longer, index = with_long_t(circuit, 0.15, seed)
    (difference,) = learned_from(longer).compare(circuit).differences
    assert (difference.kind, difference.instruction) == ("angle", index)
    assert abs(difference.angle.n - 0.15) < 3 * difference.angle.s < 0.05
    assert f"The t at instruction {index} turned by 0.9" in repr(difference)
    without = replaced(circuit, index)
    (difference,) = learned_from(without).compare(circuit).differences
    assert (difference.kind, difference.instruction) == ("missing", index)
    assert difference.angle.n == pytest.approx(-np.pi / 4)
    (difference,) = learned_from(circuit).compare(without).differences
    assert (difference.kind, difference.instruction) == ("extra", None)
    assert abs(difference.angle.n) == pytest.approx(np.pi / 4, abs=0.05)


def test_a_wrong_clifford_and_a_reversed_t_at_a_width_past_operator():
    circuit = layered(30, 4, 1)
    learned, index = learned_from(circuit), t_places(circuit)[7]
    assert learned.compare(circuit).equal
    (difference,) = learned.compare(replaced(circuit, index, TdgGate())).differences
    assert (difference.kind, difference.instruction) == ("angle", index)
    assert difference.angle.n == pytest.approx(np.pi / 2, abs=0.15)
    circuit.cx(3, 4)
    (difference,) = learned.compare(circuit).differences
    assert (difference.kind, difference.angle, difference.instruction) == ("clifford", None, None)


def test_instructions_are_counted_as_the_user_wrote_them():
    inner, circuit = QuantumCircuit(2, name="block"), QuantumCircuit(2)
    inner.h(0)
    inner.t(0)
    inner.cx(0, 1)
    circuit.barrier()
    circuit.h(1)
    circuit.append(inner.to_gate(), [0, 1])
    circuit.measure_all()
    inner.data[1] = inner.data[1].replace(operation=RZGate(1.0))
    ran = QuantumCircuit(2)
    ran.h(1)
    (difference,) = learned_from(ran.compose(inner)).compare(circuit).differences
    assert repr(difference).startswith("The block at instruction 2")


def test_another_decomposition_of_one_unitary_is_equal(tmp_path):
    circuit = QuantumCircuit(2)
    circuit.unitary(random_unitary(2, 1), [0])
    circuit.cx(0, 1)
    learned = learned_from(circuit)
    assert learned.compare(circuit).equal
    circuit.rx(0.3, 0)
    comparison = learned.compare(circuit)
    assert not comparison.equal
    save(comparison, tmp_path / "comparison.json")
    assert load(tmp_path / "comparison.json") == comparison
    with pytest.raises(InvalidInputError, match="has 3 qubits"):
        learned.compare(QuantumCircuit(3))


@pytest.mark.slow
def test_a_long_t_on_a_noisy_device():
    circuit = layered(10, 4, 1)
    longer, index = with_long_t(circuit, 0.15, 1)
    (difference,) = rehearsed(longer, "Fez", 1).compare(circuit).differences
    assert (difference.kind, difference.instruction) == ("angle", index)


def test_two_standard_errors_cover_the_true_angle():
    scores = []
    for seed in range(8):
        angles = np.random.default_rng(seed).uniform(0.2, 0.6, 6)
        learned = learned_from(
            random_doped_circuit(3, 6, angles=angles, independent=True, seed=seed)
        )
        measured = sorted(learned.measured_angles, key=lambda angle: abs(angle.n))
        scores += [(abs(m.n) - true) / m.s for m, true in zip(measured, sorted(angles))]
    assert np.mean(np.abs(scores) < 2) >= 0.9
    assert np.std(scores) > 0.6


@pytest.mark.slow
def test_an_order_that_noise_hides_is_no_difference():
    circuit = trotter_step(6)
    assert rehearsed(circuit, "Fez", 1).compare(circuit).equal


@pytest.mark.slow
def test_two_trotter_steps_have_only_the_difference_that_they_have():
    circuit = ising_steps(3, 2, 0.4, 0.3)
    assert rehearsed(circuit, "Fez", 1, verify=False).compare(circuit).equal
    learned = rehearsed(replaced(circuit, 6, RZZGate(0.8)), "Fez", 1, verify=False)
    (difference,) = learned.compare(circuit).differences
    assert (difference.kind, difference.instruction, difference.alternatives) == ("angle", 6, ())
    assert difference.angle.n == pytest.approx(0.4, abs=0.04)
    assert [learned.compare(circuit, tolerance=t).equal for t in (0.3, 0.4)] == [False, True]
    with pytest.raises(InvalidInputError, match="tolerance must be"):
        learned.compare(circuit, tolerance=-1)


@pytest.mark.parametrize("qubit", range(3))
def test_a_stray_rotation_is_named_or_among_the_alternatives(qubit):
    step, both = ising_steps(3, 1, 0.4, 0.3), QuantumCircuit(3)
    both.rx(0.12, qubit)
    both.compose(step, inplace=True)
    (difference,) = learned_from(step).compare(both).differences
    assert 0 in (difference.instruction, *difference.alternatives)
    (difference,) = learned_from(both).compare(step).differences
    assert f"X{qubit} before instruction" in repr(difference)
    assert abs(difference.angle.n) == pytest.approx(0.12, abs=0.03)


def test_a_tolerance_hides_a_stray_rotation_or_leaves_it_as_it_is():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    ran = circuit.copy()
    ran.rx(0.2, 1)
    for own in (circuit, ran):
        own.t(1)
    learned = learned_from(ran)
    for tolerance in (0, 0.05, 0.15):
        (difference,) = learned.compare(circuit, tolerance=tolerance).differences
        assert (difference.pauli.to_label(), difference.alternatives) == ("XI", (1,))
        assert difference.angle.n == pytest.approx(0.2, abs=0.02)
    assert all(learned.compare(circuit, tolerance=t).equal for t in (0.22, 0.3, 1))


@pytest.mark.slow
def test_the_paulis_kept_of_a_large_block_are_not_those_that_shot_noise_lifted():
    circuit = ising_steps(4, 2, 0.3, 0.5)
    learned = DopedUnitaryLearner(circuit, seed=2).run()
    assert max(map(len, learned.hidden_cut.partition)) == 7
    assert learned.compare(circuit).equal


def test_a_gate_of_several_rotations_has_the_wrong_one_named():
    circuit = QuantumCircuit(3)
    circuit.ccx(0, 1, 2)
    ran = circuit.copy()
    ran.rz(0.25, 1)
    (difference,) = learned_from(ran).compare(circuit).differences
    assert "is made of rotations. The one about Z1 of the input turned by 1.0" in repr(difference)


def test_a_state_names_every_gate_that_could_be_the_cause(tmp_path):
    circuit = QuantumCircuit(2)
    circuit.ry(1.0, 0)
    circuit.rz(0.3, 0)
    circuit.cx(0, 1)
    circuit.rz(0.2, 1)
    save(StateLearner(replaced(circuit, 3, RZGate(0.6)), seed=1).run(), tmp_path / "state.json")
    (difference,) = load(tmp_path / "state.json").compare(circuit).differences
    assert {difference.instruction, *difference.alternatives} == {1, 3}
    assert difference.angle.n == pytest.approx(0.4, abs=0.05)
