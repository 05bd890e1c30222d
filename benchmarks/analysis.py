"""The analysis of noiseless samples, beside M4RI."""

import ctypes
import ctypes.util

import numpy as np

from qiskit_hidden_cut import BellSamples, find_hidden_cut
from tests.helpers.planted_states import ZERO, Planted, T, haar

from .report import isolated, save_figure, spread, table, timed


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


def cut_seconds(n, shots):
    rng = np.random.default_rng(n)
    find_hidden_cut(BellSamples(Planted.scrambled([T] * 20, rng).bits(2000, rng)))  # Compiles.
    planted = Planted.scrambled([T] * n, rng)
    bits = planted.bits(shots, rng)
    cut, seconds = timed(lambda: find_hidden_cut(BellSamples(bits), seed=1))
    assert planted.is_found_by(cut)
    return seconds


def cut_figure():
    """The figure of the page on the idea."""
    rng = np.random.default_rng(1)
    planted = Planted.scrambled([haar(4, rng) for _ in range(5)] + [ZERO] * 20, rng)
    save_figure("cut", find_hidden_cut(BellSamples(planted.bits(5000, rng)), seed=1).plot())


def scaling():
    rows = []
    for n in (32, 64, 128):
        shape = monomials(n) + 64, monomials(n)
        times, peaks = zip(*(isolated(cut_seconds, n, shape[0]) for _ in range(3)))
        peer = f"{isolated(m4ri_seconds, *shape)[0]:.2f} s"
        rows.append([n, f"{shape[0]:,}", spread(times), f"{max(peaks):.1f} GB", peer])
    table("analysis", ["n", "Shots", "`find_hidden_cut`", "Peak memory", "M4RI"], rows)
