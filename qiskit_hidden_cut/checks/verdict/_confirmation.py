"""The last stage: whether the shots bear out every part of an answer, and how closely."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from math import pi

import numpy as np
from scipy.stats import norm
from uncertainties import UFloat

from ...experiments._pauli_means import measured_blocks, reads_any
from ...stages._budget import CONFIRMED_FIDELITY, Budget
from ...stages._runner import Runner
from ...stages._sampling import BellStage
from ...stages._stage import Stage
from ...stages._subject import Candidate
from ...stages._tomography import TomographyStage
from ...structure._review import FilteredWeights
from ..bound._verify import Verified
from ..evidence._excess import Excess, Refutation
from ..evidence._fit import Fit
from ..evidence._readings import Readings
from . import _doubts as doubts
from ._faintness import Faint, Sizes
from ._resolution import Resolution, resolution_of

_MOST_SHOT_NOISE = (1 - CONFIRMED_FIDELITY) / 2  # Half, since the expected cost is only a mean.
# Under noise, a turn this small is no doubt. It costs 0.1% of fidelity, and every device has some.
_HARMLESS = 0.07
_MOST_LOOKS = 3  # At fresh shots: the first, a second, and one more after further Bell shots.


@dataclass(frozen=True)
class Judgement:
    """``is_final`` says that no further Bell shots could lift the doubts."""

    doubts: tuple[str, ...]
    readings: Readings
    excesses: tuple[Excess, ...]
    resolution: Resolution
    is_final: bool = False


class Confirmation:
    """The checks of one answer. They need fresh shots, unless its bound is enough."""

    def __init__(
        self,
        candidate: Candidate,
        tomography: TomographyStage,
        verified: Verified,
        runner: Runner,
        budget: Budget,
    ) -> None:
        self._candidate, self._tomography, self._verified = candidate, tomography, verified
        self._runner, self._budget = runner, budget
        self._cut, n = tomography.structure.cut, candidate.fields["circuit"].num_qubits
        self._names = doubts.Names(n, self._cut.clifford.num_qubits > n, tomography.site)
        self._looks = 1
        self._first = self._readings(tomography.stage)
        self._predicted = candidate.state.means(self._first.operators)

    def _readings(self, *stages: Stage, like: Readings | None = None) -> Readings:
        blocks = measured_blocks(*(stage.data for stage in stages))
        if like:
            return like.again(blocks)
        cut = self._cut
        return Readings.of(cut.clifford, cut.partition, blocks, self._tomography.losses())

    def _fit(self, *stages: Stage) -> Fit:
        """An answer that was not snapped has the shot noise of the tomography that it came from."""
        readings = self._readings(*stages, like=self._first) if stages else self._first
        blur = self._first.errors * bool(self._candidate.infidelity)
        if stages and self._tomography.stage not in stages:
            blur = np.hypot(blur, readings.errors)
        return Fit(readings, self._predicted, blur)

    def _resolution(self, fit: Fit, refutation: Refutation) -> Resolution:
        purities = np.array([purity.nominal_value for purity in self._cut.purities])
        return resolution_of(fit, self._names.is_unitary, refutation.least, purities)

    def _broken_promise(self) -> list[str]:
        fields, excluded = self._candidate.fields, self._candidate.excluded
        return [
            doubts.promise_broken(
                k, fields["rotations"][k][1], fields["measured_angles"][k], len(excluded)
            )
            for k in excluded[:1]
        ]

    def by_bound(self) -> Judgement:
        """A verification that saw nothing amiss has already checked all the parts at once."""
        resolution = self._resolution(self._fit(), Refutation()).within(self._verified.bound)
        return Judgement(tuple(self._broken_promise()), self._first, (), resolution, True)

    def judge(self, bell: BellStage, refutation: Refutation, remedy: str) -> Judgement:
        """``remedy`` says what would let the answer take in what refutes it."""
        found = self._broken_promise()
        if self._candidate.infidelity > _MOST_SHOT_NOISE:
            found.append(doubts.imprecise(self._candidate.infidelity, self._budget.for_precision()))
        is_final = bool(found)
        if refutation.excesses:
            found.append(doubts.refuted(refutation.excesses[0], self._names, remedy))
        elif refutation.ties:
            found.append(doubts.tied(refutation.ties, self._names, remedy))
        self._runner.list_last(fresh := self._tomography.fresh)
        wanted = self._budget.first_confirmation(fresh.size, self._tomography.rounds)
        if fresh.shots or self._runner.take(fresh, wanted):
            weights = FilteredWeights(self._cut, bell.samples())
            fit, own, faint = self._blocks(fresh, refutation, weights)
            is_open = len(own) == len(faint) and all(f.is_open for f in faint.values())
            if own and is_open and not found and self._look_again(fresh, faint):
                fit, own, _ = self._blocks(fresh, refutation, weights)
        else:
            fit, own = self._fit(), [doubts.unchecked(self._names)]
        if self._verified.failing and not (found or own):
            own = [doubts.failing(*self._verified.failing)]
        resolution = self._resolution(fit, refutation)
        return Judgement((*found, *own), fit.readings, refutation.excesses, resolution, is_final)

    def _blocks(
        self, fresh: Stage, refutation: Refutation, weights: FilteredWeights
    ) -> tuple[Fit, list[str], dict[int, Faint]]:
        """The fit of all the shots, each block's gravest doubt, and the blocks that are faint."""
        pooled, new = self._fit(self._tomography.stage, fresh), self._fit(fresh)
        allowance = 0.0 if self._tomography.structure.regime.is_pure else _HARMLESS
        found = {
            number: doubts.unfit(fit, misfit, self._names, self._budget.goal.is_promised)
            for fit in (new, pooled)
            for number, misfit in fit.misfits(allowance).items()
        }
        sharp = self._resolution(pooled, refutation).shared < pi / 4
        z, faint = float(norm.isf(self._budget.confirmation_delta)), {}
        for number, (rows, size) in enumerate(new.readings.by_block()):
            columns = self._predicted, new.readings.means, new.readings.errors, pooled.ceilings
            sizes = Sizes(*(column[rows] for column in columns))
            weight_of = partial(_weight, weights, number, new.readings.paulis[rows].tolist())
            together = size > 1 and self._candidate.infidelity > 0
            small = (
                None if number in found or sharp[number] else sizes.faint(weight_of, z, together)
            )
            if small:
                faint[number] = small
                found[number] = doubts.faint(
                    new, rows.start + small.rows[0], self._names, small.visibility
                )
        return pooled, [found[number] for number in sorted(found)], faint

    def _look_again(self, fresh: Stage, faint: dict[int, Faint]) -> bool:
        """Run the circuits that read the faint Paulis, and the calibration."""
        if self._looks == _MOST_LOOKS:
            return False
        self._looks += 1
        paulis = [self._first.paulis[rows] for rows, _ in self._first.by_block()]
        doubted = {k: set(paulis[k][list(small.rows)].tolist()) for k, small in faint.items()}
        entries = fresh.data.data()
        settings = list({repr(entry["metadata"]): entry["metadata"] for entry in entries}.values())
        chosen = [k for k, metadata in enumerate(settings) if reads_any(metadata, doubted)]
        stage = fresh.narrowed(chosen) if len(settings) == fresh.size else fresh
        return self._runner.take(stage, self._budget.second_confirmation(stage.size))


def _weight(
    weights: FilteredWeights, block: int, paulis: Sequence[int], row: int
) -> tuple[float, UFloat]:
    return weights.of(block, paulis[row])
