"""Each gate's error from the counts of repeated gates."""

from __future__ import annotations

from contextlib import suppress
from datetime import datetime
from math import hypot
from typing import Any

import numpy as np
from qiskit_experiments.database_service import Qubit
from qiskit_experiments.framework import AnalysisResultData, ExperimentData

from ..experiments._base import Analysis, entries_of
from ..support.display._repeats_figure import Curve, repeats_figure
from ._estimates import Estimator
from ._fit import SensorFit
from ._shots import JobShots

_ANGLES = ("cz_rz_low", "cz_rz_high", "cz_rzz")
_DRAWN = 4


class GateErrorAnalysis(Analysis):
    """Fit the phases that repeated gates have built up, and test whether the shots fit the model.

    On a device that fits it, at most one run in 50 has a doubt.

    Results:
        ``gate_errors``: a :class:`GateErrors`, which holds everything.
        ``coupler``: a row for each coupler, with a list of its three angles.
        ``cz_rz_low``, ``cz_rz_high``, ``cz_rzz`` and ``swap``: a row each for each coupler, with
        one number.
        ``static_zz``: a row for each coupled pair.
        ``pulse`` and ``detuning``: a row each for each qubit.
        A row's components are its physical qubits. Its quality is bad if a doubt names it, and
        otherwise good, however large the error that was measured.

    Options:
        ``plot``: whether to draw the chip, and the phases of the four worst couplers against their
        repeats.
    """

    def _run_analysis(
        self, experiment_data: ExperimentData
    ) -> tuple[list[AnalysisResultData], list[Any]]:
        estimator = Estimator(shots := JobShots(entries_of(experiment_data)))
        errors, doubted = estimator.result(_start_of(experiment_data) or shots.submitted)
        rows: dict[tuple[str, tuple[int, ...]], Any] = {
            **{("coupler", pair): list(angles) for pair, angles in errors.couplers.items()},
            **{
                (n, p): own
                for p, angles in errors.couplers.items()
                for n, own in zip(_ANGLES, angles)
            },
            **{("swap", pair): angle for pair, angle in (errors.swaps or {}).items()},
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
                quality="bad"
                if ("coupler" if name in (*_ANGLES, "swap") else name, qubits) in doubted
                else "good",
                device_components=list(map(Qubit, qubits)),
            )
            for (name, qubits), own in rows.items()
        ]
        if not self._plots():
            return results, []
        fits = {pair: own for pair, own in estimator.couplers.fits.items() if own}
        ranks = {
            p: (("coupler", p) in doubted, hypot(*(a.n for a in errors.couplers[p]))) for p in fits
        }
        panels = {
            f"CZ on {pair}{' (in doubt)' * ranks[pair][0]}": [
                c for own in fits[pair] for c in _curves(*own)
            ]
            for pair in sorted(ranks, key=ranks.__getitem__, reverse=True)[:_DRAWN]
        }
        return results, [errors.plot(), *([repeats_figure(panels)] if panels else [])]


def _start_of(data: ExperimentData) -> datetime | None:
    """When IBM started the first job. Other providers, and data from a file, do not say."""
    with suppress(Exception):
        return datetime.fromisoformat(data.jobs()[0].metrics()["timestamps"]["running"])
    return None


def _curves(qubit: int, found: SensorFit, partner: int) -> list[Curve]:
    """For each state of the partner, with what the other neighbours add taken out."""
    rounds = [own for own in found.used if own.label]
    slopes, left, errors = (
        np.concatenate([getattr(own, name) for own in rounds])
        for name in ("slopes", "phases", "errors")
    )
    curves = []
    for state, sign in enumerate((1, -1)):
        rows, rate = (
            sign * slopes[:, 1 + partner] > 0,
            found.angles[0] + sign * found.angles[partner],
        )
        repeats, label = slopes[rows, 1], f"qubit {qubit}, partner in {state}"
        curves.append(Curve(label, repeats, rate * repeats + left[rows], errors[rows], rate))
    return curves
