"""Layered circuits on simulated devices, as the tests and the benchmarks share them."""

import warnings
from functools import cache

import numpy as np
import rustworkx
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import RXGate, RZGate, SdgGate, SXGate
from qiskit.quantum_info import random_clifford
from qiskit_ibm_runtime import fake_provider

from qiskit_hidden_cut import (
    CliffordProductSimulator,
    DopedUnitaryLearner,
    HiddenCutWarning,
    NotLearnableError,
)


def layered(n, depth, seed, t_rounds=None):
    """Rounds of random single-qubit Cliffords and CZs along a line, with T on all in the middle."""
    rounds = [[(q, q + 1) for q in range(start, n - 1, 2)] for start in (0, 1)]
    return in_rounds(n, rounds, depth, seed, t_rounds)


def in_rounds(n, rounds, depth, seed, t_rounds=None):
    """The same, with the CZs on each list of pairs in turn."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(n)
    for layer in range(depth):
        for q in range(n):
            circuit.compose(random_clifford(1, rng).to_circuit(), [q], inplace=True)
        if layer in ((depth // 2,) if t_rounds is None else t_rounds):
            circuit.t(range(n))
        for pair in rounds[layer % len(rounds)]:
            circuit.cz(*pair)
    return circuit


def brickwork_on(coupling, depth, seed):
    """A layered circuit whose rounds are the colours of a bipartite map's couplers."""
    graph = coupling.graph.to_undirected(multigraph=False)
    colours, pairs = rustworkx.graph_bipartite_edge_color(graph), graph.edge_index_map()
    rounds = [[] for _ in set(colours.values())]
    for edge, colour in sorted(colours.items()):
        rounds[colour].append(pairs[edge][:2])
    return in_rounds(coupling.size(), rounds, depth, seed)


def with_rotation(circuit, angle, seed):
    """The circuit with one rx somewhere in its middle half."""
    rng, changed = np.random.default_rng(seed), circuit.copy()
    qubit = changed.qubits[rng.integers(circuit.num_qubits)]
    place = rng.integers(len(circuit) // 4, 3 * len(circuit) // 4)
    changed.data.insert(place, CircuitInstruction(RXGate(angle), [qubit]))
    return changed


def with_long_t(circuit, excess, seed):
    """The circuit with one T that turns too far, and the index of that T."""
    places = [k for k, gate in enumerate(circuit.data) if gate.name == "t"]
    index, changed = int(np.random.default_rng(seed).choice(places)), circuit.copy()
    changed.data[index] = changed.data[index].replace(operation=RZGate(np.pi / 4 + excess))
    return changed, index


def with_wrong_clifford(circuit, seed):
    """The circuit with one Clifford gate left out or replaced, and the index of that gate."""
    rng, changed = np.random.default_rng(seed), circuit.copy()
    names = ("cz",) if seed % 3 == 0 else ("h", "s", "x")
    index = int(rng.choice([k for k, gate in enumerate(circuit.data) if gate.name in names]))
    gate = changed.data.pop(index)
    if seed % 3 == 2:
        changed.data.insert(index, gate.replace(SdgGate() if gate.name == "s" else SXGate()))
    return changed, index


@cache
def fake(name):
    return getattr(fake_provider, f"Fake{name}")()


def rehearsal(device, noise_scale=1):
    return CliffordProductSimulator.from_backend(fake(device), noise_scale=noise_scale)


def rehearsed(circuit, device, seed, **options):
    """The learned unitary, or None if the learner gave up."""
    backend = rehearsal(device)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HiddenCutWarning)
        try:
            learner = DopedUnitaryLearner(circuit, backend, seed=seed, max_shots=100_000, **options)
            return learner.run()
        except NotLearnableError:
            return None
