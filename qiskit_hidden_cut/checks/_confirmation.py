"""The last stage: whether fresh shots show every part of an answer as it predicts."""

from __future__ import annotations

from functools import partial

import numpy as np
from qiskit.quantum_info import Pauli

from ..experiments._tomography_analysis import BlockSums, measured_blocks, reads_any
from ..samples._samples import BellSamples
from ..stages._budget import Budget
from ..stages._runner import Runner
from ..stages._subject import Candidate
from ..stages._tomography import TomographyStage
from ..structure._review import FilteredWeights, block_paulis_of
from ._doubts import Doubt, Readings

_NAMED_QUBITS = 12


class Confirmation:
    """The tomography circuits of one answer, run afresh."""

    def __init__(
        self, candidate: Candidate, tomography: TomographyStage, runner: Runner, budget: Budget
    ) -> None:
        self._candidate, self._tomography = candidate, tomography
        self._runner, self._budget, self._stage = runner, budget, tomography.afresh()
        self._looked_twice = False

    def _look_again(self, doubts: list[Doubt | None]) -> bool:
        """Run the circuits that read the doubted Paulis, and the calibration."""
        if self._looked_twice or not all(doubt.is_open for doubt in doubts if doubt):
            return False
        self._looked_twice = True
        doubted = {number: doubt.also for number, doubt in enumerate(doubts) if doubt}
        entries = self._stage.data.data()
        settings = list({repr(entry["metadata"]): entry["metadata"] for entry in entries}.values())
        chosen = [k for k, metadata in enumerate(settings) if reads_any(metadata, doubted)]
        stage = self._stage.narrowed(chosen) if len(settings) == self._stage.size else self._stage
        return self._runner.take(stage, self._budget.second_confirmation(stage.size))

    def _judge(self, weights: FilteredWeights) -> list[Doubt | None]:
        readings = _readings(self._candidate, self._tomography, measured_blocks(self._stage.data))
        tests, delta = sum(len(block.paulis) for block in readings), self._budget.confirmation_delta
        return [
            block.doubt(partial(weights.of, k), delta, tests) for k, block in enumerate(readings)
        ]

    def doubts(self, samples: BellSamples) -> tuple[str, ...]:
        """Those that remain, after a second look if more fresh shots could clear them all."""
        cut, n = self._tomography.structure.cut, self._candidate.fields["circuit"].num_qubits
        if not (
            self._stage.shots
            or self._runner.take(self._stage, self._budget.first_confirmation(self._stage.size))
        ):
            return (f"No shots were left to check any of the qubits, 0 to {n - 1}.",)
        doubts = self._judge(weights := FilteredWeights(cut, samples))
        if any(doubts) and self._look_again(doubts):
            doubts = self._judge(weights)
        if not any(doubts):
            return ()
        chosen = [np.array([doubt.pauli] if doubt else [], int) for doubt in doubts]
        return tuple(
            f"A Pauli on {_qubits(pauli, n)} {doubt.reason}."
            for pauli, doubt in zip(block_paulis_of(cut, chosen), filter(None, doubts))
        )


def _readings(
    candidate: Candidate, tomography: TomographyStage, blocks: list[BlockSums]
) -> list[Readings]:
    measured = [block.means() for block in blocks]
    chosen = [np.flatnonzero(np.isfinite(errors))[1:] for _, errors in measured]
    predicted = candidate.state.means(block_paulis_of(tomography.structure.cut, chosen))
    parts = np.split(predicted, np.cumsum([len(paulis) for paulis in chosen]))
    # An answer that was not snapped has the shot noise of the tomography that it came from.
    blurs = [first.means()[1] for first in tomography.blocks()]
    return [
        Readings(
            paulis, part, means[paulis], errors[paulis], blur[paulis] * bool(candidate.infidelity)
        )
        for paulis, part, (means, errors), blur in zip(chosen, parts, measured, blurs)
    ]


def _qubits(pauli: Pauli, n: int) -> str:
    """Where a Pauli acts. A Choi state's reference qubit counts as the input that it stands for."""
    qubits = sorted({int(q) % n for q in np.flatnonzero(pauli.x | pauli.z)})
    more = f" and {len(qubits) - _NAMED_QUBITS} more" if len(qubits) > _NAMED_QUBITS else ""
    return f"qubit{'s' * (len(qubits) > 1)} {', '.join(map(str, qubits[:_NAMED_QUBITS]))}{more}"
