"""Questions that a learner asks about a cut once it has more shots."""

from __future__ import annotations

import numpy as np

from ..algebra._gf2 import rref
from ..samples._outcomes import violations
from ..samples._samples import BellSamples, tally_of
from ._hidden_cut import HiddenCut, as_cut


def rarely_violated(cut: HiddenCut, samples: BellSamples, limit: int) -> dict[int, tuple[str, int]]:
    """The single-qubit blocks with a Pauli that fewer than ``limit`` shots violate.

    So few shots do not settle how such a qubit sits in the frame. Returns Pauli and count.
    """
    tally, n = tally_of(samples), samples.num_qubits
    singles = [b[0] for b in cut.partition if len(b) == 1 and b[0] not in cut.stabilizer_qubits]
    inner = violations(tally.rows(), as_cut(cut).frame)
    found = {}
    for q in singles:
        a, b = inner[:, q], inner[:, n + q]
        count, axis = min(
            (int(tally.counts[bits == 1].sum()), axis)
            for bits, axis in zip((a, a ^ b ^ 1, b), "XYZ")
        )
        if count < limit:
            found[q] = axis, count
    return found


def same_structure(first: HiddenCut, second: HiddenCut) -> bool:
    """Whether two cuts have the same stabilizers and, up to those, the same blocks."""

    def canonical(hidden: HiddenCut) -> set[bytes]:
        cut = as_cut(hidden)
        stabilizers = cut.frame[cut.num_qubits + np.array(cut.stabilizers, int)]
        spaces = [cut.rows(tuple(b)) for b in cut.blocks if b[0] not in cut.stabilizers]
        return {rref(np.vstack([stabilizers, s]))[0].tobytes() for s in [stabilizers, *spaces]}

    return canonical(first) == canonical(second)
