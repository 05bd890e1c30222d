"""The tests that a fit must pass, and the value that is given if it fails one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import hypot, inf, pi, sqrt

import numpy as np
from scipy.special import ndtri
from uncertainties import UFloat

from ..devices.error_model._applying import Part
from ..devices.error_model._result import value
from ._doubts import Cause, Doubts
from ._fit import SensorFit, Statistic, Trace, fit, rounds_of
from ._shots import JobShots

# The chance of any doubt on a device that fits the model. It is shared equally among the tests,
# of which a trace has: misfit, three drifts, imbalance, decay, crosstalk, and one of its part.
_FALSE_DOUBTS, _TESTS_OF_A_TRACE = 0.02, 8
_DEAD_CONTRAST = 0.25  # A readout error of 3 in 8.
_LARGEST_PHASE = 2.0  # In the shortest round. Nearer to pi, its sign would be in question.
ANY_ANGLE = pi / sqrt(3)  # The spread of an angle about which nothing is known.


@dataclass(frozen=True)
class Measured:
    """``loose`` takes the place of ``error`` if there is a doubt."""

    size: float
    error: float
    loose: float

    @classmethod
    def of(cls, found: SensorFit, index: int, unit: float = 1.0) -> Measured:
        error = found.errors[index]
        return cls(found.angles[index] / unit, error / unit, max(found.loose, error) / unit)

    @classmethod
    def mean(cls, estimates: Sequence[Measured]) -> tuple[Measured, Statistic]:
        """The weighted mean, and a statistic whose null hypothesis is that they are equal."""
        sizes, errors, loose = np.array([(e.size, e.error, e.loose) for e in estimates]).T
        mean = float(np.average(sizes, weights=errors**-2))
        scatter = Statistic(np.sum(((sizes - mean) / errors) ** 2), len(sizes) - 1)
        return cls(mean, np.sum(errors**-2) ** -0.5, max(*loose, np.ptp(sizes))), scatter

    def minus(self, other: UFloat | None, factor: float) -> Measured:
        if other is None:
            return self
        error, loose = (hypot(own, factor * other.std_dev) for own in (self.error, self.loose))
        return Measured(self.size - factor * other.nominal_value, error, loose)


def free_fit(trace: Trace, odds: Callable[[float], float] | None = None) -> SensorFit | None:
    count = trace.signs.shape[1]
    return fit(trace, list(rounds_of(trace)), np.zeros(count), np.full(count, inf), [0], odds)


class Judge:
    """Holds the doubts, and the level of each test."""

    def __init__(self, shots: JobShots) -> None:
        self._chip, self.doubts = shots.chip, Doubts()
        traces = len(self._chip.qubits) * (3 + len(self._chip.all_layers))
        self.level = _FALSE_DOUBTS / (_TESTS_OF_A_TRACE * traces + 3)
        references = {
            q: next(rounds_of(shots.phase_trace(q, "reference"))) for q in self._chip.qubits
        }
        self.dead = {q for q, own in references.items() if own.contrast < _DEAD_CONTRAST}

    def works(self, part: Part) -> bool:
        if not {*part[1]} <= {*self._chip.qubits}:
            self.doubts.add(part, Cause.BROKEN)
        elif self.dead.intersection(part[1]):
            self.doubts.add(part, Cause.DEAD)
        return part not in self.doubts

    def valued(
        self, part: Part, estimate: Measured | None, unknown: float, scale: float = 1.0
    ) -> UFloat:
        if estimate is None:
            return value(0, unknown)
        if self.doubts.cause(part) is Cause.TOO_LARGE:
            return value(estimate.size, unknown)
        return value(
            estimate.size, estimate.loose if part in self.doubts else scale * estimate.error
        )

    def sigmas(self, tests: int = 1) -> float:
        """The two-sided threshold for the largest of so many normal variables."""
        return float(-ndtri(self.level / 2 / tests))

    def fault(self, found: SensorFit | None) -> Cause | None:
        if found is None:
            return Cause.FAINT
        if found.first_phase > _LARGEST_PHASE:
            return Cause.TOO_LARGE
        if min(drift.p_value for drift in found.drifts) < self.level:
            return Cause.DRIFT
        if found.imbalance.p_value < self.level:
            return Cause.LEAKAGE
        return Cause.MISFIT if found.misfit.p_value < self.level else None

    def joined(self, part: Part, estimates: Sequence[Measured], cause: Cause) -> Measured | None:
        """Their mean, with a doubt if they differ."""
        if not estimates:
            return None
        mean, scatter = Measured.mean(estimates)
        self.doubts.add(part, cause if scatter.p_value < self.level else None)
        return mean
