"""The logical qubits of encoded T states, under stim's noise."""

import time
import warnings

import numpy as np

from qiskit_hidden_cut import HiddenCutError, HiddenCutWarning, find_hidden_cut
from tests.helpers.encoded_states import CODES, encoded

from .report import FIRST_SEED, share, table

_RUNS, _SHOTS = 40, 40_000
_CLOSE = 0.002  # Five standard errors of the truth. A bound so near it gets 30 times the trials.


def _run(name, blocks, coupling, seed):
    """For the code given and the code found: the cut if it is right, the truth, and the time."""
    rng = np.random.default_rng(seed)
    code = encoded(name, blocks, rng, coupling)
    samples, truth = code.samples(_SHOTS, rng), code.true_fidelity(rng)
    for stabilizers in (code.stabilizers, True):
        start = time.process_time()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", HiddenCutWarning)
            try:
                cut = find_hidden_cut(samples, logical=stabilizers, seed=seed)
            except HiddenCutError:
                cut = None
        seconds = time.process_time() - start
        if cut and cut.fidelity_bound > truth - _CLOSE:
            truth = np.mean([code.true_fidelity(rng) for _ in range(30)])
        # The truth is known only for the planted form. Any bound on another counts as too high.
        is_right = bool(cut and code.is_found_by(cut))
        yield cut, is_right, bool(cut and cut.fidelity_bound > truth * is_right), truth, seconds


def logical():
    rows, seed = [], FIRST_SEED
    for name, (_, logical_xs, _) in CODES.items():
        for coupling in (0.0, 0.3):
            sizes = range(2 if coupling and len(logical_xs) == 1 else 1, 5)
            blocks = np.resize(sizes, _RUNS).tolist()
            runs = [list(_run(name, b, coupling, seed + k)) for k, b in enumerate(blocks)]
            seed += _RUNS
            given, found = zip(*runs)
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
                    f"{np.mean([run[4] for run in found]):.1f} s",
                ]
            )
            print(rows[-1], flush=True)
    header = ["Code", "`rzz(0.3)`", "Right, code given", "Right, code found", "Bound too high"]
    table("logical", [*header, "Kept", "Bound", "Truth", "CPU, code found"], rows)
