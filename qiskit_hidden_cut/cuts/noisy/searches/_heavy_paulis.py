"""The last resort: single heavy Paulis of a state that is too mixed to show a frame.

The shots that agree on their high bits are transformed over the low ones. That shows the low bits
of every heavy Pauli, and all the shots then settle its high bits.
"""

from __future__ import annotations

import numpy as np

from ....algebra._gf2 import Bits, to_integers
from ....algebra._symplectic import complete_isotropic, products
from ....algebra._walsh import walsh_in_place
from ..._cut import Cut
from ...samples._outcomes import is_odd, violations
from .._levels import any_of
from ..hypothesis_tests._tilts import weight_filtered
from ._candidates import strongest
from ._folding import MAX_FOLDED_QUBITS, with_high_bits

LEAST_WEIGHT = 0.2  # Over three times MAX_BIAS, so that no bias makes a stabilizer.
_LOW_BITS = 26  # A transform of 270 MB, which takes under a second.
_PEAK_ERRORS = 4.5  # Lets about 450 chance peaks of a transform through, to be judged on all shots.
_MAX_PEAKS = 1000  # Room for those chance peaks, and as many true ones.
_TRIES = 3  # Each splits the bits anew, and so keeps other shots.
_SHARE = 0.01  # Of delta. Pure noise is a common input here, and one more standard error is cheap.


def least_weight(shots: Bits, delta: float) -> float:
    """Null hypothesis: a Pauli has no weight. Level: a share of delta, over all 4^n of them."""
    count, width = shots.shape
    return max(LEAST_WEIGHT, any_of(2**width, _SHARE * delta) / np.sqrt(count))


def heavy_cut(shots: Bits, delta: float, rng: np.random.Generator) -> Cut | None:
    """Heavy Paulis as stabilizers, and the rest as one unresolved block."""
    n = shots.shape[1] // 2
    if n > MAX_FOLDED_QUBITS:
        return None
    for _ in range(_TRIES if 2 * n > _LOW_BITS else 1):
        heavy = strongest(shots, _candidates(shots, rng), least_weight(shots, delta))
        heavy = heavy[~products(heavy, heavy).any(axis=1)]
        signs = 1.0 - 2 * is_odd(shots)
        tilts = [weight_filtered(signs, column) for column in violations(shots, heavy).T]
        threshold = any_of(len(tilts), delta)
        heavy = heavy[np.array([tilt.n < threshold * tilt.s for tilt in tilts], bool)]
        if k := len(heavy):
            blocks = [(q,) for q in range(k)] + [tuple(range(k, n))] * (k < n)
            return Cut(complete_isotropic(heavy), blocks, tuple(range(k)), 1.0, unresolved=n - k)
    return None


def _candidates(shots: Bits, rng: np.random.Generator) -> Bits:
    width = shots.shape[1]
    order, low_bits = rng.permutation(width), min(width, _LOW_BITS)
    values = to_integers(shots[:, order])
    kept = values[values >> low_bits == np.bincount(values >> low_bits).argmax()]
    table = np.zeros(1 << low_bits, np.float32)
    np.add.at(table, kept & (1 << low_bits) - 1, np.float32(1))
    np.abs(walsh_in_place(table), out=table)
    # With no high bits the transform has all the shots, and the final test may be the laxer one.
    peaks = np.flatnonzero(table > min(_PEAK_ERRORS, np.sqrt(low_bits)) * np.sqrt(len(kept)))
    peaks = peaks[np.argsort(-table[peaks], kind="stable")[:_MAX_PEAKS]]
    return with_high_bits(values, peaks, low_bits, width)[:, np.argsort(order)]
