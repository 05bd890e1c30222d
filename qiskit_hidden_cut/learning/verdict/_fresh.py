"""Checking an answer on fresh shots of its tomography, where the probes do not reach."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from math import pi

from scipy.stats import norm
from uncertainties import UFloat

from ...cuts._review import FilteredWeights
from ...experiments._pauli_means import reads_any
from ..evidence._excess import Refutation
from ..evidence._fit import MeansFit
from ..stages._budget import Budget
from ..stages._runner import Runner
from ..stages._sampling import BellStage
from ..stages._tomography import TomographyStage
from . import _doubts as doubts
from ._faintness import BlockMeans, Faint
from ._means import Means

_MOST_LOOKS = 3  # At fresh shots: the first, a second, and one more after further Bell shots.


class FreshShots:
    def __init__(
        self, means: Means, tomography: TomographyStage, runner: Runner, budget: Budget
    ) -> None:
        self._means, self._tomography, self._runner, self._budget = (
            means,
            tomography,
            runner,
            budget,
        )
        self._fresh, self._looks = tomography.fresh, 1

    def check(
        self, bell: BellStage, refutation: Refutation, allowance: float, may_look_again: bool
    ) -> tuple[MeansFit, list[str]]:
        """The fit of all the shots, and each block's gravest doubt."""
        self._runner.list_last(self._fresh)
        if not (self._fresh.shots or self._runner.take(self._fresh, self._tomography.first_look)):
            return self._means.fit(), [doubts.unchecked(self._means.names)]
        weights = FilteredWeights(self._tomography.structure.cut, bell.samples())
        fit, found, faint = self._blocks(refutation, weights, allowance)
        is_open = len(found) == len(faint) and all(small.is_open for small in faint.values())
        if found and is_open and may_look_again and self._look_again(fit, faint):
            fit, found, _ = self._blocks(refutation, weights, allowance)
        return fit, found

    def _blocks(
        self, refutation: Refutation, weights: FilteredWeights, allowance: float
    ) -> tuple[MeansFit, list[str], dict[int, Faint]]:
        """The same, and the blocks that are faint."""
        means = self._means
        pooled, new = means.fit(self._tomography.stage, self._fresh), means.fit(self._fresh)
        found = means.misfits(new, allowance) | means.misfits(pooled, allowance)
        sharp = means.resolution(pooled, refutation).shared < pi / 4
        z, faint = float(norm.isf(self._budget.confirmation_delta)), {}
        for number, (rows, size) in enumerate(new.readings.by_block()):
            columns = new.predicted, new.readings.means, new.readings.errors, pooled.ceilings
            sizes = BlockMeans(*(column[rows] for column in columns))
            weight_of = partial(_weight, weights, number, new.readings.paulis[rows].tolist())
            together = size > 1 and means.is_free
            small = (
                None if number in found or sharp[number] else sizes.faint(weight_of, z, together)
            )
            if small:
                faint[number] = small
                found[number] = doubts.faint(
                    new, rows.start + small.rows[0], means.names, small.visibility
                )
        return pooled, [found[number] for number in sorted(found)], faint

    def _look_again(self, fit: MeansFit, faint: dict[int, Faint]) -> bool:
        """Run the circuits that read the faint Paulis, and the calibration."""
        if self._looks == _MOST_LOOKS:
            return False
        self._looks += 1
        paulis = [fit.readings.paulis[rows] for rows, _ in fit.readings.by_block()]
        doubted = {k: set(paulis[k][list(small.rows)].tolist()) for k, small in faint.items()}
        fresh = self._fresh
        entries = fresh.data.data()
        settings = list({repr(entry["metadata"]): entry["metadata"] for entry in entries}.values())
        chosen = [k for k, metadata in enumerate(settings) if reads_any(metadata, doubted)]
        stage = fresh.narrowed(chosen) if len(settings) == fresh.size else fresh
        return self._runner.take(stage, self._budget.second_confirmation(stage.size))


def _weight(
    weights: FilteredWeights, block: int, paulis: Sequence[int], row: int
) -> tuple[float, UFloat]:
    return weights.of(block, paulis[row])
