"""The predictor, against density matrices and finite differences."""

from itertools import product

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import DensityMatrix, Kraus, Pauli, Statevector, pauli_basis

from qiskit_hidden_cut.circuits._flatten import indexed
from qiskit_hidden_cut.circuits.rotations._paulis import packed
from qiskit_hidden_cut.devices.calibration._calibration import Noise
from qiskit_hidden_cut.devices.calibration._predictor import Direction, Predictor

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


def dense_means(circuit, noise, direction=None, angle=0.0):
    state, steps = DensityMatrix.from_int(0, 2**N), list(indexed(circuit))
    for count in range(len(steps) + 1):
        if direction and direction.count == count:
            axis = direction.axis.to_unitary_matrix(endian="little").astype(complex).round()
            turn = np.cos(angle / 2) * np.eye(len(axis)) - 1j * np.sin(angle / 2) * axis
            state = state.evolve(turn, list(direction.qubits))
        for gate, qubits in steps[count : count + 1]:
            labels, chance = (
                list(map("".join, product("IXYZ", repeat=len(qubits)))),
                noise.chances[count],
            )
            errors = dict.fromkeys(labels, chance / (len(labels) - 1)) | {labels[0]: 1 - chance}
            state = state.evolve(gate.operation, list(qubits)).evolve(mixture(errors), list(qubits))
            for q, x, z in noise.decays[count]:
                state = state.evolve(mixture({"I": 1 - 2 * x - z, "X": x, "Y": x, "Z": z}), [q])
    return np.array([state.expectation_value(pauli).real for pauli in PAULIS])


@given(st.integers(0, 2**32))
def test_means_are_those_of_a_density_matrix(seed):
    circuit, noise = noisy_circuit(np.random.default_rng(seed))
    prediction = Predictor(circuit, noise).predict(WORDS)
    assert prediction.means == pytest.approx(dense_means(circuit, noise), abs=1e-9)
    assert prediction.missing == pytest.approx(0, abs=1e-9)


@given(st.integers(0, 2**32))
def test_slopes_are_finite_differences(seed):
    circuit, noise = noisy_circuit(rng := np.random.default_rng(seed))
    directions = [
        Direction(count, tuple(rng.permutation(N)[:2].tolist()), stim.PauliString(axis))
        for count, axis in zip(rng.integers(25, size=2), rng.choice(["-XY", "ZZ", "_Y", "ZX"], 2))
    ]
    slopes = Predictor(circuit, noise, directions).predict(WORDS).slopes.toarray()
    for direction, column in zip(directions, slopes.T):
        above, below = (dense_means(circuit, noise, direction, angle) for angle in (1e-4, -1e-4))
        assert column == pytest.approx((above - below) / 2e-4, abs=1e-6)


def test_noise_can_raise_a_weight_between_dependent_axes():
    circuit = QuantumCircuit(1)
    circuit.h(0)
    circuit.rz(0.4, 0)
    circuit.rz(-0.8, 0)
    y = packed(np.ones((1, 2), np.uint8))
    assert Predictor(circuit).predict(y).means ** 2 == pytest.approx(0.152, abs=1e-3)
    # The predictor's noise has X and Y alike, so the X is written out as a mixture of circuits.
    flipped = circuit.copy()
    flipped.data.insert(2, QuantumCircuit(1).x(0)[0].replace(qubits=circuit.qubits))
    means = [Predictor(own).predict(y).means[0] for own in (circuit, flipped)]
    assert np.dot([0.9, 0.1], means) ** 2 == pytest.approx(0.197, abs=1e-3)


def test_what_was_not_followed_is_reported():
    circuit, noise = noisy_circuit(np.random.default_rng(1))
    assert Predictor(circuit, noise).predict(WORDS, most=2).missing.max() > 0.2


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
    assert Predictor(wide).predict(packed(paulis)).means == pytest.approx(exact)


def test_a_measurement_in_the_middle_counts():
    circuit = QuantumCircuit(1, 2)
    circuit.h(0)
    circuit.measure(0, 0)
    circuit.ry(0.7, 0)
    circuit.measure(0, 1)
    predictor = Predictor(circuit)
    paulis = predictor.parities(np.array([[0, 1], [1, 1]], np.uint8))
    assert predictor.predict(paulis).means == pytest.approx([0, np.cos(0.7)])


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
    means = np.array([*counts.values()]) @ (1 - 2 * (bits @ parities.T % 2)) / 50_000
    predictor = Predictor(native, Noise.of(native, target))
    paulis, readout = predictor.parities(parities), parities @ np.log(predictor.contrasts)
    assert readout - np.log(means) == pytest.approx(predictor.losses(paulis), abs=0.01)
    assert predictor.predict(paulis).means * np.exp(readout) == pytest.approx(means, abs=0.01)
