"""How deep a circuit the learner reaches on simulated devices, and what it says at the edge."""

import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from qiskit_hidden_cut import DopedUnitaryLearner, HiddenCutWarning, NotLearnableError
from tests.helpers.circuit_equality import is_same_unitary
from tests.helpers.layered_circuits import layered, rehearsal

from .report import FIRST_SEED, in_parallel, share, table


class Run(NamedTuple):
    """``is_exact`` is None if there was no answer."""

    is_hopeless: bool
    is_exact: bool | None = None
    is_confirmed: bool = False
    shots: int = 0

    @property
    def is_good(self):
        return bool(self.is_exact and self.is_confirmed)


def _learn(device, n, depth, seed, noise_scale=1):
    circuit, options = layered(n, depth, seed), {"max_shots": 200_000, "verify": False}
    learner = DopedUnitaryLearner(circuit, rehearsal(device, noise_scale), seed=seed, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HiddenCutWarning)
        run = Run(learner.plan().hopeless)
        with suppress(NotLearnableError):
            learned = learner.run()
            exact = is_same_unitary(circuit, learned.circuit)
            run = Run(run.is_hopeless, exact, learned.confirmed, learned.shots)
    print(device, n, depth, seed, noise_scale, run, flush=True)
    return run


def deep():
    rows = []
    for noise_scale, seeds in ((1, range(1002, 1008)), (2, range(1000, 1002))):
        runs = in_parallel(_learn, [("Boston", 50, 16, FIRST_SEED + k, noise_scale) for k in seeds])
        good = share([run.is_good for run in runs])
        false = sum(run.is_confirmed and not run.is_exact for run in runs)
        rows.append([noise_scale, good, false, f"{max(run.shots for run in runs):,}"])
    header = ["`noise_scale`", "Exact and confirmed", "Confirmed but not exact", "Most shots"]
    table("deep", header, rows)


def edge():
    depths = np.random.default_rng(FIRST_SEED).integers(14, 33, 24).tolist()
    runs = in_parallel(
        _learn, [("Fez", 9 + k % 4, d, FIRST_SEED + k) for k, d in enumerate(depths)]
    )
    rows = []
    for name, is_exact in (("Exact", True), ("Wrong", False), ("None", None)):
        own = [run for run in runs if run.is_exact is is_exact]
        rows.append([name, len(own), *(sum(run[k] for run in own) for k in (2, 0))])
    table("edge", ["Answer", "Runs", "Confirmed", "Called hopeless"], rows)
