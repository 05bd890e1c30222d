"""Plan, rehearse, learn, confirm and compare a unitary of 20 qubits.

As it stands, this runs on a simulation of a device. Nothing here has run on a real one.
"""

from qiskit import QuantumCircuit
from qiskit_ibm_runtime.fake_provider import FakeFez

from qiskit_hidden_cut import CliffordProductSimulator, DopedUnitaryLearner

# For a real device: device = QiskitRuntimeService().backend("ibm_fez")
device = CliffordProductSimulator.from_backend(FakeFez(), seed=1)

circuit = QuantumCircuit(20)
for start in (0, 1):
    circuit.h(range(20))
    circuit.t(range(start, 20, 2))
    circuit.cz(range(start, 19, 2), range(start + 1, 20, 2))

learner = DopedUnitaryLearner(circuit, device, max_shots=100_000)
print(learner.plan())

rehearsal = DopedUnitaryLearner(circuit, CliffordProductSimulator.from_backend(device, seed=2))
if rehearsal.run().confirmed:  # Only then is device time worth spending.
    learned = learner.run()
    print(learned)
    print(learned.compare(circuit))
