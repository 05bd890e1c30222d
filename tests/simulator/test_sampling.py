"""The ways to sample that avoid one large vector, against ``Statevector``."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, random_clifford, random_unitary

from qiskit_hidden_cut import CliffordProductSimulator, random_doped_circuit
from qiskit_hidden_cut.circuits._flatten import indexed
from qiskit_hidden_cut.circuits.frame_state._gates import evolve
from qiskit_hidden_cut.circuits.frame_state._state import Block, FrameState
from qiskit_hidden_cut.simulator import _trellis
from qiskit_hidden_cut.simulator._branching import branched_sample
from qiskit_hidden_cut.simulator._pairs import halves, sample_pair
from qiskit_hidden_cut.simulator._trellis import Trellis

from ..helpers.circuit_equality import same_distribution
from ..helpers.planted_states import brickwork


@given(st.integers(0, 10**6))
def test_the_trellis_draws_the_exact_distribution(seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(6)
    for q in range(6):
        circuit.ry(rng.uniform(0, 3), q)
        circuit.rz(rng.uniform(0, 3), q)
    circuit.rzz(0.7, 2, 3)
    circuit.compose(brickwork(6, 2, rng), inplace=True)
    state = FrameState(6, 10)
    evolve(circuit, state)
    bits = Trellis.narrowest(state.zs[:5], state.touched(*state.zs[:5])).sample(20_000, rng)
    seen = np.bincount(bits @ (1 << np.arange(5)), minlength=32) / 20_000
    exact = Statevector(circuit).probabilities(range(5))
    assert (np.abs(seen - exact) < 5 * np.sqrt(exact / 20_000) + 2e-4).all()


def test_a_wide_shallow_state_is_measured_whole():
    n, circuit = 60, QuantumCircuit(60)
    circuit.ry(1, range(n))
    circuit.cx(range(0, n, 2), range(1, n, 2))
    circuit.cx(range(1, n - 1, 2), range(2, n, 2))
    circuit.h(range(0, n, 3))
    circuit.measure_all()
    memory = (
        CliffordProductSimulator(seed=1)
        .run(circuit, shots=20_000, memory=True)
        .result()
        .get_memory()
    )
    small = QuantumCircuit(8)
    for gate, qubits in indexed(circuit):
        if gate.name in ("ry", "cx", "h") and max(qubits) < 8:
            small.append(gate.operation, qubits)
    exact = Statevector(small)
    exact.seed(1)
    assert same_distribution(
        Counter(key[-4:] for key in memory), exact.sample_counts(20_000, range(4))
    )


@given(st.integers(0, 10**6))
@pytest.mark.slow
def test_two_blocks_are_sampled_without_joining_them(seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(6)
    circuit.unitary(random_unitary(8, rng), range(3))
    circuit.unitary(random_unitary(8, rng), range(3, 6))
    circuit.append(random_clifford(6, rng), range(6))
    state, count = FrameState(6, 10), int(rng.integers(2, 7))
    evolve(circuit, state)
    pair = halves(list(dict.fromkeys(state.block_of.values())))
    bits = sample_pair(state.zs[:count], *pair, 3000, rng)
    seen = np.bincount(bits @ (1 << np.arange(count)), minlength=2**count) / 3000
    exact = Statevector(circuit).probabilities(range(count))
    assert (np.abs(seen - exact) < 5 * np.sqrt(exact / 3000) + 1e-3).all()


@given(st.integers(0, 10**6))
def test_measuring_early_gives_the_exact_distribution(seed):
    rng = np.random.default_rng(seed)
    circuit = random_doped_circuit(4, 5, angles=rng.uniform(0, 3, 5), seed=rng)
    circuit.ry(rng.uniform(0, 3), range(3))
    exact = Statevector(circuit).probabilities()
    circuit.measure_all()
    seen = (
        np.bincount(branched_sample(circuit, 4, 20_000, rng) @ [1, 2, 4, 8], minlength=16) / 20_000
    )
    assert (np.abs(seen - exact) < 5 * np.sqrt(exact / 20_000) + 2e-4).all()


def test_a_thinned_trellis_keeps_the_short_products(monkeypatch):
    monkeypatch.setattr(_trellis, "_THINNED_WIDTH", 2)
    vector, n = np.array([np.cos(0.3), np.sin(0.3)], complex), 10
    blocks = [Block([q], vector) for q in range(n)]
    zs = [(0, 1 << q, 0) for q in (0, 1, 2, 7, 8, 9)] + [(0, 0b0011000, 0), (0, 0b1100000, 0)]
    trellis = _trellis.Trellis([*zs, (0b1111000, 0, 0), (0, 0b0110000, 0)], blocks)
    assert trellis.width > 2
    trellis.thin()
    means = 1 - 2 * trellis.sample(20_000, np.random.default_rng(1)).mean(axis=0)
    exact = [np.cos(0.6)] * 6 + [np.cos(0.6) ** 2] * 2
    assert means[:9] == pytest.approx([*exact, 0], abs=0.025)
