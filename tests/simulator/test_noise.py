"""The noisy simulator, against Aer with the same Pauli noise."""

from itertools import permutations

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Delay, Measure, Parameter
from qiskit.circuit.library import CZGate, RZGate, SXGate, XGate
from qiskit.providers import QubitProperties
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import random_clifford
from qiskit.transpiler import InstructionProperties, Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error, pauli_error

from qiskit_hidden_cut import (
    ChoiSamplingExperiment,
    CliffordProductSimulator,
    InvalidInputError,
    random_doped_circuit,
)

from ..helpers.circuit_equality import same_distribution
from ..helpers.layered_circuits import fake

T1, T2, STEP, READOUT = 40.0, 30.0, 1.0, 0.03
ERRORS = {"sx": 0.004, "x": 0.004, "cz": 0.02}


def device(n):
    """All pairs are coupled, and only a CZ takes time."""
    backend = GenericBackendV2(n, seed=1)
    target = Target(num_qubits=n, dt=STEP, qubit_properties=[QubitProperties(T1, T2)] * n)
    for gate in (
        SXGate(),
        XGate(),
        RZGate(Parameter("a")),
        CZGate(),
        Measure(),
        Delay(Parameter("t")),
    ):
        error = ERRORS.get(gate.name, READOUT * (gate.name == "measure"))
        properties = InstructionProperties(STEP * (gate.name == "cz"), error)
        target.add_instruction(
            gate, dict.fromkeys(permutations(range(n), gate.num_qubits), properties)
        )
    backend._target = target
    return backend


def on_aer(circuit, shots):
    """Every wait must be written out as a delay."""
    noisy = circuit.copy_empty_like()
    for gate in circuit.data:
        if gate.name == "delay":
            flip = (1 - np.exp(-gate.params[0] / T1)) / 4
            dephase = (1 - np.exp(-gate.params[0] / T2)) / 2 - flip
            chances = zip("XYZI", (flip, flip, dephase, 1 - 2 * flip - dephase))
            noisy.append(pauli_error(list(chances)), gate.qubits)
            continue
        noisy.append(gate)
        if gate.name in ERRORS:
            size = 2 ** len(gate.qubits)
            noisy.append(
                depolarizing_error(ERRORS[gate.name] * size / (size - 1), len(gate.qubits)),
                gate.qubits,
            )
    model = NoiseModel()
    model.add_all_qubit_readout_error([[1 - READOUT, READOUT], [READOUT, 1 - READOUT]])
    return (
        AerSimulator(noise_model=model)
        .run(noisy, shots=shots, seed_simulator=1)
        .result()
        .get_counts()
    )


def compiled(circuit):
    """In the device's gates, with the qubits that a CZ leaves out waiting for it."""
    native = transpile(circuit, basis_gates=["sx", "x", "rz", "cz"], optimization_level=0)
    padded = native.copy_empty_like()
    for gate in native.data:
        padded.append(gate)
        if gate.name == "cz":
            padded.delay(1, [q for q in native.qubits if q not in gate.qubits])
    return padded


def both_counts(circuit, shots):
    simulator = CliffordProductSimulator.from_backend(device(circuit.num_qubits), seed=1)
    return simulator.run(circuit, shots=shots).result().get_counts(), on_aer(circuit, shots)


def doped(n, t, seed, independent):
    circuit = QuantumCircuit(n, n)
    circuit.sx(range(n))
    circuit.sx(range(n))  # Every qubit has started before any waits.
    rng = np.random.default_rng(seed)
    if independent:
        circuit.h(range(n))
        circuit.rz(np.pi / 4, range(t))
        return circuit.compose(random_clifford(n, rng).to_circuit())
    return circuit.compose(random_doped_circuit(n, t, seed=rng))


@pytest.mark.parametrize("seed", range(3))
def test_independent_axes_match_aer(seed):
    circuit = doped(3, 3, seed, True)
    circuit.measure(range(3), range(3))
    assert same_distribution(*both_counts(compiled(circuit), 100_000))


@pytest.mark.slow
def test_a_mid_circuit_measurement_matches_aer():
    (circuit,) = ChoiSamplingExperiment(
        random_doped_circuit(1, 2, independent=True, seed=1)
    ).circuits()
    native = transpile(circuit, basis_gates=["sx", "x", "rz", "cz"], optimization_level=0)
    assert same_distribution(*both_counts(native, 30_000))


@pytest.mark.parametrize("seed", range(3))
def test_dependent_axes_are_close_to_aer(seed):
    circuit = doped(3, 6, seed, False)
    circuit.measure(range(3), range(3))
    ours, theirs = both_counts(compiled(circuit), 50_000)
    assert sum(abs(ours.get(key, 0) - number) for key, number in theirs.items()) / 100_000 < 0.03


def test_a_qubit_decays_while_others_work():
    circuit = QuantumCircuit(3, 1)
    circuit.x(0)
    circuit.barrier()
    for _ in range(20):
        circuit.cz(1, 2)
    circuit.barrier()
    circuit.measure(0, 0)
    simulator = CliffordProductSimulator.from_backend(device(3), seed=1)
    ones = simulator.run(circuit, shots=100_000).result().get_counts()["1"] / 100_000
    expected = np.exp(-20 / T1) * (1 - 2 * READOUT) * (1 - 2 * ERRORS["x"])
    assert 2 * ones - 1 == pytest.approx(expected, abs=0.01)


def test_a_circuit_that_the_device_could_not_run_is_refused():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    with pytest.raises(InvalidInputError, match=r"no h on qubits \[0\]. Transpile"):
        CliffordProductSimulator.from_backend(device(2)).run(circuit)
    with pytest.raises(InvalidInputError, match="FakeFez"):
        CliffordProductSimulator.from_backend("fez")


def test_noise_scale_multiplies_every_rate_but_never_worsens_the_readout():
    circuit, losses = QuantumCircuit(2, 1), []
    circuit.x([0] * 100)
    circuit.delay(5, 0, "us")
    circuit.cx([0] * 4, [1] * 4)
    circuit.measure(0, 0)
    for scale in (0, 0.5, 1, 3):
        backend = CliffordProductSimulator.from_backend(fake("ManilaV2"), seed=1, noise_scale=scale)
        ones = backend.run(circuit, shots=100_000).result().get_counts().get("1", 0)
        losses.append(-np.log(1 - ones / 50_000))
    assert losses[0] == 0
    readout = -np.log(1 - 2 * backend.target["measure"][0,].error)
    assert losses[2] / losses[1] == pytest.approx(2, abs=0.1)
    assert (losses[3] - readout) / (losses[2] - readout) == pytest.approx(3, abs=0.15)
    with pytest.raises(InvalidInputError, match="noise_scale must be"):
        CliffordProductSimulator.from_backend(fake("ManilaV2"), noise_scale=-1)
