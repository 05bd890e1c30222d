"""How deep a circuit the learner reaches on simulated devices, and what it says at the edge."""

import warnings
from typing import NamedTuple

import numpy as np
from qiskit.transpiler import CouplingMap

from qiskit_hidden_cut import DopedUnitaryLearner, HiddenCutWarning, NotLearnableError
from tests.helpers.circuit_equality import is_same_unitary
from tests.helpers.layered_circuits import brickwork_on, fake, layered, rehearsal
from tests.helpers.noisy_cases import cut_in_random_bits

from .report import FIRST_SEED, in_parallel, new_figure, save_figure, share, table


class Run(NamedTuple):
    """``is_exact`` is None if there was no answer."""

    is_hopeless: bool
    is_exact: bool | None = None
    is_confirmed: bool = False
    shots: int = 0

    @property
    def is_good(self):
        return bool(self.is_exact and self.is_confirmed)


def _circuit(shape, depth, seed):
    """A shape is the length of a line, or the name of a patch of 24 qubits."""
    if shape == "grid":
        return brickwork_on(CouplingMap.from_grid(4, 6), depth, seed)
    if shape == "heavy hex":  # Two whole hexagons, and three qubits beside them.
        patch = [*range(3, 12), 16, 17, 18, *range(22, 33), 37]
        return brickwork_on(fake("Boston").coupling_map.reduce(patch), depth, seed)
    return layered(shape, depth, seed)


def learn(device, shape, depth, seed):
    circuit = _circuit(shape, depth, seed)
    options = {"seed": seed, "max_shots": 200_000, "verify": False}
    learner = DopedUnitaryLearner(circuit, rehearsal(device), **options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HiddenCutWarning)
        run = Run(learner.plan().hopeless)
        try:
            learned = learner.run()
            exact = is_same_unitary(circuit, learned.circuit)
            run = Run(run.is_hopeless, exact, learned.confirmed, learned.shots)
        except NotLearnableError:
            pass
    print(device, shape, depth, seed, run, flush=True)
    return run


def _runs(device, shape, depth, count):
    return in_parallel(learn, [(device, shape, depth, FIRST_SEED + k) for k in range(count)])


def deep():
    rows = []
    for device, n, depth, count in (
        ("Boston", 24, 16, 10),
        ("Boston", 50, 16, 10),
        ("Fez", 24, 12, 10),
        ("Boston", 24, 24, 6),
        ("Boston", 24, 32, 6),
        ("Fez", 24, 16, 6),
    ):
        runs = _runs(device, n, depth, count)
        counts = [share([run.is_good for run in runs]), share([run.is_hopeless for run in runs])]
        rows.append([device, n, depth, *counts, f"{max(run.shots for run in runs):,}"])
    header = ["Device", "n", "Depth", "Exact and confirmed", "Called hopeless", "Most shots"]
    table("deep", header, rows)


def reach():
    depths, count = (4, 8, 16, 32), 2
    panels = {"Fez": (12, 24, 50), "Miami": (12, 24, "grid"), "Boston": (12, 50, "heavy hex")}
    figure = new_figure(11)
    for axes, (device, shapes) in zip(figure.subplots(1, 3), panels.items()):
        grid = np.full((len(depths), len(shapes)), np.nan)
        for column, shape in enumerate(shapes):
            for row, depth in enumerate(depths):
                runs = _runs(device, shape, depth, count)
                grid[row, column] = good = sum(run.is_good for run in runs)
                text = f"{good}{'*' * any(run.is_hopeless for run in runs)}"
                axes.text(column, row, text, ha="center", va="center", color="kw"[2 * good > count])
                if good < count:
                    break
        axes.imshow(grid, cmap="Blues", vmin=0, vmax=count, origin="lower", aspect="auto")
        names = [f"line of {s}" if isinstance(s, int) else f"{s} of 24" for s in shapes]
        axes.set_xticks(range(len(shapes)), names)
        axes.set_yticks(range(len(depths)), map(str, depths))
        axes.set(title=f"{device}: exact and confirmed, of {count}", ylabel="depth")
    save_figure("reach", figure)


def edge():
    depths = np.random.default_rng(FIRST_SEED).integers(14, 33, 100).tolist()
    runs = in_parallel(learn, [("Fez", 9 + k % 4, d, FIRST_SEED + k) for k, d in enumerate(depths)])
    rows = []
    for name, is_exact in (("Exact", True), ("Wrong", False), ("None", None)):
        own = [run for run in runs if run.is_exact is is_exact]
        rows.append([name, len(own), *(sum(run[k] for run in own) for k in (2, 0))])
    table("confirmed", ["Answer", "Runs", "Confirmed", "Called hopeless"], rows)


def random_bits():
    cuts = in_parallel(cut_in_random_bits, [(24, FIRST_SEED + k) for k in range(50)])
    table(
        "random_bits", ["Finding", "Runs with it"], [["A cut in random bits, n = 24", share(cuts)]]
    )
