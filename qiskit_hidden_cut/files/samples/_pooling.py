"""Whether several sets of shots in one file may be taken together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.stats import chi2_contingency

from ...cuts.samples._samples import BellSamples, tally_of

_LEVEL = 1e-4
_LEAST_IN_A_CELL = 10


def differ(parts: Sequence[BellSamples]) -> bool | None:
    """Null hypothesis: one distribution. Statistic: chi-squared over the common outcomes.

    None where fewer than half of the shots have a common outcome, so that the test shows little.
    """
    if len({part.num_qubits for part in parts}) > 1:
        return True
    tallies = [tally_of(part) for part in parts]
    packed = np.ascontiguousarray(np.vstack([np.packbits(t.rows(), axis=1) for t in tallies]))
    outcome = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)[1]
    counts = np.concatenate([t.counts for t in tallies])
    common = np.bincount(outcome, counts) >= _LEAST_IN_A_CELL * len(parts)
    cell = np.where(common, np.cumsum(common), 0)[outcome]  # Cell 0 has all the rare ones.
    table = np.zeros((len(parts), common.sum() + 1))
    np.add.at(table, (np.repeat(range(len(parts)), [len(t.counts) for t in tallies]), cell), counts)
    if chi2_contingency(table[:, table.any(axis=0)]).pvalue < _LEVEL:
        return True
    return False if 2 * table[:, 0].sum() < table.sum() else None
