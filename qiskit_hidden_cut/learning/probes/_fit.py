"""The probes held against a circuit: the normal equations for the angles of all the directions.

Each parity's mean is what the noise leaves of the circuit's mean, plus its visibility times slopes
. angles. That holds to first order in the angles, with their signs. Weighted least squares gives F
angles = b, with the noise's parameters free. The parities of one setting share its shots, so the
covariance V of b is taken from those.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack

from ...algebra._gf2 import unpack
from ...circuits.rotations._form import RotationForm
from ...support.display._progress import progress
from ._directions import Directions
from ._levels import threshold
from ._moments import add_sandwich, covariance_of
from ._noise import NoiseFit
from ._probed import Probed
from ._rows import Rows
from ._unexplained import Unexplained, unexplained, unsigned_resolution
from ._visibility import UNEVEN

_DENSE = 0.03  # From this share of entries on, dense products are the faster.
# A mean may miss by this much beyond its errors: what rotations of about 0.4 add at second order.
_SECOND_ORDER = 0.1
# A larger loss than this from the sources does not count as noise. It is a wrong Clifford's.
_MOST_NOISE = 0.5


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
        dimming: The mean loss of the parities that measure the angles.

    Raises:
        OutOfReach: If the circuit's parities cannot be predicted.
    """

    def __init__(self, probed: Probed, circuit: RotationForm, directions: Directions) -> None:
        self._probed, self._rows = probed, (rows := Rows.of(probed, circuit, directions))
        self._noise = noise = NoiseFit(probed, rows)
        expected, nuisance, left, self._expected = noise.of_all_rows(_MOST_NOISE)
        self._slopes = diags_array(noise.visibilities) @ rows.slopes
        # A large mean says little, since its visibility is uncertain.
        self._variances = 1 / rows.shots + (UNEVEN * (1 - left) * rows.ideal) ** 2
        columns = hstack([self._slopes, nuisance], "csr").astype(np.float32)
        information, covariance, weights = self._normal_equations(columns)
        scores = columns.T @ (weights * (rows.means - expected))
        parts = weights * (self._slopes * self._slopes).sum(axis=1)
        self.dimming = float(parts @ -np.log(noise.visibilities) / max(parts.sum(), 1))
        # What is expected of each parameter of the noise counts as one more measurement of it.
        own, free = slice(len(directions)), slice(len(directions), None)
        for matrix in (information, covariance):
            matrix[free, free] += np.eye(len(noise.parameters))
        scores[free] -= noise.parameters
        inverse = np.linalg.inv(information[free, free])
        self._steps, self._pulls = inverse @ scores[free], inverse @ information[free, own]
        self._spread = inverse @ covariance[free, free] @ inverse
        self.scores = scores[own] - scores[free] @ self._pulls
        self.information = information[own, own] - information[own, free] @ self._pulls
        covariance = covariance[own] - self._pulls.T @ covariance[free]
        self.covariance = covariance[:, own] - covariance[:, free] @ self._pulls

    def _normal_equations(self, columns: csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """F, V and the rows' weights. A parity that others nearly repeat shares its with them."""
        rows, size = self._rows, columns.shape[1]
        information, covariance = np.zeros((2, size, size), np.float32)
        weights, is_dense = 1 / self._variances, columns.nnz > _DENSE * np.prod(columns.shape)
        settings = zip(rows.settings, rows.outcomes, self._probed.probes.shots)
        for own, outcomes, shots in progress("Fitting the probes", list(settings)):
            inner, repeats = covariance_of(outcomes, rows.means[own], shots)
            weights[own] /= repeats
            factors, part = weights[own].astype(np.float32), columns[own]
            inner *= factors * factors[:, None]
            if is_dense:
                part = part.toarray()
                information += part.T @ (factors[:, None] * part)
                covariance += part.T @ (inner @ part)
            else:
                add_sandwich(covariance, part.indptr, part.indices, part.data, inner)
        if not is_dense:
            information = (columns.T @ diags_array(weights) @ columns).toarray()
        lower = np.tril(covariance).astype(float)
        return information.astype(float), lower + np.tril(lower, -1).T, weights

    def errors(self) -> np.ndarray:
        """The standard error of each direction's angle, if it were the only one."""
        own = np.maximum(self.information.diagonal(), 1e-12)
        return np.sqrt(np.maximum(self.covariance.diagonal(), own / 4)) / own

    def unexplained(self, angles: np.ndarray, explained: float) -> Unexplained | None:
        """The loss that is left beside some angles, which themselves cost so much."""
        parameters = self._noise.parameters + self._steps - self._pulls @ angles
        return unexplained(self._probed, self._noise, parameters, self._spread, explained)

    def unsigned_resolution(self) -> float:
        return unsigned_resolution(self._probed, self._noise)

    def misfit(self, angles: np.ndarray) -> ProbeMisfit | None:
        """The worst parity, if it is off once some angles are allowed for.

        Null hypothesis: the circuit is right up to small rotations. Statistic: each parity's
        residual in standard errors. Level: ``LEVEL`` over all the parities.
        """
        rows, expected = self._rows, np.clip(self._expected + self._slopes @ angles, -1, 1)
        variances = self._variances + ((UNEVEN * rows.shifts) ** 2).sum(axis=1)
        scores = (np.abs(rows.means - expected) - _SECOND_ORDER) / np.sqrt(variances)
        if not len(scores) or scores[row := int(scores.argmax())] < threshold(len(scores)):
            return None
        qubits = np.flatnonzero(unpack(rows.subsets[row, None], len(self._probed.site.ends)))
        return ProbeMisfit(qubits.tolist(), rows.means[row], rows.shots[row] ** -0.5, expected[row])
