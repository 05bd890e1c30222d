"""Bell sampling, tomography, synthesis and verification, until the bound holds."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import ceil, log, sqrt
from typing import Any

from qiskit import QuantumCircuit

from .._errors import InsufficientSamplesError, NotLearnableError
from ..experiments._bell import BellSamplingExperiment
from ..experiments._bell_analysis import pooled_samples
from ..experiments._tomography import FactorTomographyExperiment
from ..experiments._verification import _Verification
from ..simulator._state import UnsimulableError
from ..structure._certificates import rate_upper_bound
from ..structure._hidden_cut import HiddenCut, format_bound
from ..structure._noisy import NOISY_SHOTS
from ..structure._review import rarely_violated, same_structure
from ..structure._stabilizers import default_shots
from ..synthesis._fit import Estimate
from ._checkpoint import fingerprint
from ._runner import Runner, Stage

Estimates = dict[tuple[int, ...], Estimate]
_SETTLED = 24  # Violating shots that fix a nearly stabilizer qubit's place in the frame.
_NARROW = 10  # Up to this width an unsettled qubit can be merged with any block, so it is kept.
_PATIENCE = 3  # Rounds without progress before more shots are judged useless.


@dataclass(frozen=True)
class Candidate:
    """An answer, the circuit that takes its state to zero, and its expected shot-noise error."""

    fields: dict[str, Any]
    undo: QuantumCircuit
    infidelity: float


@dataclass(frozen=True)
class Goal:
    epsilon: float
    delta: float
    max_block_size: int
    max_shots: int
    is_unitary: bool


@dataclass(frozen=True)
class Outcome:
    candidate: Candidate
    cut: HiddenCut
    bound: float
    shortfall: str = ""  # Why the bound was not reached, if it was not.


class Loop:
    def __init__(
        self,
        state: QuantumCircuit,
        bell: BellSamplingExperiment,
        qubits: Sequence[int] | None,
        runner: Runner,
        goal: Goal,
        synthesize: Callable[[HiddenCut, Estimates, Sequence[int]], Candidate],
    ) -> None:
        self._state, self._qubits, self._runner = state, qubits, runner
        self._goal, self._synthesize = goal, synthesize
        self._target = goal.epsilon**2
        self._bell = runner.stage(bell, "bell")
        self._tomography: Stage | None = None
        self._cut: HiddenCut | None = None
        self._analyzed = 0
        self._axes: dict[int, str] = {}
        self._checks = 0
        # Shots that the earlier stages must leave for the later ones.
        self._for_verification = min(self._clean_shots(), goal.max_shots // 8)
        self._for_later = min(3000 + self._for_verification, goal.max_shots // 4)

    def _bell_budget(self) -> int:
        return self._runner.remaining - self._for_later

    def run(self, first_shots: int) -> Outcome:
        self._more_bell(first_shots)
        best: Outcome | None = None
        rates: list[float] = []
        setbacks = 0
        while True:
            try:
                cut, candidate = self._learn()
                outcome, rate = self._verify(cut, candidate)
            except (NotLearnableError, UnsimulableError, InsufficientSamplesError) as error:
                # With few noiseless shots a frame can be slightly wrong, and more of them mend it.
                curable = not isinstance(error, InsufficientSamplesError) and self._is_exact()
                setbacks += 1
                limit = 8 if isinstance(error, UnsimulableError) else 2
                if curable and setbacks <= limit and self._more_bell(self._bell.shots):
                    continue
                if best is not None:
                    return replace(best, shortfall=f"a further round failed. {error}")
                if isinstance(error, NotLearnableError):
                    error.hidden_cut = error.hidden_cut or self._cut
                raise
            best = outcome if best is None or outcome.bound >= best.bound else best
            if outcome.bound >= 1 - self._target:
                return outcome
            rates.append(rate)
            if shortfall := self._improve(cut, candidate, rates):
                return replace(best, shortfall=shortfall)

    def _improve(self, cut: HiddenCut, candidate: Candidate, rates: list[float]) -> str:
        """Take more shots to learn from, or say why not."""
        if not self._is_exact() and candidate.infidelity < rates[-1] / 4:
            return (
                f"noise limits it, not shots. The two copies have purity {cut.purity:.3f}, so more "
                "shots would not help, and the circuit is a best estimate."
            )
        if len(rates) > _PATIENCE and rates[-1] > rates[-1 - _PATIENCE] / 2 > self._target / 2:
            return (
                "more shots did not raise it. Noise in the later stages, or a promise about the "
                "angles that does not hold, limits it."
            )
        assert self._tomography is not None
        self._for_verification = min(5 * self._clean_shots(), self._runner.remaining // 2)
        self._for_later = self._runner.remaining * 3 // 4
        if self._is_exact():
            self._more_bell(self._bell.shots)
        if self._more_tomography(self._tomography, 2 * self._tomography.shots):
            return ""
        return f"max_shots = {self._goal.max_shots:,} ran out. Raise it, or raise epsilon."

    def _is_exact(self) -> bool:
        return self._cut is not None and self._cut.route == "exact"

    def _more_bell(self, shots: int) -> bool:
        shots = min(shots, self._bell_budget())
        if shots > 0:
            self._runner.take(self._bell, shots)
        return shots > 0

    def _more_tomography(self, stage: Stage, total: int) -> bool:
        circuits = len(stage.circuits)
        shots = min(
            ceil(total / circuits), (self._runner.remaining - self._for_verification) // circuits
        )
        if shots > 0:
            self._runner.take(stage, shots)
        return shots > 0

    def _find_cut(self) -> HiddenCut:
        """Analyse the Bell shots, taking more until they are enough."""
        goal, bell = self._goal, self._bell
        if pooled_samples(bell.data).purity().nominal_value < 1:
            self._more_bell(min(NOISY_SHOTS, goal.max_shots // 2) - bell.shots)
        while True:
            try:
                seed = self._runner.seed(0, bell.shots)
                cut = bell.analyze(epsilon=goal.epsilon, delta=goal.delta, seed=seed)["hidden_cut"]
            except InsufficientSamplesError as error:
                missing = error.shots_needed - bell.shots
                if 0 < missing <= self._bell_budget() and self._more_bell(missing):
                    continue
                needed = self._runner.shots + max(missing, 0) + 3000 + self._clean_shots()
                raise InsufficientSamplesError(
                    f"{error} That is more than max_shots = {goal.max_shots:,} leaves for Bell "
                    f"sampling: raise it to at least {needed:,}.",
                    needed,
                ) from error
            largest = max(map(len, cut.partition))
            if largest <= goal.max_block_size:
                return cut
            active = self._state.num_qubits - len(cut.stabilizer_qubits)
            scant = cut.route == "exact" and bell.shots < 3 * default_shots(active)
            if not (scant and self._more_bell(bell.shots)):
                raise NotLearnableError(
                    f"The largest block has {largest} qubits, and max_block_size is "
                    f"{goal.max_block_size}. The structure is {cut._summary()}. Raise "
                    "max_block_size, up to 10, or use this error's hidden_cut as it is.",
                    cut,
                )

    def _settle_cut(self) -> tuple[HiddenCut, dict[int, str]]:
        """The cut, and the Pauli of each qubit that is to be treated as a stabilizer."""
        bell = self._bell
        while True:
            cut = self._find_cut()
            axes = dict.fromkeys(cut.stabilizer_qubits, "Z")
            if cut.route != "exact":
                # Noise can hide a slight tilt, which tomography of a narrow state will show. In a
                # Choi state it would be a rotation whose axis the Bell shots have not fixed.
                return cut, {} if cut.route == "whole" and not self._goal.is_unitary else axes
            weak = rarely_violated(cut, pooled_samples(bell.data), _SETTLED)
            cost = sum(violated for _, violated in weak.values()) / (2 * bell.shots)
            curious = self._goal.is_unitary and weak and bell.shots < 600 / self._target
            if (curious or cost > self._target / 5) and self._bell_budget() > 4 * bell.shots:
                self._more_bell(bell.shots)
            elif self._state.num_qubits <= _NARROW:
                return cut, axes
            else:
                return cut, axes | {qubit: axis for qubit, (axis, _) in weak.items()}

    def _learn(self) -> tuple[HiddenCut, Candidate]:
        if self._analyzed != self._bell.shots:
            cut, axes = self._settle_cut()
            self._analyzed = self._bell.shots
            old = self._cut
            if old is None or len(axes) != len(self._axes) or not same_structure(cut, old):
                self._cut, self._axes, self._tomography = cut, axes, None
        assert self._cut is not None
        cut = self._cut
        if self._tomography is None:
            self._tomography = self._start_tomography(cut)
        stage = self._tomography
        # There is no use in shot noise far below the noise of the state itself.
        enough = max(self._target / 4, (1 - cut.purity.nominal_value) / 50)
        affordable = True
        while True:
            candidate = self._synthesize(cut, _estimates(cut, stage.analyze()), sorted(self._axes))
            if candidate.infidelity <= enough or not affordable:
                return cut, candidate
            self._for_verification = min(5 * self._clean_shots(), self._runner.remaining // 3)
            more = ceil(stage.shots * (1.2 * candidate.infidelity / enough - 1))
            affordable = more <= self._runner.remaining - self._for_verification
            self._more_tomography(stage, more)

    def _start_tomography(self, cut: HiddenCut) -> Stage:
        experiment = FactorTomographyExperiment(
            self._state, cut, self._runner.backend, self._qubits
        )
        experiment._axes = self._axes
        name = repr((cut._encode()["clifford"], cut.partition, sorted(self._axes.items())))
        stage = self._runner.stage(
            experiment, f"tomography {hashlib.sha256(name.encode()).hexdigest()}"
        )
        # On a narrow state shots are cheap next to a job's overhead, and 8,000 in each basis tell
        # pi/4 from pi/4 + 0.1. A wide state starts with a tenth of its Bell shots in each.
        width = self._state.num_qubits
        each = 8000 if width <= 32 else max(1000, min(self._bell.shots, default_shots(width)) // 10)
        total = 1000 * len(stage.circuits) if len(self._axes) == width else 3 * each
        if cut.route != "exact":
            total = max(total, 2000 * len(stage.circuits))
        affordable = self._runner.remaining - self._for_verification
        if not self._more_tomography(stage, min(total, max(3000, affordable // 2))):
            needed = self._runner.shots + total + self._clean_shots()
            raise InsufficientSamplesError(
                f"max_shots = {self._goal.max_shots:,} leaves nothing for {len(stage.circuits)} "
                f"tomography circuits. Raise it to at least {needed:,}.",
                needed,
            )
        return stage

    def _delta(self) -> float:
        """The share of delta for the next verification. The shares sum to delta."""
        return self._goal.delta / ((self._checks + 1) * (self._checks + 2))

    def _clean_shots(self) -> int:
        """So many shots prove the target if none fails."""
        return ceil(log(self._delta()) / log(1 - self._target)) + 1

    def _verify(self, cut: HiddenCut, candidate: Candidate) -> tuple[Outcome, float]:
        """The bound from fresh shots, and the share of them that failed."""
        experiment = _Verification(self._state, candidate.undo, self._runner.backend, self._qubits)
        key = f"verification {fingerprint(candidate.undo)}"
        shots = self._clean_shots() * (5 if candidate.infidelity or not self._is_exact() else 1)
        bound, rate = 0.0, 1.0
        while (shots := min(shots, self._runner.remaining)) > 0:
            stage = self._runner.stage(experiment, key)
            self._runner.take(stage, shots)
            failures = sum(
                number
                for entry in stage.data.data()
                for bits, number in entry["counts"].items()
                if "1" in bits
            )
            measured = 1 - rate_upper_bound(failures, stage.shots, self._delta())
            self._checks += 1
            bound, rate = max(bound, measured), failures / stage.shots
            good = measured >= 1 - self._target
            stage.data.add_analysis_results(
                name="fidelity_bound", value=measured, quality="good" if good else "bad"
            )
            if good or rate > (0.6 if self._is_exact() else 0.9) * self._target:
                break
            shots = max(
                2 * shots, ceil(-log(self._delta()) / (sqrt(self._target) - sqrt(rate)) ** 2)
            )
        return Outcome(candidate, cut, bound), rate


def _estimates(cut: HiddenCut, results: dict[str, Any]) -> Estimates:
    exact = cut.route == "exact"
    columns = zip(cut.partition, results["factors"], results["variances"], results["visibilities"])
    # Noise damps a factor's Paulis unevenly, which turns it by a part of the visibility lost.
    return {
        block: Estimate(
            factor.data,
            variance,
            bias=0 if exact else 0.3 * (1 - visibility),
            not_stabilizer=exact and len(block) == 1 and block[0] not in cut.stabilizer_qubits,
        )
        for block, factor, variance, visibility in columns
    }


def shortfall_message(outcome: Outcome, epsilon: float) -> str:
    return (
        f"The fidelity bound is {format_bound(outcome.bound)}, short of {1 - epsilon**2:.6g}: "
        f"{outcome.shortfall}"
    )
