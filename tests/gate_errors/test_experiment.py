"""The experiment's design, and its place in qiskit-experiments."""

import json
from datetime import UTC, datetime, timedelta
from itertools import combinations
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate, Instruction, Parameter
from qiskit.circuit.library import RZZGate
from qiskit.primitives import BackendSamplerV2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, InstructionProperties
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import (
    BatchExperiment,
    ExperimentData,
    ExperimentDecoder,
    ExperimentEncoder,
    ParallelExperiment,
)

from qiskit_hidden_cut import GateErrorAnalysis, GateErrorExperiment, InvalidInputError, load, save
from qiskit_hidden_cut.gate_errors._chip import chip_of
from qiskit_hidden_cut.gate_errors._design import design

from ..helpers.gate_error_runs import ansatz, errors_in, misses, on_every_coupler, trotter
from ..helpers.wide_coherent_device import StrayDevice

LINE, PAIR = CouplingMap.from_line(5), on_every_coupler(CouplingMap.from_line(2))


def quick(device, qubits):
    experiment = GateErrorExperiment(PAIR, device, qubits, precision=0.004)
    experiment.analysis.set_options(plot=False)
    return experiment


@given(st.lists(st.sampled_from(list(combinations(range(6), 2))), min_size=1, max_size=40))
def test_any_graph_gets_few_layers_and_patterns_that_tell_neighbours_apart(gates):
    circuit = QuantumCircuit(6)
    for pair in gates:
        circuit.cz(*pair)
    chip = chip_of(circuit, range(6), None)
    assert sorted(pair for layer in chip.layers for pair in layer) == sorted({*gates})
    assert all(len({q for pair in own for q in pair}) == 2 * len(own) for own in chip.layers)
    assert len(chip.layers) <= max(map(len, chip.neighbours.values())) + 2
    for pair, companies in chip.companies.items():
        assert frozenset() in companies
        assert all(pair in chip.all_layers[index] for index in companies.values())
    assert all(len({q for pair in own for q in pair}) == 2 * len(own) for own in chip.further)
    longest = [s for s in design(chip, None, 0.001).sequences if (s.kind, s.count) == ("cz", 64)]
    for index, layer in enumerate(chip.layers):
        for q in (q for pair in layer for q in pair):
            roles = [s.roles for s in longest if s.layer == index and s.roles[q] == "p"]
            signs = [[1 - 2 * int(own[r]) for own in roles] for r in chip.neighbours[q]]
            assert roles
            for first, second in combinations([[1] * len(roles), *signs], 2):
                assert sum(a * b for a, b in zip(first, second)) == 0


def test_the_cost_follows_the_precision_and_not_the_depth():
    device = StrayDevice(LINE, 1)
    shallow, deep = (GateErrorExperiment(ansatz(5, d), device).plan() for d in (1, 30))
    assert shallow.circuits == deep.circuits
    assert (shallow.jobs, shallow.two_qubit_gates, shallow.physical_qubits) == (
        1,
        128,
        (*range(5),),
    )
    assert shallow.qpu_seconds > 2
    assert f"{len(shallow.circuits)} circuits on 5 qubits" in str(shallow)
    assert "Bell" not in shallow._repr_html_() + str(shallow)
    assert shallow.plot().axes
    finer = GateErrorExperiment(trotter(5), device, precision=0.0002)
    assert finer.run_options.shots > 2 * shallow.shots
    with pytest.raises(InvalidInputError, match="Give a precision of"):
        GateErrorExperiment(trotter(5), device, precision=1e-6)


def test_no_transpiler_cancels_the_repeats():
    device = StrayDevice(LINE, 1)
    for circuit in quick(device, [1, 2]).plan().circuits[:25]:
        before, after = circuit.count_ops(), transpile(circuit, device, optimization_level=3)
        assert all(after.count_ops().get(name) == before.get(name) for name in ("cz", "sx", "x"))


def test_a_transpiled_circuit_brings_its_qubits_and_parameters_may_be_free():
    device, circuit = StrayDevice(LINE, 1), QuantumCircuit(2)
    circuit.rzz(Parameter("a"), 0, 1)
    placed = transpile(circuit, device, initial_layout=[3, 2])
    experiment = GateErrorExperiment(placed, device, precision=0.004)
    assert experiment.physical_qubits == (3, 2)
    text = json.dumps(GateErrorExperiment(placed, precision=0.004).config(), cls=ExperimentEncoder)
    copy = json.loads(text, cls=ExperimentDecoder).experiment()
    copy.backend = device
    assert (copy.physical_qubits, copy.circuits()) == ((3, 2), experiment.circuits())
    with pytest.raises(InvalidInputError, match="was put on the physical qubits"):
        GateErrorExperiment(placed, device, [0, 1])


def test_a_circuit_that_needs_swaps_is_placed_and_routed():
    device, circuit = StrayDevice(LINE, 1), on_every_coupler(CouplingMap.from_ring(3))
    plan = GateErrorExperiment(circuit, device, precision=0.004).plan()
    first = min(plan.physical_qubits)
    chip = json.loads(json.dumps(plan.circuits[0].metadata))["chip"]
    pairs = sorted(row[:2] for layer in chip["layers"] for row in layer)
    assert pairs == [[first, first + 1], [first + 1, first + 2]]


def test_other_gates_are_refused_by_name():
    fractional, circuit = StrayDevice(LINE, 1), trotter(2, 1)
    fractional.target.add_instruction(RZZGate(Parameter("a")), {(0, 1): None})
    devices = {name: GenericBackendV2(2, ["rz", "sx", "x", name], seed=1) for name in ("cx", "ecr")}
    for name, device in (devices | {"rzz": fractional}).items():
        with pytest.raises(InvalidInputError, match=f"would run {name} gates"):
            GateErrorExperiment(circuit, device)
    assert GateErrorExperiment(QuantumCircuit(1), devices["ecr"]).circuits()
    with pytest.raises(InvalidInputError, match="one for each"):
        GateErrorExperiment(PAIR, fractional, [0, 1, 2])


def test_rows_a_sampler_and_saving(tmp_path):
    device = StrayDevice(LINE, 2)
    data = quick(None, [3, 2]).run(sampler=BackendSamplerV2(backend=device))
    errors, rows = errors_in(data), data.analysis_results(dataframe=True)
    found = {(row.name, *(q.index for q in row.components)): row for row in rows.itertuples()}
    assert len(found) == 11
    assert {row.quality for row in found.values()} == {"good"}
    assert found["coupler", 2, 3].value[2].n == errors.couplers[2, 3][2].n
    names = "cz_rz_low", "cz_rz_high", "cz_rzz", "swap"
    values = *errors.couplers[2, 3], errors.swaps[2, 3]
    assert [found[name, 2, 3].value.n for name in names] == [value.n for value in values]
    assert errors.backend_name == "stray"
    assert timedelta(0) < datetime.now(UTC) - errors.measured_at < timedelta(hours=1)
    assert found["detuning", 3].value.n == errors.detunings[3].n
    save(data, tmp_path / "data.json")
    loaded = load(tmp_path / "data.json")
    assert errors_in(loaded) == errors_in(GateErrorAnalysis().run(loaded, plot=False)) == errors
    assert errors_in(loaded).measured_at == errors.measured_at


@pytest.mark.parametrize("kind", [BatchExperiment, ParallelExperiment])
def test_composites(kind):
    device = StrayDevice(LINE, 3)
    data = kind([quick(device, [0, 1]), quick(device, [4, 3])], device).run().block_for_results()
    both = list(data.analysis_results("gate_errors", dataframe=True).value)
    assert sorted(pair for errors in both for pair in errors.couplers) == [(0, 1), (3, 4)]
    for errors in both:
        off, bars = misses(errors, device)["couplers"]
        assert (abs(off) < 4 * bars).all()
        assert bars.max() < 0.004


def test_an_ideal_simulator_shows_no_error():
    errors = errors_in(quick(AerSimulator(), None).run(seed_simulator=1))
    assert (errors.doubts, errors.detunings, errors.static_zz) == ((), {}, {})
    assert all(abs(own.n) < 4 * own.s < 0.02 for own in errors.couplers[0, 1])


def test_too_few_shots_and_missing_circuits_are_explained():
    experiment = quick(StrayDevice(LINE, 4), [0, 1])
    for call in (experiment.run, experiment.plan):
        with pytest.raises(InvalidInputError, match=r"the fit needs 20.*No job"):
            call(shots=8)
    entries = experiment.run(shots=20, analysis=None).block_for_results().data()
    for kept, message in ((entries[:-1], "add all of the jobs"), (entries[1:], "Add the whole")):
        data = ExperimentData(experiment=experiment)
        data.add_data(kept)
        assert message in experiment.analysis.run(data).block_for_results().errors()


def test_a_whole_chip_needs_no_circuit():
    device = StrayDevice(LINE, 5)
    for pair in ((3, 4), (4, 3)):
        device.target.update_instruction_properties("cz", pair, InstructionProperties(68e-9, 1.0))
    experiment = GateErrorExperiment(None, device, precision=0.004)
    text = json.dumps(experiment.config(), cls=ExperimentEncoder)
    copy = json.loads(text, cls=ExperimentDecoder).experiment()
    copy.backend = device
    assert copy.circuits() == experiment.circuits()
    errors = errors_in(
        data := GateErrorExperiment(None, device, [4, 1, 2, 3], precision=0.004).run()
    )
    assert (list(errors.couplers), errors.doubts) == ([(1, 2), (2, 3)], ())
    panel = data.figure(1).figure.axes[0]
    pair = next(pair for pair in errors.couplers if str(pair) in panel.get_title())
    low, _, both = errors.couplers[pair]
    repeats, phases = next(own for own in panel.lines if own.get_linestyle() == "-").get_data()
    assert phases[1] / repeats[1] == pytest.approx(low.n + both.n, abs=0.02)
    for backend, cause in ((None, "give a backend"), (AerSimulator(), "lists no couplers")):
        with pytest.raises(InvalidInputError, match=cause):
            GateErrorExperiment(None, backend)


def test_the_plan_counts_a_rep_delay():
    experiment = quick(StrayDevice(LINE, 1), [0, 1])
    before = experiment.plan()
    experiment.set_run_options(rep_delay=1e-3)
    added = experiment.plan().qpu_seconds - before.qpu_seconds
    assert added == pytest.approx(1e-3 * before.shots * len(before.circuits))


def test_a_backend_that_recompiles_is_refused():
    class Abstract(StrayDevice):
        def gateset(self):
            return "qis"

    with pytest.raises(InvalidInputError, match="IonQ's abstract gates"):
        GateErrorExperiment(PAIR, Abstract(LINE, 1))
    with pytest.raises(InvalidInputError, match="verbatim"):
        quick(type("BraketAwsBackend", (StrayDevice,), {})(LINE, 1), [0, 1]).run()


def test_a_swept_delay_boxes_and_ibms_instructions_are_taken():
    circuit = QuantumCircuit(2, 1)
    circuit.append(Gate("xslow", 1, []), [0])
    circuit.append(Instruction("measure_reset", 1, 1, []), [1], [0])
    with circuit.box():
        circuit.delay(Parameter("wait"), 0)
        circuit.cz(0, 1)
    device = StrayDevice(LINE, 1)
    plain = GateErrorExperiment(PAIR, device, [1, 2]).circuits()
    assert GateErrorExperiment(circuit, device, [1, 2]).circuits() == plain


def test_a_job_of_format_4_is_still_analysed():
    """It has no twirl, and has swap tests that are now passed over."""
    data = load(Path(__file__).parents[1] / "saved" / "format_4" / "gate_error_data.json")
    before, errors = errors_in(data), errors_in(GateErrorAnalysis().run(data))
    assert (errors.doubts, errors.swaps, errors.measured_at) == ((), None, None)
    assert (before.swaps, before.backend_name) == (None, None)
    for now, then in zip(errors.couplers[0, 1], before.couplers[0, 1]):
        assert (now.n, now.s) == pytest.approx((then.n, then.s), abs=1e-5)
