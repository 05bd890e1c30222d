"""How far the analysis gets under noise."""

from functools import partial

import numpy as np

from tests.helpers.noisy_cases import graph_state, scrambled, shallow, successes
from tests.helpers.planted_states import CCZ, CS, ZERO, Planted, T, haar

from .report import FIRST_SEED, in_parallel, new_figure, save_figure, table

_successes = partial(successes, first_seed=FIRST_SEED)


def haar_blocks(*sizes):
    return lambda rng: Planted.scrambled([haar(size, rng) for size in sizes], rng)


def gate_noise(error, **more):
    return {"error": error, "readout": 0.01, **more}


def _listed():
    """For each row's state and error, how the state is built, and its noise."""
    mixed = scrambled([T, CS, CCZ, ZERO, ZERO])
    return {
        ("T, CS, CCZ, 2 stabilizers", "1%"): (mixed, gate_noise(0.01)),
        ("The same", "0.3%, and 3% of ones read as zero"): (mixed, gate_noise(0.003, decay=0.03)),
        ("One Haar block of 5", "1%"): (haar_blocks(5), gate_noise(0.01)),
        ("4 Haar pairs", "0.3%"): (haar_blocks(2, 2, 2, 2), gate_noise(0.003)),
        ("4 Haar pairs", "1%"): (haar_blocks(2, 2, 2, 2), gate_noise(0.01)),
        ("Graph state of 8, 6,000 shots", "5%"): (graph_state, gate_noise(0.05, shots=6000)),
        ("50 T in a brickwork, relabelled", "0.5%"): (shallow(50, True), gate_noise(0.005)),
        ("64 T", "only 1% of shots random"): (scrambled([T] * 64), {"random_share": 0.01}),
    }


def _row(name):
    build, noise = _listed()[name]
    return [*name, f"{_successes(build, 20, **noise)} of 20"]


def cases():
    table("noise", ["State", "Two-qubit error", "Exact"], in_parallel(_row, zip(_listed())))


_ERRORS, _RUNS = (0.001, 0.003, 0.01, 0.02, 0.04), 10


def _column(is_dense, n):
    """It stops at its first zero."""
    found, build = np.full(len(_ERRORS), np.nan), scrambled([T] * n) if is_dense else shallow(n)
    for row, error in enumerate(_ERRORS):
        found[row] = _successes(build, _RUNS, **gate_noise(error))
        if not found[row]:
            break
    print(is_dense, n, found, flush=True)
    return found


def chart():
    panels = {"Random Clifford": (4, 8, 12, 16, 20), "Brickwork of depth 4": (24, 50)}
    figure = new_figure(10)
    for axes, (title, sizes), is_dense in zip(figure.subplots(1, 2), panels.items(), (True, False)):
        grid = np.transpose(in_parallel(_column, [(is_dense, n) for n in sizes]))
        for row, column in np.argwhere(np.isfinite(grid)):
            found = int(grid[row, column])
            axes.text(column, row, found, ha="center", va="center", color="kw"[2 * found > _RUNS])
        axes.imshow(grid, cmap="Blues", vmin=0, vmax=_RUNS, origin="lower", aspect="auto")
        axes.set_xticks(range(len(sizes)), map(str, sizes))
        axes.set_yticks(range(len(_ERRORS)), [f"{error:.1%}" for error in _ERRORS])
        axes.set(
            title=f"{title}: exact runs of {_RUNS}", xlabel="T factors n", ylabel="two-qubit error"
        )
    save_figure("noise", figure)
