"""``coherent_fidelity`` and ``confirmed`` against the truth, and how far the probes reach."""

import warnings
from functools import partial
from itertools import product

import numpy as np
from qiskit import QuantumCircuit

from qiskit_hidden_cut import HiddenCutWarning
from tests.helpers.circuit_families import FAMILIES, HELD_OUT
from tests.helpers.layered_circuits import layered, rehearsal
from tests.helpers.small_rotation_runs import (
    CLIFFORDS,
    WIDE,
    closeness_and_truth,
    graph_state,
    sampled_fidelity,
    trace_fidelity,
)
from tests.helpers.verdict_runs import SHAPES, quietly

from .report import FIRST_SEED, in_parallel, new_figure, save_figure, share, table

UNSEEN = {*HELD_OUT, "Graph state", "Kicked Ising"}  # No number was chosen on these.
BOTH = (False, True)


def _cases():
    """A family, its width, whether it is learned as a unitary, and its errors."""
    shapes = [*SHAPES, (True, 3, True), (True, 4, True), (True, 4, True), (False, 3, True)]
    for family, (is_unitary, n, is_coherent) in product(FAMILIES, shapes):
        yield family, n, is_unitary, "ladder" if is_coherent else "none"
    widths = (6, 6), (10, 7), (16, 8), (24, 9), (36, 12), (50, 14)
    for family, pair, is_unitary in product(CLIFFORDS, widths, BOTH):
        yield from ((family, n, is_unitary, "circuit") for n in pair)
    for family, n, _ in product(WIDE, (8, 12, 16), range(2)):
        yield family, n, False, "couplers"
    for family, n, is_unitary in product([*WIDE, "Layered, wide"], (8, 14, 20, 30, 50), BOTH):
        yield family, n, is_unitary, "none"
    for family, n, is_unitary in product(CLIFFORDS, range(15, 20), BOTH):
        yield family, n, is_unitary, "circuit"


def _verdict(*case):
    """Whether it is confirmed, the truth, and the estimate's miss in standard errors."""
    learned, truth = closeness_and_truth(*case)
    if learned is None:
        return None
    found = learned.coherent_fidelity
    print(
        case,
        f"{truth:.4f}",
        found,
        learned.confirmed,
        learned.shots,
        learned.doubts[:1],
        flush=True,
    )
    return learned.confirmed, truth, None if found is None else (found.n - truth) / found.s


def _row(name, runs):
    found = [run for run in runs if run]
    confirmed = [truth for is_confirmed, truth, _ in found if is_confirmed]
    good = [is_confirmed for is_confirmed, truth, _ in found if truth > 0.995]
    poor = [is_confirmed for is_confirmed, truth, _ in found if 0.8 <= truth < 0.97]
    covered = [abs(miss) < 2 for *_, miss in found if miss is not None]
    least = f"{min(confirmed):.3f}" if confirmed else ""
    return [name, len(runs), len(found), share(good), share(poor), least, share(covered)]


def families():
    cases = list(_cases())
    runs = in_parallel(_verdict, [(*case, FIRST_SEED + k) for k, case in enumerate(cases)])
    groups = {
        "Pauli noise alone": lambda case: case[3] == "none",
        "Small rotations in the circuit": lambda case: case[3] == "circuit",
        "A ladder with coherent errors": lambda case: case[3] == "ladder",
        "A line with coherent errors": lambda case: case[3] == "couplers",
        "**All**": lambda case: True,
        "Of those, the families that nothing was tuned on": lambda case: case[0] in UNSEEN,
    }
    rows = [
        _row(name, [run for case, run in zip(cases, runs) if is_in(case)])
        for name, is_in in groups.items()
    ]
    header = [
        "Errors",
        "Runs",
        "Answers",
        "Confirmed, of those over 0.995",
        "Of those from 0.8 to 0.97",
    ]
    table("families", [*header, "Least confirmed", "Within two standard errors"], rows)


def _turned_line():
    circuit = QuantumCircuit(30)
    circuit.rzz(0.12, range(29), range(1, 30))
    circuit.rx(0.12, range(30))
    return circuit


def _turned_graph():
    circuit = graph_state(40, 0)
    circuit.rz(0.11, range(40))
    return circuit


def _refined(make, is_unitary):
    circuit = make()
    learned = quietly(circuit, rehearsal("Fez"), is_unitary, FIRST_SEED, verify=False)
    truth = trace_fidelity if is_unitary else partial(sampled_fidelity, is_unitary=False)
    truths = (f"{truth(own, circuit):.3f}" for own in (learned.circuit, learned.refined()))
    return f"{learned.coherent_fidelity:.3f}", "yes" if learned.confirmed else "no", *truths


def refined():
    cases = {
        "The unitary of `rzz(0.12)` along 30 qubits, then `rx(0.12)`": (_turned_line, True),
        "A graph state of 40, then `rz(0.11)` on each": (_turned_graph, False),
    }
    rows = [[name, *row] for name, row in zip(cases, in_parallel(_refined, cases.values()))]
    header = [
        "On FakeFez's errors",
        "`coherent_fidelity`",
        "Confirmed",
        "True fidelity",
        "Of `refined()`",
    ]
    table("refined", header, rows)


def _resolution(n, depth, is_unitary, asked=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HiddenCutWarning)
        options = {"verify": False, "angle_resolution": asked, "max_shots": 400_000}
        learned = quietly(
            layered(n, depth, FIRST_SEED), rehearsal("Boston"), is_unitary, FIRST_SEED, **options
        )
    found = learned.coherent_fidelity
    return learned.angle_resolution, np.nan if found is None else found.s, learned.shots


def resolution():
    cases = list(product((4, 50), BOTH))
    plain, asked = (in_parallel(_resolution, [(n, 4, u, a) for n, u in cases]) for a in (None, 0.1))
    rows = [
        [
            f"{'Unitary' if is_unitary else 'State'} of {n}",
            f"{a[0]:.2f}",
            f"{a[2]:,}",
            f"{b[0]:.3f}",
            f"{b[2]:,}",
        ]
        for (n, is_unitary), a, b in zip(cases, plain, asked)
    ]
    table("resolution", ["At depth 4", "By default", "Shots", "Asking for 0.1", "Shots"], rows)


def depth():
    depths, figure = (2, 4, 6, 8, 10, 12), new_figure(9)
    left, right = figure.subplots(1, 2)
    for n, is_unitary in ((8, True), (24, True), (24, False)):
        angles, errors, _ = np.transpose(
            in_parallel(_resolution, [(n, d, is_unitary) for d in depths])
        )
        (line,) = left.plot(
            depths, errors, "o-", label=f"{'unitary' if is_unitary else 'state'} of {n}"
        )
        right.plot(depths, angles, "o:", color=line.get_color(), markerfacecolor="none")
        right.plot(depths, np.where(np.isnan(errors), np.nan, angles), "o-", color=line.get_color())
    left.set(
        xlabel="depth", ylabel="standard error of coherent_fidelity", ylim=(0, None), xlim=(1, 13)
    )
    right.set(xlabel="depth", ylabel="angle_resolution (rad); open: no probes", ylim=(0, None))
    left.legend(frameon=False)
    save_figure("probes", figure)
