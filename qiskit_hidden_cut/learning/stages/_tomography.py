"""The third stage: the state of each block."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from functools import cached_property
from itertools import repeat
from math import ceil
from typing import Any

import numpy as np
from qiskit.providers import BackendV2

from ...devices.calibration._calibration import is_calibrated
from ...devices.compiling._site import Site
from ...experiments._base import Experiment
from ...experiments._pauli_means import measured_blocks
from ...experiments._predicted import predicted_losses, predicted_shifts
from ...experiments._tomography import (
    ChannelTomography,
    FactorTomographyExperiment,
    fix_axes,
    vary_bases,
)
from ...experiments._tomography_analysis import FactorTomographyAnalysis
from ...support._errors import InsufficientSamplesError
from ...support._saving import encode_clifford
from ..synthesis._fit import Estimate, turning_loss
from ._budget import Budget, first_look
from ._probes import ProbeStage
from ._runner import Runner
from ._sampling import Structure
from ._subject import Subject

_LEAST_VISIBILITY = 0.01  # Keeps the errors finite for a block that noise has erased.
# A frame that is slightly wrong dims a few blocks. If a tenth of many have lost this share of their
# signal, noise has, and little more than half of it is left to confirm them with.
_MANY_BLOCKS, _FAINTEST, _HOPELESS_LOSS = 40, 0.9, 0.42
Estimates = dict[tuple[int, ...], Estimate]


class TomographyStage:
    """The tomography of one structure. Creating it takes its first shots.

    Attributes:
        stage: The shots that the answer is fitted to.
        fresh: Shots of the same circuits that the answer has not seen. They check it where
            the probes do not reach. The first job then takes them too, which saves a wait.
    """

    def __init__(
        self,
        subject: Subject,
        structure: Structure,
        bell_shots: int,
        probes: ProbeStage,
        runner: Runner,
        budget: Budget,
    ) -> None:
        self.structure, self._runner, self._budget = structure, runner, budget
        self._estimated: tuple[int, Estimates] = 0, {}
        self._visibilities: list[float] = []
        cut, axes = structure.cut, structure.axes
        experiment = _experiment(subject, structure, runner.backend)
        self.rounds = 1  # How many circuits read each Pauli of a state's single qubits.
        if (
            isinstance(experiment, FactorTomographyExperiment)
            and not structure.regime.is_pure
            and runner.checkpoint.choice("more bases", lambda: True)
        ):
            self.rounds = vary_bases(experiment)
        name = repr((encode_clifford(cut.clifford), cut.partition, sorted(axes.items())))
        digest = hashlib.sha256(name.encode()).hexdigest() + subject.copy.label
        digest += " in turns" * bool(structure.turns)
        self.stage = runner.stage(experiment, f"tomography {digest}")
        self._copy, self._probes = subject.copy, probes
        probes.read_out_by(self.stage)
        width, circuits = cut.clifford.num_qubits, self.stage.size
        sizes = [len(block) for block in cut.partition if block[0] not in axes]
        total = budget.first_tomography(width, circuits, bell_shots, sizes, structure.regime)
        self.stage.held_out = self.fresh = runner.stage(
            experiment, f"confirmation {digest}", like=self.stage
        )
        first = budget.capped_tomography(total)
        if not self._first_job(first):
            needed = budget.needed_for(tomography=total)
            raise InsufficientSamplesError(
                f"max_shots = {budget.goal.max_shots:,} leaves nothing for {circuits} "
                f"tomography circuits. Raise it to at least {needed:,}.",
                needed,
            )

    def _first_job(self, total: int) -> bool:
        """With the probes or else the fresh shots, unless the bound will be enough."""
        budget, circuits, structure = self._budget, self.stage.size, self.structure
        if (probes := self._probes).shots:
            return self.measure(total)
        if budget.goal.angle_resolution or not budget.expects_proof(
            structure.cut.purity.nominal_value
        ):
            each = min(ceil(total / circuits), budget.for_tomography // circuits)
            if probes.take_with(self.stage, each, structure.regime, self.first_look * circuits):
                return True
        return self.measure(total, budget.held_out(circuits, self.rounds, total, structure.regime))

    @property
    def first_look(self) -> int:
        """The fresh shots of each circuit."""
        return first_look(self.stage.size, self.rounds)

    @cached_property
    def site(self) -> Site | None:
        """Where the user's gates ran, on a backend with a layout."""
        qubits = self.stage.data.metadata["physical_qubits"]
        return self._copy.site(qubits) if self._copy.has_layout else None

    @property
    def shots(self) -> int:
        return self.stage.shots

    def measure(self, total: int, held: int = 0) -> bool:
        """Share up to so many more shots among the circuits. Whether the budget allowed any."""
        circuits = self.stage.size
        shots = min(ceil(total / circuits), self._budget.for_tomography // circuits)
        return shots > 0 and self._runner.take(self.stage, shots, held)

    def losses(self) -> list[list[float]] | None:
        """What the backend's calibration expects each Pauli to lose, if it has one."""
        return self._predicted("losses", predicted_losses)

    def shifts(self) -> list[list[float]] | None:
        """What it expects relaxation to add to each, if any wait is long."""
        return self._predicted("shifts", predicted_shifts) if self._probes.relaxes else None

    def _predicted(self, name: str, predict: Callable[..., Any]) -> list[list[float]] | None:
        target = self._runner.backend and self._runner.backend.target
        sizes = [len(block) for block in self.structure.cut.partition]
        if self.structure.regime.is_pure or not is_calibrated(target):
            return None
        return self._runner.checkpoint.choice(
            f"{name} of {self.stage.key}", lambda: predict(self.stage.circuits, sizes, target)
        )

    def estimates(self) -> Estimates:
        if self._estimated[0] != self.shots:
            self._estimated = self.shots, self._estimates()
        return self._estimated[1]

    def _estimates(self) -> Estimates:
        cut, is_pure = self.structure.cut, self.structure.regime.is_pure
        results = self.stage.analyze(FactorTomographyAnalysis())
        fits = (results[name] for name in ("factors", "variances", "visibilities"))
        self._visibilities, shifts = results["visibilities"], self.shifts() or repeat([0.0])
        columns = zip(cut.partition, *fits, measured_blocks(self.stage.data), shifts)
        return {
            block: Estimate(
                factor.data,
                variance,
                loss=0.0 if is_pure else turning_loss(max(visibility, _LEAST_VISIBILITY), shifted),
                not_stabilizer=is_pure
                and len(block) == 1
                and block[0] not in cut.stabilizer_qubits,
                errors=sums.means()[1] / max(visibility, _LEAST_VISIBILITY),
                is_noisy=not is_pure,
            )
            for block, factor, variance, visibility, sums, shifted in columns
        }

    def is_hopeless(self) -> bool:
        """Whether noise leaves so little of so many blocks that no answer could be confirmed."""
        self.estimates()
        losses = (1 - np.array(self._visibilities)) * (not self.structure.regime.is_pure)
        return len(losses) >= _MANY_BLOCKS and bool(np.quantile(losses, _FAINTEST) > _HOPELESS_LOSS)

    def stabilizers(self) -> list[int]:
        """The cut's, those that were read along one axis, and the suspects that proved untilted."""
        found, cut, axes = self.structure.found, self.structure.cut, self.structure.axes
        cleared = []
        for qubit in set(found.stabilizer_qubits).difference(cut.stabilizer_qubits):
            estimate = self.estimates()[qubit,]
            if not estimate.snap(2 * float(np.arcsin(np.abs(estimate.vector).min()))):
                cleared.append(qubit)
        return sorted({*cut.stabilizer_qubits, *axes, *cleared})


def _experiment(subject: Subject, structure: Structure, backend: BackendV2 | None) -> Experiment:
    """On the unitary's own qubits if that can be done, and else on those of the state."""
    cut, axes, copy = structure.cut, structure.axes, subject.copy
    if subject.is_measured and (
        small := ChannelTomography.if_small(copy.gates, cut, axes, backend, copy.qubits)
    ):
        return small
    state, qubits = subject.placed(on_channel=False)
    experiment = FactorTomographyExperiment(state, cut, backend, qubits)
    fix_axes(experiment, axes, structure.turns)
    return experiment
