"""Other compilers, given the same answer and held to the same terms: no qubit may end elsewhere."""

import rustworkx
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit.transpiler import CouplingMap


def _restored(routed, ends, coupling):
    """The CZs of a routed circuit, with the swaps that bring each qubit back from its end."""
    graph = coupling.graph.to_undirected(multigraph=False)
    swaps = rustworkx.graph_token_swapper(graph, {end: q for q, end in enumerate(ends)}, seed=1)
    for pair in swaps:
        routed.swap(*pair)
    return _tidied(routed)


def _tidied(circuit):
    """Level 3 with a fixed layout, which merges gates on a pair and moves no qubit."""
    coupling = CouplingMap.from_full(circuit.num_qubits)
    options = {"layout_method": "trivial", "routing_method": "none", "optimization_level": 3}
    return transpile(circuit, None, ["cz", "u"], coupling, seed_transpiler=1, **options)


def by_qiskit(circuit, coupling):
    options = {"initial_layout": list(range(circuit.num_qubits)), "optimization_level": 3}
    routed = transpile(circuit, None, ["cz", "u"], coupling, seed_transpiler=1, **options)
    ends = routed.layout.final_index_layout()
    return _restored(QuantumCircuit(circuit.num_qubits).compose(routed), ends, coupling)


def by_pytket(circuit, coupling):
    from pytket.circuit import OpType
    from pytket.passes import AutoRebase, GreedyPauliSimp
    from pytket.qasm import circuit_from_qasm_str, circuit_to_qasm_str

    plain = transpile(
        circuit, basis_gates=["cx", "h", "s", "sdg", "x", "y", "z", "rz"], optimization_level=0
    )
    theirs = circuit_from_qasm_str(qasm2.dumps(plain))
    GreedyPauliSimp(seed=1).apply(theirs)
    theirs.replace_implicit_wire_swaps()
    AutoRebase({OpType.CX, OpType.U3}).apply(theirs)
    return by_qiskit(QuantumCircuit.from_qasm_str(circuit_to_qasm_str(theirs)), coupling)
