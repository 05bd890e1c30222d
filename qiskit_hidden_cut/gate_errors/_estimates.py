"""From the sensors' angles to each gate's error, with a doubt wherever a test fails."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from math import exp, hypot, inf, pi, sqrt

import numpy as np
from scipy.special import ndtri
from scipy.stats import hypergeom
from uncertainties import UFloat

from ..devices.error_model._result import GateErrors, Part, value
from ..devices.error_model._timeline import Pair, pair_of
from ._doubts import Cause, Doubts
from ._fit import Round, SensorFit, Statistic, Trace, fit, rounds_of
from ._shots import JobShots

# The chance of any doubt on a device that fits the model. It is shared equally among the tests,
# of which a trace has: misfit, two drifts, imbalance, decay, crosstalk, and one of its part.
_FALSE_DOUBTS, _TESTS_OF_A_TRACE = 0.02, 7
# A swap that is no doubt yet widens the errors if its p-value is below the first number, and it
# moves at least the second share of the shots. The least shots resolve about that share, and
# without it more shots would widen the errors of one sound coupler in 20.
_SUSPECTED_SWAP, _NOTABLE_SHARE = 0.05, 0.05
_DEAD_CONTRAST = 0.25  # A readout error of 3 in 8.
_LARGEST_PHASE = 2.0  # In the shortest round. Nearer to pi, its sign would be in question.
# Couplers are up to about three times worse together than their calibration says.
_FASTEST_DECAY = 5
# A neighbour whose static ZZ turns the sensor by more than so many radians is watched for flips.
_STRONG_NEIGHBOUR = 0.3
# What the neighbours outside the gate may add to the longest round, beyond their static ZZ, in
# radians. It only has to be small enough to count turns, since that round measures it.
_CROSSTALK_PRIOR = 0.2
_FLIPPED_SHARE = 0.5  # Up to so much of a neighbour's ZZ is lost because it flips along the way.
_ANY_ANGLE = pi / sqrt(3)  # The spread of an angle about which nothing is known.


@dataclass(frozen=True)
class _Estimate:
    """``loose`` takes the place of ``error`` if there is a doubt."""

    size: float
    error: float
    loose: float

    @classmethod
    def of(cls, found: SensorFit, index: int, unit: float = 1.0) -> _Estimate:
        error = found.errors[index]
        return cls(found.angles[index] / unit, error / unit, max(found.loose, error) / unit)

    def minus(self, other: UFloat | None, factor: float) -> _Estimate:
        if other is None:
            return self
        error, loose = (hypot(own, factor * other.std_dev) for own in (self.error, self.loose))
        return _Estimate(self.size - factor * other.nominal_value, error, loose)


class Estimator:
    """Waits come first, since a layer of CZs also holds detunings and static ZZ."""

    def __init__(self, shots: JobShots) -> None:
        self._shots, self._chip, self._doubts = shots, shots.chip, Doubts()
        traces = len(self._chip.qubits) * (3 + len(self._chip.layers))
        self._level = _FALSE_DOUBTS / (_TESTS_OF_A_TRACE * traces + 2)
        self._waiting: dict[int, SensorFit] = {}
        self._steady: list[SensorFit] = []  # The fits of CZs that raised no doubt.
        self._dead = {q for q in self._chip.qubits if self._is_dead(q)}

    def result(self) -> tuple[GateErrors, frozenset[Part]]:
        """The errors, and the parts that are in doubt."""
        chip = self._chip
        pulses = {q: self._pulse(q) for q in chip.placed}
        detunings, static_zz = self._rates()
        estimates = {
            pair: self._coupler(pair, index, detunings, static_zz)
            for index, layer in enumerate(chip.layers)
            for pair in layer
        }
        for pair in chip.dead:
            self._doubts.add(("coupler", pair), Cause.BROKEN)
            estimates[pair] = [None] * 3
        for qubit in detunings:
            detunings[qubit] = self._beside_gates(qubit, detunings[qubit])
        scale = self._common_drift()
        couplers = {
            pair: tuple(self._value(("coupler", pair), own, _ANY_ANGLE, scale) for own in angles)
            for pair, angles in estimates.items()
        }
        doubts, parts = self._doubts.in_words(), self._doubts.parts()
        values = couplers, pulses, detunings, static_zz
        return GateErrors(*values, doubts, chip.placed, chip.timing, parts), parts

    def _is_dead(self, qubit: int) -> bool:
        (reference,) = rounds_of(self._shots.phase_trace(qubit, "reference"))
        return reference.contrast < _DEAD_CONTRAST

    def _works(self, part: Part) -> bool:
        if not {*part[1]} <= {*self._chip.qubits}:
            self._doubts.add(part, Cause.BROKEN)
        elif self._dead.intersection(part[1]):
            self._doubts.add(part, Cause.DEAD)
        return part not in self._doubts

    def _value(
        self, part: Part, estimate: _Estimate | None, unknown: float, scale: float = 1.0
    ) -> UFloat:
        if estimate is None:
            return value(0, unknown)
        if self._doubts.cause(part) is Cause.TOO_LARGE:
            return value(estimate.size, unknown)
        return value(
            estimate.size, estimate.loose if part in self._doubts else scale * estimate.error
        )

    def _sigmas(self, tests: int = 1) -> float:
        """The two-sided threshold for the largest of so many normal variables."""
        return float(-ndtri(self._level / 2 / tests))

    def _fault(self, found: SensorFit | None) -> Cause | None:
        if found is None:
            return Cause.FAINT
        if found.first_phase > _LARGEST_PHASE:
            return Cause.TOO_LARGE
        if min(drift.p_value for drift in found.drifts) < self._level:
            return Cause.DRIFT
        if found.imbalance.p_value < self._level:
            return Cause.LEAKAGE
        return Cause.MISFIT if found.misfit.p_value < self._level else None

    def _joined(self, part: Part, estimates: Sequence[_Estimate], cause: Cause) -> _Estimate | None:
        """The weighted mean. The null hypothesis of its test is that they measure one number."""
        if not estimates:
            return None
        sizes, errors, loose = np.array([(e.size, e.error, e.loose) for e in estimates]).T
        mean = float(np.average(sizes, weights=errors**-2))
        if Statistic(np.sum(((sizes - mean) / errors) ** 2), len(sizes) - 1).p_value < self._level:
            self._doubts.add(part, cause)
        return _Estimate(mean, np.sum(errors**-2) ** -0.5, max(*loose, np.ptp(sizes)))

    def _free_fit(self, trace: Trace) -> SensorFit | None:
        count = trace.signs.shape[1]
        return fit(trace, list(rounds_of(trace)), np.zeros(count), np.full(count, inf), [0])

    def _pulse(self, qubit: int) -> UFloat:
        part, estimates = ("pulse", (qubit,)), []
        for kind in ("sx", "x") if self._works(part) else ():
            found = self._free_fit(self._shots.pulse_trace(qubit, kind))
            self._doubts.add(part, self._fault(found))
            estimates += [_Estimate.of(found, 0)] if found else []
        return self._value(part, self._joined(part, estimates, Cause.PULSES_DIFFER), 1.0)

    def _rates(self) -> tuple[dict[int, UFloat], dict[Pair, UFloat]]:
        """The detunings and the static ZZ."""
        chip, detunings, static_zz = self._chip, {}, {}
        if not self._shots.has(chip.qubits[0], "wait"):
            return {}, {}
        lengths = self._shots.phase_trace(chip.qubits[0], "wait").lengths
        unknown = _ANY_ANGLE / lengths[lengths > 0].min()
        ends: dict[Pair, list[tuple[_Estimate | None, Cause | None]]] = defaultdict(list)
        for qubit in chip.placed:
            part, found = ("detuning", (qubit,)), None
            if self._works(part):
                around = chip.neighbours[qubit]
                watched = [q for q in around if q not in self._dead]
                found = self._free_fit(self._shots.phase_trace(qubit, "wait", watched=watched))
                self._doubts.add(part, fault := self._fault(found))
                self._waiting |= {qubit: found} if found else {}
                for index, other in enumerate(around, 1):
                    own = _Estimate.of(found, index, pi) if found else None
                    ends[pair_of((qubit, other))].append((own, fault))
            own = _Estimate.of(found, 0, 2 * pi) if found else None
            detunings[qubit] = self._value(part, own, unknown / (2 * pi))
        for pair in chip.pairs:
            link, estimates = ("static_zz", pair), []
            if self._works(link):  # One sound end is enough.
                estimates = [own for own, fault in ends[pair] if own and not fault]
                if not estimates:
                    self._doubts.add(link, ends[pair][0][1])
                    estimates = [own for own, _ in ends[pair] if own]
            joined = self._joined(link, estimates, Cause.ENDS_DIFFER)
            static_zz[pair] = self._value(link, joined, unknown / pi)
        return detunings, static_zz

    def _layer_fit(
        self, qubit: int, layer: int, partner: int | None
    ) -> tuple[SensorFit | None, list[Round], bool]:
        """The fit, its rounds, and whether the other neighbours do more than their static ZZ."""
        around, seconds = self._chip.neighbours[qubit], self._chip.layer_seconds(layer)
        expected, errors = np.zeros((2, 1 + len(around)))
        if waiting := self._waiting.get(qubit):
            expected, errors = waiting.angles * seconds, waiting.errors * seconds
        own = [0] if partner is None else [0, 1 + around.index(partner)]
        others = [k for k in range(len(expected)) if k not in own]
        longest = self._shots.longest(layer)
        strong = [around[k - 1] for k in others if abs(expected[k]) * longest > _STRONG_NEIGHBOUR]
        watched = [q for q in around if q == partner or (q in strong and q not in self._dead)]
        trace = self._shots.phase_trace(qubit, "cz", layer, partner, watched)
        widths = np.hypot(errors, _CROSSTALK_PRIOR / longest / sqrt(len(others) or 1))
        expected[own], widths[own] = 0, inf
        found = fit(trace, rounds := list(rounds_of(trace)), expected, widths, own)
        if not (found and waiting and others):
            return found, rounds, False
        excess = abs(found.angles - expected) - _FLIPPED_SHARE * abs(expected)
        limits = self._sigmas(len(others)) * np.hypot(found.errors, errors)
        return found, rounds, bool((excess > limits)[others].any())

    def _coupler(
        self, pair: Pair, layer: int, detunings: dict[int, UFloat], static_zz: dict[Pair, UFloat]
    ) -> list[_Estimate | None]:
        part = ("coupler", pair)
        if not self._works(part):
            return [None] * 3
        chance, swap = self._swap(pair, layer)
        self._doubts.add(part, Cause.SWAP if chance < self._level else None)
        # A swap by a moves the Z phases by up to a / 2, which two standard errors must cover.
        allowance = value(0, swap / 4) if chance < _SUSPECTED_SWAP else None
        # A gate that is shorter than its layer waits for the rest of it.
        wait = self._chip.layer_seconds(layer) - self._chip.timing.gate("cz", pair)
        phases, shared, fits = list[_Estimate | None](), [], []
        for qubit, partner in (pair, pair[::-1]):
            found, rounds, has_crosstalk = self._layer_fit(qubit, layer, partner)
            self._doubts.add(part, self._fault(found))
            self._doubts.add(part, Cause.DECAY if self._decays_fast(rounds, pair) else None)
            self._doubts.add(part, Cause.CROSSTALK if has_crosstalk else None)
            own = _Estimate.of(found, 0).minus(allowance, 1) if found else None
            phases.append(own and own.minus(detunings.get(qubit), 2 * pi * wait))
            if found:
                shared.append(_Estimate.of(found, 1 + self._chip.neighbours[qubit].index(partner)))
                fits.append(found)
        zz = self._joined(part, shared, Cause.ENDS_DIFFER)
        self._steady += fits if part not in self._doubts else []
        return [*phases, zz and zz.minus(static_zz.get(pair), pi * wait)]

    def _swap(self, pair: Pair, layer: int) -> tuple[float, float]:
        """The p-value of no swap, and the least swap angle that the longest sequences suggest.

        The null hypothesis is that |10> becomes |01> no more often than |11> becomes |00>. Pauli
        noise makes them equal, and relaxation favours the second. Each sequence gets Fisher's exact
        test, one-sided, and Fisher's sum joins them.
        """
        repeats, flips, shots = self._shots.double_flips(pair, layer)
        chances = hypergeom.sf(flips[0] - 1, shots.sum(axis=0), flips.sum(axis=0), shots[0])
        total = -2 * np.log(np.maximum(chances, 1e-300)).sum()
        moved = np.clip(flips[0] / shots[0] - flips[1] / shots[1], 0, 1)
        angles = 2 * np.arcsin(np.sqrt(moved * (moved >= _NOTABLE_SHARE))) / repeats[0]
        return Statistic(total, 2 * len(chances)).p_value, angles[len(angles) // 2 :].max()

    def _decays_fast(self, rounds: list[Round], pair: Pair) -> bool:
        """The null hypothesis is a decay of at most a few times what the calibration says."""
        rate, reference = _FASTEST_DECAY * self._chip.decays[pair], rounds[0]
        return bool(rate) and any(
            reference.contrast * exp(-rate * own.label) - own.contrast
            > self._sigmas(len(rounds)) * hypot(own.contrast_error, reference.contrast_error)
            for own in rounds[1:]
        )

    def _beside_gates(self, qubit: int, detuning: UFloat) -> UFloat:
        """The null hypothesis is that a qubit precesses in a layer of others' CZs as in a wait."""
        part, gaps = ("detuning", (qubit,)), []
        for layer, pairs in enumerate(self._chip.layers):
            unit = 2 * pi * self._chip.layer_seconds(layer)
            is_free = unit and not any(qubit in pair for pair in pairs)
            if is_free and part not in self._doubts and self._shots.has(qubit, "cz", layer):
                found = self._layer_fit(qubit, layer, None)[0]
                if found and not self._fault(found):
                    gap = _Estimate.of(found, 0, unit).minus(detuning, 1)
                    gaps += [abs(gap.size)] * bool(abs(gap.size) > self._sigmas() * gap.error)
        self._doubts.add(part, Cause.SHIFTED if gaps else None)
        return value(detuning.nominal_value, max([detuning.std_dev, *gaps]))

    def _common_drift(self) -> float:
        """The factor on the couplers' errors that covers a drift too small to be seen on any one.

        The statistics of the single couplers are added up, under the same null hypotheses.
        """
        totals = [
            Statistic(sum(own.value for own in drifts), sum(own.freedom for own in drifts))
            for drifts in zip(*(found.drifts for found in self._steady))
        ]
        scale = max((own.scale for own in totals if own.p_value < self._level), default=1.0)
        if scale > 1:
            self._doubts.add_common_drift(scale)
        return scale
