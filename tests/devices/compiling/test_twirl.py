"""The variants of an undo, against ``Operator``."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliProductRotationGate
from qiskit.quantum_info import Operator, Pauli, random_clifford

from qiskit_hidden_cut.devices.compiling._twirl import twirled

from ...helpers.true_fidelities import too_long


def undo(rng):
    circuit = QuantumCircuit(3)
    for _ in range(3):
        circuit.append(random_clifford(3, rng), range(3))
        circuit.u(*rng.uniform(-4, 4, 3), 0)
        circuit.r(*rng.uniform(-4, 4, 2), 1)
        circuit.t(2)
        circuit.rz(np.pi / 2 * rng.integers(-3, 4), 1)
        circuit.rx(np.pi / 2 * rng.integers(-3, 4), 2)
        circuit.ecr(0, 2)
        circuit.append(PauliProductRotationGate(Pauli("XY"), rng.uniform(-4, 4)), [2, 1])
    return circuit


def without_frame(variant, frame):
    x, z = np.split(frame.astype(bool), 2)
    return Operator(variant).compose(Operator(Pauli((z, x))))


@given(st.integers(0, 10**6), st.booleans())
@pytest.mark.slow
def test_each_variant_is_the_circuit_and_its_frame(seed, any_angle):
    rng = np.random.default_rng(seed)
    circuit = undo(rng)
    for variant, frame in twirled(circuit, range(3), 4, any_angle, rng):
        assert without_frame(variant, frame).equiv(Operator(circuit))


@pytest.mark.parametrize("angle", [np.pi / 4, -np.pi / 4, np.pi / 2, np.pi])
def test_an_over_rotation_has_mean_zero(angle):
    circuit = QuantumCircuit(1)
    circuit.rz(angle, 0)
    errors = []
    for variant, frame in twirled(circuit, [0], 8, True, np.random.default_rng(1)):
        error = (without_frame(too_long(variant, 0.01), frame) @ Operator(circuit).adjoint()).data
        errors.append(np.angle(error[1, 1] / error[0, 0]))
    assert np.mean(errors) == pytest.approx(0, abs=1e-12)


def test_a_gate_that_no_frame_can_pass_is_left_alone():
    circuit = QuantumCircuit(2)
    circuit.cp(0.3, 0, 1)
    variants = twirled(circuit, [0, 1], 2, True, np.random.default_rng(1))
    assert [(variant, frame.any()) for variant, frame in variants] == [(circuit, False)] * 2


def test_the_far_side_has_its_share_on_average():
    circuit, rng = QuantumCircuit(1), np.random.default_rng(1)
    circuit.rz(0.1, 0)
    variants = [variant for _ in range(500) for variant, _ in twirled(circuit, [0], 8, True, rng)]
    share = np.mean([abs(variant.data[-1].params[0]) > 1 for variant in variants])
    assert share == pytest.approx(0.1 / np.pi, abs=0.008)
