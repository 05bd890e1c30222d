"""The fifth stage: a bound on the fidelity of an answer, from fresh shots."""

from __future__ import annotations

import uuid
from dataclasses import dataclass
from math import ceil

from .._calibration import is_calibrated
from .._errors import InvalidInputError
from ..experiments._verification import CHANNEL_GAP, TWIRLS, Verification, failures_in
from ..simulator._backend import block_limit
from ..simulator._state import UnsimulableError
from ..stages._budget import Budget, Regime
from ..stages._checkpoint import fingerprint
from ..stages._runner import Runner
from ..stages._sampling import Structure
from ..stages._subject import Candidate, Subject
from ..structure._certificates import rate_upper_bound
from ..structure._hidden_cut import HiddenCut

_LEAST_BOUND = 0.05  # An undo that is not expected to prove this much gets no shots.


@dataclass(frozen=True)
class Verified:
    """A bound, the infidelity that the shots suggest, and why none were taken, if so."""

    bound: float = 0.0
    rate: float = 1.0
    skipped: str = ""


def verify(
    subject: Subject, candidate: Candidate, structure: Structure, runner: Runner, budget: Budget
) -> Verified:
    # Only a checkpoint needs to know the undo again, and a wide one is slow to hash.
    name = uuid.uuid4().hex if runner.checkpoint.path is None else fingerprint(candidate.undo)
    plain_key = f"verification {name}"
    # Format 1 did not twirl. Its shots still count where no gate had an error.
    is_simulated = block_limit(runner.backend) is not None and structure.regime.is_pure
    is_plain = subject.is_ideal or (is_simulated and bool(runner.checkpoint.jobs(plain_key)))
    key = plain_key if is_plain else f"{plain_key} twirled"
    placed = subject.channel if subject.channel and candidate.on_channel else subject.state
    twirls, gap = 0 if is_plain else TWIRLS, CHANNEL_GAP if candidate.on_channel else 1.0
    experiment = Verification(
        placed.circuit, candidate.undo, candidate.on_channel, twirls, runner.backend, placed.qubits
    )
    try:
        if not structure.regime.is_pure and not runner.checkpoint.choice(
            key, lambda: 1 - gap * (1 - _passes(experiment, structure.cut)) > _LEAST_BOUND
        ):
            return Verified(
                skipped="undoing the circuit would add too much noise to prove anything"
            )
        return _measure(experiment, key, gap, candidate, structure.regime, runner, budget)
    except InvalidInputError as error:
        if structure.regime.is_pure and isinstance(error, UnsimulableError):
            raise
        return Verified(skipped=f"the circuit that undoes it cannot run ({error})")


def _passes(experiment: Verification, cut: HiddenCut) -> float:
    """The expected share of clean shots. With no calibration, that of one copy without its undo."""
    if is_calibrated(experiment.backend and experiment.backend.target):
        return experiment.expected_passes()
    return max(cut.purity.nominal_value, 0.0) ** 0.5


def _measure(
    experiment: Verification,
    key: str,
    gap: float,
    candidate: Candidate,
    regime: Regime,
    runner: Runner,
    budget: Budget,
) -> Verified:
    shots = budget.first_verification(candidate.infidelity, regime)
    verified, stage, taken, failed = Verified(), None, 0, 0
    while shots > 0:
        stage = runner.stage(experiment, key, like=stage)
        if not runner.take(stage, ceil(gap * shots / stage.size)):
            break
        failures = failures_in(stage.data)
        taken, failed = taken + stage.shots, failed + failures
        bound = max(0.0, 1 - gap * rate_upper_bound(failures, stage.shots, budget.spend_delta()))
        verified = Verified(max(bound, verified.bound), min(1.0, gap * failed / taken))
        good = bound >= 1 - budget.goal.target
        stage.data.add_analysis_results(
            name="fidelity_bound", value=bound, quality="good" if good else "bad"
        )
        shots = 0 if good else budget.further_verification(shots, verified.rate, regime)
    return verified if taken else Verified(skipped=budget.exhausted())
