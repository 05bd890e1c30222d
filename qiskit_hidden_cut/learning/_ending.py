"""How a run ends: the fields of its result, its warning, or an error that keeps its shots."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..cuts._hidden_cut import format_bound, is_noiseless
from ..devices.jobs._service import UnansweredError
from ..support._errors import (
    HiddenCutError,
    HiddenCutWarning,
    InsufficientSamplesError,
    JobLostError,
    NotLearnableError,
    UnsimulableError,
)
from ._loop import Checked, Loop
from ._results import LearnedState
from .stages._budget import Budget, Goal
from .stages._runner import Runner
from .synthesis._peeling import NoCircuitError


def result_fields(checked: Checked, runner: Runner, budget: Budget) -> dict[str, Any]:
    outcome, judgement = checked.outcome, checked.judgement
    site, closeness = judgement.evidence.site, judgement.closeness
    return outcome.answer.candidate.fields | {
        "fidelity_bound": outcome.verified.bound,
        "converged": not outcome.shortfall,
        "hidden_cut": outcome.answer.tomography.structure.found,
        "shots": budget.spent,
        "experiment_data": runner.experiment_data(),
        "confirmed": not judgement.doubts,
        "doubts": judgement.doubts,
        "angle_resolution": float(judgement.resolution.single.max()),
        "shared_angle_resolution": float(judgement.resolution.shared.max()),
        "physical_qubits": site and site.starts,
        "coherent_fidelity": closeness.fidelity if closeness else None,
        "_other_resolution": judgement.resolution.other,
        "_evidence": judgement.evidence,
        "_resolved": closeness.rotations if closeness else (),
    }


def with_choi_state(
    error: NoCircuitError, loop: Loop, runner: Runner, budget: Budget
) -> NotLearnableError:
    """The public error, with the Choi state if fresh shots bear that out."""
    refusal = NotLearnableError(f"{error} ", error.hidden_cut)
    try:
        checked = loop.as_a_state()
    except (NotLearnableError, UnsimulableError, InsufficientSamplesError):
        checked = None
    if checked is None or (checked.judgement.doubts and not is_noiseless(error.hidden_cut)):
        refusal.message += (
            "Nor was the state confirmed, so its cut may be wrong. Take more shots, or use a "
            "shallower circuit."
        )
        return refusal
    refusal.choi_state = LearnedState(**result_fields(checked, runner, budget))
    refusal.message += (
        "The state itself was learned, and is this error's choi_state. Shorter pieces of the "
        "circuit may come back as circuits."
    )
    return refusal


@contextmanager
def keeping_shots(runner: Runner) -> Iterator[None]:
    """Give any error the shots taken so far, and word of the jobs that are still out."""
    try:
        try:
            yield
        except (HiddenCutError, HiddenCutWarning):
            raise
        except Exception as error:
            raise HiddenCutError(f"The analysis failed: {type(error).__name__}: {error}") from error
    except (HiddenCutError, HiddenCutWarning, KeyboardInterrupt) as error:
        error.experiment_data = runner.experiment_data()  # type: ignore[union-attr]
        if isinstance(error, KeyboardInterrupt):
            error.args = (runner.advice(),)
        elif isinstance(error, UnansweredError | JobLostError):
            error.message += f" {runner.advice()}"
        raise


def warning_for(checked: Checked, goal: Goal, is_calibrated: bool) -> str:
    """What a user must be told, if anything.

    On a backend that reports errors, a confirmed circuit is all that was to be had.
    """
    outcome, doubts = checked.outcome, checked.judgement.doubts
    verdict = "Fresh shots confirmed the circuit itself."
    if doubts:
        more = f" See doubts for {len(doubts) - 1} more." if len(doubts) > 1 else ""
        verdict = f"The circuit is not confirmed. {doubts[0]}{more}"
    if not outcome.shortfall or goal.verify is False or (is_calibrated and not doubts):
        return verdict if doubts else ""
    bound, reason = format_bound(outcome.verified.bound), outcome.shortfall.removesuffix(".")
    return f"The fidelity bound is {bound}, short of {1 - goal.target:.6g}: {reason}. {verdict}"


def missed_resolution(checked: Checked, goal: Goal) -> str | None:
    judgement = checked.judgement
    reached = judgement.resolution.single.max()
    if goal.angle_resolution is None or reached <= goal.angle_resolution:
        return None
    remedy = (
        "More shots would not mend that. Use better qubits or a shallower circuit, or measure each "
        "gate's error with GateErrorExperiment."
    )
    if judgement.shots_needed:
        remedy = f"It takes about {judgement.shots_needed:,} shots in all: raise max_shots."
    return (
        f"The resolution is {reached:.2f} rad, short of angle_resolution = "
        f"{goal.angle_resolution}: the probes showed less than the calibration predicted. {remedy}"
    )
