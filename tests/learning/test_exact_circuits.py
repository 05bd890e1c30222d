"""Circuits that people have, which should come back exact and short."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, random_clifford, state_fidelity

from qiskit_hidden_cut import (
    BellSamples,
    CliffordProductSimulator,
    DopedUnitaryLearner,
    NotLearnableError,
    choi_circuit,
    find_hidden_cut,
    quadratic_kernel,
    random_doped_circuit,
)
from qiskit_hidden_cut.circuits.rotations._angles import eighths
from qiskit_hidden_cut.cuts._hidden_cut import as_cut
from qiskit_hidden_cut.cuts.paper._kernel import kernel_dimension
from qiskit_hidden_cut.learning.synthesis._fit import Estimate, Snapping, is_dyadic
from qiskit_hidden_cut.learning.synthesis._phases import phase_rotations

from ..helpers.arithmetic_circuits import (
    claims_a_finer_grid,
    ripple_carry_adder,
    toffoli_ladder,
    trotter_step,
    uniform_angles,
)
from ..helpers.circuit_equality import cancels, is_same_unitary, process_fidelity
from ..helpers.planted_states import CCZ, CS, ZERO, Planted, T
from ..helpers.sweep_cases import sweep


@pytest.mark.parametrize("angles", ["auto", "clifford_t"])
@pytest.mark.parametrize(
    ("controls", "borrowed"), [(3, False), (3, True), sweep(4, False), (4, True)]
)
@pytest.mark.slow
def test_toffoli_ladders_are_exact(controls, borrowed, angles):
    circuit = toffoli_ladder(controls, borrowed)
    learned = DopedUnitaryLearner(circuit, angles=angles, seed=1).run()
    assert process_fidelity(learned.circuit, circuit) > 1 - 1e-9
    assert (learned.t_count, claims_a_finer_grid(learned)) == (None, True)
    assert angles == "auto" or learned.shots < 30_000
    assert learned.compare(circuit).equal


def test_an_angle_near_a_finer_grid_is_not_snapped():
    for offset in (0.08, -0.06):
        circuit = QuantumCircuit(4)
        circuit.mcp(np.pi + offset, [0, 1, 2], 3)
        learned = DopedUnitaryLearner(circuit, seed=1).run()
        assert not claims_a_finer_grid(learned)
        assert process_fidelity(learned.circuit, circuit) > 0.999


@pytest.mark.slow
def test_the_level_of_the_test_for_a_finer_grid():
    rng, snapping, claims = np.random.default_rng(1), Snapping("auto", delta=0.1), 0
    for phase in rng.uniform(0, 2 * np.pi, 1000):
        vector = np.append(np.ones(15), np.exp(1j * phase)) / 4 + rng.normal(0, 1e-3, (16, 2)) @ [
            1,
            1j,
        ]
        angles = phase_rotations(Estimate(vector / np.linalg.norm(vector), 2e-6), snapping)[1]
        claims += all(map(is_dyadic, angles)) and None in map(eighths, angles)
    assert 0 < claims <= 100


@pytest.mark.parametrize("bits", [2, 4, 7])
def test_adders_come_off_from_both_sides(bits):
    circuit = ripple_carry_adder(bits)
    learned = DopedUnitaryLearner(circuit, seed=1).run()
    assert is_same_unitary(circuit, learned.circuit)
    assert (learned.t_count <= 14 * bits - 7, learned.converged) == (True, True)
    assert all(
        abs(m.n - a) < 5 * m.s for m, (_, a) in zip(learned.measured_angles, learned.rotations)
    )


@settings(max_examples=8)
@given(st.integers(0, 10**6))
@pytest.mark.slow
def test_an_adder_between_any_cliffords(seed):
    first, last = (random_clifford(6, seed + k).to_circuit() for k in (0, 1))
    circuit = first.compose(ripple_carry_adder(2)).compose(last)
    learned = DopedUnitaryLearner(circuit, seed=seed).run()
    assert process_fidelity(learned.circuit, circuit) > 1 - 1e-9


def test_with_no_circuit_the_choi_state_is_given(monkeypatch):
    monkeypatch.setattr(
        "qiskit_hidden_cut.learning.synthesis._peeling.as_controlled", lambda *_: None
    )
    circuit = ripple_carry_adder(3)
    with pytest.raises(NotLearnableError, match="No circuit was found") as caught:
        DopedUnitaryLearner(circuit, seed=1).run()
    assert "oise" not in str(caught.value)
    state = caught.value.choi_state
    fidelity = state_fidelity(Statevector(state.circuit), Statevector(choi_circuit(circuit)))
    assert fidelity >= state.fidelity_bound >= 0.99
    assert NotLearnableError("Another cause.").choi_state is None


def test_a_trotter_step_keeps_its_rotations():
    circuit = trotter_step(8)
    learned = DopedUnitaryLearner(circuit, seed=1).run()
    angles = sorted(abs(angle) for _, angle in learned.rotations)
    assert angles == pytest.approx([0.15] * 7 + [0.2] * 8, abs=0.04)
    assert process_fidelity(learned.circuit, circuit) >= learned.fidelity_bound >= 0.99


@pytest.mark.sweep
def test_uniform_angles_at_a_width_where_small_ones_occur():
    learned = DopedUnitaryLearner(uniform_angles(24, 48, 1), seed=1).run()
    assert (learned.converged, learned.shots <= 300_000) == (True, True)


@pytest.mark.parametrize(("n", "most"), [(3, 2500), (16, 6000)])
def test_the_promise_saves_shots(n, most):
    circuit = random_doped_circuit(n, 2 * n, independent=True, seed=n)
    learned = DopedUnitaryLearner(circuit, angles="clifford_t", seed=1).run()
    assert cancels(circuit, learned.circuit)
    assert (learned.converged, learned.shots <= most) == (True, True)


def test_a_generic_circuit_is_refused_with_advice_that_works():
    with pytest.raises(NotLearnableError, match=r"has 14 qubits.*shorter pieces") as caught:
        DopedUnitaryLearner(random_doped_circuit(7, 40, seed=1), max_shots=4000, seed=1).run()
    assert "max_block_size=" not in str(caught.value)
    with pytest.raises(NotLearnableError, match="Pass max_block_size=7"):
        DopedUnitaryLearner(toffoli_ladder(4, False), CliffordProductSimulator(), seed=1).run()


@pytest.mark.parametrize("factors", [[T] * 5, [T, CS, CCZ, ZERO], [CCZ, CCZ]])
def test_the_kernels_dimension_needs_no_second_elimination(factors):
    rng = np.random.default_rng(1)
    samples = BellSamples(Planted.scrambled(factors, rng).bits(2000, rng))
    cut = as_cut(find_hidden_cut(samples, seed=1))
    assert cut.kernel_size is not None
    assert kernel_dimension(samples, cut) == quadratic_kernel(samples).dimension
