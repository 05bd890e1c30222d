"""The first two stages: Bell sampling, and the cut that it shows."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...cuts._hidden_cut import HiddenCut, as_cut, is_noiseless, summary
from ...cuts._review import heaviest_axes, mended, same_structure, with_suspects_freed
from ...cuts.noisy._routes import NOISY_SHOTS
from ...cuts.paper._gap import WIDE_GAP
from ...cuts.paper._settling import SETTLED
from ...cuts.paper._shortage import FILLING
from ...cuts.paper._stabilizers import default_shots
from ...cuts.samples._samples import BellSamples
from ...experiments._base import Experiment
from ...experiments._bell_analysis import QuickAnalysis, pooled_samples
from ...experiments._tomography import MAX_BLOCK_SIZE
from ...support._errors import HiddenCutWarning, InsufficientSamplesError, NotLearnableError
from ._budget import NOISELESS, NOISY, Budget, Regime
from ._runner import Runner

_NARROW = 10  # Up to this width an unsettled qubit can be merged with any block, so it is kept.
_PER_TURN = 16  # The simulator samples so many tied qubits from one table, of 65,536 outcomes.


@dataclass(frozen=True)
class Structure:
    """What the later stages work from.

    Attributes:
        found: The cut, as the analysis gave it.
        cut: The same, perhaps with a few of its stabilizers left for tomography to judge.
        axes: The Pauli of each qubit that is to be treated as a stabilizer.
        turns: Nearly stabilizer qubits with their Paulis, in sets that tomography takes in turns.
    """

    found: HiddenCut
    cut: HiddenCut
    axes: dict[int, str]
    regime: Regime
    turns: Sequence[dict[int, str]] = ()

    def in_turns(self) -> Structure | None:
        """The same for our simulator, or None if turns would change nothing.

        A CZ between two nearly stabilizer qubits that no shot has decided costs next to no
        fidelity. But many such tie the qubits together, in any basis but that of their Paulis.
        """
        if not self.regime.is_pure or self.turns:
            return None
        near = [
            (qubit, axis)
            for qubit, (axis, count) in heaviest_axes(self.cut).items()
            if qubit not in self.axes and count < WIDE_GAP * self.cut.shots
        ]
        turns = [dict(near[k : k + _PER_TURN]) for k in range(0, len(near), _PER_TURN)]
        return replace(self, turns=turns) if len(turns) > 1 else None


class BellStage:
    def __init__(self, experiment: Experiment, runner: Runner, budget: Budget) -> None:
        self._runner, self._budget = runner, budget
        self._stage = runner.stage(experiment, "bell")
        metadata = self._stage.data.metadata
        if "coupling_map" in metadata:  # It steers the search, and a recalibration can change it.
            metadata["coupling_map"] = runner.checkpoint.choice(
                "coupling_map", lambda: metadata["coupling_map"]
            )
        self._analyzed = 0
        self._pooled: BellSamples | None = None
        self._latest: Structure | None = None

    @property
    def shots(self) -> int:
        return self._stage.shots

    def sample(self, shots: int) -> bool:
        """Take up to so many more shots. Whether the budget allowed any."""
        shots = min(shots, self._budget.for_bell)
        return shots > 0 and self._runner.take(self._stage, shots)

    def samples(self) -> BellSamples:
        if self._pooled is None or self._pooled.shots != self.shots:
            self._pooled = pooled_samples(self._stage.data)
        return self._pooled

    def double(self) -> bool:
        return self.sample(self.shots)

    def structure(self) -> Structure:
        """What the shots show. It is the same object for as long as new shots change nothing."""
        if self._latest is None or self._analyzed != self.shots:
            old, new = self._latest, self._settled()
            self._analyzed = self.shots
            if (
                old is None
                or (new.regime.is_pure and len(new.axes) != len(old.axes))
                or not same_structure(new.found, old.found)
            ):
                self._latest = new
        assert self._latest is not None
        return self._latest

    def widened(
        self,
        structure: Structure,
        paulis: Sequence[np.ndarray],
        axes: Sequence[np.ndarray],
        stabilizers: Sequence[int],
        limit: int,
    ) -> Structure | None:
        """A structure with room for some Paulis, if blocks of ``limit`` qubits give it.

        ``stabilizers`` are the qubits that tomography has left as such.
        """
        cut = replace(as_cut(structure.cut), stabilizers=tuple(stabilizers))
        found = mended(structure.found, cut, paulis, axes, limit, self.samples())
        return None if found is None else self._under_noise(found)

    def _settled(self) -> Structure:
        """Sample until the nearly stabilizer qubits are placed, or not worth placing."""
        while True:
            cut = self._small_blocks()
            if not is_noiseless(cut):
                return self._under_noise(cut)
            axes = dict.fromkeys(cut.stabilizer_qubits, "Z")
            heaviest = heaviest_axes(cut)
            counts = [count for _, count in heaviest.values()]
            if self._budget.wants_settling(self.shots, counts) and self.double():
                continue
            if cut.clifford.num_qubits > _NARROW:
                axes |= {q: axis for q, (axis, count) in heaviest.items() if count < SETTLED}
            return Structure(cut, cut, axes, NOISELESS)

    def _under_noise(self, cut: HiddenCut) -> Structure:
        """Noise can hide a slight tilt, which tomography will show along the right axis."""
        is_unitary = self._budget.goal.is_unitary
        freed = with_suspects_freed(cut, self.samples()) if is_unitary else cut
        # On a narrow state, every axis of every qubit is cheap to measure.
        every_axis = cut.route == "whole" and (
            not is_unitary or self._runner.checkpoint.choice("more bases", lambda: True)
        )
        axes = {} if every_axis else dict.fromkeys(freed.stabilizer_qubits, "Z")
        return Structure(cut, freed, axes, NOISY)

    def _small_blocks(self) -> HiddenCut:
        """A cut within ``max_block_size``. Too few shots can leave blocks merged."""
        goal = self._budget.goal
        if self.samples().purity().nominal_value < 1:
            self.sample(min(NOISY_SHOTS, goal.max_shots // 2) - self.shots)
        while True:
            cut = self._cut()
            largest = max(map(len, cut.partition))
            if largest <= goal.max_block_size:
                return cut
            active = cut.clifford.num_qubits - len(cut.stabilizer_qubits)
            unsplit = set(as_cut(cut).unsplit)
            is_short = all(
                unsplit.intersection(block)
                for block in cut.partition
                if len(block) > goal.max_block_size
            )
            may_split = is_noiseless(cut) and self.shots < FILLING * default_shots(active)
            if (is_short or may_split) and self.double():
                continue
            if not is_short:
                raise _too_large(cut, largest, goal.max_block_size)
            needed = max(self._budget.needed_for(bell=self.shots), 2 * goal.max_shots)
            raise InsufficientSamplesError(
                f"{self.shots:,} Bell shots were too few to tell whether a block of {largest} "
                f"qubits splits, and max_shots = {goal.max_shots:,} leaves no more for them. "
                f"Raise it to at least {needed:,}.",
                needed,
            )

    def _cut(self) -> HiddenCut:
        """Analyse the shots, taking as many more as the analysis asks for."""
        goal = self._budget.goal
        while True:
            try:
                seed = self._runner.seed(0, self.shots)
                with warnings.catch_warnings():  # A later look may differ. The notes keep it.
                    warnings.simplefilter("ignore", HiddenCutWarning)
                    results = self._stage.analyze(
                        QuickAnalysis(),
                        epsilon=goal.epsilon,
                        delta=self._budget.spend_cut_delta(),
                        seed=seed,
                    )
                return results["hidden_cut"]
            except InsufficientSamplesError as error:
                missing = error.shots_needed - self.shots
                if 0 < missing <= self._budget.for_bell and self.sample(missing):
                    continue
                needed = self._budget.needed_for(bell=max(missing, 0))
                raise InsufficientSamplesError(
                    f"{error} That is more than max_shots = {goal.max_shots:,} leaves for Bell "
                    f"sampling: raise it to at least {needed:,}.",
                    needed,
                ) from error


def _too_large(cut: HiddenCut, largest: int, limit: int) -> NotLearnableError:
    if largest <= MAX_BLOCK_SIZE:
        remedy = f"Pass max_block_size={largest}"
    elif is_noiseless(cut):
        remedy = (
            f"Tomography stops at {MAX_BLOCK_SIZE} qubits, so learn the circuit in shorter pieces"
        )
    else:
        remedy = "Noise may be hiding smaller blocks: use a shallower circuit or better qubits"
    return NotLearnableError(
        f"The largest block has {largest} qubits, and max_block_size is {limit}. The structure is "
        f"{summary(cut)}. {remedy}, or use this error's hidden_cut as it is.",
        cut,
    )
