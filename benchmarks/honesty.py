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
from tests.helpers.noisy_cases import (
    cut_in_random_bits,
    one_heavy_pauli,
    ten_haar_qubits,
    verdict_on_two_blocks,
)
from tests.helpers.planted_states import dense_bell_bits, haar
from tests.helpers.true_fidelities import NOISES, bound_and_truth

from .report import FIRST_SEED, in_parallel, share, table


def bounds():
    seeds = range(FIRST_SEED, FIRST_SEED + 240)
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


def _heavy_pauli_is_found(n, shots, weight, seed):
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


def _findings():
    """For each, its runs, and whether the run with a seed has it."""
    return {
        '`"no_cut"` on two Haar blocks of 3: 300 shots, 1.6 flipped bits': (
            500,
            lambda k: verdict_on_two_blocks(3, 300, 1.6 / 3600, k) == "no_cut",
        ),
        '`"no_cut"` on one Haar block of 4 to 6 qubits, where it is right': (
            30,
            lambda k: _haar_verdict(4 + k % 3, k) == "no_cut",
        ),
        "A stabilizer of ideal weight below 0.92, among ten Haar qubits at 0.5% error": (
            100,
            lambda k: ten_haar_qubits(k) < 0.92,
        ),
        "A stabilizer in random bits, n = 10, 500 shots": (
            50,
            partial(_heavy_pauli_is_found, 10, 500, 0),
        ),
        "A cut in random bits, n = 24": (30, partial(cut_in_random_bits, 24)),
        "The one Pauli of weight 0.5 in a mixed state, n = 15, 4,000 shots": (
            10,
            partial(_heavy_pauli_is_found, 15, 4000, 0.5),
        ),
    }


def _has(finding, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HiddenCutWarning)
        return _findings()[finding][1](seed)


def verdicts():
    cases = [(name, FIRST_SEED + k) for name, (runs, _) in _findings().items() for k in range(runs)]
    results = list(zip(cases, in_parallel(_has, cases)))
    rows = [
        [name, share([has for (own, _), has in results if own == name])] for name in _findings()
    ]
    table("verdicts", ["Finding", "Runs with it"], rows)
