"""Reading circuits from Python."""

import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, QuantumRegister, qasm2, qasm3, qpy, transpile
from qiskit.circuit import Gate, Instruction
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap

from qiskit_hidden_cut import (
    DopedUnitaryLearner,
    HiddenCutWarning,
    InvalidInputError,
    random_doped_circuit,
    read_circuit,
)
from qiskit_hidden_cut.circuits._input import preparation


@pytest.mark.parametrize(("exporter", "version"), [(qasm2, 2), (qasm3, 3)])
def test_a_circuit_is_read_with_its_version(file, exporter, version):
    circuit = random_doped_circuit(3, 4, seed=1)
    read = read_circuit(Path(file(exporter.dumps(circuit))))
    assert Operator(read).equiv(Operator(circuit))
    assert read.metadata == {"openqasm": version}


GATES = [
    g for g in get_standard_gate_name_mapping().values() if isinstance(g, Gate) and g.num_qubits
]
THREE = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'
TWO = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'


def exported(circuit, form):
    if form != "qpy":
        return (qasm2 if form == "qasm2" else qasm3).dumps(circuit)
    buffer = io.BytesIO()
    qpy.dump(circuit, buffer)
    return buffer.getvalue()


def any_circuit(rng):
    """Some of every standard gate in turn, between delays and barriers, on three registers."""
    circuit = QuantumCircuit(
        QuantumRegister(2, "a"), QuantumRegister(1, "r"), QuantumRegister(2, "q")
    )
    circuit.h(range(5))
    for index in rng.permutation(len(GATES))[:20]:
        gate = GATES[index].base_class(*rng.uniform(-4, 4, len(GATES[index].params)))
        circuit.append(gate, rng.permutation(5)[: gate.num_qubits].tolist())
        if rng.random() < 0.3:
            circuit.delay(16 * int(rng.integers(1, 4)), int(rng.integers(5)))
        if rng.random() < 0.2:
            circuit.barrier(rng.permutation(5)[:2].tolist())
    return circuit


@pytest.mark.parametrize("form", ["qasm2", "qasm3", "qpy"])
@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seed=st.integers(0, 10**6), laid_out=st.booleans())
def test_what_qiskit_exports_is_read_as_it_was(file, form, seed, laid_out):
    rng = np.random.default_rng(seed)
    circuit = any_circuit(rng)
    if laid_out:
        layout = rng.permutation(5).tolist()
        circuit = transpile(
            circuit,
            coupling_map=CouplingMap.from_full(5),
            initial_layout=layout,
            optimization_level=0,
            basis_gates=["rz", "sx", "x", "ecr"],
        )
    measured = circuit.copy()
    measured.measure_all()
    read = read_circuit(file(exported(measured, form)))
    assert Operator(read.remove_final_measurements(inplace=False)).equiv(Operator(circuit))


def test_a_delay_does_not_shift_the_gates_after_it(file):
    circuit = QuantumCircuit(2)
    circuit.delay(16, 0)
    circuit.ecr(0, 1)
    circuit.iswap(0, 1)
    assert Operator(read_circuit(file(qasm2.dumps(circuit)))).equiv(Operator(circuit))


def built(n, *steps):
    circuit = QuantumCircuit(n)
    for name, *arguments in steps:
        getattr(circuit, name)(*arguments)
    return circuit


H_AND_T = built(2, ("h", [0, 1]), ("t", [0, 1]))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            THREE + "const int n = 2; const float a = τ / 8; qubit[n] q; h q; p(a) q[0:n - 1];",
            H_AND_T,
        ),
        (
            THREE + "qubit[2] q;\n#pragma braket verbatim\nbox[20ns] { h q; }\npragma x\nt q;",
            H_AND_T,
        ),
        (
            THREE + "qubit[2] q; for uint i in [1:-1:0] { h q[i];"
            " for int j in {1, 1} rz(pi / 8 * j) q[i]; }",
            H_AND_T,
        ),
        (
            THREE + "qubit a; qubit b; reset a; barrier; reset b; h a; h b; t a; t b; measure a;",
            H_AND_T,
        ),
        (
            THREE + "qubit[3] q; let two = q[{0}] ++ q[-2:1]; h two; rz(arctan(1)) two;",
            QuantumCircuit(3).compose(H_AND_T),
        ),
        (THREE + "h $13; h $12; delay[8dt] $3; barrier $3, $12; t $12; t $13;", H_AND_T),
        (
            THREE + "gate g(z, a) k { rz(z) k; rx(a / 2) k; } qubit k; g(1, 2) k;",
            built(1, ("rz", 1, 0), ("rx", 1, 0)),
        ),
        (
            THREE + "qubit[2] q; inv @ pow(3) @ t q[0]; pow(0.5) @ x q[1]; negctrl @ h q[0], q[1];",
            built(2, ("p", -3 * np.pi / 4, 0), ("sx", 1), ("x", 0), ("ch", 0, 1), ("x", 0)),
        ),
        (
            THREE + "gate g k { gphase(1); x k; } qubit[2] q;"
            " ctrl @ g q[0], q[1]; ctrl @ gphase(2) q[1];",
            built(2, ("p", 1, 0), ("cx", 0, 1), ("p", 2, 1)),
        ),
        (
            "OPENQASM 3.0; qubit[2] q; v q[0]; cnot q[0], q[1]; ti q[1]; zz(1) q[0], q[1];",
            built(2, ("sx", 0), ("cx", 0, 1), ("tdg", 1), ("rzz", 1, 0, 1)),
        ),
        (TWO + "qreg r[3]; ccz r[0], r[1], r[2]; sx r[0];", built(3, ("ccz", 0, 1, 2), ("sx", 0))),
        (
            'OPENQASM 2.0; include "hqslib1.inc";'
            " qreg q[2]; U1q(1, 2) q[0]; ZZ q[0], q[1]; Rz(1) q[1];",
            built(2, ("r", 1, 2, 0), ("rzz", np.pi / 2, 0, 1), ("rz", 1, 1)),
        ),
        (
            TWO + "opaque save_state a,b; qreg q[2]; reset q; h q; save_state q[0],q[1]; t q;",
            H_AND_T,
        ),
        (
            TWO + "qreg q[2]; creg c[1]; h q; t q;\nx q[0];  // Invert the following measurement\n"
            "measure q[0] -> c[0];"
            "\nx q[0];  // Undo the inversion\n",
            H_AND_T,
        ),
    ],
)
def test_constructs_and_dialects(file, text, expected):
    assert Operator(preparation(read_circuit(file(text)), unitary=True)).equiv(Operator(expected))


def test_physical_qubits_are_named_and_work_from_python_too(file):
    text = THREE + "sx $12; rz(pi/4) $12; cz $12, $14;"
    assert read_circuit(file(text)).metadata["physical_qubits"] == [12, 14]
    learned = DopedUnitaryLearner(qasm3.loads(text), seed=1).run()
    assert (learned.circuit.num_qubits, learned.t_count) == (2, 1)


def test_boxes_loops_and_save_instructions_of_qpy(file):
    circuit = QuantumCircuit(2)
    circuit.reset(0)
    with circuit.box():
        circuit.h([0, 1])
    circuit.append(Instruction("save_statevector", 2, 0, []), [0, 1])
    with circuit.for_loop(range(1, 3)) as step:
        circuit.rz(np.pi / 12 * step, [0, 1])
    assert Operator(read_circuit(file(exported(circuit, "qpy")))).equiv(Operator(H_AND_T))
    assert Operator(preparation(circuit)).equiv(Operator(H_AND_T))


def test_an_included_file_may_define_a_standard_name(file):
    file("gate sx a { h a; // Not the usual one.\n t a; }", "mine.inc")
    circuit = read_circuit(file(TWO + 'include "mine.inc"; qreg q[2]; sx q;'))
    assert Operator(circuit).equiv(Operator(H_AND_T))


def test_an_integer_division_is_warned_of(file):
    with pytest.warns(HiddenCutWarning, match=r"line 3, 1/4 is an integer division.*makes 0"):
        circuit = read_circuit(file(THREE + "qubit[4] q; rz(1/4*pi) q[3/2]; rz(4/2) q[0];"))
    assert [gate.params for gate in circuit.data] == [[0], [2]]


def doubling(header, levels, body="g{0} a; g{0} a;"):
    gates = "".join(f"gate g{k + 1} a {{ {body.format(k)} }}\n" for k in range(levels))
    return f"{header}gate g0 a {{ h a; }}\n{gates}qreg q[1];\ng{levels} q[0];"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            THREE + "qubit q; bit c;\nwhile (c) { x q; }",
            "line 4: a while loop is valid OpenQASM 3, but",
        ),
        (THREE + "def f(qubit a) { x a; }", "subroutine definition is valid"),
        (THREE + "qubit q;\n#pragma braket noise bit_flip(0.1) q", "changes the circuit"),
        (THREE + "input float a;", "unbound"),
        (THREE + "qubit[2] q; h q[2];", "out of range"),
        (THREE + "qubit[2] q; cx q[0];", "takes 0 angles and 2 qubits"),
        (THREE + "qubit q; rz(10.0 ** 999) q;", "line 3"),
        (THREE + "qubit[100000] q;", "100,000 qubits"),
        (THREE + "const int n = 10 ** 9; qubit[n] q;", "limit is 2,048"),
        (THREE + "qubit q; for int i in [0:9999] for int j in [0:9999] h q;", "limit is 2,000,000"),
        (THREE + "qubit q; pow(10 ** 12) @ h q;", "limit is 2,000,000"),
        (TWO + "qreg q[100000];", "100,000 qubits"),
        (TWO + "qreg q[2000];" + "h q;" * 2000, "limit is 2,000,000"),
        (TWO + "qreg q[1]; rz(" + "(" * 9999 + "1" + ")" * 9999 + ") q;", "nesting"),
        (TWO + 'include "input";', "include itself"),
        (TWO + "qreg q[1]; " + "x" * 9999 + " q;", "line 3"),
        *((doubling(header, 40), "limit is 2,000,000") for header in (TWO, THREE)),
        *((doubling(header, 600, "g{0} a;"), "nesting") for header in (TWO, THREE)),
    ],
    ids=lambda value: value[-30:],
)
def test_refusals_are_short_and_name_the_cause(file, text, message):
    path = file(text)
    with pytest.raises(InvalidInputError, match=message) as caught:
        read_circuit(path)
    assert len(str(caught.value)) < len(path) + 250
