"""What Qiskit's transpiler can add: routing a circuit as it is, and merging gates on one pair."""

from __future__ import annotations

from functools import cache

import numpy as np
import rustworkx
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import CZGate
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.quantum_info import Operator
from qiskit.synthesis import TwoQubitBasisDecomposer
from qiskit.transpiler import CouplingMap, PassManager
from qiskit.transpiler.passes import SabreSwap

from .._flatten import indexed
from ._graph import Pairs

_TRIALS = 16
_NARROW = 12  # Past so many qubits only exact angles can be checked, and they are kept.


def cz_count(circuit: QuantumCircuit) -> int:
    return circuit.count_ops().get("cz", 0)


def in_czs(circuit: QuantumCircuit) -> QuantumCircuit:
    options = {"optimization_level": 1, "qubits_initially_zero": False, "seed_transpiler": 0}
    return transpile(circuit, basis_gates=["cz", "u"], **options)


def routed(circuit: QuantumCircuit, pairs: Pairs) -> QuantumCircuit:
    """A circuit of CZs with SABRE's swaps, and those that bring every qubit back."""
    coupling = CouplingMap()
    for qubit in range(circuit.num_qubits):
        coupling.add_physical_qubit(qubit)
    for pair in sorted({*pairs, *(pair[::-1] for pair in pairs)}):
        coupling.add_edge(*pair)
    manager = PassManager(SabreSwap(coupling, "decay", seed=0, trials=_TRIALS))
    plain = QuantumCircuit(circuit.num_qubits).compose(circuit)
    result = manager.run(plain)
    ends = {manager.property_set["final_layout"][q]: k for k, q in enumerate(plain.qubits)}
    graph = coupling.graph.to_undirected(multigraph=False)
    result = plain.copy_empty_like().compose(result)
    for pair in rustworkx.graph_token_swapper(graph, ends, seed=0):
        result.swap(*pair)
    return in_czs(result)


@cache
def _decomposer() -> TwoQubitBasisDecomposer:
    return TwoQubitBasisDecomposer(CZGate(), euler_basis="U")


def merged(circuit: QuantumCircuit) -> QuantumCircuit:
    """With each run of gates on one pair of qubits in the fewest CZs, and with any angles."""
    angles = np.array([angle for gate in circuit.data for angle in gate.params], float)
    if circuit.num_qubits > _NARROW and np.allclose(np.sin(4 * angles), 0):
        return circuit
    dag, replacements = circuit_to_dag(circuit), []
    for run in dag.collect_2q_runs():
        czs = [node for node in run if node.name == "cz"]
        if len(czs) < 2:
            continue
        wires, own = {qubit: k for k, qubit in enumerate(czs[0].qargs)}, QuantumCircuit(2)
        for node in run:
            own.append(node.op, [wires[qubit] for qubit in node.qargs])
        matrix = Operator(own).data
        new = _decomposer()(matrix, approximate=False)
        # Near a special gate the decomposition rounds to it, which is not exact enough.
        if cz_count(new) < len(czs) and np.abs(Operator(new).data - matrix).max() < 1e-10:
            replacements.append((run, new.to_gate(), wires))
    for run, gate, wires in replacements:
        node = dag.replace_block_with_op(run, gate, wires, cycle_check=False)
        dag.substitute_node_with_dag(node, circuit_to_dag(gate.definition))
    return dag_to_circuit(dag) if replacements else circuit


def directed(circuit: QuantumCircuit, pairs: Pairs) -> QuantumCircuit:
    """With each CZ written the way round that ``pairs`` has."""
    result, known = QuantumCircuit(circuit.num_qubits), set(pairs)
    for gate, qubits in indexed(circuit):
        qubits = qubits if len(qubits) == 1 or qubits in known else qubits[::-1]
        result._append(gate.replace(qubits=[result.qubits[q] for q in qubits]))
    return result
