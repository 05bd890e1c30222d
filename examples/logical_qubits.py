"""Check that the logical qubits of an encoded state are unentangled, without knowing the code.

The analysis sees only Bell samples. The stabilizers that it finds are the code's, and the blocks
that remain are the logical state's, up to a logical Clifford.
"""

from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

from qiskit_hidden_cut import BellSamplingExperiment


def encoded(logical: QuantumCircuit) -> QuantumCircuit:
    """Encode two qubits in the [[4,2,2]] code."""
    circuit = QuantumCircuit(4).compose(logical, [0, 1])
    circuit.cx([0, 1], 2)
    circuit.h(3)
    circuit.cx(3, [0, 1, 2])
    return circuit


def report(name: str, logical: QuantumCircuit) -> None:
    data = BellSamplingExperiment(encoded(logical)).run(AerSimulator(seed_simulator=1))
    cut = data.block_for_results().analysis_results("hidden_cut", dataframe=True).iloc[0].value
    sizes = [len(block) for block in cut.partition if block[0] not in cut.stabilizer_qubits]
    print(f"{name}: {len(cut.stabilizers)} stabilizers, logical blocks {sizes}")
    print(f"  stabilizers {cut.stabilizers}, fidelity with this form >= {cut.fidelity_bound:.3f}")


if __name__ == "__main__":
    state = QuantumCircuit(2)
    state.h([0, 1])
    state.t([0, 1])
    report("two T states", state)
    state.cp(1.0, 0, 1)
    report("entangled", state)
