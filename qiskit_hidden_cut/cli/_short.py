"""The coupling maps that ``--short`` names."""

from __future__ import annotations

from typing import Any

from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap


def shortened(learned: Any, kind: str, backend: Any) -> tuple[QuantumCircuit, dict[str, Any]]:
    """The short circuit, and what the output says of it."""
    n = learned.circuit.num_qubits
    coupling, more = CouplingMap.from_line(n) if kind == "line" else None, {}
    if kind == "device" and backend.coupling_map:
        more["layout"] = _layout(learned, working := _working_couplers(backend.target))
        coupling = working.reduce(more["layout"])
    circuit = learned.synthesize(coupling)
    return circuit, more | {"cz_count": circuit.count_ops().get("cz", 0)}


def _working_couplers(target: Any) -> CouplingMap:
    """A calibration marks a dead gate with an error of 1."""
    gates = [
        item for name in ("cz", "ecr", "cx") if name in target for item in target[name].items()
    ]
    return CouplingMap([pair for pair, gate in gates if not gate or (gate.error or 0) < 1])


def _layout(learned: Any, coupling: CouplingMap) -> list[int]:
    """Where the single copy started. If it was routed through other qubits, a connected part."""
    n, listed = learned.circuit.num_qubits, learned.experiment_data[-1].metadata["physical_qubits"]
    chosen = [listed[0]]
    while len(chosen) < n:
        near = {q for own in chosen for q in coupling.graph.neighbors_undirected(own)} - {*chosen}
        chosen.append(min(near, key=lambda q: [*listed, q].index(q)))
    return sorted(chosen, key=lambda q: [*listed, q].index(q))
