"""The rule for ``confirmed``.

A bound of 0.97 proves it. Otherwise the shots must fit, the probes must put the coherent fidelity
above 0.97 by two standard errors, and no unexplained loss may be large enough to take it below.
Where the probes do not reach, fresh shots decide.
"""

from __future__ import annotations

from dataclasses import dataclass

from uncertainties import UFloat

from ..bound._verify import Verified
from ..evidence._excess import Refutation
from ..evidence._fit import HARMLESS, MeansFit
from ..evidence._record import Evidence
from ..probes._closeness import Closeness
from ..probes._levels import CONFIRMED_FIDELITY
from ..stages._budget import Budget
from ..stages._probes import ProbeStage
from ..stages._runner import Runner
from ..stages._sampling import BellStage
from ..stages._subject import Candidate
from ..stages._tomography import TomographyStage
from . import _doubts as doubts
from ._fresh import FreshShots
from ._means import Means
from ._resolution import Resolution

_ERRORS = 2  # Standard errors: an answer at 0.97 passes 1 time in 44.
# A rotation is small below this angle, from which one alone costs the 0.03 that an answer may lack.
SMALL = 0.35
_MOST_SHOT_NOISE = (1 - CONFIRMED_FIDELITY) / 2  # Half, since the expected cost is only a mean.
# More probes are taken if the fidelity is this high, and only its error keeps it from passing.
_PROMISING, _GROWTH = (1 + CONFIRMED_FIDELITY) / 2, 3


def is_above(fidelity: UFloat, least: float = CONFIRMED_FIDELITY) -> bool:
    return bool(fidelity.nominal_value - _ERRORS * fidelity.std_dev > least)


def is_close(closeness: Closeness, least: float = CONFIRMED_FIDELITY) -> bool:
    return is_above(closeness.fidelity, least)


def is_far(closeness: Closeness, most: float = CONFIRMED_FIDELITY) -> bool:
    return bool(closeness.fidelity.nominal_value + _ERRORS * closeness.fidelity.std_dev < most)


def has_only_small(closeness: Closeness) -> bool:
    """Whether small rotations make up most of what is wrong. One by a costs a^2 / 4."""
    is_minor = closeness.largest**2 / 4 < (1 - closeness.fidelity.nominal_value) / 3
    return closeness.misfit is None and (closeness.largest < SMALL or is_minor)


@dataclass(frozen=True)
class Judgement:
    """``is_final`` says that no further Bell shots could lift the doubts.

    ``shots_needed`` is the ``max_shots`` that the user's resolution would take, if that is all that
    it lacks.
    """

    doubts: tuple[str, ...]
    evidence: Evidence
    resolution: Resolution
    closeness: Closeness | None
    is_final: bool
    shots_needed: int | None


class Confirmation:
    """The checks of one answer."""

    def __init__(
        self,
        candidate: Candidate,
        tomography: TomographyStage,
        probes: ProbeStage,
        verified: Verified,
        runner: Runner,
        budget: Budget,
    ) -> None:
        self._candidate, self._tomography, self._verified = candidate, tomography, verified
        self._probes, self._budget = probes, budget
        self._means = Means(candidate, tomography, budget.goal.is_promised)
        self._fresh = FreshShots(self._means, tomography, runner, budget)
        self._regime = tomography.structure.regime
        # Under the promise of a Clifford+T circuit, small rotations are a noisy device's own.
        self._is_tolerant = budget.goal.is_promised and not self._regime.is_pure

    def judge(self, bell: BellStage, refutation: Refutation, remedy: str) -> Judgement:
        """``remedy`` says what would let the answer take in what it leaves out."""
        self._budget.release_confirmation()
        is_proved = self._verified.bound >= CONFIRMED_FIDELITY
        closeness, fit = self._closeness(is_proved), self._means.fit()
        excess = [doubts.refuted(e, self._means.names, remedy) for e in refutation.excesses[:1]]
        found = [] if is_proved else self._broken_promise()
        is_final = is_proved or bool(found)
        if closeness and not is_proved:
            found += self._by_probes(closeness, fit, excess, remedy * bool(excess))
            is_lost = closeness.loss is not None and not excess
            is_final |= has_only_small(closeness) and (is_lost or not is_close(closeness))
        elif not is_proved:
            if (infidelity := self._candidate.infidelity) > _MOST_SHOT_NOISE:
                found.append(doubts.imprecise(infidelity, self._budget.for_precision()))
                is_final = True
            allowance = SMALL if self._is_tolerant else HARMLESS * (not self._regime.is_pure)
            apart = [doubts.measured_apart(gap)] if (gap := self._candidate.gap) else []
            may_look_again = not (found or excess or apart)
            fit, own = self._fresh.check(bell, refutation, allowance, may_look_again)
            found += excess + own + apart
        if self._verified.failing and not (found or is_proved or self._is_tolerant):
            found = [doubts.failing(*self._verified.failing, closeness, self._means.names)]
        resolution = self._means.resolution(fit, refutation).within(self._verified.bound, closeness)
        probed = self._probes.probed() if closeness or self._probes.reach_the_gates() else None
        evidence = Evidence(fit.readings, refutation.excesses, self._tomography.site, probed)
        needed = self._probes.shots_needed(self._candidate)
        return Judgement(tuple(found), evidence, resolution, closeness, is_final, needed)

    def _closeness(self, is_proved: bool) -> Closeness | None:
        """With more probes if the user's resolution needs them, and once if the verdict does."""
        probes, tomography = self._probes, self._tomography
        if self._budget.goal.angle_resolution or not is_proved:
            probes.take_alone(self._regime, tomography.first_look * tomography.stage.size)
        probes.sharpen(self._candidate)
        if (closeness := probes.closeness(self._candidate)) is None:
            return None
        is_settled = is_proved or self._is_tolerant or is_close(closeness) or closeness.loss
        if not is_settled and closeness.fidelity.nominal_value > _PROMISING:
            probes.take_more(_GROWTH)
        return probes.closeness(self._candidate)

    def _by_probes(
        self, closeness: Closeness, fit: MeansFit, excess: list[str], remedy: str
    ) -> list[str]:
        """What the probes can place comes alone. The other tests would see the same fault again."""
        names, found, loss = self._means.names, list[str](), closeness.loss
        if self._is_tolerant and loss and not loss.matters():
            loss = None
        if not (is_close(closeness) or (self._is_tolerant and closeness.largest < SMALL)):
            is_low = closeness.fidelity.nominal_value < CONFIRMED_FIDELITY
            if closeness.largest >= SMALL and not has_only_small(closeness):
                found.append(doubts.one_large(closeness, names, remedy))
            elif closeness.misfit is None and (is_low or not loss):
                found.append((doubts.many_small if is_low else doubts.undecided)(closeness, names))
        if loss and closeness.misfit is None:
            found.append(doubts.unexplained(loss, names, remedy))
        if found and (loss or closeness.turns) and closeness.misfit is None:
            return found
        unfit = list(self._means.misfits(fit, SMALL).values())
        if closeness.misfit is None:
            return found + unfit
        return [*found, *excess, *unfit, doubts.unfit_probe(closeness.misfit, names)]

    def _broken_promise(self) -> list[str]:
        fields, allowed = self._candidate.fields, SMALL * self._is_tolerant
        pairs = {
            k: (fields["rotations"][k][1], fields["measured_angles"][k])
            for k in self._candidate.excluded
        }
        broken = [
            k for k, (angle, seen) in pairs.items() if abs(seen.nominal_value - angle) > allowed
        ]
        return [doubts.promise_broken(k, *pairs[k], len(broken)) for k in broken[:1]]
