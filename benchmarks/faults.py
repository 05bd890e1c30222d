"""Verdicts under faults that lie outside the probes' directions, or are no rotations at all."""

from itertools import cycle, islice, product

from tests.helpers.faulty_runs import UNTUNED, far_run, ladder_run, named_qubits

from .report import FIRST_SEED, in_parallel, share, table

_WRONG = 0.96
_WIDE = [*UNTUNED, "Graph state", "Layered Clifford"]
_STATES, _UNITARIES = (6, 8, 9, 12, 16, 20), (3, 4, 5, 6, 8, 10)
# A ladder holds two copies as a state vector in each shot, so these are narrow.
_NARROW = [
    *product(UNTUNED, (4, 5), [False]),
    *product(UNTUNED, (3, 4), [True]),
    ("QAOA", 4, False),
    ("QAOA", 3, True),
    ("Heisenberg step", 4, False),
    ("`real_amplitudes`", 3, False),
    ("`zz_feature_map`", 3, True),
]


def _cases(shapes, kind, count, offset):
    chosen = islice(cycle(shapes), count)
    return [(*shape, kind, FIRST_SEED + offset + k) for k, shape in enumerate(chosen)]


def _far(*case):
    """For an answer that is wrong: is it confirmed, is it equal, and is its fidelity covered?"""
    if (run := far_run(*case)) is None or run.truth >= _WRONG:
        return None
    found = run.learned.coherent_fidelity
    is_covered = None if found is None else abs(found.n - run.truth) < 2 * found.s
    return run.learned.confirmed, run.comparison().equal, is_covered, run.refined > 0.99


def far():
    shapes = [(n, False) for n in _STATES] + [(n, True) for n in _UNITARIES]
    every = [(family, *shape) for shape, family in product(shapes, _WIDE)]
    few = [case for case in every if case[1] <= (7 if case[2] else 9)]  # What can be simulated.
    kinds = {
        "ZZ of 0.45 to 0.6 on two uncoupled qubits": _cases(every, "pair", 72, 0),
        "ZZZ of 0.45 to 0.6": _cases(every[::3], "three", 16, 100),
        "A small far ZZ at every CZ": _cases(few, "many", 16, 200),
    }
    rows = []
    for name, cases in kinds.items():
        confirmed, equal, covered, refined = zip(*filter(None, in_parallel(_far, cases)))
        covered = [own for own in covered if own is not None]
        rows.append([name, len(cases), *map(share, (confirmed, equal, covered, refined))])
    header = ["Fault", "Runs", "Confirmed", "`compare` says equal", "Fidelity within two errors"]
    table("far", [*header, "`refined()` above 0.99"], rows)


def _noise(*case):
    if (run := ladder_run(*case)) is None:
        return None
    is_lost = any("noisier" in d or "more noise" in d for d in run.learned.doubts)
    return run.states_a_rotation(), run.refined - run.truth, run.learned.confirmed, is_lost


def noise():
    kinds = {
        "A wait of 5 to 25 µs, with a T1 of 100 µs": _cases(_NARROW, "wait", 40, 300),
        "One coupler 10 to 20 times as noisy as it reports": _cases(_NARROW, "hot", 40, 400),
    }
    rows = []
    for name, cases in kinds.items():
        stated, gains, confirmed, lost = zip(*filter(None, in_parallel(_noise, cases)))
        rows.append([name, share(stated), f"{-min(0, *gains):.4f}", share(confirmed), share(lost)])
    header = ["With no coherent error", "States a rotation", "Most that `refined()` loses"]
    table("noise_or_rotation", [*header, "Confirmed", "Doubt that names noise"], rows)


def _place(*case):
    """For a run with a doubt: whether its qubits touch the coupler, and those of a difference."""
    if (run := ladder_run(*case)) is None or not run.learned.doubts:
        return None
    named = named_qubits(run.learned.doubts[0])
    compared = {q for difference in run.comparison().differences for q in difference.qubits}
    return bool(named & run.qubits), bool(named & compared), len(named)


def places():
    rows = []
    for name, is_unitary, count in (("States", False, 48), ("Unitaries", True, 24)):
        shapes = [shape for shape in _NARROW if shape[2] == is_unitary]
        cases = _cases(shapes, "phase", count, 500 + 100 * is_unitary)
        touches, agrees, sizes = zip(*filter(None, in_parallel(_place, cases)))
        rows.append([name, count, share(touches), share(agrees), f"{sum(sizes) / len(sizes):.1f}"])
    header = ["A ZZ phase of 0.5 on one coupler", "Runs", "The doubt's qubits touch it"]
    table("places", [*header, "They touch those of `compare`", "Qubits named"], rows)
