"""Check that the logical qubits of an encoded state are unentangled, without knowing the code.

The circuit is simulated with the noise of a device's calibration, and the analysis sees only Bell
samples. Half of them give the code's stabilizers. Of the others, those whose two copies have the
same syndrome give the logical state's blocks, up to a logical Clifford.
"""

from qiskit import QuantumCircuit
from qiskit_ibm_runtime.fake_provider import FakeFez

from qiskit_hidden_cut import BellSamplingExperiment, CliffordProductSimulator


def encoded(logical: QuantumCircuit) -> QuantumCircuit:
    """Encode two qubits in the [[4,2,2]] code."""
    circuit = QuantumCircuit(4).compose(logical, [0, 1])
    circuit.cx([0, 1], 2)
    circuit.h(3)
    circuit.cx(3, [0, 1, 2])
    return circuit


def report(name: str, logical: QuantumCircuit) -> None:
    experiment = BellSamplingExperiment(encoded(logical))
    experiment.analysis.set_options(logical=True, plot=False)
    data = experiment.run(CliffordProductSimulator.from_backend(FakeFez()), seed_simulator=1)
    rows = data.block_for_results().analysis_results(dataframe=True).set_index("name").value
    physical, cut = rows["hidden_cut"], rows["logical_cut"]
    print(f"{name}: {len(cut.code)} stabilizers, logical blocks {list(map(len, cut.partition))}")
    print(f"  stabilizers {cut.code}, share of the shots kept {rows['kept']:.3f}")
    print(f"  physical purity {physical.purity:.3f}, fidelity >= {physical.fidelity_bound:.3f}")
    print(f"  logical purity {cut.purity:.3f}, fidelity >= {cut.fidelity_bound:.3f}")
    for phrase in cut.describe_blocks():
        print(f"  {phrase}")


if __name__ == "__main__":
    state = QuantumCircuit(2)
    state.h([0, 1])
    state.t([0, 1])
    report("two T states", state)
    state.cp(1.0, 0, 1)
    report("entangled", state)
