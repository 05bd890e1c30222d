"""What a cut keeps of its shots, for its figure."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..algebra._gf2 import Bits, matmul
from ..algebra._symplectic import inverse
from ..support._saving import encode_bits
from ._cut import Cut, block_paulis
from .samples._outcomes import violations

DRAWN_SHOTS = 20_000  # Enough for the weights in the figure.


def evidence_for(cut: Cut, shots: Bits) -> dict[str, Any]:
    """What the figure shows, as JSON."""
    if cut.forms is not None and len(cut.forms):
        n, dual = cut.num_qubits, inverse(cut.frame)
        after = np.any([_seen_in(dual, form) for form in cut.forms], axis=0)
        side_by_side = np.arange(2 * n).reshape(2, n).T.ravel()
        pick = np.ix_(side_by_side, side_by_side)
        return {"before": encode_bits(cut.forms[0][pick]), "after": encode_bits(after[pick])}
    paulis = block_paulis([(q,) for q in range(cut.num_qubits)], cut.num_qubits, 1)[0]
    rates = violations(violations(shots, cut.frame), paulis).mean(axis=0)
    return {"weights": (1 - 2 * rates).reshape(-1, 3).round(4).tolist()}  # X, Z and Y.


def _seen_in(dual: Bits, form: Bits) -> Bits:
    used = np.flatnonzero(form.any(axis=0) | form.any(axis=1))
    return matmul(dual[used].T, matmul(form[np.ix_(used, used)], dual[used]))
