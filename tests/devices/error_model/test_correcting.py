"""``corrected`` adds ``rz`` gates, on the right qubits, and changes nothing else."""

import warnings
from copy import copy
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate, Instruction, Parameter
from qiskit.circuit.library import XGate
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap, PassManager, generate_preset_pass_manager
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDynamicalDecoupling, RemoveBarriers
from qiskit_ibm_runtime import SamplerV2
from uncertainties import ufloat

from qiskit_hidden_cut import (
    CorrectGateErrors,
    GateErrors,
    HiddenCutWarning,
    InvalidInputError,
    StateLearner,
    read_circuit,
)
from qiskit_hidden_cut.circuits._input import own_qubits

from ...helpers.gate_error_runs import measured, trotter
from ...helpers.layered_circuits import fake
from ...helpers.wide_coherent_device import StrayDevice
from .test_rewriting import DEVICE, TRUTH

NATIVE = ["rz", "sx", "x", "cz", "delay", "barrier", "measure"]
OTHERS = ["h", "rx", "rzz", "cx", "reset", "xslow", "reset_2", "measure_reset", "swept"]
OWN_ANGLE, WAIT = 0.7, Parameter("wait")
QUBITS = st.integers(0, 2)
PROGRAMS = st.recursive(
    st.lists(st.tuples(st.sampled_from(NATIVE + OTHERS), QUBITS), max_size=8),
    lambda inner: st.lists(
        st.tuples(st.sampled_from(NATIVE + OTHERS), QUBITS)
        | st.tuples(st.sampled_from(["box", "for", "while", "if"]), inner),
        max_size=5,
    ),
    max_leaves=4,
)


def build(program, circuit=None):
    circuit = QuantumCircuit(3, 1) if circuit is None else circuit
    scopes = {
        "box": circuit.box,
        "for": lambda: circuit.for_loop(range(3)),
        "while": lambda: circuit.while_loop((0, 1)),
        "if": lambda: circuit.if_test((0, 1)),
    }
    for name, q in program:
        if name in scopes:
            with scopes[name]():
                build(q, circuit)
        elif name == "xslow":
            circuit.append(Gate(name, 1, []), [q])
        elif name in ("reset_2", "measure_reset"):
            clbits = [0] * (name != "reset_2")
            circuit.append(Instruction(name, 1, len(clbits), []), [q], clbits)
        elif name == "swept":
            circuit.delay(WAIT, q)
        else:
            pair = 1, 2 * (q > 0)
            given = {"rz": (OWN_ANGLE, q), "rx": (0.3, q), "rzz": (0.3, *pair), "barrier": ()}
            given |= {"cz": pair, "cx": pair, "delay": (40, q), "measure": (q, 0)}
            getattr(circuit, name)(*given.get(name, [q]))
    return circuit


def listing(circuit, without_added=False):
    """Every instruction in its order, with its bits, and those inside it."""
    rows = []
    for gate in circuit.data:
        if without_added and gate.name == "rz" and gate.params != [OWN_ANGLE]:
            continue
        own = gate.operation
        if gate.is_control_flow():
            facts = (
                getattr(own, "condition", None),
                own.params[:2] if gate.name == "for_loop" else (),
            )
            own = gate.name, facts, [listing(body, without_added) for body in own.blocks]
        rows.append((own, gate.qubits, gate.clbits))
    return rows


def quietly(call, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HiddenCutWarning)
        return call(*arguments)


@settings(max_examples=80)
@given(PROGRAMS)
def test_without_its_rz_gates_any_corrected_circuit_is_the_input(program):
    corrected = quietly(TRUTH.corrected, circuit := build(program))
    assert listing(corrected, without_added=True) == listing(circuit)
    assert (corrected.qregs, corrected.cregs) == (circuit.qregs, circuit.cregs)


@given(
    st.lists(st.tuples(st.sampled_from(NATIVE), QUBITS), max_size=12),
    st.sampled_from([[0, 1, 2], [2, 1, 0]]),
    st.sampled_from([None, "alap", "asap"]),
)
def test_so_is_a_circuit_that_is_laid_out_and_scheduled(program, layout, scheduling):
    options = {"initial_layout": layout, "scheduling_method": scheduling, "optimization_level": 0}
    placed = transpile(build(program), DEVICE, **options)
    corrected = TRUTH.corrected(placed)
    assert listing(corrected, without_added=True) == listing(placed)
    assert corrected.layout == placed.layout


@given(
    st.lists(st.tuples(st.sampled_from(NATIVE[:-1]), QUBITS), max_size=8),
    st.sampled_from(["box", "for"]),
)
def test_boxes_and_loops_are_corrected_as_the_device_runs_them(body, kind):
    def written_out(circuit):
        flat = circuit.copy_empty_like()
        for gate in circuit.data:
            if not gate.is_control_flow():
                flat.append(gate)
                continue
            for _ in range(3 if kind == "for" else 1):
                flat.barrier(gate.qubits)
                flat.compose(gate.operation.blocks[0], gate.qubits, inplace=True)
            flat.barrier(gate.qubits)
        return flat

    start = [("sx", q) for q in range(3)]
    circuit, without_z = build([*start, (kind, [("cz", 0), *body]), *start]), copy(DEVICE)
    without_z.cz = {pair: angles * [0, 0, 1] for pair, angles in DEVICE.cz.items()}
    without_z.detunings = 0 * DEVICE.detunings
    ran = DEVICE.as_run(written_out(TRUTH.corrected(circuit)))
    assert Operator(ran).equiv(Operator(without_z.as_run(written_out(circuit))))


@pytest.fixture(scope="module")
def reversed_line():
    """A circuit that fills its device the other way round, the same transpiled, and its errors."""
    device, circuit = StrayDevice(CouplingMap.from_line(3), 2, spread=0.2), QuantumCircuit(3)
    circuit.sx(0)
    circuit.cz([0, 1], [1, 2])
    placed = transpile(circuit, device, initial_layout=[2, 1, 0], optimization_level=0)
    return device, circuit, placed, measured(placed, device, precision=0.004)[0]


def test_a_lost_layout_is_recognised_or_refused(reversed_line):
    _, circuit, placed, errors = reversed_line
    lost, right = QuantumCircuit(3).compose(placed), Operator(errors.corrected(placed))
    assert Operator(errors.corrected(lost)) == right
    assert Operator(errors.corrected(circuit).reverse_bits()) == right
    lost.x(0)
    for method in (errors.corrected, errors.as_run):
        with pytest.raises(InvalidInputError, match=r"no layout.*initial_layout"):
            method(lost)


def test_the_pass_does_what_corrected_does(reversed_line):
    device, _, _, errors = reversed_line
    manager = generate_preset_pass_manager(1, device, initial_layout=[2, 1, 0], seed_transpiler=1)
    padding = PadDynamicalDecoupling(None, [XGate()] * 2, target=device.target)
    steps = [ALAPScheduleAnalysis(target=device.target), padding]
    manager.post_scheduling = PassManager(steps)
    placed = manager.run(trotter(3, 2))
    manager.post_scheduling = PassManager([*steps, CorrectGateErrors(errors)])
    corrected = manager.run(trotter(3, 2))
    assert corrected == errors.corrected(placed) != placed
    assert (corrected.layout, corrected.metadata) == (
        placed.layout,
        errors.corrected(placed).metadata,
    )
    assert PassManager([RemoveBarriers(), CorrectGateErrors(errors)]).run(placed) == corrected
    with pytest.raises(InvalidInputError, match="must be a GateErrors"):
        CorrectGateErrors({})


def test_physical_qubits_of_openqasm_stay(file):
    text = 'OPENQASM 3;\ninclude "stdgates.inc";\nbit c;\ncz $3, $4;\nsx $3;\nc = measure $3;\n'
    corrected = GateErrors({(3, 4): (0.2, 0, 0)}).corrected(read_circuit(file(text)))
    gates = [(g.name, [corrected.find_bit(q).index for q in g.qubits]) for g in corrected.data]
    assert gates == [("cz", [3, 4]), ("rz", [3]), ("sx", [3]), ("measure", [3])]
    assert own_qubits(corrected) == (3, 4)


def test_what_was_not_measured_is_passed_through_and_named(reversed_line):
    circuit, errors = QuantumCircuit(4), reversed_line[3]
    circuit.cz([0, 2], [1, 3])
    circuit.rzz(0.4, 0, 1)
    named = r"qubits 3, and of the CZs on \(2, 3\), and of rzz gates were not measured"
    with pytest.warns(HiddenCutWarning, match=named) as caught:
        first, second = errors.corrected([circuit, circuit])
    assert (len(caught), first) == (1, second)
    assert listing(first, without_added=True) == listing(circuit) != listing(first)


def test_a_second_correction_a_long_wait_and_an_unknown_one_warn():
    errors = replace(TRUTH, detunings={0: ufloat(5e3, 400)})
    with pytest.warns(HiddenCutWarning, match="corrected before"):
        errors.corrected(errors.corrected(build([("cz", 0)])))
    swept = build([("sx", 0), ("swept", 0), ("sx", 0)])
    with pytest.warns(HiddenCutWarning, match="length of a delay"):
        errors.corrected(swept)
    errors.corrected(swept.assign_parameters([5_000]))
    with pytest.warns(HiddenCutWarning, match="qubits 0 wait so long.*0.25 rad"):
        errors.corrected(swept.assign_parameters([25_000]))


def test_a_learner_warns_of_a_sampler_that_decouples_a_corrected_circuit():
    sampler, circuit = SamplerV2(fake("Fez")), QuantumCircuit(1)
    circuit.sx(0)
    sampler.options.dynamical_decoupling.enable = True
    StateLearner(circuit, sampler=sampler).plan()
    with pytest.warns(HiddenCutWarning, match="sampler decouples"):
        StateLearner(GateErrors().corrected(circuit), sampler=sampler).plan()
