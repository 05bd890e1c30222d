"""Pure factors from tomography counts."""

from __future__ import annotations

from typing import Any

from qiskit_experiments.framework import AnalysisResultData, ExperimentData

from ..support.display._figures import bloch_figure
from ._base import Analysis
from ._pauli_means import measured_blocks


class FactorTomographyAnalysis(Analysis):
    """Fit a pure state to each block: the leading eigenvector of its linear inversion.

    Readout errors are inverted qubit by qubit where the data include calibration circuits. Counts
    without metadata are matched, in order, to the circuits of the data's experiment.

    Results:
        ``factors``: a ``Statevector`` for each block, its qubits in the order of the partition.
        ``variances``: for each block, the statistical variance of an amplitude.
        ``visibilities``: for each block, v in rho = v psi + (1 - v) white noise.
        Their quality is good where every visibility is above 0.9, and bad where one is below 0.5.

    Options:
        ``plot``: whether to draw the Bloch vectors.
    """

    def _run_analysis(
        self, experiment_data: ExperimentData
    ) -> tuple[list[AnalysisResultData], list[Any]]:
        blocks = measured_blocks(experiment_data)
        factors, variances, visibilities = map(list, zip(*(block.fit() for block in blocks)))
        quality = (
            "good" if min(visibilities) > 0.9 else "bad" if min(visibilities) < 0.5 else "unknown"
        )
        values = {"factors": factors, "variances": variances, "visibilities": visibilities}
        results = [
            AnalysisResultData(name, value, quality=quality) for name, value in values.items()
        ]
        return results, [bloch_figure(factors)] if self._plots() else []
