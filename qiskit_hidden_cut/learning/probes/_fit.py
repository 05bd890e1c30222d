"""The probes held against a circuit: the normal equations for the angles of all the directions.

Each parity's mean is its visibility times (the circuit's mean + slopes . angles). Under Pauli noise
that holds to first order in the angles, with their signs. Weighted least squares gives F angles =
b. The parities of one setting share its shots, so the covariance V of b is taken from those.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack
from scipy.stats import norm

from ...algebra._gf2 import unpack
from ...algebra._jit import jit, popcount
from ...circuits.rotations._form import RotationForm
from ...circuits.rotations._paulis import lowest
from ...support.display._progress import progress
from ._directions import Directions
from ._parities import Parities, ParityModel
from ._probed import Probed
from ._visibility import UNEVEN, fitted_losses

LEVEL = 0.005
_DENSE = 0.03  # From this share of entries on, dense products are the faster.
# A mean may miss by this much beyond its errors: what rotations of about 0.4 add at second order.
_SECOND_ORDER = 0.1


@dataclass(frozen=True)
class ProbeMisfit:
    """A parity that neither noise nor small rotations explain."""

    qubits: list[int]
    mean: float
    error: float
    expected: float


class ProbeFit:
    """For a circuit and some directions.

    Attributes:
        information: F.
        scores: b.
        covariance: V.

    Raises:
        OutOfReach: If the circuit's parities cannot be predicted.
    """

    def __init__(self, probed: Probed, circuit: RotationForm, directions: Directions) -> None:
        settings, candidates = probed.for_width(len(circuit.clifford))
        probes, model = probed.probes, ParityModel(circuit, directions, candidates)
        found, expected, outcomes = list[Parities](), [], []
        for index, setting in enumerate(progress("Predicting the probes", settings)):
            found.append(own := model.parities(setting, model.chosen(setting)))
            expected.append(probed.losses.of(own.subsets, setting.paulis(own.subsets)))
            outcomes.append(_outcomes(own.subsets, probes.outcomes(index)))
        counts = [len(own.means) for own in found]
        self._shots = shots = np.repeat([bits.shape[1] for bits in probes.bits], counts)
        self._subsets, self._n = np.vstack([own.subsets for own in found]), len(circuit.clifford)
        ideal = np.concatenate([own.means for own in found])
        self._means = (
            1 - 2 * np.concatenate([np.bitwise_count(o).sum(axis=1) for o in outcomes]) / shots
        )
        sizes = np.bitwise_count(self._subsets).sum(axis=1)
        visibilities = np.exp(
            -fitted_losses(np.concatenate(expected), sizes, ideal, self._means, shots)
        )
        self._expected = visibilities * ideal
        # A large mean says little, since its visibility is uncertain.
        self._variances = 1 / shots + (UNEVEN * (1 - visibilities) * ideal) ** 2
        self._slopes = diags_array(visibilities) @ vstack([own.slopes for own in found], "csr")
        self.information, self.covariance = np.zeros((2, len(directions), len(directions)))
        self.scores = np.zeros(len(directions))
        for own, end in zip(progress("Fitting the probes", outcomes), np.cumsum(counts)):
            if len(own):
                self._add(slice(end - len(own), end), own)

    def _add(self, rows: slice, outcomes: np.ndarray) -> None:
        """One setting. A parity that others nearly repeat shares its weight with them."""
        shots, means = int(self._shots[rows][0]), self._means[rows]
        covariance, repeats = _covariance(outcomes, means, shots)
        slopes: csr_array = self._slopes[rows]
        used = np.unique(slopes.indices)
        slopes = slopes[:, used].astype(np.float32)
        weighted = (diags_array(1 / (self._variances[rows] * repeats)) @ slopes).T.astype(
            np.float32
        )
        self.scores[used] += weighted @ (means - self._expected[rows])
        if slopes.nnz > _DENSE * slopes.shape[0] * len(used):
            slopes, weighted = slopes.toarray(), weighted.toarray()
            information = weighted @ slopes
        else:
            information = (weighted @ slopes).toarray()
        _add_at(self.information, used, information)
        _add_at(self.covariance, used, weighted @ np.ascontiguousarray((weighted @ covariance).T))

    def errors(self) -> np.ndarray:
        """The standard error of each direction's angle, if it were the only one."""
        own = np.maximum(self.information.diagonal(), 1e-12)
        return np.sqrt(np.maximum(self.covariance.diagonal(), own / 4)) / own

    def misfit(self, angles: np.ndarray) -> ProbeMisfit | None:
        """The worst parity, if it is off once some angles are allowed for.

        Null hypothesis: the circuit is right up to small rotations. Statistic: each parity's
        residual in standard errors. Level: ``LEVEL`` over all the parities.
        """
        expected = np.clip(self._expected + self._slopes @ angles, -1, 1)
        scores = (np.abs(self._means - expected) - _SECOND_ORDER) / np.sqrt(self._variances)
        if not len(scores) or scores[row := int(scores.argmax())] < norm.isf(
            LEVEL / 2 / len(scores)
        ):
            return None
        qubits = np.flatnonzero(unpack(self._subsets[row, None], self._n)).tolist()
        return ProbeMisfit(qubits, self._means[row], self._shots[row] ** -0.5, expected[row])


@jit
def _add_at(matrix: np.ndarray, used: np.ndarray, part: np.ndarray) -> None:
    for i in range(len(used)):
        for j in range(len(used)):
            matrix[used[i], used[j]] += part[i, j]


@jit
def _outcomes(subsets: np.ndarray, qubits: np.ndarray) -> np.ndarray:
    """Each subset's parity in every shot, from that of each qubit."""
    found = np.zeros((len(subsets), qubits.shape[1]), np.uint64)
    for i in range(len(subsets)):
        for w in range(subsets.shape[1]):
            left = subsets[i, w]
            while left:
                for c in range(qubits.shape[1]):
                    found[i, c] ^= qubits[64 * w + lowest(left), c]
                left &= left - np.uint64(1)
    return found


@jit
def _covariance(
    outcomes: np.ndarray, means: np.ndarray, shots: int
) -> tuple[np.ndarray, np.ndarray]:
    """Of the parities' means, and for each the sum of its squared correlations with them all.

    Correlations within four standard errors of zero are left out of that sum.
    """
    count = len(outcomes)
    covariance, repeats = np.empty((count, count), np.float32), np.ones(count)
    inverse, least, scale = 1 / (1 - means**2 + 4 / shots), 16 / shots, 1 / max(shots - 1, 1)
    for i in range(count):
        for j in range(i + 1):
            ones = 0
            for c in range(outcomes.shape[1]):
                ones += popcount(outcomes[i, c] ^ outcomes[j, c])
            value = 1 - ones * (2 / shots) - means[i] * means[j]
            covariance[i, j] = covariance[j, i] = value * scale
            square = value * value * inverse[i] * inverse[j]
            if square > least and i != j:
                repeats[i] += square
                repeats[j] += square
    return covariance, repeats
