"""stim's circuits, as objects and as files, held against stim's own simulator."""

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Statevector

from qiskit_hidden_cut import BellSamplingExperiment, InvalidInputError, StateLearner, read_circuit
from qiskit_hidden_cut.circuits._input import preparation

GATES = sorted(
    (name, 1 + data.is_two_qubit_gate)
    for name, data in stim.gate_data().items()
    if data.is_unitary and not data.takes_pauli_targets
)


def is_stims_state(circuit, text):
    simulator = stim.TableauSimulator()
    simulator.set_num_qubits(circuit.num_qubits)
    simulator.do(stim.Circuit(text))
    return abs(np.vdot(simulator.state_vector(), Statevector(circuit).data)) > 1 - 1e-5


@given(st.lists(st.tuples(st.sampled_from(GATES), st.permutations("012")), max_size=30))
def test_every_gate_is_stims(gates):
    lines = [f"{name} {' '.join(qubits[:size])}" for (name, size), qubits in gates]
    text = "\n".join(["H 0 1 2", "S 1", *lines, "SPP X0*!Z1 Y2", "SPP_DAG Y0*Y2"])
    assert is_stims_state(preparation(stim.Circuit(text)), text)


def test_resets_loops_annotations_and_final_measurements(file):
    gates = "REPEAT 3 {\n CX 0 1 1 2\n S 2\n TICK\n}\n"
    text = (
        f"# A code.\nQUBIT_COORDS(0, 1) 0\nRX 0\nR 1\nRY 2\n{gates}MR 2 0\nMX 1\nDETECTOR rec[-1]"
    )
    circuit = read_circuit(file(text, "code.stim"))
    reads = [circuit.find_bit(g.qubits[0]).index for g in circuit.data if g.name == "measure"]
    assert reads == [2, 0]
    learned = StateLearner(stim.Circuit(text), seed=0).run()
    for found in (preparation(circuit), learned.circuit):
        assert is_stims_state(found, f"H 0 2\nS 2\n{gates}")
    assert learned.compare(stim.Circuit(text)).equal
    assert BellSamplingExperiment(stim.Circuit(text)).config().experiment().num_qubits == 6


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("H 0\nDEPOLARIZE1(0.01) 0", "noise: DEPOLARIZE1"),
        ("H 0\nM(0.01) 0", "noise: M"),
        ("H 0\nHERALDED_ERASE(0.1) 0", "noise: HERALDED_ERASE"),
        ("H 0\nM 0\nCX rec[-1] 1", "feedback: CX"),
        ("CX sweep[0] 1", "feedback: CX"),
        ("H 0\nM 0\nH 0", "H acts on qubit 0 after M"),
        ("H 0\nMPP X0*Z1\nH 1", "after MPP"),
        ("H 0\nCX 0 1\nR 0", "resets qubit 0 after a gate"),
        ("H 0\nCX 0", "cannot be read as a stim circuit"),
        ("REPEAT 1000000000000 {\nH 0\n}", "gates"),
        ("H 16000000", "qubits"),
    ],
)
def test_what_is_no_preparation_is_named(file, text, message):
    with pytest.raises(InvalidInputError, match=message):
        read_circuit(file(text))
