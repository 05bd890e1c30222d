"""A cut that is off by a gate between two blocks, where only the tomography could show that."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford

from qiskit_hidden_cut.learning.evidence._excess import Refutation
from qiskit_hidden_cut.learning.stages._probes import ProbePlanner
from qiskit_hidden_cut.learning.stages._sampling import BellStage
from qiskit_hidden_cut.learning.verdict._means import Means

from ...helpers.layered_circuits import layered, rehearsal
from ...helpers.sweep_cases import sweep
from ...helpers.verdict_runs import fidelity, quietly


@pytest.mark.slow
@pytest.mark.parametrize("gate", ["cz", sweep("cx")])
def test_angles_from_blocks_that_were_measured_apart_are_doubted_and_covered(gate, monkeypatch):
    found = BellStage._cut

    def spoiled(stage):
        cut = found(stage)
        error = QuantumCircuit(cut.clifford.num_qubits)
        blocks = [q for (q,) in cut.partition if q not in cut.stabilizer_qubits]
        getattr(error, gate)(*blocks[:2])
        return replace(cut, clifford=Clifford(error).compose(cut.clifford))

    monkeypatch.setattr(BellStage, "_cut", spoiled)
    # In a deep circuit, noise blinds these three checks.
    monkeypatch.setattr(ProbePlanner, "shots", lambda *_: 0)
    monkeypatch.setattr("qiskit_hidden_cut.learning._answers.refute", lambda *_: Refutation())
    monkeypatch.setattr(Means, "misfits", lambda *_: {})
    circuit = layered(3, 2, 1)
    learned = quietly(circuit, rehearsal("Boston", 2), True, 1, verify=False)
    assert fidelity(learned.circuit, circuit, True) < 0.97
    assert not learned.confirmed
    assert "measured apart" in learned.doubts[-1]
    assert all(abs(abs(angle.n) - np.pi / 4) < 2 * angle.s for angle in learned.measured_angles)
