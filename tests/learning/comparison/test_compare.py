"""What differs between the circuit that ran and the one that was intended."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.library import RZGate, RZZGate, SXdgGate, TdgGate
from qiskit.quantum_info import random_clifford, random_unitary

from qiskit_hidden_cut import (
    DopedUnitaryLearner,
    InvalidInputError,
    StateLearner,
    load,
    random_doped_circuit,
    save,
)
from qiskit_hidden_cut.learning.stages._probes import ProbePlanner

from ...helpers.arithmetic_circuits import trotter_step
from ...helpers.circuit_families import ising_steps
from ...helpers.layered_circuits import layered, rehearsed, with_long_t, with_wrong_clifford
from ...helpers.small_coherent_device import CoherentLadder
from ...helpers.small_rotation_runs import TurningDevice
from ...helpers.sweep_cases import sweep
from ...helpers.verdict_runs import Stray, quietly, single_copy_error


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
    assert (difference.kind, difference.angle, difference.instruction) == (
        "clifford",
        None,
        len(circuit) - 1,
    )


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


@pytest.mark.parametrize("angle", [0.3, -0.3, 0.15])
def test_a_couplers_phase_has_its_axis_and_its_sign(angle):
    circuit = layered(3, 2, 4)
    stray = Stray(next(k for k, g in enumerate(circuit.data) if g.name == "cz"), "ZZ", angle)
    (difference,) = single_copy_error(circuit, stray, 1).compare(circuit).differences
    assert (stray.judge(circuit, difference), difference.is_signed) == ((True, False), True)
    assert abs(difference.angle.n) == pytest.approx(abs(angle), abs=3 * difference.angle.s)


@pytest.mark.parametrize("angle", [0.55, -0.55])
def test_a_size_that_has_no_sign_is_printed_without_one(angle, monkeypatch):
    """With no probes, the tomography sees the rotation only shrink the stabilizers."""
    monkeypatch.setattr(ProbePlanner, "shots", lambda *_: 0)
    circuit = QuantumCircuit(15)
    circuit.h(range(15))
    circuit.cz(range(14), range(1, 15))
    device = TurningDevice.of("Fez", 0, 1)
    device.turns[4, 5] = [("ZZ", angle)]
    options = {"physical_qubits": range(15), "verify": False}
    (difference,) = quietly(circuit, device, False, 1, **options).compare(circuit).differences
    assert (difference.is_signed, difference.angle.n) == (False, pytest.approx(0.55, abs=0.1))
    assert difference.kind == "loss"
    assert "either more noise, or a rotation by" in repr(difference)
    assert ", one way or the other," in repr(difference)


@pytest.mark.parametrize("is_noisy", [False, True])
def test_a_reversed_sx_is_blamed_and_not_the_rz_after_it(is_noisy):
    circuit = QuantumCircuit(2)
    circuit.sx(0)
    circuit.rz(0.7, 0)
    circuit.sx(0)
    circuit.cz(0, 1)
    ran = replaced(circuit, 0, SXdgGate())
    learned = rehearsed(ran, "Fez", 1, verify=False) if is_noisy else learned_from(ran)
    (difference,) = learned.compare(circuit).differences
    assert (difference.kind, difference.instruction) == ("clifford", 0)
    assert "The sx at instruction 0 ran as sxdg." in repr(difference)


@pytest.mark.parametrize("seed", range(3))
def test_a_missing_or_wrong_clifford_gate_is_named(seed):
    ran, index = with_wrong_clifford(circuit := layered(3, 3, seed), seed)
    (difference,) = learned_from(ran).compare(circuit).differences
    assert index in (difference.instruction, *difference.alternatives)


@pytest.mark.parametrize("is_noisy", [False, True])
def test_three_angles_that_are_off_are_named_and_all_are_measured(is_noisy, tmp_path):
    circuit = ising_steps(3, 2, 0.4, 0.3)
    ran = circuit.copy()
    for index in (1, 4, 5):
        gate = circuit.data[index].operation
        ran = replaced(ran, index, gate.base_class(gate.params[0] + 0.5))
    learned = rehearsed(ran, "Fez", 1, verify=False) if is_noisy else learned_from(ran)
    save(learned.compare(circuit), tmp_path / "comparison.json")
    comparison = load(tmp_path / "comparison.json")
    assert [(d.kind, d.instruction) for d in comparison.differences] == [
        ("angle", k) for k in (1, 4, 5)
    ]
    assert list(comparison.angles) == list(range(len(circuit)))
    for index, angle in comparison.angles.items():
        assert abs(angle.n - ran.data[index].params[0]) < 3.5 * angle.s < 0.7


def test_a_devices_own_small_errors_are_not_another_circuit():
    circuit = layered(3, 4, 2)
    learned = quietly(circuit, CoherentLadder(3, 2, coupler=0.015), True, 1, verify=False)
    assert learned.compare(circuit, tolerance=0.05).equal


@pytest.mark.parametrize("is_noisy", [False, True])
def test_two_results_are_compared_with_the_errors_of_both(is_noisy):
    def run(excess, seed):
        ran = with_long_t(layered(2, 2, 1), excess, 1)[0]
        return (
            rehearsed(ran, "Fez", seed, verify=False)
            if is_noisy
            else DopedUnitaryLearner(ran, seed=seed).run()
        )

    first, drifted = run(0.3, 1), run(0.5, 3)
    assert run(0.3, 2).compare(first).equal
    (difference,) = drifted.compare(first).differences
    assert abs(difference.angle.n) == pytest.approx(0.2, abs=3 * difference.angle.s)
    assert first.compare(drifted).differences[0].angle.n == pytest.approx(
        -difference.angle.n, abs=0.03
    )
    with pytest.raises(InvalidInputError, match="two states, or two unitaries"):
        first.compare(StateLearner(QuantumCircuit(2), seed=1).run())


@pytest.mark.parametrize("indices", [(0, 2, 3), (2, 4, 9)])
def test_wrong_angles_are_named_where_strays_fit_them_at_first_order(indices):
    circuit = ran = ising_steps(3, 2, 0.4, 0.3)
    for index in indices:
        gate = circuit.data[index].operation
        ran = replaced(ran, index, gate.base_class(gate.params[0] + 0.5))
    found = rehearsed(ran, "Fez", 1, verify=False).compare(circuit).differences
    assert [(d.kind, d.instruction) for d in found] == [("angle", k) for k in indices]


def test_a_whole_other_clifford_is_named_by_its_qubits():
    circuit = layered(4, 4, 1)
    other = QuantumCircuit(4).compose(random_clifford(3, 1).to_circuit(), [1, 2, 3])
    ran = DopedUnitaryLearner(circuit, seed=1).run()
    (found,) = ran.compare(circuit.compose(other)).differences
    assert (found.kind, found.instruction) == ("clifford", None)
    assert "The Cliffords differ in what they do to the input qubits" in str(found)
    assert {1, 2, 3} <= set(found.qubits)
