"""A circuit file means what its language says, or is refused."""

from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit import Gate
from qiskit.circuit.library import StatePreparation
from qiskit.quantum_info import Operator, Pauli, random_statevector
from scipy.linalg import expm, schur

from qiskit_hidden_cut import (
    BellSamplingExperiment,
    DopedUnitaryLearner,
    HiddenCutWarning,
    InvalidInputError,
    load,
    read_circuit,
    save,
)
from qiskit_hidden_cut.files.circuits._dialects import known_gates

from ...helpers.layered_circuits import layered

TWO, THREE = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n', "OPENQASM 3.0;\n"
SMALL = sorted(name for name, known in known_gates().items() if known.qubits <= 2)
MODIFIERS = ("inv", "ctrl", "negctrl", "pow(2)", "pow(-1)", "pow(0.5)", "pow(-0.3)")


def names(circuit):
    return [gate.name for gate in circuit.data]


def test_only_structure_marks_an_inverted_measurement(file):
    flips = "x q[0]; // Invert the following measurement\n{}\nx q[0]; // Undo the inversion\n"
    start = TWO + "qreg q[2];\ncreg c[1];\n"
    assert names(read_circuit(file(start + flips.format("ch q[0],q[1];")))) == ["x", "ch", "x"]
    for text in (flips, "x q[0];\n{}\nx q[0];"):
        circuit = read_circuit(file(start + "x q[0];\n" + text.format("measure q[0] -> c[0];")))
        assert names(circuit) == ["x", "measure"]


@pytest.mark.parametrize("header", [TWO, THREE])
@pytest.mark.parametrize("name", ["kraus", "store", "unitary", "if_else", "clifford", "save_it"])
def test_a_files_own_gate_is_not_taken_for_another(file, header, name):
    circuit = read_circuit(file(f"{header}gate {name} a {{ h a; t a; }}\nqreg q[1];\n{name} q[0];"))
    expected = Operator.from_label("T") @ Operator.from_label("H")
    assert Operator(DopedUnitaryLearner(circuit, seed=1).run().circuit).equiv(expected)


@pytest.mark.parametrize("name", ["kraus", "quantum_channel", "x", "measure", "barrier"])
def test_nor_is_one_from_python(name):
    body, circuit = QuantumCircuit(1, name=name), QuantumCircuit(1)
    body.h(0)
    body.t(0)
    circuit.append(body.to_gate(), [0])
    assert Operator(DopedUnitaryLearner(circuit, seed=1).run().circuit).equiv(Operator(body))
    circuit.append(Gate("x", 1, []), [0])
    with pytest.raises(InvalidInputError, match="named x has no definition"):
        DopedUnitaryLearner(circuit)


def modified(matrix, modifier):
    if modifier.endswith("ctrl"):
        off, on = np.diag([1, 0]), np.diag([0, 1])
        off, on = (on, off) if modifier == "negctrl" else (off, on)
        return np.kron(matrix, on) + np.kron(np.eye(len(matrix)), off)
    values, basis = schur(matrix, "complex")
    phases = np.angle(values.diagonal())
    phases[phases < 1e-7 - np.pi] = np.pi
    power = -1 if modifier == "inv" else float(modifier[4:-1])
    return basis * np.exp(1j * power * phases) @ basis.conj().T


@pytest.mark.filterwarnings("ignore:On line 3, a modifier exposes")
@pytest.mark.parametrize("name", SMALL)
@settings(max_examples=4)
@given(st.lists(st.sampled_from(MODIFIERS), min_size=2, max_size=3), st.integers(0, 99))
def test_modifiers_act_on_every_known_gate_as_on_its_matrix(tmp_path_factory, name, chosen, seed):
    known = known_gates()[name]
    angles = np.random.default_rng(seed).uniform(-7, 7, known.parameters).tolist()
    expected = reduce(modified, chosen[::-1], Operator(known.build(*angles)).data)
    n, path = len(expected).bit_length() - 1, tmp_path_factory.getbasetemp() / "modified.qasm"
    call = f"{name}({', '.join(map(str, angles))})" if angles else name
    operands = ", ".join(f"q[{k}]" for k in range(n))
    path.write_text(f"{THREE}qubit[{n}] q;\n{' @ '.join([*chosen, call])} {operands};")
    assert Operator(read_circuit(path)).equiv(Operator(expected), atol=1e-6)


@pytest.mark.parametrize(
    ("text", "angle"),
    [
        ("const angle a = 5 * pi / 2; rx(a / 2) q[0];", np.pi / 4),
        ("const angle[3] a = pi / 4; rx(-a) q[0];", 7 * np.pi / 4),
        ("const angle a = pi; rx((3 * a) / 2) q[0];", np.pi / 2),
        ("const float[16] a = 0.1; rx(a) q[0];", 0.0999755859375),
        ("rx(2 ** 3 / 4 + 7 % 4) q[0];", 5),
    ],
)
def test_types_and_operators_have_their_meaning(file, text, angle):
    (gate,) = read_circuit(file(f"{THREE}qubit[3] q;\n{text}")).data
    assert gate.params == pytest.approx([angle], abs=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("const angle[4] a = 0.3;", "rounding to angle"),
        ("const angle[2] a = pi / 2; rx(a / 2) q[0];", "rounding to angle"),
        ("const int[4] k = 9;", "does not fit"),
        ("const uint k = -1;", "does not fit"),
        ("rx(-7 % 3) q[0];", "with a negative number"),
        ("rx(2 ** -1) q[0];", "with a negative number"),
        ("h q[2:0];", "range is empty"),
        ("h q[-7:1];", "goes past the 3 bits"),
        ("h q[0:2:3];", "goes past the 3 bits"),
        ("ctrl(0) @ x q[0];", "positive integer"),
        ("gate ecr a, b { ecr a, b; }", "used before its definition ends"),
        ("gate f a { sx a; } gate sx a { f a; }", "used before its definition ends"),
    ],
)
def test_what_is_unclear_is_refused(file, text, message):
    with pytest.raises(InvalidInputError, match=f"line 3: .*{message}"):
        read_circuit(file(f"{THREE}qubit[3] q;\n{text}"))


@pytest.mark.parametrize("call", ["U(1, 2, 3)", "own"])
def test_a_control_on_u_gets_a_warning(file, call):
    text = f"{THREE}qubit[2] q;\ngate own a {{ U(1, 2, 3) a; }}\nctrl @ {call} q[0], q[1];"
    with pytest.warns(HiddenCutWarning, match="line 4, a modifier exposes the global phase of U"):
        read_circuit(file(text))


def test_the_native_gates_of_ion_traps(file):
    def axis(phi):
        return np.array([[0, np.exp(-1j * phi)], [np.exp(1j * phi), 0]])

    ising = sum(a * Pauli(p).to_matrix() for a, p in zip((0.3, 0.5, 0.7), ("XX", "YY", "ZZ")))
    for text, matrix in (
        (f"{THREE}qubit q;\ngpi(0.3) q;", axis(0.3)),
        (f"{THREE}qubit q;\ngpi2(0.3) q;", (np.eye(2) - 1j * axis(0.3)) / 2**0.5),
        (f"{THREE}ms(0.3, 0.5, 0.7) $0, $1;", expm(-0.35j * np.kron(axis(0.5), axis(0.3)))),
        (f"{TWO}qreg q[2];\nRxxyyzz(0.3,0.5,0.7) q[0],q[1];", expm(-0.5j * ising)),
    ):
        assert Operator(read_circuit(file(text))) == Operator(matrix)


def test_plain_lines_read_as_the_reference_parser_reads_them(file):
    circuit = layered(3, 4, 1)
    circuit.rz(-np.pi / 3, 0)
    circuit.u(1e-5, 2, -0.25, 1)
    text = qasm3.dumps(circuit) + "for int k in [0:1]\nh q[0];\nbox {\nx q[1];\n}\n"
    assert read_circuit(file(text)) == read_circuit(file(text.replace("\n", " ")))
    with pytest.raises(InvalidInputError, match="statements that need parsing"):
        read_circuit(file(THREE + "qubit q;\n" + "inv @ t q;\n" * 10_001))


def test_an_inverse_state_preparation_is_saved_as_it_is_or_not_at_all(tmp_path):
    circuit, path = QuantumCircuit(2), tmp_path / "saved.json"
    circuit.append(StatePreparation(random_statevector(4, seed=1)).inverse(), [0, 1])
    save((experiment := BellSamplingExperiment(circuit)).config(), path)
    assert load(path).experiment().circuits() == experiment.circuits()
    with pytest.raises(InvalidInputError, match="would load as another"):
        save(circuit, path)
    save(circuit := circuit.decompose(reps=5), path)
    assert Operator(load(path)) == Operator(circuit)
