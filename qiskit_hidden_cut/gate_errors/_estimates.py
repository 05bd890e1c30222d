"""From the sensors' angles to each gate's error, with a doubt wherever a test fails."""

from __future__ import annotations

from collections import defaultdict
from datetime import datetime
from math import pi

from uncertainties import UFloat

from ..devices.error_model._applying import Part
from ..devices.error_model._company import Pair, pair_of
from ..devices.error_model._result import GateErrors, value
from ._couplers import Couplers, Waiting
from ._doubts import Cause
from ._fit import Statistic, rounds_of
from ._parity import SlowNoise
from ._shots import JobShots
from ._verdicts import ANY_ANGLE, Judge, Measured, free_fit


class Estimator:
    """Waits come first, since a layer of CZs also holds detunings and static ZZ."""

    def __init__(self, shots: JobShots) -> None:
        self._shots, self._chip, self._judge = shots, shots.chip, Judge(shots)
        self._waiting = self._waits()
        self.couplers = Couplers(shots, self._judge, self._waiting)

    def result(self, measured_at: datetime | None) -> tuple[GateErrors, frozenset[Part]]:
        """The errors, and the parts that are in doubt."""
        chip, judge = self._chip, self._judge
        pulses = {q: self._pulse(q) for q in chip.origin.qubits}
        estimates = {pair: self.couplers.angles(pair) for pair in (*chip.decays, *chip.dead)}
        detunings = {q: self._beside_gates(q, own) for q, own in self._waiting.detunings.items()}
        scale = self._common_drift()
        couplers = {
            pair: tuple(judge.valued(("coupler", pair), own, ANY_ANGLE, scale) for own in angles)
            for pair, angles in estimates.items()
        }
        errors = GateErrors(
            *(couplers, pulses, detunings, self._waiting.static_zz, judge.doubts.in_words()),
            *(chip.origin, chip.timing, judge.doubts.parts(), self.couplers.variants),
            swaps=self.couplers.swaps if chip.is_twirled else None,
            backend_name=chip.backend_name,
            measured_at=measured_at,
        )
        return errors, judge.doubts.parts()

    def _pulse(self, qubit: int) -> UFloat:
        part, estimates = ("pulse", (qubit,)), []
        for kind in ("sx", "x") if self._judge.works(part) else ():
            found = free_fit(self._shots.pulse_trace(qubit, kind))
            self._judge.doubts.add(part, self._judge.fault(found))
            estimates += [Measured.of(found, 0)] if found else []
        return self._judge.valued(
            part, self._judge.joined(part, estimates, Cause.PULSES_DIFFER), 1.0
        )

    def _waits(self) -> Waiting:
        chip, waiting = self._chip, Waiting({}, {}, {}, {})
        if not self._shots.has(chip.qubits[0], "wait"):
            return waiting
        lengths = self._shots.phase_trace(chip.qubits[0], "wait").lengths
        unknown = ANY_ANGLE / lengths[lengths > 0].min()
        ends: dict[Pair, list[tuple[Measured | None, Cause | None]]] = defaultdict(list)
        for qubit in chip.origin.qubits:
            part, found = ("detuning", (qubit,)), None
            if self._judge.works(part):
                around = chip.neighbours[qubit]
                watched = [q for q in around if q not in self._judge.dead]
                trace = self._shots.phase_trace(qubit, "wait", watched=watched)
                waiting.noise[qubit] = noise = SlowNoise(list(rounds_of(trace)))
                found = free_fit(trace, noise.odds)
                self._judge.doubts.add(part, fault := self._judge.fault(found))
                if found:
                    waiting.fits[qubit] = found
                for index, other in enumerate(around, 1):
                    own = Measured.of(found, index, pi) if found else None
                    ends[pair_of((qubit, other))].append((own, fault))
            own = Measured.of(found, 0, 2 * pi) if found else None
            waiting.detunings[qubit] = self._judge.valued(part, own, unknown / (2 * pi))
        for pair in chip.pairs:
            link, estimates = ("static_zz", pair), []
            if self._judge.works(link):  # One sound end is enough.
                estimates = [own for own, fault in ends[pair] if own and not fault]
                if not estimates:
                    self._judge.doubts.add(link, ends[pair][0][1])
                    estimates = [own for own, _ in ends[pair] if own]
            joined = self._judge.joined(link, estimates, Cause.ENDS_DIFFER)
            waiting.static_zz[pair] = self._judge.valued(link, joined, unknown / pi)
        return waiting

    def _beside_gates(self, qubit: int, detuning: UFloat) -> UFloat:
        """The null hypothesis is that a qubit precesses in a layer of others' CZs as in a wait."""
        part, gaps = ("detuning", (qubit,)), []
        for layer, pairs in enumerate(self._chip.layers):
            is_free = self._chip.layer_seconds(layer) and not any(qubit in pair for pair in pairs)
            if is_free and part not in self._judge.doubts and self._shots.has(qubit, "cz", layer):
                found = self.couplers.layer_fit(qubit, layer, None)[0]
                unit = 2 * pi * self.couplers.seconds(qubit, layer)
                if found and not self._judge.fault(found):
                    gap = Measured.of(found, 0, unit).minus(detuning, 1)
                    gaps += [abs(gap.size)] * bool(abs(gap.size) > self._judge.sigmas() * gap.error)
        self._judge.doubts.add(part, Cause.SHIFTED if gaps else None)
        return value(detuning.nominal_value, max([detuning.std_dev, *gaps]))

    def _common_drift(self) -> float:
        """The factor on the couplers' errors that covers a drift too small to be seen on any one.

        The statistics of the single couplers are added up, under the same null hypotheses.
        """
        totals = [
            Statistic(sum(own.value for own in drifts), sum(own.freedom for own in drifts))
            for drifts in zip(*(found.drifts for found in self.couplers.steady))
        ]
        scale = max((own.scale for own in totals if own.p_value < self._judge.level), default=1.0)
        if scale > 1:
            self._judge.doubts.add_common_drift(scale)
        return scale
