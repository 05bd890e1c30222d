"""Bounds, verdicts and stabilizers, held against the truth."""

import warnings
from functools import partial

import numpy as np

from qiskit_hidden_cut import (
    BellSamples,
    HiddenCutWarning,
    NotLearnableError,
    decide_hidden_cut,
    find_hidden_cut,
)
from tests.helpers.noisy_cases import one_heavy_pauli, ten_haar_qubits, verdict_on_two_blocks
from tests.helpers.planted_states import dense_bell_bits, haar
from tests.helpers.true_fidelities import NOISES, bound_and_truth

from .report import FIRST_SEED, in_parallel, table, timed


def bounds():
    seeds = range(FIRST_SEED, FIRST_SEED + 384)
    runs = dict(zip(seeds, in_parallel(bound_and_truth, zip(seeds))))
    rows = []
    for index, noise in enumerate(NOISES):
        found, truth = np.array([run for seed, run in runs.items() if seed % 3 == index]).T
        rows.append(
            [
                noise,
                len(found),
                int((found > truth).sum()),
                f"{np.median(truth):.3f}",
                f"{np.median(found):.3f}",
            ]
        )
    table("bounds", ["Error", "Runs", "Bound too high", "Median fidelity", "Median bound"], rows)


def heavy_pauli_is_found(n, shots, weight, seed):
    """With no weight, whether any stabilizer is reported."""
    pauli, samples = one_heavy_pauli(n, weight, shots, np.random.default_rng(seed))
    try:
        found = find_hidden_cut(samples, seed=seed).stabilizers
    except NotLearnableError:
        return False
    return len(found) == 1 and found[0].equiv(pauli) if weight else len(found) > 0


def _haar_verdict(n, seed):
    rng = np.random.default_rng(seed)
    return decide_hidden_cut(BellSamples(dense_bell_bits(haar(n, rng), 20_000, rng)), seed=seed)


def verdicts():
    cases = [
        (
            '`"no_cut"` on two Haar blocks of 3: 300 shots, 1.6 flipped bits',
            500,
            lambda k: verdict_on_two_blocks(3, 300, 1.6 / 3600, k) == "no_cut",
        ),
        (
            '`"no_cut"` on two Haar blocks of 11: 4,000 shots, readout error 1e-5',
            60,
            lambda k: verdict_on_two_blocks(11, 4000, 1e-5, k) == "no_cut",
        ),
        (
            '`"no_cut"` on a Haar state of 4 to 6 qubits',
            30,
            lambda k: _haar_verdict(4 + k % 3, k) == "no_cut",
        ),
        (
            "A stabilizer of ideal weight below 0.92, among ten Haar qubits at 0.5% error",
            100,
            lambda k: ten_haar_qubits(k) < 0.92,
        ),
        (
            "A stabilizer in random bits, n = 10, 500 shots",
            50,
            partial(heavy_pauli_is_found, 10, 500, 0),
        ),
        *(
            (
                f"P in (I + aP) / 2ⁿ with weight {weight}, n = {n}, {shots:,} shots",
                10,
                partial(heavy_pauli_is_found, n, shots, weight),
            )
            for n, shots, weight in ((10, 500, 0.5), (15, 4000, 0.5), (16, 75_000, 0.3))
        ),
    ]
    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HiddenCutWarning)
        for name, runs, happens in cases:
            count, seconds = timed(sum, map(happens, range(FIRST_SEED, FIRST_SEED + runs)))
            rows.append([name, f"{count} of {runs}", f"{seconds / runs:.1f} s"])
    table("verdicts", ["Finding", "Runs with it", "Time a run"], rows)
