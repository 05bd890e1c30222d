"""``as_run`` and ``corrected``, against a device that times its gates with Qiskit's scheduler."""

from copy import copy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate, Instruction, Parameter
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from uncertainties import ufloat

from qiskit_hidden_cut import (
    CliffordProductSimulator,
    GateErrors,
    HiddenCutWarning,
    InvalidInputError,
)
from qiskit_hidden_cut.devices.compiling._translate import Translator

from ...helpers.gate_error_runs import measured, on_every_coupler, trotter
from ...helpers.wide_coherent_device import StrayDevice

DEVICE = StrayDevice(CouplingMap.from_line(3), 1, 0.1, pulse=0.03, detuning=3e5, static_zz=2e5)
GATES = st.tuples(st.sampled_from(["rz", "sx", "x", "cz", "delay", "barrier"]), st.integers(0, 2))


def truth_of(device):
    given = GateErrors(
        {pair: device.angles(pair) for pair in device.cz},
        dict(enumerate(device.pulses)),
        dict(enumerate(device.detunings)),
        device.static_zz,
    )
    return CliffordProductSimulator.from_backend(device, gate_errors=given).gate_errors


TRUTH = truth_of(DEVICE)
TIMED = CliffordProductSimulator.from_backend(DEVICE, gate_errors=0).gate_errors  # And no error.


@given(st.lists(GATES, max_size=25))
def test_any_circuit_runs_and_is_corrected_as_the_device_would(gates):
    circuit = QuantumCircuit(3)
    circuit.sx(range(3))
    for name, q in gates:
        given = {"rz": (0.7, q), "cz": (1, 2 * (q > 0)), "delay": (40, q), "barrier": ()}
        getattr(circuit, name)(*given.get(name, [q]))
    errors, without_z = TRUTH, copy(DEVICE)
    without_z.cz = {pair: angles * [0, 0, 1] for pair, angles in DEVICE.cz.items()}
    without_z.detunings = 0 * DEVICE.detunings
    assert Operator(errors.as_run(circuit)).equiv(Operator(DEVICE.as_run(circuit)))
    corrected = errors.corrected(circuit)
    assert Operator(DEVICE.as_run(corrected)).equiv(Operator(without_z.as_run(circuit)))
    assert {**corrected.count_ops(), "rz": 0} == {**circuit.count_ops(), "rz": 0}


def test_only_what_is_significant_is_undone_and_the_rest_is_named():
    errors = GateErrors({(0, 1): (ufloat(0.1, 0.01), ufloat(0.02, 0.015), 0.2)}, {0: 0.01})
    circuit = QuantumCircuit(2)
    circuit.rz(Parameter("a"), 0)
    circuit.x(0)
    circuit.cz([0, 1], [1, 0])
    circuit.measure_all()
    corrected = errors.corrected(circuit)
    (added,) = [gate for gate in corrected.data if gate not in circuit.data]
    assert (added.params, added.qubits) == ([-0.2], (circuit.qubits[0],))
    left = {"zz": 0.4**2 / 4, "pulses": (0.01 * np.pi) ** 2 / 4, "z": 0.04**2 / 4}
    assert (corrected.metadata["left"], circuit.metadata) == (pytest.approx(left), {})
    for result in (corrected, errors.as_run(circuit)):
        assert [gate.name for gate in result.data[-2:]] == ["measure"] * 2


def test_other_gates_are_translated_as_for_the_learners():
    circuit = trotter(3, 2)
    circuit.x([0, 0])
    circuit.h(0)
    ours = GateErrors().as_run(circuit)
    assert Operator(ours) == Operator(circuit)
    assert ours.count_ops() == Translator(DEVICE, {}).users(circuit).count_ops()


def test_a_circuit_finds_its_physical_qubits():
    device, pair = StrayDevice(CouplingMap.from_line(4), 2), CouplingMap.from_line(2)
    errors, _ = measured(circuit := on_every_coupler(pair), device, [3, 2], precision=0.004)
    placed = transpile(circuit, device, initial_layout=[3, 2])
    for method in (errors.as_run, errors.corrected):
        narrow, wide = method(circuit), method(placed)
        assert (narrow.qubits, wide.qubits, wide.layout) == (
            circuit.qubits,
            placed.qubits,
            placed.layout,
        )
        assert Operator(QuantumCircuit(4).compose(narrow, [3, 2])) == Operator(wide)
        assert method([circuit, placed]) == [narrow, wide]
        with pytest.raises(InvalidInputError, match="0, 1, whose errors were not measured"):
            method(transpile(circuit, device, initial_layout=[0, 1]))


@pytest.mark.parametrize(
    ("couplers", "message"),
    [
        ({(1, 0): (0, 0, 0)}, "lower one first"),
        ({(0, 1): 0.1}, "three angles"),
        ({(0, 1): (0, 0, np.nan)}, "finite number"),
    ],
)
def test_bad_values_are_refused(couplers, message):
    with pytest.raises(InvalidInputError, match=message):
        GateErrors(couplers)


def test_the_table_puts_the_worst_first_and_keeps_text_as_text():
    html = GateErrors({(0, 1): (0, 0, 0.01), (1, 2): (-0.2, 0, 0)}, doubts=("<i>",))._repr_html_()
    assert html.index("1, 2") < html.index("0, 1")
    assert "&lt;i&gt;" in html


def test_a_neighbour_with_no_gates_turns_a_qubit():
    circuit = QuantumCircuit(3)
    circuit.sx(1)
    circuit.delay(200, 1)
    circuit.sx(1)
    device = copy(DEVICE)
    device.pulses, device.detunings = 0 * DEVICE.pulses, 0 * DEVICE.detunings
    errors = truth_of(device)
    assert not Operator(device.as_run(circuit)).equiv(Operator(circuit), atol=0.1)
    assert Operator(errors.as_run(circuit)).equiv(Operator(device.as_run(circuit)))
    assert Operator(device.as_run(corrected := errors.corrected(circuit))).equiv(Operator(circuit))
    assert corrected.metadata["left"] == {"zz": 0, "pulses": 0, "z": 0}


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 2), st.integers(0, 1)), max_size=8))
def test_writes_to_a_clbit_keep_their_order(steps):
    circuit, bits, written = QuantumCircuit(3, 2), [0, 0, 0], {}
    for is_read, qubit, clbit in [(False, 0, 0), (True, 0, 0), (True, 1, 0), (False, 1, 0), *steps]:
        if is_read:
            circuit.measure(qubit, clbit)
            written[clbit] = bits[qubit]
        else:
            circuit.x(qubit)
            bits[qubit] ^= 1
    for errors in (GateErrors(), TIMED):
        counts = AerSimulator().run(errors.as_run(circuit), shots=1).result().get_counts()
        assert counts == {f"{written.get(1, 0)}{written[0]}": 1}


def test_as_run_writes_out_loops_and_ibms_instructions_and_keeps_fractional_gates():
    circuit, plain = QuantumCircuit(3, 1), QuantumCircuit(3, 1)
    circuit.append(Gate("xslow", 1, []), [0])
    with circuit.for_loop(range(3)):
        circuit.cx(0, 1)
    circuit.append(Instruction("measure_reset", 1, 1, []), [1], [0])
    circuit.append(Instruction("reset_2", 1, 0, []), [0])
    ran = TIMED.as_run(circuit)
    assert (ran.count_ops()["cz"], ran.count_ops()["reset"]) == (3, 2)
    assert AerSimulator().run(ran, shots=1).result().get_counts() == {"1": 1}
    plain.rzz(0.3, 0, 1)
    placed = transpile(plain, basis_gates=["rzz", "cz"], coupling_map=CouplingMap.from_line(3))
    with pytest.warns(HiddenCutWarning, match="rzz gates were not measured"):
        assert TIMED.as_run(placed).count_ops() == {"rzz": 1}
