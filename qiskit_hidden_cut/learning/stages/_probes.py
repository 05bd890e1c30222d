"""The probes within a run: whether to take them, how many, and what they say of an answer."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from math import ceil, inf, pi

import numpy as np
from qiskit.providers import BackendV2

from ...circuits.rotations._reading import rotation_form
from ...devices.compiling._placement import SingleCopy
from ...devices.compiling._site import Site
from ...experiments._pauli_means import measured_misreads
from ...simulator._backend import block_limit, may_fail_on_product_states
from ...support._errors import UnsimulableError
from ..probes._closeness import Closeness, closeness_of
from ..probes._experiment import ProbeExperiment, probes_in
from ..probes._forecast import Forecast, Forecaster
from ..probes._places import Places
from ..probes._probed import Probed
from ..probes._reach import OutOfReach
from ..probes._shots import random_settings
from ..probes._visibility import Reported
from ._budget import Budget, Goal, Regime
from ._runner import Runner
from ._stage import Shared, Stage
from ._subject import Candidate

# The shots are those that give the fidelity the first of these standard errors, within these
# limits. If it takes more to reach even the second, up to the last limit, the probes are left out:
# an error of 0.006 confirms a flawless answer 99 times in 100.
_AIMED_ERROR, _LARGEST_ERROR = 0.002, 0.006
_FEWEST, _USUAL, _MOST = 12_000, 40_000, 72_000
# More settings even out how often each direction is seen, and each costs a circuit.
_SHOTS_EACH, _FEWEST_SETTINGS, _USUAL_SETTINGS, _MOST_SETTINGS = 250, 48, 256, 400
_TRIAL_SETTINGS = 6
_LEAST_EACH = 16  # Shots of a setting, from which the covariance of its parities is taken.
_MARGIN = 1.15  # On the shots for a resolution, since other settings run than were forecast.
_MOST_SHARPENINGS = 2  # Further jobs for a resolution. The first goes by a rough figure.
_FOR_READOUT = 1000  # Shots from which a measured readout error, to 0.003, beats a reported one.
_OTHER_STAGES = 55_000  # Shots, in a noisy run that goes well.


class ProbePlanner:
    """Reads the gates and the calibration, to choose what to check."""

    def __init__(self, copy: SingleCopy, backend: BackendV2 | None, goal: Goal) -> None:
        self._copy, self._backend, self._goal = copy, backend, goal

    @cached_property
    def site(self) -> Site:
        return self._copy.site(self._copy.qubits or range(self._copy.gates.num_qubits))

    @cached_property
    def reported(self) -> Reported | None:
        target, relaxes = self._backend and self._backend.target, block_limit(self._backend) is None
        return Reported.of(self.site, target, self._goal.is_unitary, relaxes)

    @cached_property
    def places(self) -> Places:
        return Places(self.site)

    @cached_property
    def _forecaster(self) -> Forecaster | None:
        if may_fail_on_product_states(self._backend, self.site.gates):
            return None  # Our simulator could fail on a probe, and with it the whole job.
        with suppress(OutOfReach, UnsimulableError):
            gates = rotation_form(self._copy.gates)
            return Forecaster(gates, self.places, self.reported, self._goal.is_unitary)
        return None

    def _forecast(self, count: int) -> Forecast | None:
        probes = random_settings(self._copy.gates.num_qubits, count, self._goal.is_unitary, seed=0)
        with suppress(OutOfReach):
            return self._forecaster.forecast(probes) if self._forecaster else None
        return None

    @cached_property
    def for_resolution(self) -> float:
        """The shots for the user's ``angle_resolution``: 0 for none, infinity if out of reach."""
        if self._goal.angle_resolution is None:
            return 0
        forecast = self._forecast(_USUAL_SETTINGS)
        return (
            _MARGIN * forecast.shots_for_resolution(self._goal.angle_resolution)
            if forecast
            else inf
        )

    def warning(self) -> str | None:
        """Why the user's ``angle_resolution`` will not be reached."""
        asked, needed = (
            f"angle_resolution = {self._goal.angle_resolution}",
            self.for_resolution + _OTHER_STAGES,
        )
        if needed == inf:
            return (
                f"{asked} cannot be reached: the circuit is too deep for the probes to see every "
                "small rotation. GateErrorExperiment measures each gate's error at any depth."
            )
        if self.for_resolution and needed > self._goal.max_shots:
            return (
                f"{asked} takes about {needed:,.0f} shots in all, and max_shots is "
                f"{self._goal.max_shots:,}. Raise that, or expect a coarser resolution."
            )
        return None

    def shots(self, room: int, usual: float = _USUAL, most: float = _MOST) -> int:
        """How many to take, or 0. Only a resolution that was asked for may pass ``most``."""
        if (forecast := self._forecast(_TRIAL_SETTINGS)) is None:
            return 0
        least = np.ceil(
            max(forecast.shots_for_error(_LARGEST_ERROR), _LEAST_EACH * _FEWEST_SETTINGS)
        )
        wanted = max(least, min(max(forecast.shots_for_error(_AIMED_ERROR), _FEWEST), usual))
        asked = self.for_resolution if self.for_resolution < inf else 0
        shots = int(min(max(min(wanted, most), asked), room))
        return shots if shots >= least else 0


class ProbeStage:
    """They do not depend on the answer, so one set serves every answer of a run."""

    def __init__(
        self, copy: SingleCopy, planner: ProbePlanner, runner: Runner, budget: Budget
    ) -> None:
        self._copy, self._planner, self._runner, self._budget = copy, planner, runner, budget
        self._stage: Stage | None = None
        self._readout: Stage | None = None
        self._sharpenings = 0
        # For the shots so far: the probes, and each answer that was held against them.
        self._probed: tuple[int, Probed | None] = 0, None
        self._fitted: list[tuple[Candidate, Closeness | None]] = []

    @property
    def shots(self) -> int:
        return self._stage.shots if self._stage else 0

    @property
    def relaxes(self) -> bool:
        """Whether the circuit has a wait that is long enough to shift its means."""
        reported, gates = self._planner.reported, self._planner.site.gates
        return bool(reported and reported.relaxes and reported.noise.long_waits(gates))

    def read_out_by(self, tomography: Stage) -> None:
        """The first tomography's calibration of the readout serves the probes too."""
        self._readout = self._readout or tomography

    def _wanted(self, room: int, regime: Regime, fresh: int) -> int:
        """Without noise they get the ``fresh`` shots that they replace, if those are enough."""
        limits = (fresh, _FEWEST) if regime.is_pure else ()
        return (
            self._runner.checkpoint.choice("probes", lambda: self._planner.shots(room, *limits))
            or 0
        )

    def _start(self, count: int) -> Stage:
        copy, seed = self._copy, self._runner.seed(3)
        probes = random_settings(copy.gates.num_qubits, count, self._budget.goal.is_unitary, seed)
        experiment = ProbeExperiment(copy.gates, probes, self._runner.backend, copy.qubits)
        self._stage = self._runner.stage(experiment, f"probes {count}{copy.label}")
        return self._stage

    def take_with(self, tomography: Stage, each: int, regime: Regime, fresh: int) -> bool:
        """In one job with so many shots of each tomography circuit. Whether they were taken."""
        room = self._budget.for_probes - each * tomography.size
        if self._stage or each < _LEAST_EACH or not (total := self._wanted(room, regime, fresh)):
            return False
        repeats = max(1, round(each * _settings_for(total) / total))
        unit = max(each // repeats, total // _MOST_SETTINGS) // 2 * 2
        total = min(total, room - max(unit - each, 0) * tomography.size)
        if unit < _LEAST_EACH or total // unit < _FEWEST_SETTINGS // 2:
            return False
        return self._runner.take(
            Shared.of([tomography] * repeats + [self._start(total // unit)]), unit
        )

    def take_alone(self, regime: Regime, fresh: int) -> None:
        """In a job of their own, where the bound was expected to make them needless."""
        if not self._stage and (total := self._wanted(self._budget.remaining, regime, fresh)):
            stage = self._start(_settings_for(total))
            self._runner.take(stage, total // stage.size // 2 * 2)

    def take_more(self, factor: float) -> bool:
        """Up to so many times the shots so far, in all. Whether the budget allowed any."""
        if not self._stage:
            return False
        shots = ceil((_MARGIN * factor - 1) * self.shots / self._stage.size)
        return self._runner.take(self._stage, shots)

    def _growth(self, candidate: Candidate) -> float:
        """The factor on the shots that the user's resolution needs, or 0 if no shots would do."""
        asked, found = self._budget.goal.angle_resolution, self.closeness(candidate)
        return (found.resolution / asked) ** 2 if asked and found and found.resolution < pi else 0

    def sharpen(self, candidate: Candidate) -> None:
        """Take what the user's resolution needs, or as much of that as the budget allows."""
        while self._sharpenings < _MOST_SHARPENINGS and (growth := self._growth(candidate)) > 1:
            self._sharpenings += 1
            self.take_more(growth)

    def shots_needed(self, candidate: Candidate) -> int | None:
        """The ``max_shots`` for the user's resolution, if the budget is what kept it from that."""
        if (growth := self._growth(candidate)) <= 1:
            return None
        more = ceil((_MARGIN * growth - 1) * self.shots)
        return self._budget.needed_for(tomography=more) if more > self._budget.remaining else None

    def probed(self) -> Probed | None:
        if self._stage and self._probed[0] != self.shots:
            planner, probes = (
                self._planner,
                probes_in(self._stage.data, self._budget.goal.is_unitary),
            )
            probed = Probed(probes, planner.site, planner.reported, self._misreads())
            probed.places = planner.places
            self._probed, self._fitted = (self.shots, probed), []
        return self._probed[1]

    def _misreads(self) -> list[float] | None:
        site = self._planner.site
        measured = measured_misreads(self._readout.data, _FOR_READOUT) if self._readout else {}
        own = [measured[qubit] for wire in site.ends if (qubit := site.qubits[wire]) in measured]
        return own if len(own) == len(site.ends) else None

    def reach_the_gates(self) -> bool:
        """Whether they could judge the circuit as it was written, and so serve ``compare``."""
        with suppress(OutOfReach):
            if probed := self.probed():
                return bool(closeness_of(rotation_form(self._copy.gates), probed))
        return False

    def closeness(self, candidate: Candidate) -> Closeness | None:
        """None if there are no probes, or the answer is out of their reach."""
        if (probed := self.probed()) is None:
            return None
        for known, found in self._fitted:
            if known is candidate:
                return found
        found = None
        with suppress(OutOfReach):
            found = closeness_of(rotation_form(candidate.fields["circuit"]), probed)
        self._fitted.append((candidate, found))
        return found


def _settings_for(shots: int) -> int:
    return int(np.clip(shots // _SHOTS_EACH, _FEWEST_SETTINGS, _USUAL_SETTINGS))
