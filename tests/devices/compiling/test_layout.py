"""Layouts and routing for two copies."""

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Measure, Parameter
from qiskit.circuit.library import CXGate, UGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, InstructionProperties, Target
from qiskit_ibm_runtime import fake_provider

from qiskit_hidden_cut import (
    BellSamplingExperiment,
    CliffordProductSimulator,
    DopedUnitaryLearner,
    HiddenCutWarning,
    InvalidInputError,
    StateLearner,
)
from qiskit_hidden_cut.circuits._flatten import indexed
from qiskit_hidden_cut.devices.compiling._compile import Compiler
from qiskit_hidden_cut.devices.compiling._placement import single_copy_layout

from ...helpers.circuit_equality import same_distribution
from ...helpers.layered_circuits import fake, layered


def pairs_on(plan):
    return [qubits for gate, qubits in indexed(plan.circuits[0]) if len(qubits) == 2]


def test_a_wide_line_is_interleaved_on_heavy_hex():
    plan = DopedUnitaryLearner(layered(36, 4, 1), fake("Fez")).plan()
    assert (plan.two_qubit_gates, len(plan.physical_qubits), plan.hopeless) == (492, 72, False)
    assert max(fake("Fez").target["cz"][pair].error for pair in pairs_on(plan)) < 0.25


def test_a_ladder_needs_no_swap():
    if not hasattr(fake_provider, "FakeMiami"):
        pytest.skip("This runtime has no FakeMiami.")
    circuit = layered(12, 4, 1)
    with pytest.warns(HiddenCutWarning, match='mid-circuit.*limited.*reference="qubits"'):
        plan = DopedUnitaryLearner(circuit, fake("Miami")).plan()
    assert plan.two_qubit_gates == 2 * circuit.count_ops()["cz"] + 2 * 12


@pytest.mark.parametrize("entangler", ["cz", "cx", "ecr"])
@pytest.mark.parametrize("shape", ["line", "grid"])
def test_routed_copies_give_the_ideal_distribution(entangler, shape):
    coupling = CouplingMap.from_line(8, False) if shape == "line" else CouplingMap.from_grid(3, 3)
    backend = GenericBackendV2(
        coupling.size(), ["rz", "sx", "x", entangler], coupling_map=coupling, seed=1
    )
    circuit = QuantumCircuit(4).compose(layered(4, 3, 1), [2, 0, 3, 1])
    interleaved = [2, 6, 0, 4, 3, 7, 1, 5] if shape == "line" else None
    experiment = BellSamplingExperiment(circuit, backend, interleaved)
    counts = [
        CliffordProductSimulator(seed=seed).run(sent, shots=20_000).result().get_counts()
        for seed, sent in enumerate((experiment.plan().circuits[0], experiment.circuits()[0]))
    ]
    assert same_distribution(*counts)


def test_a_circuit_that_fits_the_device_gets_no_swap_in_one_copy():
    circuit = QuantumCircuit(12)
    circuit.h(range(12))
    circuit.cz(range(12), [*range(1, 12), 0])
    qubits = single_copy_layout(circuit, fake("Fez"), range(24))
    assert Compiler(circuit, 1, fake("Fez"), {}).two_qubit_gates(qubits) == 12


def line_without(name, qubits, size=4):
    """A line whose first qubits are its best, with one instruction taken out."""
    backend = GenericBackendV2(
        size, ["rz", "sx", "x", "cz", "rzz"], coupling_map=CouplingMap.from_line(size), seed=1
    )
    target = Target(num_qubits=size)
    for kept in backend.target:
        table = {
            key: InstructionProperties(1e-8, 1e-3 * (1 + max(key)))
            for key in backend.target[kept]
            if kept != name or set(key) != set(qubits)
        }
        target.add_instruction(backend.target.operation_from_name(kept), table)
    backend._target = target
    return backend


@pytest.mark.parametrize(("name", "qubits"), [("sx", (0,)), ("measure", (0,)), ("cz", (0, 1))])
def test_what_is_not_operational_is_avoided(name, qubits):
    backend, circuit = line_without(name, qubits), QuantumCircuit(1)
    assert set(BellSamplingExperiment(circuit, backend).physical_qubits) == {1, 2}
    with pytest.raises(InvalidInputError, match=r"not operational|working couplers"):
        StateLearner(circuit, backend, physical_qubits=[0, 1]).run()


def test_a_dead_rzz_matters_only_to_a_circuit_that_has_one():
    backend, circuit = line_without("none", (), size=6), QuantumCircuit(2)
    backend.target.update_instruction_properties("rzz", (0, 1), InstructionProperties(error=1))
    circuit.cx(0, 1)
    experiment = BellSamplingExperiment(circuit, backend)
    assert set(experiment.physical_qubits) == {0, 1, 2, 3}
    assert "rzz" not in experiment._transpiled_circuits()[0].count_ops()
    circuit.rzz(0.3, 0, 1)
    assert 0 not in BellSamplingExperiment(circuit, backend).physical_qubits


def test_an_error_given_for_all_qubits_counts():
    backend, target = GenericBackendV2(2, seed=1), Target(num_qubits=2)
    for gate, error in ((UGate(*map(Parameter, "abc")), 0), (CXGate(), 0.08), (Measure(), 0.1)):
        target.add_instruction(gate, {None: InstructionProperties(error=error)})
    backend._target = target
    plan = BellSamplingExperiment(QuantumCircuit(1), backend).plan()
    assert plan.expected_purity == pytest.approx(0.9**3)
    assert plan.qpu_seconds is None
