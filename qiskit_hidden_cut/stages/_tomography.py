"""The third stage: the state of each block."""

from __future__ import annotations

import hashlib
from math import ceil

import numpy as np
from qiskit.providers import BackendV2

from .._errors import InsufficientSamplesError
from .._saving import encode_clifford
from ..experiments._base import Experiment
from ..experiments._tomography import ChannelTomography, FactorTomographyExperiment, fix_axes
from ..experiments._tomography_analysis import BlockSums, FactorTomographyAnalysis, measured_blocks
from ..synthesis._fit import Estimate
from ._budget import Budget
from ._runner import Runner
from ._sampling import Structure
from ._stage import Stage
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
        experiment = _experiment(subject, structure, runner.backend)
        name = repr((encode_clifford(cut.clifford), cut.partition, sorted(axes.items())))
        self._stage = runner.stage(
            experiment, f"tomography {hashlib.sha256(name.encode()).hexdigest()}"
        )
        width, circuits = cut.clifford.num_qubits, self._stage.size
        sizes = [len(block) for block in cut.partition if block[0] not in axes]
        total = budget.first_tomography(width, circuits, bell_shots, sizes, structure.regime)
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
        circuits = self._stage.size
        shots = min(ceil(total / circuits), self._budget.for_tomography // circuits)
        return shots > 0 and self._runner.take(self._stage, shots)

    def afresh(self) -> Stage:
        """A stage of the same circuits, for shots that the answer has not seen."""
        key = self._stage.key.replace("tomography", "confirmation")
        return self._runner.stage(self._stage.experiment, key, like=self._stage)

    def blocks(self) -> list[BlockSums]:
        return measured_blocks(self._stage.data)

    def estimates(self) -> Estimates:
        cut, regime = self.structure.cut, self.structure.regime
        results = self._stage.analyze(FactorTomographyAnalysis())
        fits = (results[name] for name in ("factors", "variances", "visibilities"))
        columns = zip(cut.partition, *fits, self.blocks())
        return {
            block: Estimate(
                factor.data,
                variance,
                bias=regime.turn_per_loss * (1 - visibility),
                not_stabilizer=regime.is_pure
                and len(block) == 1
                and block[0] not in cut.stabilizer_qubits,
                errors=sums.means()[1] / max(visibility, 0.01),
            )
            for block, factor, variance, visibility, sums in columns
        }

    def stabilizers(self, estimates: Estimates) -> list[int]:
        """Those that were read along one axis, and the suspects that proved to be untilted."""
        found, cut, axes = self.structure.found, self.structure.cut, self.structure.axes
        cleared = []
        for qubit in set(found.stabilizer_qubits).difference(cut.stabilizer_qubits):
            estimate = estimates[qubit,]
            if not estimate.snap(2 * float(np.arcsin(np.abs(estimate.vector).min()))):
                cleared.append(qubit)
        return sorted([*axes, *cleared])


def _experiment(subject: Subject, structure: Structure, backend: BackendV2 | None) -> Experiment:
    """On the unitary's own qubits if that can be done, and else on those of the state."""
    cut, axes, channel, state = structure.cut, structure.axes, subject.channel, subject.state
    if channel and (
        small := ChannelTomography.if_small(channel.circuit, cut, axes, backend, channel.qubits)
    ):
        return small
    experiment = FactorTomographyExperiment(state.circuit, cut, backend, state.qubits)
    fix_axes(experiment, axes)
    return experiment
