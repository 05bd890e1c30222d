"""Each gate's error from the counts of repeated gates."""

from __future__ import annotations

from typing import Any

from qiskit_experiments.database_service import Qubit
from qiskit_experiments.framework import AnalysisResultData, ExperimentData

from ..experiments._base import Analysis, entries_of
from ._estimates import Estimator
from ._shots import JobShots


class GateErrorAnalysis(Analysis):
    """Fit the phases that repeated gates have built up, and test whether the shots fit the model.

    On a device that fits it, at most one run in 50 has a doubt.

    Results:
        ``gate_errors``: a :class:`GateErrors`, which holds everything.
        ``coupler``: a row for each coupler, with a list of its three angles.
        ``static_zz``: a row for each coupled pair.
        ``pulse`` and ``detuning``: a row each for each qubit.
        A row's components are its physical qubits. Its quality is bad if a doubt names it, and
        otherwise good, however large the error that was measured.

    Options:
        ``plot``: whether to draw the chip.
    """

    def _run_analysis(
        self, experiment_data: ExperimentData
    ) -> tuple[list[AnalysisResultData], list[Any]]:
        errors, doubted = Estimator(JobShots(entries_of(experiment_data))).result()
        rows: dict[tuple[str, tuple[int, ...]], Any] = {
            **{("coupler", pair): list(angles) for pair, angles in errors.couplers.items()},
            **{("static_zz", pair): rate for pair, rate in errors.static_zz.items()},
            **{("pulse", (qubit,)): excess for qubit, excess in errors.pulses.items()},
            **{("detuning", (qubit,)): rate for qubit, rate in errors.detunings.items()},
        }
        results = [
            AnalysisResultData(
                "gate_errors",
                errors,
                quality="bad" if errors.doubts else "good",
                device_components=list(map(Qubit, errors.pulses)),
            )
        ]
        results += [
            AnalysisResultData(
                name,
                own,
                quality="bad" if (name, qubits) in doubted else "good",
                device_components=list(map(Qubit, qubits)),
            )
            for (name, qubits), own in rows.items()
        ]
        return results, [errors.plot()] if self._plots() else []
