"""The analysis of Bell sampling."""

from __future__ import annotations

import warnings
from functools import reduce
from itertools import compress
from operator import add
from typing import Any

import numpy as np
from qiskit.providers import Options
from qiskit_experiments.framework import AnalysisResultData, ExperimentData

from .._arguments import draw_seed, fraction, generator
from .._errors import HiddenCutWarning, InvalidInputError
from .._twins import UNMARKED, look_twirled
from ..samples._inversion import inversion_evidence
from ..samples._samples import BellSamples
from ..structure._decide import Verdict, verdict_of
from ..structure._find import find_hidden_cut
from ..structure._hidden_cut import HiddenCut, as_cut, is_noiseless
from ..structure.exact._kernel import kernel_dimension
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

    Options:
        ``method``, ``delta`` and ``seed`` as for :func:`find_hidden_cut`, ``epsilon`` as for
        :func:`decide_hidden_cut`, ``num_qubits`` for bare hex counts, and ``plot``.
    """

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(method="auto", epsilon=0.1, delta=0.01, seed=None, num_qubits=None)
        return options

    def set_options(self, **fields: Any) -> None:
        """Set options. A generator is replaced by a seed drawn from it, which can be saved.

        Args:
            **fields: The options, by name.
        """
        if isinstance(fields.get("seed"), np.random.Generator):
            fields["seed"] = draw_seed(fields["seed"])
        super().set_options(**fields)

    def _kernel_dimension(self, samples: BellSamples, cut: HiddenCut) -> int | None:
        return kernel_dimension(samples, as_cut(cut))

    def _run_analysis(
        self, experiment_data: ExperimentData
    ) -> tuple[list[AnalysisResultData], list[Any]]:
        options = self.options
        epsilon, rng = fraction("epsilon", options.epsilon), generator(options.seed)
        samples = pooled_samples(experiment_data, options.num_qubits)
        cut = find_hidden_cut(
            samples,
            method=options.method,
            delta=options.delta,
            seed=rng,
            coupling_map=experiment_data.metadata.get("coupling_map"),
        )
        verdict = verdict_of(cut, samples, epsilon, options.delta, rng)
        quality = "bad" if cut.fidelity_bound < 0.5 else "unknown"
        if cut.fidelity_bound >= 1 - epsilon**2 or (
            verdict is Verdict.NO_CUT and is_noiseless(cut)
        ):
            quality = "good"
        values = {
            "hidden_cut": cut,
            "purity": cut.purity,
            "num_blocks": len(cut.partition),
            "kernel_dimension": self._kernel_dimension(samples, cut),
            "verdict": verdict,
        }
        results = [
            AnalysisResultData(name, value, quality=quality) for name, value in values.items()
        ]
        return results, [cut.plot()] if self._plots() else []


class QuickAnalysis(BellSamplingAnalysis):
    """A learner's. It leaves out the kernel of wide, noisy shots: that is slow, and of no use."""

    def _kernel_dimension(self, samples: BellSamples, cut: HiddenCut) -> int | None:
        is_slow = cut.route == "windows" and cut.clifford.num_qubits > _QUICK_KERNEL
        return None if is_slow else super()._kernel_dimension(samples, cut)
