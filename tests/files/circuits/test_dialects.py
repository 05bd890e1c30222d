"""Braket's and PennyLane's gates, and the order of a file's measurements."""

from io import BytesIO

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2, qasm3, qpy, transpile
from qiskit.quantum_info import Operator, Pauli
from qiskit.transpiler import CouplingMap
from scipy.linalg import block_diag, expm, sqrtm

from qiskit_hidden_cut import read_circuit

A, B, C = 0.3, 0.7, 1.1
ONE, X, Y, Z = (Pauli(name).to_matrix() for name in "IXYZ")
SWAP, PHASE = np.eye(4)[[0, 2, 1, 3]], np.exp(1j * A)


def turn(pauli, angle):
    return expm(-0.5j * angle * pauli)


def axis(angle):
    return np.cos(angle) * X + np.sin(angle) * Y


# The gates of Braket's SDK, in its order of qubits: the first is the most significant.
BRAKET = {
    **{"i": ONE, "x": X, "y": Y, "z": Z, "h": (X + Z) / 2**0.5},
    **{"s": np.diag([1, 1j]), "si": np.diag([1, -1j]), "v": sqrtm(X), "vi": sqrtm(X).conj().T},
    **{"t": np.diag([1, 1j**0.5]), "ti": np.diag([1, 1j**-0.5])},
    **{f"r{name}(A)": turn(p, A) for name, p in zip("xyz", (X, Y, Z))},
    **{f"{name * 2}(A)": turn(np.kron(p, p), A) for name, p in zip("xyz", (X, Y, Z))},
    **{name: block_diag(ONE, p) for name, p in {"cnot": X, "cy": Y, "cz": Z}.items()},
    "cv": block_diag(ONE, sqrtm(X)),
    "phaseshift(A)": np.diag([1, PHASE]),
    "cphaseshift(A)": np.diag([1, 1, 1, PHASE]),
    "cphaseshift00(A)": np.diag([PHASE, 1, 1, 1]),
    "cphaseshift01(A)": np.diag([1, PHASE, 1, 1]),
    "cphaseshift10(A)": np.diag([1, 1, PHASE, 1]),
    "swap": SWAP,
    "iswap": SWAP * [1, 1j, 1j, 1],
    "pswap(A)": SWAP * [1, PHASE, PHASE, 1],
    "xy(A)": turn(np.kron(X, X) + np.kron(Y, Y), -A / 2),
    "ecr": (np.kron(X, ONE) - np.kron(Y, X)) / 2**0.5,
    "ccnot": block_diag(np.eye(6), X),
    "cswap": block_diag(np.eye(4), SWAP),
    "gpi(A)": axis(A),
    "gpi2(A)": turn(axis(A), np.pi / 2),
    "prx(A, B)": turn(axis(B), A),
    "ms(A, B, C)": turn(np.kron(axis(A), axis(B)), C),
    "U(A, B, C)": np.exp(0.5j * (B + C)) * turn(Z, B) @ turn(Y, A) @ turn(Z, C),
}


@pytest.mark.parametrize("call", BRAKET)
def test_brakets_gates_have_its_matrices_and_phases(file, call):
    n = len(BRAKET[call]).bit_length() - 1
    call_with_angles = call.replace("A", str(A)).replace("B", str(B)).replace("C", str(C))
    qubits = ", ".join(f"q[{k}]" for k in range(n))
    circuit = read_circuit(file(f"OPENQASM 3.0;\nqubit[{n}] q;\n{call_with_angles} {qubits};"))
    assert np.allclose(Operator(circuit).reverse_qargs().data, BRAKET[call])


@pytest.mark.parametrize("qubits", ["", "q[1]", "q[0],q[1]"])
def test_pennylanes_global_phase_is_dropped(file, qubits):
    text = f"OPENQASM 2.0;\nqreg q[2];\nt q[0];\ngphase(-0.785) {qubits};\nh q[1];"
    assert [gate.name for gate in read_circuit(file(text)).data] == ["t", "h"]


def test_a_files_own_gphase_wins(file):
    text = "OPENQASM 2.0;\ngate gphase(a) b { rz(a) b; }\nqreg q[1];\ngphase(0.3) q[0];"
    assert np.allclose(Operator(read_circuit(file(text))).data, turn(Z, 0.3))


def as_qpy(circuit):
    qpy.dump(circuit, buffer := BytesIO())
    return buffer.getvalue()


def measurements(circuit):
    physical = circuit.metadata.get("physical_qubits", range(circuit.num_qubits))
    return [
        (physical[circuit.find_bit(gate.qubits[0]).index], circuit.find_bit(gate.clbits[0]).index)
        for gate in circuit.data
        if gate.name == "measure"
    ]


@pytest.mark.parametrize("write", [qasm2.dumps, qasm3.dumps, as_qpy])
def test_final_measurements_keep_their_qubits_and_clbits(file, write):
    circuit = QuantumCircuit(
        QuantumRegister(4), ClassicalRegister(3, "b"), ClassicalRegister(2, "a")
    )
    circuit.reset(0)
    circuit.cx([0, 1, 0], [3, 3, 2])
    circuit.x(2)
    circuit.measure([2, 0, 3, 1], [4, 1, 0, 3])
    routed = transpile(circuit, coupling_map=CouplingMap.from_line(7), seed_transpiler=1)
    for own in (circuit, routed):
        read = read_circuit(file(write(own)))
        assert measurements(read) == measurements(own)
        assert [(r.name, r.size) for r in read.cregs] == [("b", 3), ("a", 2)]
