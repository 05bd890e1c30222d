"""Each coupler's angles, in each company that it was measured in."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import exp, hypot, inf, pi, sqrt

import numpy as np
from uncertainties import UFloat

from ..devices.error_model._company import Pair, Variants, pair_of
from ..devices.error_model._result import value
from ._doubts import Cause
from ._fit import Round, SensorFit, Statistic, fit, rounds_of
from ._parity import SlowNoise
from ._shots import JobShots
from ._swaps import swap_angle
from ._verdicts import ANY_ANGLE, Judge, Measured

# Couplers are up to about three times worse together than their calibration says.
_FASTEST_DECAY = 5
# A neighbour whose static ZZ turns the sensor by more than so many radians is watched for flips.
_STRONG_NEIGHBOUR = 0.3
# What the neighbours outside the gate may add to the longest round, beyond their static ZZ, in
# radians. It only has to be small enough to count turns, since that round measures it.
_CROSSTALK_PRIOR = 0.2
_FLIPPED_SHARE = 0.5  # Up to so much of a neighbour's ZZ is lost because it flips along the way.
_LARGEST_SWAP = 0.3  # Past this, twirled swaps scatter the longest round's phases by 0.7 rad.

Angles = list[Measured | None]


@dataclass(frozen=True)
class Waiting:
    """What the waits have shown: each qubit's fit and its slow noise, and the rates."""

    fits: dict[int, SensorFit]
    noise: dict[int, SlowNoise]
    detunings: dict[int, UFloat]
    static_zz: dict[Pair, UFloat]


class Couplers:
    """A layer of CZs also holds detunings and static ZZ, which the waits have measured.

    Attributes:
        swaps: Each coupler's swap angle, if the job measured those.
        variants: The angles by company, where that matters.
        fits: For each coupler in its first layer: each sensor, its fit, and its partner's index.
        steady: The fits that raised no doubt.
    """

    def __init__(self, shots: JobShots, judge: Judge, waiting: Waiting) -> None:
        self._shots, self._chip, self._judge, self._waiting = shots, shots.chip, judge, waiting
        self.swaps: dict[Pair, UFloat] = {}
        self.variants: dict[Pair, Variants] = {}
        self.fits: dict[Pair, list[tuple[int, SensorFit, int]]] = {}
        self.steady: list[SensorFit] = []

    def angles(self, pair: Pair) -> Angles:
        """The null hypothesis of the test here is that they are the same in each company."""
        part, layers, doubts = ("coupler", pair), self._chip.companies.get(pair), self._judge.doubts
        if not layers:
            doubts.add(part, Cause.BROKEN)
        if not (self._judge.works(part) and layers):
            self.swaps[pair] = value(0, ANY_ANGLE)
            return [None] * 3
        if (scan := self._shots.scan(pair, min(layers.values()))).size:
            self.swaps[pair] = swap = value(*swap_angle(*scan))
            doubts.add(part, Cause.SWAP if swap.n - 2 * swap.s > _LARGEST_SWAP else None)
        found = {layer: self._in_layer(pair, layer) for layer in layers.values()}
        first = found[min(found)]
        whole = {k: [*filter(None, own)] for k, own in found.items() if None not in own}
        if part in doubts:
            return first
        means, statistics = zip(*map(Measured.mean, zip(*whole.values())))
        total = Statistic(*np.sum([(own.value, own.freedom) for own in statistics], axis=0))
        if total.p_value >= self._judge.level:
            return list(means)
        rows = {c: [(own.size, own.error) for own in whole[k]] for c, k in layers.items()}
        self.variants[pair] = Variants(self._chip.nearby[pair], rows)
        if pair in self._chip.kept:
            return found[self._chip.kept[pair]]
        doubts.add(part, Cause.COMPANY)
        spreads = np.ptp([[size for size, _ in row] for row in rows.values()], axis=0)
        return [replace(a, loose=hypot(a.error, s)) for a, s in zip(whole[min(whole)], spreads)]

    def _in_layer(self, pair: Pair, layer: int) -> Angles:
        part, judge, waiting = ("coupler", pair), self._judge, self._waiting
        # A gate that is shorter than its layer waits for the rest of it.
        wait = self._chip.layer_seconds(layer) - self._chip.timing.gate("cz", pair)
        phases, shared, fits = Angles(), [], []
        for qubit, partner in (pair, pair[::-1]):
            found, rounds, has_crosstalk = self.layer_fit(qubit, layer, partner)
            twirl = self.seconds(qubit, layer) - self._chip.layer_seconds(layer)
            is_fast = self._decays_fast(rounds, pair, qubit, layer)
            judge.doubts.add(part, judge.fault(found))
            judge.doubts.add(part, Cause.DECAY if is_fast else None)
            judge.doubts.add(part, Cause.CROSSTALK if has_crosstalk else None)
            # The twirl's pulses echo the pair's own static ZZ, and leave the sensor's detuning.
            detuning = waiting.detunings.get(qubit)
            own = Measured.of(found, 0) if found else None
            phases.append(own and own.minus(detuning, 2 * pi * (wait + twirl)))
            if found:
                index = 1 + self._chip.neighbours[qubit].index(partner)
                shared.append(Measured.of(found, index))
                fits.append((qubit, found, index))
        zz = judge.joined(part, shared, Cause.ENDS_DIFFER)
        self.fits.setdefault(pair, fits)
        self.steady += [found for _, found, _ in fits] * (part not in judge.doubts)
        return [*phases, zz and zz.minus(waiting.static_zz.get(pair), pi * wait)]

    def seconds(self, qubit: int, layer: int) -> float:
        """Those of a repeat, with its twirl, while this qubit is a sensor."""
        twirl = self._chip.twirl_seconds(self._shots.pulsed(qubit, layer))
        return self._chip.layer_seconds(layer) + twirl

    def layer_fit(
        self, qubit: int, layer: int, partner: int | None
    ) -> tuple[SensorFit | None, list[Round], bool]:
        """The fit, its rounds, and whether the other neighbours do more than their static ZZ."""
        around, pulsed = self._chip.neighbours[qubit], self._shots.pulsed(qubit, layer)
        whole, echoed = self.seconds(qubit, layer), self._chip.layer_seconds(layer)
        seconds = np.array([whole, *(echoed if q in pulsed else whole for q in around)])
        expected, errors = np.zeros((2, 1 + len(around)))
        if waiting := self._waiting.fits.get(qubit):
            expected, errors = waiting.angles * seconds, waiting.errors * seconds
        own = [0] if partner is None else [0, 1 + around.index(partner)]
        others = [k for k in range(len(expected)) if k not in own]
        longest, dead = self._shots.longest(layer), self._judge.dead
        strong = [around[k - 1] for k in others if abs(expected[k]) * longest > _STRONG_NEIGHBOUR]
        watched = [q for q in around if q == partner or (q in strong and q not in dead)]
        trace = self._shots.phase_trace(qubit, "cz", layer, partner, watched)
        if partner is not None and (swap := self.swaps.get(pair_of((qubit, partner)))):
            # The k twirled swaps of a circuit are a random walk, and its area is a phase.
            trace = trace.scattered((swap.nominal_value**2 * trace.lengths / 8) ** 2)
        widths = np.hypot(errors, _CROSSTALK_PRIOR / longest / sqrt(len(others) or 1))
        expected[own], widths[own] = 0, inf
        noise = self._waiting.noise.get(qubit)
        odds = (lambda count: noise.odds(count * whole)) if noise else None
        found = fit(trace, rounds := list(rounds_of(trace)), expected, widths, own, odds)
        if not (found and waiting and others):
            return found, rounds, False
        excess = abs(found.angles - expected) - _FLIPPED_SHARE * abs(expected)
        limits = self._judge.sigmas(len(others)) * np.hypot(found.errors, errors)
        return found, rounds, bool((excess > limits)[others].any())

    def _decays_fast(self, rounds: list[Round], pair: Pair, qubit: int, layer: int) -> bool:
        """The null hypothesis is a decay of at most a few times what the calibration says, beyond
        that of a wait as long, and that of the swap."""
        rate, reference = _FASTEST_DECAY * self._chip.decays[pair], rounds[0]
        swap, seconds = self.swaps.get(pair, value(0)).n, self.seconds(qubit, layer)
        noise = self._waiting.noise.get(qubit)

        def least(count: float) -> float:
            share = noise.least_share(count * seconds) if noise else 1.0
            return reference.contrast * share * exp(-(rate + swap**2 / 2) * count)

        return bool(rate) and any(
            least(own.label) - own.contrast
            > self._judge.sigmas(len(rounds)) * hypot(own.contrast_error, reference.contrast_error)
            for own in rounds[1:]
        )
