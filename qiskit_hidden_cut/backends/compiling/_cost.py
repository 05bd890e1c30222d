"""What a compiled circuit costs on a device."""

from __future__ import annotations

from math import prod

from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from ...circuits._flatten import indexed
from ...models._calibration import decay_chances, error_chance, seconds_of, waits_after

_JOB_SECONDS = 2.0  # For loading a job into the control electronics: a round allowance.


def error_free_share(circuit: QuantumCircuit, target: Target) -> float:
    """The chance of a shot with no gate or readout error."""
    return prod(
        (1 - error_chance(target, g.name, qubits) for g, qubits in indexed(circuit)), start=1.0
    )


def decay_free_share(circuit: QuantumCircuit, target: Target) -> float:
    """The chance of a shot in which no qubit decays while it waits."""
    steps, share = list(indexed(circuit)), 1.0
    for (_, qubits), waits in zip(steps, waits_after(target, steps)):
        for qubit, wait in zip(qubits, waits):
            flip, dephase = decay_chances(target, qubit, wait) if wait else (0, 0)
            share *= 1 - 2 * flip - dephase
    return share


def qpu_seconds(
    circuit: QuantumCircuit, target: Target, delay: float | None, shots: int, jobs: int
) -> float | None:
    """The device time of shots that each wait ``delay``, or None if the target has no timings."""
    if not any(getattr(p, "duration", None) for name in target for p in target[name].values()):
        return None
    clocks = [0.0] * circuit.num_qubits
    for gate, qubits in indexed(circuit):
        end = max((clocks[q] for q in qubits), default=0.0) + seconds_of(target, gate, qubits)
        for qubit in qubits:
            clocks[qubit] = end
    return shots * (max(clocks) + (delay or 0.0)) + jobs * _JOB_SECONDS
