"""The measured errors against those of a device that shares no code with the analysis."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap, InstructionProperties

from qiskit_hidden_cut import GateErrorExperiment, HiddenCutWarning

from ..helpers.gate_error_runs import (
    compiled,
    fidelities,
    measured,
    misses,
    on_every_coupler,
    rms,
    trotter,
)
from ..helpers.wide_coherent_device import StrayDevice

LINE = CouplingMap.from_line(4)


def assert_covered(errors, device):
    """A normal error passes 4 standard errors once in 16,000 times."""
    for off, bars in misses(errors, device).values():
        assert (abs(off) < 4 * bars).all()


def test_a_line_is_measured_to_a_milliradian_and_corrected():
    device = StrayDevice(CouplingMap.from_line(10), 1, spread=0.05)
    device.cz[3, 4][2], device.static_zz[6, 7] = 0.5, 3e5
    errors, shots = measured(circuit := compiled(trotter(10), device), device)
    off = misses(errors, device)
    assert (errors.doubts, len(errors.couplers), len(errors.static_zz)) == ((), 9, 9)
    assert shots < 40_000
    assert max(rms(off["couplers"][0]), rms(off["pulses"][0]), off["couplers"][1].max()) < 0.001
    assert 0.7 < rms(np.divide(*np.hstack(list(off.values())))) < 1.25
    before, described, corrected, best = fidelities(circuit, errors, device)
    assert before < 0.9 < 0.995 < described
    assert abs(corrected - best) < 0.005


def test_a_triangle_with_an_unused_coupler_on_reordered_qubits():
    device = StrayDevice(CouplingMap([(0, 1), (1, 2), (0, 2), (2, 3)]), 2, static_zz=3e4)
    circuit = QuantumCircuit(3)
    circuit.cx(0, 1)
    circuit.cx(1, 2)
    errors, _ = measured(circuit, device, [2, 0, 1])
    assert (errors.doubts, list(errors.couplers)) == ((), [(0, 1), (0, 2)])
    assert list(errors.static_zz) == [(0, 1), (0, 2), (1, 2)]
    assert_covered(errors, device)


def test_a_single_qubit():
    device = StrayDevice(LINE, 3, pulse=0.05)
    errors, _ = measured(QuantumCircuit(1), device, [2])
    assert (list(errors.pulses), list(errors.detunings), errors.couplers) == ([2], [2], {})
    assert errors.pulses[2].s < 0.001
    assert_covered(errors, device)
    assert errors.plot().axes


def test_each_fault_is_named_and_spoils_nothing_else():
    device = StrayDevice(coupling := CouplingMap.from_line(14), 4)
    device.swaps[0, 1], device.drifts[2, 3], device.leaks[4, 5] = 0.1, (0, 0, 0.02), 0.02
    device.cz[6, 7][0], device.x_excess[8], device.stuck = 3.0, 0.01, {13}
    errors, _ = measured(circuit := on_every_coupler(coupling), device)
    causes = {
        "(0, 1)": "moves an excitation",
        "(2, 3)": "changed while the job ran",
        "(4, 5)": "leakage",
        "(6, 7)": "too large to unwrap",
        "pulses of qubit 8": "sx and x",
        "(12, 13)": "does not respond",
    }
    assert len(errors.doubts) == len(causes)
    for part, cause in causes.items():
        assert any(part in doubt and cause in doubt for doubt in errors.doubts), part
    for pair, angles in errors.couplers.items():
        assert all((angle.s > 0.02) == (str(pair) in causes) for angle in angles)
    for kind in ("couplers", "pulses"):
        off, bars = misses(errors, device)[kind]
        assert (abs(off) < 4 * bars).all()
    with pytest.warns(HiddenCutWarning, match="0 to 8, 12, 13 are in doubt"):
        errors.corrected(circuit)
    assert errors.plot().legends
    assert "(in doubt)" in errors._repr_html_()


def test_crosstalk_and_a_detuning_out_of_range_are_doubted():
    device = StrayDevice(LINE, 5)
    device.crosstalk[2, 3], device.detunings[0] = 3e4, 1.9e6
    circuit = QuantumCircuit(4)
    circuit.cz(1, 2)
    errors, _ = measured(circuit, device)
    assert any("CZ on (1, 2)" in doubt and "third qubit" in doubt for doubt in errors.doubts)
    assert any("detuning of qubit 0" in doubt for doubt in errors.doubts)


def test_a_small_drift_of_every_coupler_widens_the_errors():
    device = StrayDevice(coupling := CouplingMap.from_line(12), 6)
    device.drifts = dict.fromkeys(device.cz, (0.003, 0.003, 0))
    errors, _ = measured(on_every_coupler(coupling), device)
    assert "changed a little" in errors.doubts[-1]
    off, bars = misses(errors, device)["couplers"]
    assert np.mean(abs(off) < 2 * bars) > 0.85


def test_a_qubit_that_is_marked_as_broken_is_left_out():
    device = StrayDevice(LINE, 7)
    device.target.update_instruction_properties("sx", (3,), InstructionProperties(24e-9, 1.0))
    plan = GateErrorExperiment(circuit := on_every_coupler(LINE), device).plan()
    assert all(circuit.qubits[3] not in gate.qubits for c in plan.circuits for gate in c.data)
    errors, _ = measured(circuit, device)
    (doubt,) = errors.doubts
    assert all(part in doubt for part in ("(2, 3)", "qubit 3", "broken"))
    assert errors.couplers[2, 3][0].s > 1 > 0.001 > errors.couplers[1, 2][0].s
    assert_covered(errors, device)
