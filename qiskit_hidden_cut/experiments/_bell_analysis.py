"""The analysis of Bell sampling."""

from __future__ import annotations

import warnings
from functools import partial, reduce
from itertools import compress
from operator import add
from typing import Any

import numpy as np
from qiskit.providers import Options
from qiskit_experiments.framework import AnalysisResultData, ExperimentData

from ..cuts._decide import Verdict, verdict_of
from ..cuts._find import find_hidden_cut
from ..cuts._hidden_cut import HiddenCut, as_cut, is_noiseless
from ..cuts._qubit_states import T_STATE
from ..cuts.paper._kernel import kernel_dimension
from ..cuts.samples._inversion import inversion_evidence
from ..cuts.samples._paulis import savable
from ..cuts.samples._samples import BellSamples
from ..devices.jobs._twins import UNMARKED, look_twirled
from ..support._arguments import draw_seed, fraction, generator
from ..support._errors import (
    HiddenCutWarning,
    InsufficientSamplesError,
    InvalidInputError,
    NotLearnableError,
)
from ._base import Analysis, entries_of

_QUICK_KERNEL = 48  # Qubits.


def pooled_samples(data: ExperimentData, num_qubits: int | None = None) -> BellSamples:
    """The shots of all the jobs in the data."""
    parts, entries = [], entries_of(data)
    for entry in entries:
        n = (
            num_qubits
            or (entry.get("metadata") or {}).get("num_qubits")
            or data.metadata.get("num_qubits")
        )
        if "counts" in entry:
            parts.append(BellSamples.from_counts(entry["counts"], num_qubits=n))
        else:
            parts.append(BellSamples.from_memory(entry["memory"], num_qubits=n))
    for samples in compress(parts, map(_has_no_circuit, entries)):
        if evidence := inversion_evidence(samples):
            raise InvalidInputError(evidence)
    if look_twirled(list(filter(_has_no_circuit, data.data()))):
        warnings.warn(f"The shots are pooled as they are. {UNMARKED}", HiddenCutWarning, 2)
    return reduce(add, parts)


def _has_no_circuit(entry: dict[str, Any]) -> bool:
    return "measured_qubits" not in (entry.get("metadata") or {})


class BellSamplingAnalysis(Analysis):
    """Find the hidden cut in the pooled shots of an ``ExperimentData``.

    Bare counts, added with ``add_data({"counts": ...})``, need no metadata. Too few shots or too
    much noise fail the analysis: ``data.errors()`` then says why, and the shots stay in the data.

    Results:
        ``hidden_cut`` (a :class:`HiddenCut`), ``purity``, ``num_blocks``, ``kernel_dimension``
        (None past the size limit) and ``verdict``. Their quality is good where the shots certify
        a fidelity of 1 - epsilon^2 or rule out every cut, bad where they certify less than 1/2,
        and unknown in between.

        Each qubit that is a block and no stabilizer has a row ``t_fidelity``: what
        :meth:`HiddenCut.fidelities_with` gives for a T state. The column ``qubit`` names it.

        With the option ``logical`` there are also ``kept``, the share of the shots whose copies
        have the same syndrome, ``logical_purity``, ``logical_t_fidelity`` and ``logical_cut``,
        whose bound sets their quality. If noise hides the physical cut, these come alone, with a
        warning.

    Options:
        ``method``, ``delta``, ``seed`` and ``logical`` as for :func:`find_hidden_cut`, ``epsilon``
        as for :func:`decide_hidden_cut`, ``num_qubits`` for bare hex counts, and ``plot``.
    """

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(
            method="auto", epsilon=0.1, delta=0.01, seed=None, num_qubits=None, logical=False
        )
        return options

    def set_options(self, **fields: Any) -> None:
        """Set options. A generator is replaced by a seed drawn from it, which can be saved.

        Args:
            **fields: The options, by name.
        """
        if isinstance(fields.get("seed"), np.random.Generator):
            fields["seed"] = draw_seed(fields["seed"])
        if "logical" in fields:  # Likewise.
            fields["logical"] = savable(fields["logical"])
        super().set_options(**fields)

    def _kernel_dimension(self, samples: BellSamples, cut: HiddenCut) -> int | None:
        return kernel_dimension(samples, as_cut(cut))

    def _run_analysis(
        self, experiment_data: ExperimentData
    ) -> tuple[list[AnalysisResultData], list[Any]]:
        options = self.options
        epsilon, rng = fraction("epsilon", options.epsilon), generator(options.seed)
        samples = pooled_samples(experiment_data, options.num_qubits)
        find = partial(
            find_hidden_cut,
            samples,
            method=options.method,
            delta=options.delta,
            seed=rng,
            coupling_map=experiment_data.metadata.get("coupling_map"),
        )
        results, cuts = [], []
        if options.logical is not False:
            cuts.append(cut := find(logical=options.logical))
            values = {"kept": cut.kept, "logical_purity": cut.purity, "logical_cut": cut}
            results = _rows(values, quality := _quality(cut, epsilon))
            results += self._qubit_rows("logical_t_fidelity", cut, quality)
        try:
            cuts.insert(0, cut := find())
        except (InsufficientSamplesError, NotLearnableError) as error:
            if not results:
                raise
            warnings.warn(f"Only the logical qubits have a cut. {error}", HiddenCutWarning, 2)
        else:
            results = self._physical_rows(cut, samples, epsilon, rng) + results
        return results, [cut.plot() for cut in cuts] if self._plots() else []

    def _physical_rows(
        self, cut: HiddenCut, samples: BellSamples, epsilon: float, rng: np.random.Generator
    ) -> list[AnalysisResultData]:
        verdict = verdict_of(cut, samples, epsilon, self.options.delta, rng)
        values = {
            "hidden_cut": cut,
            "purity": cut.purity,
            "num_blocks": len(cut.partition),
            "kernel_dimension": self._kernel_dimension(samples, cut),
            "verdict": verdict,
        }
        is_refuted = verdict is Verdict.NO_CUT and is_noiseless(cut)
        quality = "good" if is_refuted else _quality(cut, epsilon)
        return _rows(values, quality) + self._qubit_rows("t_fidelity", cut, quality)

    def _qubit_rows(self, name: str, cut: HiddenCut, quality: str) -> list[AnalysisResultData]:
        return [
            AnalysisResultData(name, value, quality=quality, extra={"qubit": qubit})
            for qubit, value in (cut.fidelities_with(T_STATE) or {}).items()
            if qubit not in cut.stabilizer_qubits
        ]


def _quality(cut: HiddenCut, epsilon: float) -> str:
    if cut.fidelity_bound >= 1 - epsilon**2:
        return "good"
    return "bad" if cut.fidelity_bound < 0.5 else "unknown"


def _rows(values: dict[str, Any], quality: str) -> list[AnalysisResultData]:
    return [AnalysisResultData(name, value, quality=quality) for name, value in values.items()]


class QuickAnalysis(BellSamplingAnalysis):
    """A learner's. It leaves out a wide kernel that the cut did not come from, which is slow."""

    def _kernel_dimension(self, samples: BellSamples, cut: HiddenCut) -> int | None:
        is_unused = cut.route == "windows" or as_cut(cut).near_count > 0
        is_slow = is_unused and cut.clifford.num_qubits > _QUICK_KERNEL
        return None if is_slow else super()._kernel_dimension(samples, cut)

    def _qubit_rows(self, name: str, cut: HiddenCut, quality: str) -> list[AnalysisResultData]:
        return []  # Its tomography measures those qubits.
