"""The frame state, against Qiskit's dense vector."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Statevector

from qiskit_hidden_cut.circuits.frame_state._gates import evolve
from qiskit_hidden_cut.circuits.frame_state._state import FrameState


@given(st.integers(0, 2**31))
def test_each_qubit_has_the_chances_of_the_dense_state(seed):
    circuit = random_circuit(4, 3, max_operands=3, seed=seed)
    evolve(circuit, state := FrameState(4, 4))
    dense = np.array([Statevector(circuit).probabilities([q])[1] for q in range(4)])
    assert [state.copy().chance_of_one(q) for q in range(4)] == pytest.approx(dense, abs=1e-8)
