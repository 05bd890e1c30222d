"""A test of entanglement between two blocks, by the weights of products of their Paulis.

In a product, <PQ>^2 is <P>^2 <Q>^2. The gap is linear in the amplitude of weak entanglement, where
swap failures are quadratic.
"""

from __future__ import annotations

import numpy as np

from ..._cut import block_paulis
from ...samples._outcomes import violations
from ._pair_tests import PairCounts

_ONE_FAILS = 0.375  # How often white noise on two qubits makes just one of them fail.
_MAX_NOISE = 0.9  # Keeps the gain finite.
_LEAST_VARIANCE = 0.05  # Keeps the error of two nearly certain Paulis above zero.
# The weight that damping may add to a Pauli, relative to the pair's noise. Chosen on T, T, T, 0
# with 4% amplitude damping after each gate.
_NON_PAULI = 0.15
_PER_READOUT_BIAS = 2.0  # The bias of each of the two Paulis.


def correlation(counts: PairCounts, bias: float) -> tuple[np.ndarray, np.ndarray]:
    """Two scores for each pair of blocks, from its worst pair of single-qubit Paulis.

    The first has the null hypothesis of a product under any noise on the pair, damping and biased
    readout included, and its level is that of ``pair_threshold``. The second has that of a product
    under white noise, and only raises suspicion.
    """
    weights, blocks = counts.weights, counts.blocks
    paulis, owners = block_paulis(blocks, counts.shots.shape[1] // 2, 1)
    pairs, starts = np.ix_(owners, owners), np.flatnonzero(np.diff(owners, prepend=-1))

    def by_pair(operation: np.ufunc, values: np.ndarray) -> np.ndarray:
        return operation.reduceat(operation.reduceat(values, starts, axis=0), starts, axis=1)

    total, squares = weights.sums(weights.forgive, weights.forgive)
    # There is a row for each Pauli and a column for each shot. Single precision is ample.
    forgive = np.ascontiguousarray((weights.forgive * np.sqrt(weights.weights)).T, np.float32)
    outcomes = forgive[owners] * (1 - 2 * violations(counts.shots, paulis).T.astype(np.int8, "C"))
    joint = outcomes @ outcomes.T / total[pairs]
    single = (outcomes @ forgive.T)[:, owners] / total[pairs]
    product = single * single.T
    # White noise on a pair raises the ratio of joint to product weights to 1 / (1 - noise).
    noise = np.minimum((counts.alone + counts.alone.T) / total / _ONE_FAILS, _MAX_NOISE)
    gain = noise / (1 - noise)
    fitted = by_pair(np.add, joint * product) / (by_pair(np.add, product**2) + 1e-12)
    gap = np.abs(joint - np.clip(fitted, 1, 1 + gain)[pairs] * product)
    variance = np.maximum((1 - single**2) * (1 - single.T**2), _LEAST_VARIANCE)
    errors = np.sqrt(variance * (squares / total**2)[pairs])
    allowed = gain[pairs] * (np.abs(product) + _NON_PAULI) + _PER_READOUT_BIAS * bias
    certain = by_pair(np.maximum, (gap - allowed) / errors) * np.outer(~counts.lone, ~counts.lone)
    np.fill_diagonal(certain, 0)
    return certain, by_pair(np.maximum, gap / errors) * ~np.outer(counts.lone, counts.lone)
