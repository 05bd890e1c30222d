"""The measured errors against those of a device that shares no code with the analysis."""

from collections import Counter

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, state_fidelity
from qiskit.transpiler import CouplingMap, InstructionProperties

from qiskit_hidden_cut import GateErrorExperiment, HiddenCutWarning, load, save
from qiskit_hidden_cut.gate_errors._estimates import Estimator
from qiskit_hidden_cut.gate_errors._shots import JobShots

from ..helpers.gate_error_runs import (
    compiled,
    fidelities,
    measured,
    misses,
    on_every_coupler,
    rms,
    transmons,
    trotter,
)
from ..helpers.wide_coherent_device import StrayDevice

LINE = CouplingMap.from_line(4)


def assert_covered(errors, device):
    """A normal error passes 4 standard errors once in 16,000 times."""
    for off, bars in misses(errors, device).values():
        assert (abs(off) < 4 * bars).all()


@pytest.mark.slow
def test_a_line_is_measured_to_a_milliradian_and_corrected():
    device = StrayDevice(CouplingMap.from_line(10), 1, spread=0.05)
    device.cz[3, 4][2], device.static_zz[6, 7] = 0.5, 3e5
    errors, shots = measured(circuit := compiled(trotter(10), device), device)
    off = misses(errors, device)
    assert (off.pop("swaps")[0] < 0.025).all()
    assert (errors.doubts, len(errors.couplers), len(errors.static_zz)) == ((), 9, 9)
    assert shots < 70_000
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


@pytest.mark.slow
def test_each_fault_is_named_and_spoils_nothing_else():
    device = StrayDevice(coupling := CouplingMap.from_line(14), 4)
    device.swaps[0, 1], device.drifts[2, 3], device.leaks[4, 5] = 0.5, (0, 0, 0.02), 0.02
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


@pytest.mark.slow
def test_crosstalk_and_a_detuning_out_of_range_are_doubted():
    device = StrayDevice(LINE, 5)
    device.crosstalk[2, 3], device.detunings[0] = 3e4, 1.9e6
    circuit = QuantumCircuit(4)
    circuit.cz(1, 2)
    errors, _ = measured(circuit, device)
    assert any("CZ on (1, 2)" in doubt and "third qubit" in doubt for doubt in errors.doubts)
    assert any("detuning of qubit 0" in doubt for doubt in errors.doubts)


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize("advances", [False, True])
def test_swaps_are_measured_and_spoil_no_phase(advances):
    device = StrayDevice(LINE, 8)
    device.swaps = {(0, 1): 0.155, (1, 2): 0.045}
    device.frequencies = advances * np.array([0, 83e6, 21e6, 140e6])
    errors, _ = measured(None, device)
    off = misses(errors, device)
    assert errors.doubts == ()
    assert rms(off["couplers"][0]) < 0.0012
    assert rms(off["swaps"][0]) < 0.015
    assert_covered(errors, device)


@pytest.mark.slow
def test_charge_parity_is_fitted():
    device = StrayDevice(LINE, 9)
    device.parities, device.dephasing = np.array([25e3, 0, 33e3, 70e3]), np.full(4, 5e3)
    errors, _ = measured(None, device)
    assert errors.doubts == ()
    assert max(own.s for own in errors.detunings.values()) < 1500
    assert_covered(errors, device)


def entries_of(device, shots=None):
    experiment = GateErrorExperiment(None, device)
    options = {"shots": shots} if shots else {}
    return experiment.run(analysis=None, **options).block_for_results().data()


def doubts_in(entries, order):
    """With each circuit's own shots, and its twin's, put in another order."""
    rows = [{"metadata": own["metadata"], "memory": order(own["memory"])} for own in entries]
    return Estimator(JobShots(rows)).result(None)[0].doubts


@pytest.mark.parametrize("is_like_ibm", [False, True])
def test_a_drift_is_found_in_either_order_of_shots(is_like_ibm):
    device = StrayDevice(CouplingMap.from_line(2), 10)
    device.drifts[0, 1], device.is_like_ibm = (0.02, 0, 0), is_like_ibm
    assert "changed while the job ran" in doubts_in(entries_of(device), list)[0]


@pytest.mark.parametrize("n", [2, pytest.param(12, marks=pytest.mark.sweep)])
def test_shots_that_are_grouped_by_outcome_show_no_drift(n):
    def commonest_first(memory):
        return list(Counter(dict(Counter(memory).most_common())).elements())

    def by_value(memory):
        return sorted(memory, key=lambda key: int(key, 16))

    entries = entries_of(StrayDevice(CouplingMap.from_line(n), 11))
    for group in (commonest_first, by_value):
        assert doubts_in(entries, group) == ()
        assert doubts_in(entries, lambda own, group=group: group(own[:64]) + group(own[64:])) == ()


@pytest.mark.slow
def test_false_doubts_are_as_rare_as_is_stated():
    """At the stated rate of 1 in 50, more than 6 of 100 runs would have one 4 times in 1,000."""
    device, runs = transmons(CouplingMap.from_line(3), 12, advances=True), 100
    entries = entries_of(device, shots=128 * runs)
    assert sum(bool(doubts_in(entries, lambda own, k=k: own[k::runs])) for k in range(runs)) <= 6


def in_turns(together):
    circuit = QuantumCircuit(4)
    circuit.sx(range(4))
    for _ in range(8):
        for pair in ((0, 1), (2, 3)):
            circuit.cz(*pair)
            if not together:
                circuit.barrier()
        circuit.barrier()
    return circuit


def corrected_fidelity(circuit, errors, device):
    return state_fidelity(
        Statevector(circuit), Statevector(device.as_run(errors.corrected(circuit)))
    )


@pytest.mark.parametrize("together", [False, True])
def test_a_cz_is_corrected_for_the_company_that_it_keeps(together, tmp_path):
    device = StrayDevice(LINE, 13, spread=0, pulse=0, static_zz=0)
    device.cz[0, 1], device.company[0, 1] = np.array([0.03, 0, 0]), (0.05, -0.04, 0)
    errors, _ = measured(in_turns(together), device)
    assert errors.doubts == ()
    assert errors.couplers[0, 1][0].n == pytest.approx(0.03 + 0.05 * together, abs=0.004)
    save(errors, tmp_path / "errors.json")
    for circuit in map(in_turns, (False, True)):
        assert corrected_fidelity(circuit, load(tmp_path / "errors.json"), device) > 0.999
        assert (
            state_fidelity(*map(Statevector, (errors.as_run(circuit), device.as_run(circuit))))
            > 0.999
        )


@pytest.mark.slow
def test_company_is_a_doubt_where_no_circuit_says_which_is_kept():
    device = StrayDevice(CouplingMap.from_line(6), 14, spread=0, pulse=0, static_zz=0)
    device.company[2, 3] = (0.05, 0, 0)
    errors, _ = measured(None, device)
    (doubt,) = errors.doubts
    assert "(2, 3): the phases depend on which CZs run beside it" in doubt
    assert errors.couplers[2, 3][0].s > 0.04 > 0.002 > errors.couplers[2, 3][1].s / 2
    with pytest.warns(HiddenCutWarning) as caught:
        errors.corrected(in_turns(True))
    assert "Where that company was not measured" in str(caught[-1].message)
