"""The evidence of a result that was saved before results kept any, from its experiments' shots."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import accumulate
from operator import add

from qiskit_experiments.framework import ExperimentData

from ...cuts._hidden_cut import HiddenCut, is_noiseless
from ...cuts._review import with_suspects_freed
from ...cuts.samples._samples import BellSamples
from ...experiments._pauli_means import measured_blocks
from ...experiments._tomography import measures
from ...support._errors import HiddenCutError
from ._readings import Readings
from ._record import Evidence


def recovered_evidence(found: HiddenCut, stages: Sequence[ExperimentData]) -> Evidence | None:
    """None if no stage's circuits can be matched with the cut."""
    with suppress(HiddenCutError, KeyError, IndexError):
        for cut in _measured_cuts(found, stages):
            if own := [data for data in stages if measures(data, cut)]:
                return Evidence(
                    Readings.of(cut.clifford, cut.partition, measured_blocks(*own), None)
                )
    return None


def _measured_cuts(found: HiddenCut, stages: Sequence[ExperimentData]) -> Iterator[HiddenCut]:
    """A noisy unitary's tomography had a frame of its own, which its Bell shots give again."""
    yield found
    if not is_noiseless(found):
        n = found.clifford.num_qubits
        jobs = [BellSamples.from_counts(e["counts"], num_qubits=n) for e in stages[0].data()]
        for samples in accumulate(jobs, add):
            if samples.shots == found.shots:
                yield with_suspects_freed(found, samples)
