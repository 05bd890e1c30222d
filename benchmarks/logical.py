"""The logical qubits of encoded T states, under stim's noise."""

import warnings

import numpy as np

from qiskit_hidden_cut import HiddenCutError, HiddenCutWarning, find_hidden_cut
from tests.helpers.encoded_states import CODES, encoded
from tests.helpers.planted_states import T

from .report import FIRST_SEED, in_parallel, share, table

_RUNS, _SHOTS = 16, 40_000
_CLOSE = 0.002  # Five standard errors of the truth. A bound so near it gets 30 times the trials.


def _run(name, blocks, coupling, seed):
    """For the code given and found: the cut, if it is right or too strong, and the truth."""
    rng = np.random.default_rng(seed)
    code = encoded(name, blocks, rng, coupling)
    samples, truth = code.samples(_SHOTS, rng), code.true_fidelity(rng)
    runs = []
    for stabilizers in (code.stabilizers, True):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", HiddenCutWarning)
            try:
                cut = find_hidden_cut(samples, logical=stabilizers, seed=seed)
            except HiddenCutError:
                cut = None
        if cut and cut.fidelity_bound > truth - _CLOSE:
            truth = np.mean([code.true_fidelity(rng) for _ in range(30)])
        # The truth is known only for the planted form. Any bound on another counts as too high.
        is_right = bool(cut and code.is_found_by(cut))
        runs.append((cut, is_right, bool(cut and cut.fidelity_bound > truth * is_right), truth))
    return runs


def logical():
    rows, seed = [], FIRST_SEED
    for name, (_, logical_xs, _) in CODES.items():
        for coupling in (0.0, 0.3):
            sizes = range(2 if coupling and len(logical_xs) == 1 else 1, 5)
            blocks = np.resize(sizes, _RUNS).tolist()
            cases = [(name, size, coupling, seed + k) for k, size in enumerate(blocks)]
            seed += _RUNS
            given, found = zip(*in_parallel(_run, cases))
            four = [run for run, count in zip(given, blocks) if count == 4 and run[0]]
            rows.append(
                [
                    name,
                    "yes" if coupling else "no",
                    *(share([run[1] for run in own]) for own in (given, found)),
                    share([run[2] for run in given + found]),
                    f"{np.median([run[0].kept.nominal_value for run in four]):.0%}",
                    f"{np.median([run[0].fidelity_bound for run in four]):.3f}",
                    f"{np.median([run[3] for run in four]):.3f}",
                ]
            )
            print(rows[-1], flush=True)
    header = ["Code", "`rzz(0.3)`", "Right, code given", "Right, code found", "Bound too high"]
    table("logical", [*header, "Kept", "Bound", "Truth"], rows)


def _t_fidelities(seed):
    """From the cut, for three seeds and both ways to the code, and from two Pauli weights."""
    rng = np.random.default_rng(seed)
    code = encoded("Steane", 1, rng)
    samples = code.samples(100_000, rng)
    found = [
        find_hidden_cut(samples, logical=given, seed=own).fidelities_with(T)[0]
        for own in range(3)
        for given in (code.stabilizers, True)
    ]
    logical = samples.logical(code.stabilizers, code.logicals)
    direct = (1 + sum(logical.pauli_weight(axis).n ** 0.5 for axis in "XY") / 2**0.5) / 2
    return found[0].n, found[0].s, np.ptp([own.n for own in found]), direct


def t_fidelity():
    runs = in_parallel(_t_fidelities, [(FIRST_SEED + k,) for k in range(20)])
    values, errors, moves, direct = np.transpose(runs)
    rng = np.random.default_rng(FIRST_SEED)
    truth = encoded("Steane", 1, rng).true_fidelity(rng, trials=4_000_000)
    row = {
        "Truth": f"{truth:.4f}",
        "Mean": f"{values.mean():.4f}",
        "Stated error": f"{errors.mean():.4f}",
        "Scatter": f"{values.std(ddof=1):.4f}",
        "Scatter of two `pauli_weight`s": f"{direct.std(ddof=1):.4f}",
        "Most that `seed` moves it": f"{moves.max():.4f}",
        "Within two errors": share(np.abs(values - truth) <= 2 * errors),
    }
    table("t_fidelity", list(row), [list(row.values())])
