"""The last stage: whether fresh shots show every part of an answer as it predicts."""

from __future__ import annotations

from functools import partial

import numpy as np
from qiskit.quantum_info import Pauli

from ..experiments._tomography_analysis import BlockSums, measured_blocks
from ..samples._samples import BellSamples
from ..structure._review import FilteredWeights, block_paulis_of
from ._budget import Budget
from ._doubts import Readings
from ._runner import Runner
from ._subject import Candidate
from ._tomography import TomographyStage

_NAMED_QUBITS = 12


def confirm(
    candidate: Candidate,
    tomography: TomographyStage,
    samples: BellSamples,
    runner: Runner,
    budget: Budget,
) -> tuple[str, ...]:
    """The doubts that remain, after a second look if more shots could clear them all."""
    cut, stage = tomography.structure.cut, tomography.afresh()
    weights, doubts = FilteredWeights(cut, samples), None
    for shots, delta in budget.confirmation_looks(stage.size):
        if not runner.take(stage, shots):
            break
        readings = _readings(candidate, tomography, measured_blocks(stage.data))
        tests = sum(len(block.paulis) for block in readings)
        doubts = [
            block.doubt(partial(weights.of, k), delta, tests) for k, block in enumerate(readings)
        ]
        if not any(doubts) or not all(doubt.is_open for doubt in doubts if doubt):
            break
    n = candidate.fields["circuit"].num_qubits
    if doubts is None:
        return (f"No shots were left to check qubits 0 to {n - 1}: {budget.exhausted()}",)
    if not any(doubts):
        return ()
    paulis = block_paulis_of(
        cut, [np.array([doubt.pauli] if doubt else [], int) for doubt in doubts]
    )
    return tuple(
        f"A Pauli on {_qubits(pauli, n)} {doubt.reason}."
        for pauli, doubt in zip(paulis, filter(None, doubts))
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
