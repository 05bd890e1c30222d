"""What each noisy search is worth: the runs that fail once it is switched off."""

import warnings
from contextlib import ExitStack
from functools import partial
from pkgutil import resolve_name
from unittest.mock import patch

from qiskit_hidden_cut import HiddenCutWarning
from tests.helpers.noisy_cases import scrambled, shallow, successes
from tests.helpers.planted_states import T

from .depth import learn
from .honesty import heavy_pauli_is_found
from .noise import gate_noise, listed
from .report import FIRST_SEED, in_parallel, table

NOISY = "qiskit_hidden_cut.cuts.noisy"


def _no_paulis(shots, *_):
    return shots[:0]


def _nothing(*_):
    return None


# Where each search is called, and what stands in for it when it is off.
SEARCHES = {
    "Whole spectrum": (f"{NOISY}._routes.whole_cut", _nothing),
    "Windows": (f"{NOISY}.searches._windows.window_paulis", _no_paulis),
    "Folding": (f"{NOISY}.searches._windows.dense_paulis", _no_paulis),
    "Light cones": (f"{NOISY}.searches._windows._in_cones", _nothing),
    "Outliers": (f"{NOISY}._routes.outlier_cut", _nothing),
    "Single Paulis": (f"{NOISY}._routes.heavy_cut", _nothing),
}


def _finds(build, noise, seed):
    return successes(build, 1, first_seed=seed, **noise)


def _learns(device, shape, depth, seed):
    return learn(device, shape, depth, seed).is_good


def _rows():
    """For each row, its number of runs, and whether the run with a seed succeeds."""
    cuts = [(f"{state}, {error}", build, noise) for state, error, build, noise in listed()]
    for n, error in ((16, 0.003), (18, 0.001), (20, 0.001)):
        cuts.append((f"{n} T, {error:.1%}", scrambled([T] * n), gate_noise(error)))
    for n, error in ((24, 0.02), (70, 0.01)):
        cuts.append((f"{n} T in brickwork, {error:.0%}", shallow(n), gate_noise(error)))
    rows = {name: (5, partial(_finds, build, noise)) for name, build, noise in cuts}
    for n, shots in ((10, 500), (15, 4000)):
        rows[f"One Pauli of {n} qubits"] = 5, partial(heavy_pauli_is_found, n, shots, 0.5)
    for device, shape, depth in (("Boston", 24, 16), ("Fez", 24, 12), ("Miami", "grid", 4)):
        rows[f"{device}, {shape}, depth {depth}"] = 2, partial(_learns, device, shape, depth)
    return rows


def _weigh(row, seed):
    """Whether the run succeeds with all searches, and without each of those that it called."""
    succeeds = _rows()[row][1]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HiddenCutWarning)
        with ExitStack() as stack:
            spies = {
                name: stack.enter_context(patch(place, wraps=resolve_name(place)))
                for name, (place, _) in SEARCHES.items()
            }
            outcomes = dict.fromkeys([None, *SEARCHES], bool(succeeds(seed)))
        for name in (name for name, spy in spies.items() if spy.called):
            with patch(*SEARCHES[name]):
                outcomes[name] = bool(succeeds(seed))
    print(row, seed, outcomes, flush=True)
    return outcomes


def worth():
    cases = [(row, FIRST_SEED + k) for row, (runs, _) in _rows().items() for k in range(runs)]
    results = list(zip(cases, in_parallel(_weigh, cases)))

    def count(search, row=None):
        return sum(outcomes[search] for (own, _), outcomes in results if row in (None, own))

    lines = [["None", f"{count(None)} of {len(cases)}", ""]]
    for search in SEARCHES:
        lost = {row: count(None, row) - count(search, row) for row in _rows()}
        worse = sorted((row for row in lost if lost[row] > 0), key=lost.get, reverse=True)
        named = [f"{row} ({count(None, row)} to {count(search, row)})" for row in worse[:3]]
        more = [f"{len(worse) - 3} more"] * (len(worse) > 3)
        lines.append([search, count(search), "; ".join(named + more)])
    table("searches", ["Switched off", "Exact runs", "Rows that lose the most"], lines)
