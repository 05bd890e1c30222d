"""Confirming an answer, on simulated devices."""

from functools import partial

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import RZGate
from qiskit.quantum_info import Statevector, state_fidelity
from scipy.stats import norm
from uncertainties import ufloat

from qiskit_hidden_cut import (
    CliffordProductSimulator,
    DopedUnitaryLearner,
    GateErrors,
    HiddenCutWarning,
    StateLearner,
    random_doped_circuit,
)
from qiskit_hidden_cut.circuits._flatten import indexed
from qiskit_hidden_cut.learning.verdict._faintness import BlockMeans

from ...helpers.circuit_equality import cancels
from ...helpers.faulty_runs import named_qubits
from ...helpers.layered_circuits import fake, layered, rehearsed, with_rotation
from ...helpers.sweep_cases import sweep
from ...helpers.verdict_runs import fidelity, quietly


@pytest.mark.slow
def test_a_wide_run_is_exact_confirmed_and_quiet(tmp_path):
    circuit, backend = layered(20, 4, 1), CliffordProductSimulator.from_backend(fake("Fez"))
    learned = DopedUnitaryLearner(circuit, backend, seed=1).run()
    assert cancels(circuit, learned.circuit)
    assert (learned.confirmed, learned.doubts, learned.converged) == (True, (), False)
    assert "T count 20, confirmed; with its noise" in repr(learned)
    assert learned.shots <= 100_000
    assert learned.fidelity_bound > 0.1
    assert learned.compare(circuit).equal
    assert len(learned.plot().axes[0].containers[0].lines[0].get_ydata()) == 20


def test_tomography_adds_no_gate_on_two_qubits():
    class Keeping(CliffordProductSimulator):
        def run(self, run_input, **options):
            sent.extend(run_input)
            return super().run(run_input, **options)

    circuit, sent = layered(5, 4, 1), []
    DopedUnitaryLearner(circuit, Keeping.from_backend(fake("Fez")), seed=1).run()
    pairs = {
        tuple(sorted(qubits for gate, qubits in indexed(c) if gate.name == "cz"))
        for c in sent
        if c.name == "factor_tomography"
    }
    assert [len(gates) for gates in pairs] == [circuit.count_ops()["cz"]]


def test_a_state_is_confirmed():
    circuit, backend = layered(8, 4, 1), CliffordProductSimulator.from_backend(fake("Fez"))
    learned = StateLearner(circuit, backend, seed=1).run()
    assert learned.confirmed
    assert state_fidelity(Statevector(learned.circuit), Statevector(circuit)) > 0.99


@pytest.mark.parametrize("gate", ["t", "z", "s"])
def test_a_copy_that_is_one_gate_off_is_doubted_or_named(gate):
    """The device changes after the Bell job, and only the single copy's Paulis show it."""

    class Changing(CliffordProductSimulator):
        def run(self, run_input, **options):
            circuits = [c if c.name == "bell_sampling" else changed(c) for c in run_input]
            return super().run(circuits, **options)

    def changed(circuit):
        result = circuit.copy()
        if pairs := [k for k, step in enumerate(circuit.data) if step.name == "cz"]:
            turn = RZGate({"t": np.pi / 4, "s": np.pi / 2, "z": np.pi}[gate])
            result.data.insert(
                pairs[0], CircuitInstruction(turn, circuit.data[pairs[0]].qubits[:1])
            )
        return result

    backend = Changing.from_backend(fake("Fez"))
    circuit = layered(4, 2, 1, ())
    learned = quietly(circuit, backend, True, 1, max_shots=70_000)
    assert not learned.compare(circuit).equal
    if gate != "t":  # Tomography has taken the Clifford in, and the answer is what that copy ran.
        ran = changed(circuit)
        assert (learned.confirmed, fidelity(learned.circuit, ran, True)) == (True, pytest.approx(1))
    else:
        assert learned.confirmed is False
        assert "leaves out a rotation by about 0.7" in learned.doubts[0]
        assert named_qubits(learned.doubts[0]) == {learned.physical_qubits[0]}
        assert learned.doubts[0] in str(learned)


def faint(mean, weight, level):
    sizes = BlockMeans(np.ones(1), np.array([mean]), np.array([0.02]), np.ones(1))
    return sizes.faint(lambda _: (0.3, ufloat(weight, 0.03)), norm.isf(level))


def test_a_small_mean_needs_the_bell_shots_to_exclude_a_t_gate():
    doubt = partial(faint, level=0.005)
    assert [doubt(0.85, 0.5), doubt(0.6, 1.0)] == [None, None]
    assert [doubt(0.73, 0.5).is_open, doubt(0.6, 0.5).is_open] == [True, False]
    assert not doubt(0.1, 1.0).is_open
    assert doubt(0.75, 0.82) is None


def test_the_level_of_the_test_of_size():
    means = np.random.default_rng(1).normal(0.5**0.5, 0.02, 2000)
    assert 0.03 < np.mean([faint(mean, 0.5, 0.05) is None for mean in means]) < 0.07


@pytest.mark.parametrize("seed", [sweep(0), 1])
@pytest.mark.slow
def test_a_small_rotation_is_found_and_none_is_invented(seed):
    circuit = layered(8, 4, seed, ())
    ((_, angle),) = rehearsed(with_rotation(circuit, 0.2, seed), "Fez", seed).rotations
    assert abs(angle) == pytest.approx(0.2, abs=0.05)
    assert not rehearsed(circuit, "Fez", seed).rotations


def test_a_broken_promise_is_not_confirmed():
    broken = random_doped_circuit(2, 3, angles=0.6, independent=True, seed=1)
    with pytest.warns(HiddenCutWarning, match="not confirmed"):
        learned = DopedUnitaryLearner(broken, angles="clifford_t", seed=1).run()
    assert 'only because angles="clifford_t" promised' in learned.doubts[0]
    for angle in learned.measured_angles:  # Either 0.6, or a quarter turn less than that.
        assert abs(abs(angle.n) - np.pi / 4) == pytest.approx(np.pi / 4 - 0.6, abs=0.02)


@pytest.mark.slow
def test_errors_of_the_bell_circuits_qubits_alone_leave_the_answer_as_it_is():
    """A correction for qubits 4, 5 and 6 is an error wherever the Bell circuit runs."""
    circuit = QuantumCircuit(3)
    circuit.h(range(3))
    circuit.t(range(3))
    for _ in range(2):
        circuit.h(range(3))
        circuit.cz([0, 1], [1, 2])
    faults = GateErrors({(4, 5): (0.2, -0.1, 0.0), (5, 6): (-0.1, 0.15, 0.0)})
    device = CliffordProductSimulator.from_backend(fake("Fez"), seed=1, gate_errors=faults)
    corrected = QuantumCircuit(3)
    for instruction in circuit.data:
        corrected.append(instruction)
        if instruction.name == "cz":
            pair = [circuit.find_bit(qubit).index for qubit in instruction.qubits]
            for qubit, angle in zip(pair, faults.couplers[pair[0] + 4, pair[1] + 4]):
                corrected.rz(-angle.nominal_value, qubit)
    learned = DopedUnitaryLearner(corrected, device, physical_qubits=[4, 5, 6], seed=1).run()
    assert (learned.t_count, learned.confirmed) == (3, True)
    assert cancels(circuit, learned.circuit)
