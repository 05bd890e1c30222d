"""How far the analysis gets under noise."""

from functools import partial

import numpy as np

from tests.helpers.noisy_cases import graph_state, scrambled, shallow, successes
from tests.helpers.planted_states import CCZ, CS, ZERO, Planted, T, haar

from .report import FIRST_SEED, new_figure, save_figure, table, timed

_successes = partial(successes, first_seed=FIRST_SEED)


def haar_blocks(*sizes):
    return lambda rng: Planted.scrambled([haar(size, rng) for size in sizes], rng)


def gate_noise(error, **more):
    return {"error": error, "readout": 0.01, **more}


def listed():
    """Each row's state and error in words, how its state is built, and its noise."""
    mixed = scrambled([T, CS, CCZ, ZERO, ZERO])
    return [
        ("10 T", "1%", scrambled([T] * 10), gate_noise(0.01)),
        ("12 T", "0.3%", scrambled([T] * 12), gate_noise(0.003)),
        ("12 T", "1%", scrambled([T] * 12), gate_noise(0.01)),
        ("12 T", "1.5%", scrambled([T] * 12), gate_noise(0.015)),
        ("T, CS, CCZ, 2 stabilizers", "0.3%", mixed, gate_noise(0.003)),
        ("T, CS, CCZ, 2 stabilizers", "1%", mixed, gate_noise(0.01)),
        (
            "T, CS, CCZ, 2 stabilizers",
            "0.3%, and 3% of ones read as zero",
            mixed,
            gate_noise(0.003, decay=0.03),
        ),
        ("One Haar block of 5", "1%", haar_blocks(5), gate_noise(0.01)),
        ("One Haar block of 3", "1%", haar_blocks(3), gate_noise(0.01)),
        ("2 Haar pairs", "0.3%", haar_blocks(2, 2), gate_noise(0.003)),
        ("4 Haar pairs", "0.3%", haar_blocks(2, 2, 2, 2), gate_noise(0.003)),
        ("4 Haar pairs", "1%", haar_blocks(2, 2, 2, 2), gate_noise(0.01)),
        ("Graph state of 8, 6,000 shots", "5%", graph_state, gate_noise(0.05, shots=6000)),
        ("18 stabilizers", "0.3%", scrambled([ZERO] * 18), gate_noise(0.003)),
        ("50 T, brickwork of depth 4", "0.5%", shallow(50), gate_noise(0.005)),
        ("The same, relabelled at random", "0.5%", shallow(50, True), gate_noise(0.005)),
        ("32 T", "only 2% of shots random", scrambled([T] * 32), {"random_share": 0.02}),
        ("32 T", "only 4% of shots random", scrambled([T] * 32), {"random_share": 0.04}),
        ("64 T", "only 1% of shots random", scrambled([T] * 64), {"random_share": 0.01}),
    ]


def cases():
    rows = []
    for state, error, build, noise in listed():
        found, seconds = timed(_successes, build, 20, **noise)
        rows.append([state, error, f"{found} of 20", f"{seconds / 20:.1f} s"])
    table("noise", ["State", "Two-qubit error", "Exact", "Time a run"], rows)


def chart():
    errors, runs = (0.001, 0.003, 0.005, 0.01, 0.02, 0.04), 10
    panels = {
        "Random Clifford": (lambda n: scrambled([T] * n), (4, 8, 10, 12, 14, 16, 18, 20, 22)),
        "Brickwork of depth 4": (shallow, (16, 24, 36, 50, 70)),
    }
    figure = new_figure(10)
    for axes, (title, (builder, sizes)) in zip(figure.subplots(1, 2), panels.items()):
        grid = np.full((len(errors), len(sizes)), np.nan)
        for column, n in enumerate(sizes):
            for row, error in enumerate(errors):
                grid[row, column] = found = _successes(builder(n), runs, **gate_noise(error))
                color = "w" if found > 5 else "k"
                axes.text(column, row, found, ha="center", va="center", color=color)
                if not found:
                    break
            print(title, n, grid[:, column], flush=True)
        axes.imshow(grid, cmap="Blues", vmin=0, vmax=runs, origin="lower", aspect="auto")
        axes.set_xticks(range(len(sizes)), map(str, sizes))
        axes.set_yticks(range(len(errors)), [f"{error:.1%}" for error in errors])
        axes.set(
            title=f"{title}: exact runs of {runs}", xlabel="T factors n", ylabel="two-qubit error"
        )
    save_figure("noise", figure)
