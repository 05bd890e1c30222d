"""``as_run`` and ``corrected``, against a device that times its gates with Qiskit's scheduler."""

from copy import copy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap
from uncertainties import ufloat

from qiskit_hidden_cut import CliffordProductSimulator, GateErrors, InvalidInputError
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
    ours = GateErrors().corrected(circuit)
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
