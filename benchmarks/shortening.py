"""``synthesize``, against the circuit that ran and against other compilers."""

from functools import partial

import numpy as np
from qiskit.synthesis import synth_qft_full
from qiskit.transpiler import CouplingMap

from qiskit_hidden_cut import DopedUnitaryLearner, random_doped_circuit
from tests.helpers.arithmetic_circuits import ripple_carry_adder
from tests.helpers.circuit_equality import is_same_unitary
from tests.helpers.layered_circuits import brickwork_on, layered

from .report import FIRST_SEED, in_parallel, table
from .rivals import by_pytket, by_qiskit

line, full = CouplingMap.from_line, CouplingMap.from_full


def _dense(n, t, seed):
    return random_doped_circuit(n, t, independent=True, seed=seed)


def _fixed(circuit, seed):
    return circuit


def _cases():
    """Each name, with a circuit for a seed, and its map."""
    hexes, adder = CouplingMap.from_heavy_hex(5), ripple_carry_adder(4)
    return {
        "Layered, 50 qubits, depth 4, on a line": (partial(layered, 50, 4), line(50)),
        "Layered, 24 qubits, depth 16, on a line": (partial(layered, 24, 16), line(24)),
        "Layered, depth 4, on a heavy hex of 57": (partial(brickwork_on, hexes, 4), hexes),
        "Dense, 12 qubits, 12 T": (partial(_dense, 12, 12), full(12)),
        "Adder of 4 bits": (partial(_fixed, adder), full(adder.num_qubits)),
        "QFT on 3 qubits": (partial(_fixed, synth_qft_full(3)), full(3)),
    }


def _size(circuit):
    return circuit.count_ops().get("cz", 0), circuit.depth(lambda gate: len(gate.qubits) == 2)


def _sizes(name, seed):
    build, coupling = _cases()[name]
    circuit = build(seed)
    learned = DopedUnitaryLearner(circuit, seed=seed).run()
    short = learned.synthesize(coupling)
    assert is_same_unitary(circuit if circuit.num_qubits > 12 else learned.circuit, short)
    ran = circuit if circuit.count_ops().keys() & {"cz"} else by_qiskit(circuit, coupling)
    others = (rival(learned.circuit, coupling) for rival in (by_qiskit, by_pytket))
    return [_size(own) for own in (ran, short, *others)]


def lengths():
    rows = []
    for name in _cases():
        sizes = np.array(in_parallel(_sizes, [(name, FIRST_SEED + k) for k in range(4)]))
        ran, ours, *others = (f"{czs:,.0f} / {depth:,.0f}" for czs, depth in np.median(sizes, 0))
        rows.append([name, ran, ours, f"{np.median(sizes[:, 1, 0] / sizes[:, 0, 0]):.2f}", *others])
        print(rows[-1], flush=True)
    header = ["Circuit", "As it ran", "`synthesize`", "Ratio of CZs", "Qiskit, level 3", "pytket"]
    table("lengths", header, rows)
