"""The probes' means, slopes and fit, against dense simulation."""

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import PauliProductRotationGate, RZZGate
from qiskit.quantum_info import Pauli, Statevector

from qiskit_hidden_cut import random_doped_circuit
from qiskit_hidden_cut.algebra._gf2 import unpack
from qiskit_hidden_cut.circuits.rotations._paulis import unpacked
from qiskit_hidden_cut.circuits.rotations._reading import rotation_form
from qiskit_hidden_cut.devices.compiling._site import Site
from qiskit_hidden_cut.learning.probes._closeness import closeness_of
from qiskit_hidden_cut.learning.probes._directions import Directions, Part, at_input, directions_for
from qiskit_hidden_cut.learning.probes._experiment import ProbeExperiment
from qiskit_hidden_cut.learning.probes._parities import ParityModel, windows
from qiskit_hidden_cut.learning.probes._places import Places
from qiskit_hidden_cut.learning.probes._probed import Probed
from qiskit_hidden_cut.learning.probes._shots import Probes, random_settings

from ...helpers.layered_circuits import layered
from ...helpers.verdict_runs import fidelity

STATES = dict(zip("ZzXxYy", "01+-rl"))


def site_of(circuit):
    wires = tuple(range(circuit.num_qubits))
    return Site(circuit, wires, wires, ())


def output_of(circuit, probe):
    start = Statevector.from_label("".join(STATES[letter] for letter in probe.inputs[::-1]))
    return start.evolve(circuit.decompose("pauli_product_rotation"))


def probed(ran, is_unitary, rng, site=None, misread=0.02):
    """From dense simulation, with a readout error that nothing reports."""
    n = ran.num_qubits
    probes, bits = random_settings(n, 48, is_unitary, int(rng.integers(1000))), []
    experiment = ProbeExperiment(QuantumCircuit(n), probes, None, None)
    for probe, setting in zip(probes, experiment._settings()):
        chances = output_of(ran, probe).evolve(setting.gates).probabilities()
        drawn = rng.choice(2**n, 300, p=chances) >> np.arange(n)[:, None] & 1
        bits.append((drawn ^ (rng.random(drawn.shape) < misread)).astype(np.uint8))
    return Probed(Probes(probes, bits, is_unitary), site_of(site or ran), None)


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.booleans())
def test_means_and_slopes_are_those_of_a_statevector(seed, is_unitary):
    circuit, rng = random_doped_circuit(3, 8, seed=seed), np.random.default_rng(seed)
    form, (probe,) = rotation_form(circuit), random_settings(3, 6, is_unitary, seed)[:1]
    directions = directions_for(form, Places(site_of(circuit)), is_unitary)
    directions = directions.only(np.flatnonzero(directions.is_counted))
    found = ParityModel(form, directions, subsets := windows(site_of(circuit))).parities(
        probe, subsets
    )
    measured = [
        Pauli("".join(c if bit else "I" for c, bit in zip(probe.outputs.upper(), row))[::-1])
        for row in unpack(found.subsets, 3)
    ]
    column = rng.integers(len(directions))
    x, z = np.split(unpacked(directions.paulis[directions.matrix.indices], 3)[column], 2)

    def means(angle):
        turned = QuantumCircuit(3)
        turned.append(PauliProductRotationGate(Pauli((z, x)), angle), range(3))
        state = output_of(turned.compose(circuit), probe)
        return np.array([state.expectation_value(pauli).real for pauli in measured])

    assert len(measured) == 7
    assert found.means == pytest.approx(means(0), abs=1e-6)
    slopes = (means(1e-4) - means(-1e-4)) / 2e-4
    assert found.slopes.toarray()[:, column] == pytest.approx(slopes, abs=1e-5)


def test_a_direction_in_the_middle_has_the_slope_of_a_statevector():
    circuit = QuantumCircuit(4)
    circuit.h(range(4))
    circuit.t(range(4))
    circuit.ry(0.7, range(4))
    circuit.cz([0, 2, 1], [1, 3, 2])
    form, (probe,) = rotation_form(circuit), random_settings(4, 1, False, 1)
    axis = stim.PauliString("_XX_")  # ZZ, past the Hs.
    directions = Directions.of([Part(at_input(form, [axis], [4]))], 4, False)
    found = ParityModel(form, directions, subsets := windows(site_of(circuit))).parities(
        probe, subsets
    )
    x, z = np.split(unpacked(probe.paulis(found.subsets), 4), 2, axis=1)

    def means(angle):
        turned = circuit.copy()
        turned.data.insert(8, CircuitInstruction(RZZGate(angle), circuit.qubits[1:3]))
        return np.array([Statevector(turned).expectation_value(Pauli(p)).real for p in zip(z, x)])

    expected = (means(1e-4) - means(-1e-4)) / 2e-4
    assert np.abs(expected).max() > 0.1
    assert found.slopes.toarray()[:, 0] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("n", "is_unitary"), [(3, True), (6, True), (9, False)])
def test_rotations_too_small_to_be_seen_singly_are_counted(n, is_unitary):
    misses = []
    for seed in range(4):
        circuit, rng = layered(n, 3, seed), np.random.default_rng(seed)
        ran = circuit.copy_empty_like()
        for gate in circuit.data:
            ran.append(gate)
            if gate.name == "cz":
                for turn in (ran.rzz, ran.rxx, ran.rzx):
                    turn(rng.normal(0, 0.2 / n**0.5), *gate.qubits)
        found = closeness_of(rotation_form(circuit), probed(ran, is_unitary, rng, circuit))
        misses.append((found.fidelity.n - fidelity(circuit, ran, is_unitary)) / found.fidelity.s)
        assert (found.misfit, found.fidelity.s < 0.015) == (None, True)
    assert np.abs(misses).max() < 3


def test_the_level_of_the_tests():
    circuit = layered(3, 3, 1)
    form, rng = rotation_form(circuit), np.random.default_rng(1)
    found = [closeness_of(form, probed(circuit, True, rng)) for _ in range(40)]
    assert sum(bool(one.rotations or one.misfit) for one in found) <= 1  # 0.4 are allowed for.
    assert min(one.fidelity.n for one in found) > 0.995


def test_a_pauli_error_has_no_first_order_and_is_a_misfit():
    circuit = layered(3, 2, 1)
    ran = circuit.copy()
    ran.x(1)
    found = closeness_of(rotation_form(circuit), probed(ran, True, np.random.default_rng(1)))
    assert 1 in found.misfit.qubits
