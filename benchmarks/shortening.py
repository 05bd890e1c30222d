"""``synthesize``, against the circuit that ran and against other compilers."""

from functools import partial

import numpy as np
from qiskit.synthesis import synth_qft_full
from qiskit.transpiler import CouplingMap

from qiskit_hidden_cut import DopedUnitaryLearner, random_doped_circuit
from tests.helpers.arithmetic_circuits import ripple_carry_adder, toffoli_ladder
from tests.helpers.circuit_equality import is_same_unitary
from tests.helpers.layered_circuits import brickwork_on, layered, rehearsed

from .report import FIRST_SEED, in_parallel, isolated, new_figure, save_figure, table, timed
from .rivals import by_pytket, by_qiskit

line, full = CouplingMap.from_line, CouplingMap.from_full


def _dense(n, t, seed):
    return random_doped_circuit(n, t, independent=True, seed=seed)


def _fixed(circuit, seed):
    return circuit


def _cases():
    """Each name, with a circuit for a seed, its map, and how many seeds it gets."""
    grid, hexes = CouplingMap.from_grid(6, 6), CouplingMap.from_heavy_hex(5)
    adder, ladder = ripple_carry_adder(4), toffoli_ladder(3, False)
    return {
        "layered(50, 4), line": (partial(layered, 50, 4), line(50), 10),
        "layered(50, 8), line": (partial(layered, 50, 8), line(50), 10),
        "layered(24, 16), line": (partial(layered, 24, 16), line(24), 10),
        "Depth 4, 6 x 6 grid": (partial(brickwork_on, grid, 4), grid, 10),
        "Depth 4, heavy hex of 57": (partial(brickwork_on, hexes, 4), hexes, 10),
        "Dense, n = 6, 12 T": (partial(_dense, 6, 12), full(6), 10),
        "Dense, n = 12, 12 T": (partial(_dense, 12, 12), full(12), 10),
        "Dense, n = 24, 40 T": (partial(_dense, 24, 40), full(24), 10),
        "Adder of 4 bits": (partial(_fixed, adder), full(adder.num_qubits), 3),
        "Toffoli ladder, 3 controls": (partial(_fixed, ladder), full(ladder.num_qubits), 3),
        "QFT on 3 qubits": (partial(_fixed, synth_qft_full(3)), full(3), 3),
    }


def _size(circuit):
    return circuit.count_ops().get("cz", 0), circuit.depth(lambda gate: len(gate.qubits) == 2)


def _sizes(name, seed):
    build, coupling, _ = _cases()[name]
    circuit = build(seed)
    learned = DopedUnitaryLearner(circuit, seed=seed).run()
    short = learned.synthesize(coupling)
    assert is_same_unitary(circuit if circuit.num_qubits > 12 else learned.circuit, short)
    ran = circuit if circuit.count_ops().keys() & {"cz"} else by_qiskit(circuit, coupling)
    others = (rival(learned.circuit, coupling) for rival in (by_qiskit, by_pytket))
    return [_size(own) for own in (ran, short, *others)]


def lengths():
    rows = []
    for name, (_, _, runs) in _cases().items():
        sizes = np.array(in_parallel(_sizes, [(name, FIRST_SEED + k) for k in range(runs)]))
        ran, ours, *others = (f"{czs:,.0f} / {depth:,.0f}" for czs, depth in np.median(sizes, 0))
        rows.append([name, ran, ours, f"{np.median(sizes[:, 1, 0] / sizes[:, 0, 0]):.2f}", *others])
        print(rows[-1], flush=True)
    header = ["Circuit", "As it ran", "`synthesize`", "Ratio of CZs", "Qiskit, level 3", "pytket"]
    table("lengths", header, rows)


def _seconds(n, depth):
    learned = DopedUnitaryLearner(layered(n, depth, FIRST_SEED), angles="clifford_t", seed=1).run()
    learned.synthesize(line(n))  # Compiles.
    return [f"{timed(learned.synthesize, coupling)[1]:.1f} s" for coupling in (line(n), None)]


def cost():
    rows = []
    for n, depth in ((50, 4), (50, 8), (100, 4)):
        seconds, peak = isolated(_seconds, n, depth)
        rows.append([f"layered({n}, {depth})", *seconds, f"{peak:.2f} GB"])
    table("shortening", ["Circuit", "On a line", "All-to-all", "Peak memory, with learning"], rows)


def _bound(n, seed):
    return rehearsed(layered(n, 4, seed), "Fez", seed).fidelity_bound


def wide_bounds():
    widths, runs = (4, 7, 10, 13, 16, 20, 24), 3
    cases = [(n, FIRST_SEED + k) for n in widths for k in range(runs)]
    bounds = np.reshape(in_parallel(_bound, cases), (len(widths), runs))
    print(dict(zip(widths, bounds.round(3).tolist())))
    axes = (figure := new_figure()).subplots()
    axes.plot(widths, bounds, "o", color="C0", alpha=0.4)
    axes.plot(widths, np.median(bounds, axis=1), color="C0")
    axes.set(xlabel="qubits n", ylabel="fidelity bound", ylim=(-0.02, 1), xticks=widths)
    axes.grid(alpha=0.3)
    save_figure("wide_bounds", figure)
