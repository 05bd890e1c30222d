"""Means that have shrunk by more than the calibration and the measured rotations explain.

That is either more noise than the device reports, or a rotation that the probes have no direction
for. The shots cannot tell which, so it is reported as both.

Null hypothesis: no qubit loses more than those explain, on a device that is up to ``MOST_SCALE``
times as noisy throughout. Statistic: the chance that the sources on one qubit spoil a shot, in
standard errors. Level: ``LEVEL`` over all the sources, and again for the factor on the whole.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import acos, exp, log

import numpy as np
from uncertainties import UFloat, ufloat

from ._levels import CONFIRMED_FIDELITY, MOST_SCALE, POWER, threshold
from ._noise import NoiseFit
from ._places import Wires
from ._probed import Probed

_ERRORS = 2  # Standard errors by which it must pass what the rotations explain.


@dataclass(frozen=True)
class Unexplained:
    """``cost`` is what it takes from the fidelity. It has no ``wires`` if it is spread evenly."""

    cost: UFloat
    wires: Wires

    @property
    def angle(self) -> UFloat:
        """Of one rotation that would cost as much."""
        cost = min(self.cost.nominal_value, 0.99)
        return ufloat(acos(1 - 2 * cost), self.cost.std_dev / (cost * (1 - cost)) ** 0.5)

    def matters(self, fidelity: float = 1.0) -> bool:
        """Whether, as a rotation, it could take that fidelity below what is confirmed."""
        return fidelity - self.cost.nominal_value - self.cost.std_dev < CONFIRMED_FIDELITY


def unexplained(
    probed: Probed, noise: NoiseFit, parameters: np.ndarray, spread: np.ndarray, explained: float
) -> Unexplained | None:
    """The largest. The noise's ``parameters`` have the covariance ``spread``."""
    exposure, own = probed.exposure, slice(noise.first_source, None)
    sources, strengths = np.array(noise.sources, int), np.maximum(parameters[own], 0)
    costs, least = exposure.chances(sources, strengths), threshold(len(exposure.wires))
    slopes = (exposure.chances(sources, strengths + 1e-6) - costs) / 1e-6
    totals = {}
    for wire in {wire for source in sources for wire in exposure.wires[source]}:
        is_on = np.array([wire in exposure.wires[source] for source in sources])
        cost = 1 - np.prod(1 - costs[is_on])
        error = ((is_on * slopes) @ spread[own, own] @ (is_on * slopes)) ** 0.5
        if cost > max(least * error, explained + _ERRORS * error):
            totals[wire] = ufloat(cost - explained, error)
    found = []
    if totals:
        cost = max(totals.values(), key=lambda total: total.nominal_value)
        wires = (w for w in sorted(totals) if totals[w].nominal_value > cost.nominal_value / 2)
        found.append(Unexplained(cost, tuple(wires)))
    if reported := probed.reported:
        unit = -log(
            max(reported.noise.error_free_share() * reported.noise.decay_free_share(), 1e-9)
        )
        loss, error = (
            unit * (1 + parameters[0] - MOST_SCALE) - explained,
            unit * spread[0, 0] ** 0.5,
        )
        if loss > threshold(1) * error:
            found.append(Unexplained(ufloat(1 - exp(-loss), error * exp(-loss)), ()))
    # One that has a place says more, unless it is too small to matter.
    return max(found, key=lambda one: (one.matters(), bool(one.wires)), default=None)


def unsigned_resolution(probed: Probed, noise: NoiseFit) -> float:
    """The angle from which a rotation's loss is reported 9 times in 10, at a median place."""
    error = float(np.median(noise.errors[len(probed.exposure.counts) :])) / 2
    least = max(threshold(len(noise.errors)) * error, 1 - CONFIRMED_FIDELITY - error)
    return acos(max(1 - 2 * (least + POWER * error), -1))
