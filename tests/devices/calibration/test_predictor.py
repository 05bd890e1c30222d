"""The predictor, against density matrices."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import DensityMatrix, Kraus, Pauli, Statevector, pauli_basis

from qiskit_hidden_cut.circuits._flatten import indexed
from qiskit_hidden_cut.circuits.rotations._paulis import packed
from qiskit_hidden_cut.devices.calibration._calibration import Noise
from qiskit_hidden_cut.devices.calibration._predictor import Predictor

from ...helpers.layered_circuits import fake, layered, rehearsal

N = 3
PAULIS = pauli_basis(N)
WORDS = packed(np.hstack([PAULIS.x, PAULIS.z]).astype(np.uint8))
GATES = {"h": 1, "s": 1, "sx": 1, "t": 1, "cz": 2, "cx": 2, "ecr": 2, "rx": 1, "ry": 1, "rzz": 2}


def noisy_circuit(rng):
    """It has more rotations than three qubits have independent axes."""
    circuit, chances, decays = QuantumCircuit(N), [], []
    for name in rng.choice(list(GATES), 24):
        qubits = rng.permutation(N)[: GATES[name]].tolist()
        getattr(circuit, name)(*rng.uniform(-3, 3, int(name[0] == "r")), *qubits)
        chances.append(rng.uniform(0, 0.1))
        decays.append([(q, *rng.uniform(0, 0.04, 2)) for q in qubits if rng.random() < 0.5])
    return circuit, Noise(chances, decays)


def mixture(chances):
    return Kraus([np.sqrt(chance) * Pauli(label).to_matrix() for label, chance in chances.items()])


def means(circuit, paulis, noise=None):
    """On zeros, the sum of the noisy coefficients of the terms that have no X."""
    noise = noise or Noise([0.0] * len(circuit), [[]] * len(circuit))
    predictor = Predictor(circuit, noise)
    sums = predictor.at_input(paulis(predictor) if callable(paulis) else paulis, 4**7)
    has_x = np.split(sums.words, 2, axis=1)[0].any(axis=1)
    return sums.totals(sums.values[:, 1] * ~has_x)


def dense_means(circuit, noise):
    state = DensityMatrix.from_int(0, 2**N)
    for (gate, qubits), chance, decays in zip(indexed(circuit), noise.chances, noise.decays):
        labels = list(map("".join, product("IXYZ", repeat=len(qubits))))
        errors = dict.fromkeys(labels, chance / (len(labels) - 1)) | {labels[0]: 1 - chance}
        state = state.evolve(gate.operation, list(qubits)).evolve(mixture(errors), list(qubits))
        for q, x, z in decays:
            state = state.evolve(mixture({"I": 1 - 2 * x - z, "X": x, "Y": x, "Z": z}), [q])
    return np.array([state.expectation_value(pauli).real for pauli in PAULIS])


@given(st.integers(0, 2**32))
def test_means_are_those_of_a_density_matrix(seed):
    circuit, noise = noisy_circuit(np.random.default_rng(seed))
    assert means(circuit, WORDS, noise) == pytest.approx(dense_means(circuit, noise), abs=1e-9)


def test_noise_can_raise_a_weight_between_dependent_axes():
    circuit = QuantumCircuit(1)
    circuit.h(0)
    circuit.rz(0.4, 0)
    circuit.rz(-0.8, 0)
    y = packed(np.ones((1, 2), np.uint8))
    assert means(circuit, y) ** 2 == pytest.approx(0.152, abs=1e-3)
    # The predictor's noise has X and Y alike, so the X is written out as a mixture of circuits.
    flipped = circuit.copy()
    flipped.data.insert(2, QuantumCircuit(1).x(0)[0].replace(qubits=circuit.qubits))
    both = [means(own, y)[0] for own in (circuit, flipped)]
    assert np.dot([0.9, 0.1], both) ** 2 == pytest.approx(0.197, abs=1e-3)


def test_a_wide_circuit_is_predicted_from_light_cones():
    wide, n = layered(200, 4, 1), 200
    paulis = np.zeros((3, 2 * n), np.uint8)
    paulis[[0, 1, 1, 2], [130, 130, n + 130, n + 130]] = 1
    near = QuantumCircuit(12)
    for gate, qubits in indexed(wide):
        if all(124 <= q < 136 for q in qubits):
            near.append(gate.operation, [q - 124 for q in qubits])
    state = Statevector(near)
    exact = [state.expectation_value(Pauli(letter), [6]).real for letter in "XYZ"]
    assert means(wide, packed(paulis)) == pytest.approx(exact)


def test_a_measurement_in_the_middle_counts():
    circuit = QuantumCircuit(1, 2)
    circuit.h(0)
    circuit.measure(0, 0)
    circuit.ry(0.7, 0)
    circuit.measure(0, 1)
    parities = np.array([[0, 1], [1, 1]], np.uint8)
    assert means(circuit, lambda own: own.parities(parities)) == pytest.approx([0, np.cos(0.7)])


def test_the_calibration_predicts_how_far_a_parity_shrinks():
    half = layered(4, 6, 1, ())
    circuit = QuantumCircuit(4).compose(half)
    circuit.barrier()
    circuit.compose(half.inverse(), inplace=True)
    circuit.measure_all()
    target, qubits = fake("Fez").target, [20, 21, 22, 23]
    native = transpile(circuit, target=target, initial_layout=qubits, optimization_level=0)
    counts = rehearsal("Fez").run(native, shots=50_000, seed_simulator=1).result().get_counts()
    bits = np.array([list(map(int, key[::-1])) for key in counts])
    parities = np.array([[1, 0, 0, 0], [0, 1, 1, 0], [1, 1, 1, 1]], np.uint8)
    seen = np.array([*counts.values()]) @ (1 - 2 * (bits @ parities.T % 2)) / 50_000
    predictor = Predictor(native, noise := Noise.of(native, target))
    paulis, readout = predictor.parities(parities), parities @ np.log(predictor.contrasts)
    assert readout - np.log(seen) == pytest.approx(predictor.losses(paulis), abs=0.01)
    assert means(native, paulis, noise) * np.exp(readout) == pytest.approx(seen, abs=0.01)
