"""The analysis of noiseless samples, beside M4RI and galois."""

import ctypes
import ctypes.util

import numpy as np

from qiskit_hidden_cut import BellSamples, find_hidden_cut
from tests.helpers.planted_states import ZERO, Planted, T, haar, swap_failure_rate

from .report import FIRST_SEED, isolated, new_figure, save_figure, table, timed


def monomials(n):
    return n * (2 * n + 1)


def m4ri_seconds(rows, columns):
    """Row echelon form of a random matrix, not reduced, by M4RI's own choice of algorithm."""
    path = ctypes.util.find_library("m4ri")
    if path is None:
        raise SystemExit("This benchmark needs M4RI. On Debian: apt-get install libm4ri-dev")
    library = ctypes.CDLL(path)
    library.mzd_init.restype = ctypes.c_void_p
    matrix = ctypes.c_void_p(library.mzd_init(rows, columns))
    library.mzd_randomize(matrix)
    seconds = timed(library.mzd_echelonize, matrix, 0)[1]
    library.mzd_free(matrix)
    return seconds


def galois_seconds(rows, columns):
    import galois

    return timed(galois.GF2.Random((rows, columns), seed=1).row_reduce)[1]


def cut_seconds(n, shots):
    rng = np.random.default_rng(n)
    find_hidden_cut(BellSamples(Planted.scrambled([T] * 20, rng).bits(2000, rng)))  # Compiles.
    planted = Planted.scrambled([T] * n, rng)
    bits = planted.bits(shots, rng)
    cut, seconds = timed(lambda: find_hidden_cut(BellSamples(bits), seed=1))
    assert planted.is_found_by(cut)
    return seconds


def scaling():
    sizes, rows, ours, theirs = (32, 64, 96, 128, 192, 256), [], [], []
    for n in sizes:
        shape = monomials(n) + 64, monomials(n)
        seconds, peak = isolated(cut_seconds, n, shape[0])
        ours.append(seconds)
        theirs.append(isolated(m4ri_seconds, *shape)[0] if n <= 192 else np.nan)
        peer = f"{theirs[-1]:.2f} s" if n <= 192 else "not run"
        slow = f"{isolated(galois_seconds, *shape)[0]:.1f} s" if n <= 32 else "not run"
        rows.append([n, f"{shape[0]:,}", f"{seconds:.2f} s", f"{peak:.2f} GB", peer, slow])
    header = ["n", "Shots", "`find_hidden_cut`", "Peak memory", "M4RI", "galois"]
    table("analysis", header, rows)
    figure = new_figure()
    axes = figure.subplots()
    axes.loglog(sizes, ours, "o-", label="find_hidden_cut, all of it")
    axes.loglog(sizes, theirs, "s--", label="M4RI, the elimination alone")
    axes.set(xlabel="qubits n", ylabel="seconds")
    axes.set_xticks(sizes, map(str, sizes))
    axes.set_xticks([], minor=True)
    axes.grid(alpha=0.3)
    axes.legend()
    save_figure("scaling", figure)


def cut_figure():
    """The figure of the README and the page on the idea."""
    rng = np.random.default_rng(1)
    planted = Planted.scrambled([haar(4, rng) for _ in range(5)] + [ZERO] * 20, rng)
    save_figure("cut", find_hidden_cut(BellSamples(planted.bits(5000, rng)), seed=1).plot())


def extra_shots():
    rows = []
    for shots in (monomials(128) + 64, 10 * (monomials(128) + 64)):
        seconds, peak = isolated(cut_seconds, 128, shots)
        rows.append([f"{shots:,}", f"{seconds:.1f} s", f"{peak:.2f} GB"])
    table("shots", ["Shots at n = 128", "Time", "Peak memory"], rows)


def structure():
    def planted(factors):
        return lambda truth, cut, rng: truth.is_found_by(cut), factors

    def singles(truth, cut, rng):
        return len(cut.partition) == 32 and swap_failure_rate(cut, truth.bits(10_000, rng)) < 0.01

    cases = {
        "T factors": (monomials(32) + 64, *planted(lambda rng: [T] * 32)),
        "10 T factors, Haar blocks of 2, 3, 3, 4, 4, and 6 stabilizers": (
            3 * monomials(32),
            *planted(lambda rng: [T] * 10 + [haar(k, rng) for k in (2, 3, 3, 4, 4)] + [ZERO] * 6),
        ),
        "Haar-random qubits": (
            5 * monomials(32),
            singles,
            lambda rng: [haar(1, rng) for _ in range(32)],
        ),
    }
    rows = []
    for name, (shots, check, factors) in cases.items():
        found = 0
        for seed in range(FIRST_SEED, FIRST_SEED + 100):
            rng = np.random.default_rng(seed)
            truth = Planted.scrambled(factors(rng), rng)
            found += check(
                truth, find_hidden_cut(BellSamples(truth.bits(shots, rng)), seed=seed), rng
            )
        rows.append([name, f"{shots:,}", f"{found} of 100"])
    table("structure", ["State of 32 qubits", "Shots", "Found"], rows)
