"""When an estimate agrees with an exact value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from math import hypot, pi, sqrt
from typing import Any

import numpy as np
from scipy.stats import chi2, norm
from uncertainties import UFloat

from ...circuits.rotations._angles import eighths

Rotations = list[tuple[int, float]]  # Dense Paulis and angles, the last one applied first.
_MISS = 1e-5  # How often a true value may lie outside the tolerance.
# Uneven damping turns a factor. For each unit of visibility lost, this angle is a standard error,
# chosen so that two of those cover the truth on rehearsals of layered circuits.
TURN_PER_LOSS = 0.12
# On a device the two quarter turns that prepare and read it turn it too. This is 0.5% of both.
_PULSE_TURN = 0.016
_MOST_TURNS = 2.5  # So many of those are the most that a whole factor may be off.
_EXCLUDING = 0.002  # How often the data may exclude any one of an answer's exact angles by chance.


def systematic_error(loss: Any, is_noisy: bool) -> Any:
    """What more shots cannot take from the standard error of an angle, or of an array of them."""
    return np.hypot(TURN_PER_LOSS * loss, _PULSE_TURN * is_noisy)


def turning_loss(visibility: float, shifts: Sequence[float]) -> float:
    """The loss, and for relaxation a further one that allows for as large a turn as it can make.

    A turn by a moves the means of k qubits by a^2 2^k / 2 in the sum of their squares. The
    direction of the ``shifts`` is not used, so the answer still comes from the shots alone.
    """
    turn = sqrt(2 * np.mean(np.square(shifts)) * sqrt(len(shifts))) / visibility
    return hypot(1 - visibility, turn / (_MOST_TURNS * TURN_PER_LOSS))


@dataclass(frozen=True)
class Estimate:
    """A factor from tomography.

    Attributes:
        vector: The amplitudes.
        variance: The statistical variance of each amplitude.
        loss: The share of the visibility that noise has taken, as ``turning_loss`` counts it.
        not_stabilizer: The factor is one qubit, and Bell shots have violated each of its Paulis.
        errors: The standard error of each Pauli's mean, over the visibility.
        is_noisy: Whether the Bell shots showed any noise.
        is_joined: Whether it is a product of factors that were measured apart.
    """

    vector: np.ndarray
    variance: float
    loss: float = 0.0
    not_stabilizer: bool = False
    errors: np.ndarray | None = None
    is_noisy: bool = False
    is_joined: bool = False

    @classmethod
    def joined(cls, members: Sequence[Estimate]) -> Estimate:
        """Their product, with the first on the lowest qubits and the errors of the worst."""
        return cls(
            reduce(np.kron, [member.vector for member in members[::-1]]),
            max(member.variance for member in members),
            max(member.loss for member in members),
            is_noisy=any(member.is_noisy for member in members),
            is_joined=True,
        )

    @property
    def bias(self) -> float:
        """The angle by which noise may have turned the factor."""
        return _MOST_TURNS * TURN_PER_LOSS * self.loss

    def snap(self, angle: float, force: bool = False, scale: float = 1.0) -> float:
        """The nearest multiple of pi/4, if the data agree with it. ``scale`` widens the error."""
        nearest = round(angle / (pi / 4)) * pi / 4
        tolerance = scale * sqrt(
            (2 * self.variance + (TURN_PER_LOSS * self.loss) ** 2) * chi2.isf(_MISS, 1)
        )
        return nearest if force or abs(angle - nearest) <= tolerance else angle

    def agrees_with(self, exact: np.ndarray) -> bool:
        return bool(abs(np.vdot(exact, self.vector)) ** 2 > 1 - self.allowed_infidelity())

    def allowed_infidelity(self) -> float:
        freedom = 2 * (len(self.vector) - 1)
        statistical = self.variance * chi2.isf(_MISS, freedom) / 2
        return (sqrt(statistical) + self.bias / 2) ** 2


@dataclass
class Snapping:
    """How angles may be snapped, and what would settle the blocks that wait for more shots.

    Attributes:
        angles: The learner's argument.
        delta: How often a finer grid than pi / 4 may be claimed by chance.
        growths: For each block that agrees with such a grid, the factor on the shots that it needs.
        count: About how many angles the answer has.
        is_contested: Whether the data narrowly excluded a snapped angle. More shots would tell.
    """

    angles: str
    delta: float = 0.01
    growths: list[float] = field(default_factory=list)
    count: int = 1
    is_contested: bool = False

    def excludes(self, deviation: UFloat) -> bool:
        """Null hypothesis: a snapped angle is the true one. Statistic: how far the measured one
        lies from it, in standard errors. Level: ``_EXCLUDING`` over all the angles, or ``_MISS``
        where that would call a promise broken."""
        level = _MISS if self.is_promised else _EXCLUDING
        return abs(deviation.nominal_value) > norm.isf(level / 2 / self.count) * deviation.s

    @property
    def is_promised(self) -> bool:
        return self.angles == "clifford_t"

    @property
    def is_allowed(self) -> bool:
        return self.angles != "continuous"


def is_dyadic(angle: float) -> bool:
    """Whether the angle is a multiple of pi / 2^k, as only a snapped one is."""
    return eighths(angle * 2**12) is not None
