"""What the probes expect of noise and of relaxation, against a density matrix."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Kraus, Operator, Pauli, pauli_basis

from qiskit_hidden_cut import random_doped_circuit
from qiskit_hidden_cut.algebra._gf2 import unpack
from qiskit_hidden_cut.circuits.rotations._form import RotationForm
from qiskit_hidden_cut.circuits.rotations._reading import rotation_form
from qiskit_hidden_cut.devices.calibration._calibration import Noise
from qiskit_hidden_cut.learning.probes._closeness import closeness_of
from qiskit_hidden_cut.learning.probes._directions import FAR, Carrier, Directions
from qiskit_hidden_cut.learning.probes._exposure import Exposure
from qiskit_hidden_cut.learning.probes._parities import windows
from qiskit_hidden_cut.learning.probes._places import Places
from qiskit_hidden_cut.learning.probes._shots import random_settings
from qiskit_hidden_cut.learning.probes._visibility import Losses, Reported

from ...helpers.layered_circuits import layered
from ...helpers.verdict_runs import fidelity
from .test_probes import STATES, probed, site_of


def dense_means(circuit, probe, subsets, channels):
    """``channels`` maps a position to a channel that follows it, and its qubits."""
    state = DensityMatrix.from_label("".join(STATES[letter] for letter in probe.inputs[::-1]))
    for position, gate in enumerate(circuit.data):
        state = state.evolve(gate.operation, [circuit.find_bit(q).index for q in gate.qubits])
        state = state.evolve(*channels[position]) if position in channels else state
    labels = (
        "".join(c if bit else "I" for c, bit in zip(probe.outputs.upper(), row))[::-1]
        for row in unpack(subsets, circuit.num_qubits)
    )
    return np.array([state.expectation_value(Pauli(label)).real for label in labels])


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.booleans())
def test_relaxation_shifts_the_means_as_it_does_a_density_matrix(seed, is_unitary):
    circuit, rng = random_doped_circuit(3, 4, seed=seed), np.random.default_rng(seed)
    decays, channels = [[] for _ in circuit.data], {}
    for position in rng.choice(len(circuit), 2, replace=False).tolist():
        qubit, share = (
            circuit.find_bit(circuit.data[position].qubits[0]).index,
            rng.uniform(0.1, 0.3),
        )
        decays[position] = [(qubit, share / 4, (1 - (1 - share) ** 0.5) / 2 - share / 4)]
        kraus = [np.diag([1, (1 - share) ** 0.5]), np.array([[0, share**0.5], [0, 0]])]
        channels[position] = Kraus(kraus), [qubit]
    site, probe = site_of(circuit), random_settings(3, 6, is_unitary, seed)[0]
    losses = Losses(site, Reported(Noise([0.0] * len(circuit), decays), [0.0] * 3))
    expected = losses.of(probe, subsets := windows(site))
    bends, shifts = losses.waits(probe, subsets, expected)
    damped = np.exp(-expected.sum(axis=1)) * dense_means(circuit, probe, subsets, {})
    truth = dense_means(circuit, probe, subsets, channels)
    assert damped + bends + shifts.sum(axis=1) == pytest.approx(truth, abs=0.005)


def test_short_waits_in_a_row_are_one_long_one():
    circuit = QuantumCircuit(1)
    for _ in range(3):
        circuit.delay(1, 0, "us")
        circuit.rz(0.3, 0)
    circuit.x(0)
    noise = Noise([0.0] * 7, [[(0, 0.001, 0.0)], []] * 3 + [[(0, 0.001, 0.0)]])
    assert noise.long_waits(circuit) == {4: {0: pytest.approx(1 - 0.996**3)}}


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.booleans())
def test_a_couplers_exposure_is_the_slope_of_a_density_matrix(seed, is_unitary):
    circuit = layered(3, 4, seed, (1, 3))
    exposure, probe = Exposure(Places(site_of(circuit))), random_settings(3, 6, is_unitary, seed)[0]
    ideal, parts = exposure.of(probe, subsets := windows(site_of(circuit)))
    weights = np.sqrt([1 - 15e-5 / 16] + [1e-5 / 16] * 15)
    noise = Kraus([w * pauli.to_matrix() for w, pauli in zip(weights, pauli_basis(2))]), [0, 1]
    on_it = (k for k, gate in enumerate(circuit.data) if gate.qubits == tuple(circuit.qubits[:2]))
    noisy = dense_means(circuit, probe, subsets, dict.fromkeys(on_it, noise))
    assert ideal == pytest.approx(dense_means(circuit, probe, subsets, {}), abs=1e-9)
    slopes = parts.toarray()[:, exposure.wires.index((0, 1))]
    assert slopes == pytest.approx((ideal - noisy) / 1e-5, abs=1e-3)


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.booleans())
def test_a_far_direction_is_zz_where_it_lies(seed, is_unitary):
    circuit = layered(3, 3, seed)
    places, form = Places(site_of(circuit)), rotation_form(circuit)
    ends = (k for k in range(len(circuit)) if circuit.data[k].name == "cz")
    position = 1 + np.random.default_rng(seed).choice(list(ends))
    pair = [
        max(k for k, z in enumerate(places.zs) if z.wires == (wire,) and z.position <= position)
        for wire in (0, 2)
    ]
    far = Directions.of([Carrier(places, form, is_unitary).far(np.array([pair]))], 3, is_unitary)
    model = RotationForm(far.rotations(np.array([0.3]), 3) + form.rotations, form.clifford)
    ran = QuantumCircuit(3)
    ran.rzz(0.3, 0, 2)
    ran.data = [*circuit.data[:position], *ran.data, *circuit.data[position:]]
    assert fidelity(model.circuit(), Operator(ran), is_unitary) > 1 - 1e-5


@pytest.mark.parametrize(("n", "is_unitary"), [(10, False), (7, True)])
def test_a_far_rotation_is_found_with_its_qubits_and_its_sign(n, is_unitary):
    circuit, ran = layered(n, 2, 1, (1,)), QuantumCircuit(n)
    ran.rzz(-0.5, 1, n - 1)
    found = closeness_of(
        rotation_form(circuit),
        probed(ran := circuit.compose(ran), is_unitary, np.random.default_rng(1), circuit),
    )
    (turn,) = found.turns
    assert (turn.kind, found.loss, found.misfit) == (FAR, None, None)
    assert (1, n - 1) in (turn.wires, *turn.rivals)
    assert found.fidelity.n == pytest.approx(fidelity(circuit, ran, is_unitary), abs=0.015)
    if is_unitary:
        assert turn.angle.n == pytest.approx(-0.5, abs=3 * turn.angle.s)
