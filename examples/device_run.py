"""Find a faulty coupler with a learner, and then measure its error closely.

This runs on a simulation of a device. Nothing here has run on a real one.
"""

from qiskit import QuantumCircuit
from qiskit_ibm_runtime.fake_provider import FakeFez

import qiskit_hidden_cut as qhc

circuit = QuantumCircuit(3)
for pair in ((0, 1), (1, 2)):
    circuit.h(range(3))
    circuit.t(range(3))
    circuit.cz(*pair)

# For a real device: device = QiskitRuntimeService().backend("ibm_fez")
fault = qhc.GateErrors({(4, 5): (0.0, 0.0, 0.2)})  # Each CZ on qubits 4 and 5 adds rzz(0.2).
device = qhc.CliffordProductSimulator.from_backend(FakeFez(), seed=1, gate_errors=fault)

learned = qhc.DopedUnitaryLearner(circuit, device, physical_qubits=[4, 5, 6], seed=1).run()
print(learned)
print(*learned.compare(circuit).differences)

data = qhc.GateErrorExperiment(circuit, device, [4, 5, 6]).run().block_for_results()
errors = data.analysis_results("gate_errors", dataframe=True).iloc[0].value
print(f"Measured by repeating the gate: {errors.couplers[4, 5][2]:.4f}")
