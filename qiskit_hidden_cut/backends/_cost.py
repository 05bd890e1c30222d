"""What a compiled circuit costs on a device."""

from __future__ import annotations

from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from ._calibration import reported_error


def error_free_share(circuit: QuantumCircuit, target: Target) -> float:
    """The chance of a shot with no gate or readout error."""
    share = 1.0
    for gate in circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in gate.qubits)
        error = reported_error(target, gate.name, qubits) or 0.0
        # A gate error is an average infidelity. The chance of a Pauli error is (d + 1) / d of it.
        share *= max(0.0, 1 - error * (1 if gate.name == "measure" else 1 + 2.0 ** -len(qubits)))
    return share
