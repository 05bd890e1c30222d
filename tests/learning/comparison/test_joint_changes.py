"""Several differences on the same qubits, which other rotations could add up to."""

import re

import pytest
from qiskit import transpile
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import RZGate, RZZGate, UnitaryGate
from qiskit.quantum_info import Operator, Pauli, process_fidelity

from qiskit_hidden_cut import Comparison, Difference, DopedUnitaryLearner

from ...helpers.layered_circuits import layered
from ...helpers.small_coherent_device import CoherentLadder, rotation


def is_hedged(comparison):
    in_text, in_page = ("Not singled out" in s for s in (str(comparison), comparison._repr_html_()))
    assert in_text == in_page
    return in_text


def with_gates(circuit, added):
    """Each is a position in ``data``, a gate and its qubits."""
    changed = circuit.copy()
    for position, gate, qubits in sorted(added, key=lambda one: -one[0]):
        changed.data.insert(position, CircuitInstruction(gate, [circuit.qubits[q] for q in qubits]))
    return Operator(changed)


def as_told(circuit, difference):
    """The gate that a reader would add, by the words of a stray rotation or a T's angle."""
    if difference.kind == "angle":
        [qubit] = circuit.data[difference.instruction].qubits
        return difference.instruction, RZGate(difference.angle.n), [circuit.find_bit(qubit).index]
    words = re.search(r"that is (.*?) (before|after) instruction (\d+)", repr(difference))
    letters, qubits = zip(*words[1].split())
    gate = UnitaryGate(rotation("".join(letters[::-1]), difference.angle.n))
    return int(words[3]) + (words[2] == "after"), gate, list(map(int, qubits))


@pytest.mark.filterwarnings("ignore:.*not confirmed")
@pytest.mark.parametrize(
    ("reference", "seed", "angle"), [("measured", 112, 0.6), ("qubits", 114, -0.6)]
)
def test_two_faulty_czs_around_t_gates_are_told_as_what_they_add_up_to(reference, seed, angle):
    backend, circuit = CoherentLadder(4, seed), layered(2, 3, seed)
    backend.faults[5, 6] = rotation("ZZ", angle)
    compiled = transpile(circuit, backend, initial_layout=[5, 6], optimization_level=0)
    learner = DopedUnitaryLearner(
        compiled, backend, reference=reference, seed=seed, max_shots=100_000
    )
    comparison = learner.run().compare(circuit, tolerance=0.1)
    faults = [(k + 1, RZZGate(angle), [0, 1]) for k, g in enumerate(circuit.data) if g.name == "cz"]
    told = with_gates(circuit, [as_told(circuit, one) for one in comparison.differences])
    assert process_fidelity(told, with_gates(circuit, faults)) > 0.995
    assert "Not singled out: the differences at qubits 5, 6 are one way" in str(comparison)


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        ([("extra", (5, 6)), ("angle", (5,))], True),
        ([("missing", (5,)), ("extra", (5,))], True),
        ([("extra", (5, 6)), ("extra", (6, 7))], True),
        ([("extra", (5, 6))], False),
        ([("extra", (5, 6)), ("extra", (7,))], False),
        ([("angle", (5,)), ("angle", (5,))], False),
        ([("extra", (5,)), ("loss", (5,))], False),
        ([("extra", None), ("extra", None)], False),
    ],
)
def test_only_a_stray_rotation_beside_another_is_hedged(found, expected):
    differences = tuple(Difference(kind, Pauli("X"), None, None, qubits=on) for kind, on in found)
    assert is_hedged(Comparison(differences)) == expected
