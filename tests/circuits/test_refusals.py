"""A refusal names the instruction that the user wrote, and not a gate of its definition."""

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Instruction
from qiskit.circuit.library import PauliProductMeasurement
from qiskit.quantum_info import Pauli

from qiskit_hidden_cut import BellSamplingExperiment, InvalidInputError, choi_circuit


def wrapped(name, body):
    circuit, instruction = QuantumCircuit(2, 1), Instruction(name, 2, 1, [])
    instruction.definition = body
    circuit.append(instruction, [0, 1], [0])
    return circuit


def conditional(circuit):
    with circuit.if_test((0, 1)):
        circuit.x(0)


def test_a_pauli_product_measurement_is_refused_by_its_name():
    circuit = QuantumCircuit(2, 1)
    circuit.append(PauliProductMeasurement(Pauli("XX")), [0, 1], [0])
    with pytest.raises(InvalidInputError, match=": pauli_product_measurement measures qubit"):
        BellSamplingExperiment(circuit)


@pytest.mark.parametrize("learner", [BellSamplingExperiment, choi_circuit])
@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda c: (c.measure(0, 0), c.h(0)), "mid-circuit measurement"),
        (lambda c: (c.h(0), c.reset(0)), "reset"),
        (lambda c: c.append(Instruction("probe", 1, 1, []), [0], [0]), "probe uses clbits"),
        (lambda c: c.append(Gate("x", 1, []), [0]), "no definition"),
        (conditional, "control flow"),
    ],
)
def test_a_fault_in_a_definition_names_the_outermost_instruction(learner, build, cause):
    build(body := QuantumCircuit(2, 1))
    with pytest.raises(InvalidInputError, match=f"{cause}.* outer") as caught:
        learner(wrapped("outer", wrapped("inner", body)))
    assert "inner" not in str(caught.value)


def test_both_sides_of_a_measurement_are_named():
    first, then = QuantumCircuit(2, 1), QuantumCircuit(2, 1)
    first.measure(1, 0)
    then.h(1)
    with pytest.raises(InvalidInputError, match="step follows the measurement of qubit 1 in read"):
        choi_circuit(wrapped("read", first).compose(wrapped("step", then)))
