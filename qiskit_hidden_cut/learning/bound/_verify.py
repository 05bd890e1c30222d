"""The fifth stage: a bound on the fidelity of an answer, from fresh shots."""

from __future__ import annotations

import uuid
from dataclasses import dataclass, replace
from math import ceil

from ...cuts._certificates import rate_upper_bound
from ...devices.calibration._calibration import is_calibrated
from ...experiments._adapter import components_of
from ...simulator._backend import block_limit
from ...support._errors import InvalidInputError, UnsimulableError
from ..probes._levels import CONFIRMED_FIDELITY, LEVEL, MOST_SCALE
from ..stages._budget import Budget, Regime
from ..stages._checkpoint import fingerprint
from ..stages._runner import Runner
from ..stages._sampling import Structure
from ..stages._subject import Candidate, Subject
from ..synthesis._state import undo_in_turns
from ._experiment import TWIRLS, Verification, failures_in

_LEAST_BOUND = 0.05  # An undo that is not expected to prove this much gets no shots.


@dataclass(frozen=True)
class Verified:
    """A bound, the infidelity that the shots suggest, and why none were taken, if so.

    ``failing`` has the share of shots that passed and the predicted one, if that is far higher.
    """

    bound: float = 0.0
    rate: float = 1.0
    skipped: str | None = None
    failing: tuple[float, float] | None = None


def verify(
    subject: Subject, candidate: Candidate, structure: Structure, runner: Runner, budget: Budget
) -> Verified:
    if budget.goal.verify is False:
        return Verified(skipped="verify=False left it out")
    # Only a checkpoint needs to know the undo again, and a wide one is slow to hash.
    name = uuid.uuid4().hex if runner.checkpoint.path is None else fingerprint(candidate.undo)
    plain_key = f"verification {name}{subject.copy.label}"
    # A checkpoint's untwirled shots still count where no gate had an error.
    is_simulated = block_limit(runner.backend) is not None and structure.regime.is_pure
    is_plain = subject.is_ideal or (is_simulated and runner.checkpoint.choice("plain undo", bool))
    key = plain_key if is_plain else f"{plain_key} twirled"
    circuit, qubits = subject.placed(candidate.on_channel)
    twirls = 0 if is_plain else TWIRLS
    experiment = Verification(
        circuit, candidate.undo, candidate.on_channel, twirls, runner.backend, qubits
    )
    try:
        if not (budget.goal.verify or structure.regime.is_pure) and not runner.checkpoint.choice(
            key, lambda: is_worthwhile(experiment, structure.cut.purity.nominal_value)
        ):
            return Verified(
                skipped="undoing the circuit would add too much noise to prove anything"
            )
        try:
            return _measure(experiment, key, candidate, structure.regime, runner, budget)
        except UnsimulableError:  # Undecided CZs may tie many nearly stabilizer qubits together.
            state, may_turn = candidate.state, candidate.undoes_factors and structure.regime.is_pure
            if not (may_turn and (turns := undo_in_turns(state.frame, state.factors))):
                raise
        experiment = Verification(
            circuit, candidate.undo, False, twirls, runner.backend, qubits, turns
        )
        return _measure(experiment, f"{key} in turns", candidate, structure.regime, runner, budget)
    except InvalidInputError as error:
        if structure.regime.is_pure and isinstance(error, UnsimulableError):
            raise
        return Verified(skipped=f"the circuit that undoes it cannot run ({error})")


def is_worthwhile(experiment: Verification, purity: float = 1.0) -> bool:
    """Whether it is expected to prove anything.

    With no calibration, the Bell shots' ``purity`` tells how many shots of one copy are clean.
    """
    passes = max(purity, 0.0) ** 0.5
    if is_calibrated(experiment.backend and experiment.backend.target):
        passes = experiment.expected_passes
    return 1 - experiment.gap * (1 - passes) > _LEAST_BOUND


def _measure(
    experiment: Verification,
    key: str,
    candidate: Candidate,
    regime: Regime,
    runner: Runner,
    budget: Budget,
) -> Verified:
    shots = budget.first_verification(candidate.infidelity, regime)
    verified, stage, taken, failed, gap = Verified(), None, 0, 0, experiment.gap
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
            name="fidelity_bound",
            value=bound,
            quality="good" if good else "bad",
            components=components_of(stage.data),
        )
        shots = 0 if good else budget.further_verification(shots, verified.rate, regime)
    if not taken:
        return Verified(skipped=budget.exhausted())
    if failed and is_calibrated(experiment.backend and experiment.backend.target):
        # Null hypothesis: the answer is right, on a device that is at most so much noisier.
        expected = runner.checkpoint.choice(f"passes of {key}", lambda: experiment.expected_passes)
        if (
            rate_upper_bound(taken - failed, taken, LEVEL)
            < CONFIRMED_FIDELITY * expected**MOST_SCALE
        ):
            return replace(verified, failing=(1 - failed / taken, expected))
    return verified
