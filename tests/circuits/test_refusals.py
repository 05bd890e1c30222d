"""A refusal names the instruction that the user wrote, and not a gate of its definition."""

import pytest
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit.circuit import Gate, Instruction
from qiskit.circuit.library import PauliProductMeasurement
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, Pauli
from qiskit.transpiler import CouplingMap
from qiskit_experiments.framework import BatchExperiment, ParallelExperiment

from qiskit_hidden_cut import (
    BellSamplingExperiment,
    ChoiSamplingExperiment,
    CliffordProductSimulator,
    DopedUnitaryLearner,
    GateErrorExperiment,
    InvalidInputError,
    StateLearner,
    choi_circuit,
    random_doped_circuit,
)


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


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda own: StateLearner([0, 1], own), "physical_qubits="),
        (lambda own: BellSamplingExperiment((0, 1, 2, 3), own), "physical_qubits="),
        (lambda own: ChoiSamplingExperiment(own, [0, 1, 2, 3]), "physical_qubits="),
        (
            lambda own: GateErrorExperiment([0, 1]),
            r"GateErrorExperiment\(None, backend, \[0, 1\]\)",
        ),
        (lambda own: BatchExperiment([StateLearner(own)]), "Call each learner's run"),
        (lambda own: ParallelExperiment([DopedUnitaryLearner(own)]), "Call each learner's run"),
    ],
)
def test_the_frameworks_habits_get_advice(build, message):
    with pytest.raises(InvalidInputError, match=message):
        build(QuantumCircuit(2))


@pytest.mark.slow
def test_a_file_as_wide_as_the_device_is_on_its_physical_qubits():
    device = GenericBackendV2(
        12, ["rz", "sx", "x", "cz"], coupling_map=CouplingMap.from_line(12), seed=0
    )
    rehearsal = CliffordProductSimulator.from_backend(device, seed=0)
    narrow = random_doped_circuit(2, 1, independent=True, seed=2)
    placed = transpile(narrow, device, initial_layout=[7, 8], optimization_level=0)
    wide = qasm2.loads(qasm2.dumps(placed), custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    assert wide.layout is None
    assert wide.num_qubits == 12
    result = DopedUnitaryLearner(wide, rehearsal, seed=0).run()
    assert result.physical_qubits[:2] == (7, 8)
    assert Operator(result.circuit).equiv(narrow)
    assert result.compare(wide).equal
    assert GateErrorExperiment(wide, rehearsal).physical_qubits == tuple(range(12))
    assert DopedUnitaryLearner(wide, seed=0).run().t_count == 1
