"""The third stage: the state of each block."""

from __future__ import annotations

import hashlib
from math import ceil

from .._errors import InsufficientSamplesError
from .._saving import encode_clifford
from ..experiments._tomography import FactorTomographyExperiment, fix_axes
from ..synthesis._fit import Estimate
from ._budget import Budget
from ._runner import Runner
from ._sampling import Structure
from ._subject import Subject

Estimates = dict[tuple[int, ...], Estimate]


class TomographyStage:
    """The tomography of one structure. Creating it takes its first shots."""

    def __init__(
        self,
        subject: Subject,
        structure: Structure,
        bell_shots: int,
        runner: Runner,
        budget: Budget,
    ) -> None:
        self.structure, self._runner, self._budget = structure, runner, budget
        cut, axes = structure.cut, structure.axes
        experiment = FactorTomographyExperiment(subject.state, cut, runner.backend, subject.qubits)
        fix_axes(experiment, axes)
        name = repr((encode_clifford(cut.clifford), cut.partition, sorted(axes.items())))
        self._stage = runner.stage(
            experiment, f"tomography {hashlib.sha256(name.encode()).hexdigest()}"
        )
        width, circuits = cut.clifford.num_qubits, len(self._stage.circuits)
        total = budget.first_tomography(
            width, circuits, bell_shots, len(axes) == width, structure.regime
        )
        if not self.measure(budget.capped_tomography(total)):
            needed = budget.needed_for(tomography=total)
            raise InsufficientSamplesError(
                f"max_shots = {budget.goal.max_shots:,} leaves nothing for {circuits} "
                f"tomography circuits. Raise it to at least {needed:,}.",
                needed,
            )

    @property
    def shots(self) -> int:
        return self._stage.shots

    def measure(self, total: int) -> bool:
        """Share up to so many more shots among the circuits. Whether the budget allowed any."""
        circuits = len(self._stage.circuits)
        shots = min(ceil(total / circuits), self._budget.for_tomography // circuits)
        if shots > 0:
            self._runner.take(self._stage, shots)
        return shots > 0

    def estimates(self) -> Estimates:
        cut, regime, results = self.structure.cut, self.structure.regime, self._stage.analyze()
        columns = zip(
            cut.partition, results["factors"], results["variances"], results["visibilities"]
        )
        return {
            block: Estimate(
                factor.data,
                variance,
                bias=regime.turn_per_loss * (1 - visibility),
                not_stabilizer=regime.is_pure
                and len(block) == 1
                and block[0] not in cut.stabilizer_qubits,
            )
            for block, factor, variance, visibility in columns
        }
