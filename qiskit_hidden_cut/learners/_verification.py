"""The last stage: a bound on the fidelity of an answer, from fresh shots."""

from __future__ import annotations

from ..experiments._verification import Verification
from ..structure._certificates import rate_upper_bound
from ._budget import Budget, Regime
from ._checkpoint import fingerprint
from ._runner import Runner
from ._subject import Candidate, Subject


def verify(
    subject: Subject, candidate: Candidate, regime: Regime, runner: Runner, budget: Budget
) -> tuple[float, float]:
    """The bound, and the share of the last shots that failed."""
    experiment = Verification(subject.state, candidate.undo, runner.backend, subject.qubits)
    key = f"verification {fingerprint(candidate.undo)}"
    shots = budget.first_verification(candidate.infidelity, regime)
    bound, rate = 0.0, 1.0
    while shots > 0:
        stage = runner.stage(experiment, key)
        runner.take(stage, shots)
        failures = sum(
            number
            for entry in stage.data.data()
            for bits, number in entry["counts"].items()
            if "1" in bits
        )
        measured = 1 - rate_upper_bound(failures, stage.shots, budget.spend_delta())
        bound, rate = max(bound, measured), failures / stage.shots
        good = measured >= 1 - budget.goal.target
        stage.data.add_analysis_results(
            name="fidelity_bound", value=measured, quality="good" if good else "bad"
        )
        shots = 0 if good else budget.further_verification(shots, rate, regime)
    return bound, rate
