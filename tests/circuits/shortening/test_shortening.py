"""Short circuits, held against dense operators and states."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.library import PermutationGate
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, Statevector, random_unitary
from qiskit.transpiler import CouplingMap

from qiskit_hidden_cut import (
    DopedUnitaryLearner,
    InvalidInputError,
    StateLearner,
    load,
    random_doped_circuit,
    save,
)
from qiskit_hidden_cut.circuits._flatten import indexed
from qiskit_hidden_cut.circuits.rotations._reading import rotation_form
from qiskit_hidden_cut.circuits.shortening._graph import Graph
from qiskit_hidden_cut.circuits.shortening._greedy import Descent, Strategy
from qiskit_hidden_cut.circuits.shortening._remainder import Remainder
from qiskit_hidden_cut.circuits.shortening._replay import replay
from qiskit_hidden_cut.circuits.shortening._shorten import before_measuring, short_circuit
from qiskit_hidden_cut.circuits.shortening._transpiled import in_czs, routed

from ...helpers.circuit_equality import cancels
from ...helpers.layered_circuits import brickwork_on, layered

SEEDS = st.integers(0, 10**6)


def random_map(n, seed):
    """A random tree, with a few more couplers, each in one direction."""
    rng = np.random.default_rng(seed)
    order = rng.permutation(n).tolist()
    pairs = [(order[k], order[rng.integers(k)]) for k in range(1, n)]
    return pairs + [tuple(rng.choice(n, 2, False).tolist()) for _ in range(seed % 3 * (n > 1))]


def czs_on(circuit, pairs):
    wide = [(gate.name, qubits) for gate, qubits in indexed(circuit) if len(qubits) > 1]
    assert all(name == "cz" and qubits in pairs for name, qubits in wide)
    return len(wide)


@given(st.integers(1, 5), SEEDS, st.booleans())
def test_any_circuit_on_any_map(n, seed, on_zeros):
    circuit, pairs = random_circuit(n, 3, max_operands=3, seed=seed), random_map(n, seed)
    short, kind = short_circuit(circuit, pairs, on_zeros), Statevector if on_zeros else Operator
    assert kind(short).equiv(kind(circuit))
    fallback = routed(in_czs(circuit), pairs)
    assert Operator(fallback).equiv(Operator(circuit))
    assert czs_on(short, pairs) <= fallback.count_ops().get("cz", 0)


@settings(max_examples=60)
@given(st.integers(2, 6), SEEDS, st.booleans(), st.booleans())
def test_either_kind_of_search_ends_with_the_circuit(n, seed, on_zeros, is_greedy):
    circuit = random_doped_circuit(n, seed % 12, angles=0.3, seed=seed)
    left = Remainder(form := rotation_form(circuit), on_zeros)
    assert Descent(left, Graph(n, random_map(n, seed)), Strategy(is_greedy=is_greedy)).run(np.inf)
    kind = Statevector if on_zeros else Operator
    assert kind(replay(form, on_zeros, left.steps)).equiv(kind(circuit))


@given(st.integers(2, 5), SEEDS, st.booleans())
def test_before_a_measurement_wires_may_end_elsewhere(n, seed, only_to_zeros):
    circuit = random_doped_circuit(n, seed % 4, seed=seed)
    short, ends = before_measuring(circuit, random_map(n, seed), only_to_zeros)
    if only_to_zeros:
        assert Statevector(short.inverse()).equiv(Statevector(circuit.inverse()))
    else:
        short.append(PermutationGate(ends), range(n))
        assert Operator(short).equiv(Operator(circuit))


@pytest.mark.parametrize("coupling", [CouplingMap.from_line(30), CouplingMap.from_grid(4, 5)])
def test_a_learned_local_circuit_is_as_short_as_the_one_that_ran(coupling, tmp_path):
    circuit = brickwork_on(coupling, 4, 1)
    learned = DopedUnitaryLearner(circuit, angles="clifford_t", seed=1).run()
    short = learned.synthesize(coupling)
    assert czs_on(short, set(coupling.get_edges())) <= 1.1 * circuit.count_ops()["cz"]
    assert cancels(circuit, short)
    save(learned, tmp_path / "learned.json")
    assert load(tmp_path / "learned.json").synthesize(list(coupling.get_edges())) == short


def test_a_learned_state_and_a_generic_block():
    circuit = layered(10, 4, 1)
    short = StateLearner(circuit, seed=1).run().synthesize(CouplingMap.from_line(10))
    assert Statevector(short).equiv(Statevector(circuit))
    assert short.count_ops()["cz"] <= circuit.count_ops()["cz"]
    circuit = QuantumCircuit(2)
    circuit.unitary(random_unitary(4, 1), [0, 1])
    learned = DopedUnitaryLearner(circuit, seed=1).run()
    assert Operator(learned.synthesize()).equiv(Operator(learned.circuit))
    assert learned.synthesize().count_ops()["cz"] == 3


@pytest.mark.parametrize("kind", [StateLearner, DopedUnitaryLearner])
def test_a_map_may_fall_apart_only_where_the_circuit_does(kind):
    circuit = QuantumCircuit(5).compose(random_doped_circuit(2, 2, seed=1), [0, 3])
    circuit.h(1)
    circuit.cx(1, 4)
    learned = kind(circuit, seed=1).run()
    short = learned.synthesize([(3, 0), (1, 4)])
    assert czs_on(short, [(3, 0), (1, 4)])
    assert Statevector(short).equiv(Statevector(circuit))
    for coupling, message in (
        ([(0, 3), (1, 2)], "Qubits 1 and 4 must interact"),
        (CouplingMap.from_line(6), "has 6 qubits and the circuit 5"),
        ([(0, 5)], "qubits 0 to 4"),
        ([(1, 1)], "two different qubits"),
        ("line", "must be a CouplingMap"),
        ([(0, 1.0)], "must be a CouplingMap"),
    ):
        with pytest.raises(InvalidInputError, match=message):
            learned.synthesize(coupling)
