"""Refuting an answer by correlations between its blocks, in the single copy.

A weak coupling of amplitude a costs a^2 of fidelity, and adds about as little to a Bell weight. But
it gives Paulis of the two blocks a covariance of about 2a, and tomography reads all blocks at once.
Many such couplings, each too weak for the Bell shots, can add up to a large error.

Null hypothesis: two blocks are a product, under Pauli noise. Shared errors then put the covariance
of P and Q between 0 and a limit that their visibilities set. Statistic: chi-squared of the
distances from those intervals. Level: ``LEVEL`` over all the pairs of blocks.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import chi2

from ..._tableau import matrix_of
from ...algebra._gf2 import Bits, matmul
from ...algebra._symplectic import inverse, support
from ...experiments._pauli_means import Outcomes
from ...models._product import ProductState, Qubits
from ...structure._hidden_cut import HiddenCut
from ._fit import LEVEL
from ._readings import operators_of

# Ties that cost less fidelity than this, all together, are let be. It is a third of what a
# confirmed answer may lack, since the estimate errs on the low side.
_NEGLIGIBLE = 0.01
_LEAST_VISIBILITY = 0.3  # Below it, a block is doubted for its noise in any case.


@dataclass(frozen=True)
class Tie:
    """The Pauli (x, z) that best shows two blocks to be correlated, and the fidelity at stake."""

    pauli: Bits
    cost: float


def find_ties(
    state: ProductState, cut: HiddenCut, circuits: Sequence[Outcomes], earlier: Sequence[Tie] = ()
) -> tuple[Tie, ...]:
    """Those between the blocks of a cut, the costliest first. ``state`` is the answer.

    Large blocks show a tie less clearly. So one that smaller blocks showed ``earlier`` stands, for
    as long as the cut does not hold it.
    """
    ties, dual = _shown(state, cut, circuits), inverse(matrix_of(cut.clifford))

    def spanned(tie: Tie) -> list[Qubits]:
        acts = support(matmul(tie.pauli[None], dual))[0]
        return [block for block in cut.partition if acts[list(block)].any()]

    shown = list(map(spanned, ties))
    ties += [tie for tie in earlier if len(blocks := spanned(tie)) > 1 and blocks not in shown]
    if sum(tie.cost for tie in ties) < _NEGLIGIBLE:
        return ()
    return tuple(sorted(ties, key=lambda tie: -tie.cost))


def _shown(state: ProductState, cut: HiddenCut, circuits: Sequence[Outcomes]) -> list[Tie]:
    partition = cut.partition
    operators = [operators_of(cut.clifford, partition, c.blocks, c.paulis) for c in circuits]
    predicted = [state.means(paulis) for paulis in operators]
    count = len(partition)
    blocks, wanted = np.concatenate([c.blocks for c in circuits]), np.concatenate(predicted)
    seen = np.concatenate([c.means for c in circuits])
    overlap, norm = (np.bincount(blocks, wanted * other, count) for other in (seen, wanted))
    visibilities = np.clip(overlap / np.maximum(norm, 1e-9), _LEAST_VISIBILITY, 1)
    sums = np.zeros((3, count, count))
    best: dict[tuple[int, int], tuple[float, Bits]] = {}
    for circuit, means, paulis in zip(circuits, predicted, operators):
        distances, variances = _distances(circuit, means, visibilities[circuit.blocks])
        scores, owners = distances**2 / variances, np.eye(count)[circuit.blocks]
        sums += owners.T @ np.array([scores**0, scores, distances**2 - variances]) @ owners
        bits = np.hstack([paulis.x, paulis.z]).astype(np.uint8)
        for a, b in np.argwhere((scores > 1) & (circuit.blocks[:, None] < circuit.blocks)):
            pair = circuit.blocks[a], circuit.blocks[b]
            if scores[a, b] > best.get(pair, (0,))[0]:
                best[pair] = scores[a, b], bits[a] ^ bits[b]
    read, scores, squares = sums
    # Over all the Paulis of k qubits, the squares sum to 2^(k+1) times the infidelity.
    sizes = np.array([2.0 ** len(block) for block in partition])
    shares = (sizes - 1 / sizes) / visibilities**2
    costs = squares / np.maximum(read, 1) * np.outer(shares, shares) / 2
    limits = chi2.isf(LEVEL / max(count * (count - 1) / 2, 1), np.maximum(read, 1))
    tied = (scores > limits) & (costs > 0)
    return [Tie(pauli, float(costs[pair])) for pair, (_, pauli) in best.items() if tied[pair]]


def _distances(
    circuit: Outcomes, predicted: np.ndarray, visibilities: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How far each covariance lies outside of what noise can make, and its variance."""
    covariances, variances = circuit.covariances()
    ratios = visibilities[:, None] / visibilities
    most = np.minimum(ratios, ratios.T) - np.outer(visibilities, visibilities)
    limits = most * np.outer(predicted, predicted)
    return covariances - np.clip(
        covariances, np.minimum(limits, 0), np.maximum(limits, 0)
    ), variances
