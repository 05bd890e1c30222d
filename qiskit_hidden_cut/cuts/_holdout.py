"""Running a route on some of the shots, and bounding its cut's failure rate on the others."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from uncertainties import UFloat, ufloat

from ..algebra._gf2 import Bits
from ..algebra._quadrics import monomial_count
from ..support._errors import InsufficientSamplesError
from ._certificates import compression_bound, rate_upper_bound, union_bound
from ._cut import Cut
from ._hidden_cut import EXACT
from ._measuring import failing_rows
from .noisy.hypothesis_tests._tilts import measured_tilts
from .paper._algorithm import ALGORITHMS, check_size
from .paper._shortage import with_shortage
from .paper._stabilizers import constant_paulis
from .samples._tally import Tally

# Below purity 1/3 the product test can prove nothing, so few shots are held out near it.
_LEAST_PURITY_TO_CERTIFY = 0.4
_UNION_SHARE = 0.1  # Of delta, for the weak bound that needs no held-out shots.
_BORROWING = (8, 16, 64, 256, 4096, 1 << 20)  # The most failing shots that each try takes in.
_MOST_ENTRIES = 1 << 27  # Shots times qubits to learn from. As bits they take 270 MB.


@dataclass(frozen=True)
class Tested:
    """A cut, the route to it, and an upper bound on how often fresh shots fail it.

    ``unbiased`` counts the shots that may estimate purities. A noisy frame is fitted to the shots
    that it is learned from, which makes its blocks look purer on those.
    """

    cut: Cut
    route: str
    failure_rate: float
    unbiased: np.ndarray


def run_exact(tally: Tally, order: np.ndarray, method: str, delta: float, seed: int) -> Tested:
    """Learn from the first shots of ``order``.

    Held-out shots that the cut fails are borrowed for another try, and the bound pays for them.
    Nearly stabilizer qubits are placed by rare shots, so then it learns from all that it may.
    """
    n, total = tally.num_qubits, tally.shots
    head = max(4 * n + 256, total // 2)  # Never held out, so these may set how many are.
    active = max(0, n - len(constant_paulis(tally.rows(order[:head]))))
    if total >= 2 * n + 24:
        check_size(method, active)
    held = max(0, min(total // 4, (total - monomial_count(2 * active) - 48) // 2, total - head))
    training = order[: total - held]
    unseen = tally.counts_without(training)
    fallback = union_bound(n, total, _UNION_SHARE * delta)

    def learn(rows: np.ndarray) -> Cut:
        return ALGORITHMS[method](tally.rows(rows), np.random.default_rng(seed))

    def tested(cut: Cut, rate: float) -> Tested:
        return Tested(with_shortage(cut, tally, order), EXACT, rate, tally.counts)

    borrowed = np.zeros(0, np.int64)
    for limit in _BORROWING:
        try:
            cut = learn(np.concatenate([training, np.sort(borrowed)]))
            spare = min(total - held, _MOST_ENTRIES // n) - len(training)
            if cut.near_count and spare > 0 and not len(borrowed):  # No held-out shot decides this.
                further = tally.draw(spare, np.random.default_rng([seed, 1]), unseen)
                training = np.concatenate([training, further])
                unseen, cut = tally.counts_without(training), learn(training)
        except InsufficientSamplesError:
            if len(order) < total:
                raise
            # A seeming stabilizer was not one.
            return tested(learn(order), fallback)
        failing = np.flatnonzero(failing_rows(tally, cut))
        if not len(failing):
            rate = compression_bound(int(unseen.sum()), len(borrowed), (1 - _UNION_SHARE) * delta)
            return tested(cut, min(rate, fallback))
        # Each shot that a nearly stabilizer qubit fails shows another gate, so all are needed.
        more = np.random.default_rng(seed).permutation(failing)[: None if cut.near_count else limit]
        borrowed = np.concatenate([borrowed, more])
    return tested(replace(Cut.whole(n), unsplit=(0,)), fallback)


def run_noisy(
    tally: Tally,
    order: np.ndarray,
    purity: float,
    search: Callable[[Bits], tuple[Cut, str]],
    delta: float,
) -> Tested:
    """Search on the first shots of ``order``. Hold out a fifth, or a tenth for purities alone."""
    held = tally.shots // (5 if purity > _LEAST_PURITY_TO_CERTIFY else 10)
    training = order[: tally.shots - held]
    cut, route = search(tally.rows(training))
    unseen = tally.counts_without(training)
    failures = int(unseen[failing_rows(tally, cut)].sum())
    return Tested(cut, route, rate_upper_bound(failures, int(unseen.sum()), delta), unseen)


def tilts_of(cut: Cut, route: str, tally: Tally, drawn: np.ndarray) -> tuple[UFloat, ...]:
    if route == EXACT:  # No shot violates a stabilizer, and one would have made the tilt this.
        return tuple(ufloat(0, 2 / tally.shots) for _ in cut.stabilizers)
    return measured_tilts(cut, tally.rows(drawn))
