"""Reading circuits from Python."""

from pathlib import Path

import pytest
from qiskit import qasm2, qasm3
from qiskit.quantum_info import Operator

from qiskit_hidden_cut import random_doped_circuit, read_circuit


@pytest.mark.parametrize(("exporter", "version"), [(qasm2, 2), (qasm3, 3)])
def test_a_circuit_is_read_with_its_version(file, exporter, version):
    circuit = random_doped_circuit(3, 4, seed=1)
    read = read_circuit(Path(file(exporter.dumps(circuit))))
    assert Operator(read).equiv(Operator(circuit))
    assert read.metadata == {"openqasm": version}
