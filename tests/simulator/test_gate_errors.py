"""Coherent errors in the rehearsal."""

import pytest
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

from qiskit_hidden_cut import CliffordProductSimulator, GateErrors, InvalidInputError, StateLearner

from ..devices.error_model.test_rewriting import DEVICE, truth_of
from ..helpers.circuit_equality import same_distribution
from ..helpers.gate_error_runs import compiled, measured, misses, on_every_coupler, trotter
from ..helpers.layered_circuits import fake, layered
from ..helpers.small_coherent_device import CZ_ERROR, PULSE_ERROR, READOUT_ERROR
from ..helpers.wide_coherent_device import StrayDevice


def repeats():
    circuit = QuantumCircuit(3)
    circuit.x(0)
    circuit.sx([1, 2, 2, 2])
    circuit.barrier()
    for _ in range(9):
        circuit.cz([0, 2], [1, 1])
    circuit.rz(0.4, 1)
    circuit.sx(1)
    return circuit


def echoes():
    """The errors of its pulses entangle a pair, which lies beside a third qubit."""
    circuit = QuantumCircuit(3)
    circuit.sx(0)
    circuit.x(2)
    for _ in range(9):
        circuit.cz(0, 1)
        circuit.x([1, 1])
        circuit.rz(0.3, 1)
    circuit.sx(0)
    return circuit


@pytest.mark.parametrize("circuit", [repeats(), echoes(), compiled(trotter(3, 2), DEVICE)])
@pytest.mark.parametrize("scale", [0, 5])
def test_the_shots_are_those_of_aer(circuit, scale):
    device = StrayDevice(CouplingMap.from_line(3), 1, 0.1, pulse=0.03, detuning=3e5, static_zz=2e5)
    device.target.qubit_properties = None
    if circuit not in (
        repeats(),
        echoes(),
    ):  # There the simulator's Pauli noise is approximate, so it is kept low.
        scale /= 50
    noise, misread = NoiseModel(), min(scale, 1) * READOUT_ERROR
    noise.add_all_qubit_quantum_error(depolarizing_error(scale * CZ_ERROR * 4 / 3, 2), "cz")
    noise.add_all_qubit_quantum_error(depolarizing_error(scale * PULSE_ERROR * 2, 1), "rx")
    noise.add_all_qubit_readout_error(
        ReadoutError([[1 - misread, misread], [misread, 1 - misread]])
    )
    circuit = circuit.copy()
    circuit.barrier()
    ran = device.as_run(circuit).measure_all(inplace=False)
    aer = AerSimulator(method="density_matrix", noise_model=noise, seed_simulator=1)
    ours = CliffordProductSimulator.from_backend(
        device, seed=1, noise_scale=scale, gate_errors=truth_of(device)
    )
    circuit.measure_all()
    jobs = aer.run(ran, shots=50_000), ours.run(circuit, shots=50_000)
    assert same_distribution(*(job.result().get_counts() for job in jobs))


def test_a_rehearsal_finds_what_was_planted():
    device = StrayDevice(coupling := CouplingMap.from_line(4), 2)
    backend = CliffordProductSimulator.from_backend(device, seed=1, gate_errors=truth_of(device))
    errors, _ = measured(on_every_coupler(coupling), backend, precision=0.002)
    assert not errors.doubts
    assert all((abs(off) < 4 * bars).all() for off, bars in misses(errors, device).values())


def test_a_spread_is_drawn_from_the_seed():
    first, same, other = (
        CliffordProductSimulator.from_backend(DEVICE, seed=seed, gate_errors=0.05).gate_errors
        for seed in (1, 1, 2)
    )
    assert first == same != other
    assert list(first.couplers) == [(0, 1), (1, 2)]
    assert CliffordProductSimulator.from_backend(DEVICE).gate_errors is None
    for device, errors, message in (
        (DEVICE, -1, "at least 0"),
        (DEVICE, GateErrors({(0, 2): (0, 0, 1)}), r"names \(0, 2\)"),
        (fake("ManilaV2"), 0.1, "no pair with a cz"),
    ):
        with pytest.raises(InvalidInputError, match=message):
            CliffordProductSimulator.from_backend(device, gate_errors=errors)


def test_a_learner_that_is_too_wide_is_refused_before_any_shot():
    device = StrayDevice(CouplingMap.from_grid(2, 12), 1)
    backend = CliffordProductSimulator.from_backend(device, seed=1, gate_errors=0.02)
    with pytest.raises(InvalidInputError, match="cannot be simulated with gate_errors") as caught:
        StateLearner(layered(12, 6, 1), backend, physical_qubits=range(24), seed=1).run()
    assert not any(data.data() for data in caught.value.experiment_data)
