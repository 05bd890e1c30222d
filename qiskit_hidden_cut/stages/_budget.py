"""How a learner shares out its shots, and when it stops. Plain arithmetic: nothing here runs.

The numbers here trade shots against rounds of jobs. None of them bears on whether a bound holds,
except the shares of delta.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import ceil, exp, log, sqrt

from uncertainties import UFloat

from ..structure.exact._stabilizers import default_shots

CONFIRMED_FIDELITY = 0.97  # What "confirmed" aims at. A bound this high needs no other check.
SETTLED = 24  # Violating shots that fix a nearly stabilizer qubit's place in the frame.
_PATIENCE = 3  # Rounds without progress before more shots are judged useless.
_LEAST_TOMOGRAPHY = 3000  # 1,000 in each basis tell a T gate from a Clifford.
# A noisy run aims at 100,000 shots, half a minute on most devices. These are the later stages'
# shares, chosen on layered circuits on simulated devices.
_NOISY_TOMOGRAPHY = 30_000
_CONFIRMATION = (12_000, 18_000)  # A first look, and a second if the first leaves it open.
_MOST_PER_CHECK = 1200  # Shots of one circuit in a first look: an error of 3% in a T qubit.
_GROWTH = 4  # Shots that may prove useless grow by at most this factor before the next look.
_MOST_FOR_EXACTNESS = 1_000_000  # Tomography shots. Enough for a Toffoli gate with four controls.
# Under the promise, a lone angle only has to come within pi / 8. Its error is 1 / sqrt(2 shots),
# so this many for each Pauli make that 7.8 standard errors.
_PROMISED_PER_CIRCUIT = 200
_LEAST_TWIRLED = 1536  # 64 shots for each of a unitary's 24 variants.
_TOLERANT = 5  # So many times the shots of a flawless check prove the target with some failures.


@dataclass(frozen=True)
class Goal:
    epsilon: float
    delta: float
    max_block_size: int
    max_shots: int
    is_unitary: bool
    is_promised: bool = False  # That the unitary is a Clifford+T circuit.
    verify: bool | None = None  # Whether to measure a bound. None: where that promises one.

    @property
    def target(self) -> float:
        """The infidelity to prove."""
        return self.epsilon**2


@dataclass(frozen=True)
class Regime:
    """All that a learner does differently once the Bell shots show noise.

    Attributes:
        is_pure: Every shot comes from the pure state. So one violation disproves a stabilizer,
            more Bell shots mend a wrong frame, and a right answer never fails its verification.
        least_per_circuit: The fewest shots for each tomography circuit.
        worth_retrying: A verification is repeated with more shots while it fails less often than
            this share of the target. Without noise, better tomography is soon the cheaper way.
    """

    is_pure: bool
    least_per_circuit: int
    worth_retrying: float


NOISELESS = Regime(is_pure=True, least_per_circuit=0, worth_retrying=0.6)
NOISY = Regime(is_pure=False, least_per_circuit=2000, worth_retrying=0.9)


class Budget:
    """The shots and the share of delta that are left, and what the later stages will need."""

    def __init__(self, goal: Goal) -> None:
        self.goal = goal
        self.spent = 0
        self._checks = self._looks = 0
        self._has_contested = False
        self._rates: list[float] = []
        self._setbacks = self._for_confirmation = 0
        # Shots that the earlier stages must leave for the later ones.
        self._for_verification = min(max(self._for_checks(), _LEAST_TWIRLED), goal.max_shots // 8)
        self._for_later = min(_LEAST_TOMOGRAPHY + self._for_verification, goal.max_shots // 4)

    def _for_checks(self) -> int:
        """What it takes to check an answer, by its bound or else by confirming it."""
        return _CONFIRMATION[0] if self.goal.verify is False else _TOLERANT * self.clean_shots()

    @property
    def remaining(self) -> int:
        return self.goal.max_shots - self.spent - self._for_confirmation

    @property
    def for_bell(self) -> int:
        return self.remaining - self._for_later

    @property
    def for_tomography(self) -> int:
        return self.remaining - self._for_verification

    def needed_for(self, bell: int = 0, tomography: int = _LEAST_TOMOGRAPHY) -> int:
        """The ``max_shots`` that would leave room for so many more shots and a verification."""
        return self.spent + bell + tomography + self.clean_shots()

    def wants_settling(self, taken: int, violations: Collection[int]) -> bool:
        """Whether to double the Bell shots, given how many violate each qubit's heaviest Pauli."""
        rare = [count for count in violations if count < SETTLED]
        lost = sum(rare) / (2 * taken)  # The fidelity lost by calling those stabilizers.
        # A CZ between two others shows only in shots that violate both. Without one it is wrong
        # half of the time, and then costs as much fidelity as the chance of such a shot.
        rates = [count / taken for count in violations if count >= SETTLED]
        lost += sum(a * b * exp(-taken * a * b) for a, b in combinations(rates, 2))
        # In a unitary each is a small rotation, which is worth finding though it costs little.
        curious = self.goal.is_unitary and bool(rare) and taken < 600 / self.goal.target
        return (curious or lost > self.goal.target / 5) and self.for_bell > 4 * taken

    def first_tomography(
        self, width: int, circuits: int, bell_shots: int, sizes: Collection[int], regime: Regime
    ) -> int:
        """The shots that tomography should start with, in all its circuits together.

        ``sizes`` are those of the blocks that are not stabilizers.
        """
        if self.goal.is_promised and regime.is_pure and max(sizes, default=1) == 1:
            return _PROMISED_PER_CIRCUIT * circuits
        # On a narrow state shots are cheap next to a job's overhead, and 8,000 in each basis tell
        # pi/4 from pi/4 + 0.1. A wide state starts with a tenth of its Bell shots in each.
        each = 8000 if width <= 32 else max(1000, min(bell_shots, default_shots(width)) // 10)
        least = min(regime.least_per_circuit * circuits, _NOISY_TOMOGRAPHY)
        return max(3 * each if sizes else 1000 * circuits, least)

    def capped_tomography(self, wanted: int) -> int:
        """A first round leaves half of what it could take, for the rounds that follow."""
        return min(wanted, max(_LEAST_TOMOGRAPHY, self.for_tomography // 2))

    def further_tomography(self, taken: int, infidelity: float, purity: float) -> int:
        """The shots that bring the expected shot-noise infidelity low enough, or 0 if it is."""
        # There is no use in shot noise far below the noise of the state itself.
        enough = max(self.goal.target / 4, min(1 - purity, 0.5) / 50)
        if infidelity <= enough:
            return 0
        self._for_verification = min(self._for_checks(), self.remaining // 3)
        return ceil(taken * (1.2 * infidelity / enough - 1))  # It falls as 1 / shots.

    def settling_tomography(self, taken: int, growths: Sequence[float]) -> int:
        """A step towards the shots that would make a block exact, or 0 if none is within reach."""
        reach = min(_MOST_FOR_EXACTNESS, taken + self.for_tomography // 2) / taken
        growth = max((growth for growth in growths if growth <= reach), default=1.0)
        return ceil(taken * (min(growth, _GROWTH) - 1))

    def contested_tomography(self, taken: int, regime: Regime) -> int:
        """More shots, once, for an angle that only just misses a multiple of pi / 4."""
        if self._has_contested:
            return 0
        self._has_contested = True
        return min(taken * (_GROWTH - 1 if regime.is_pure else 1), self.for_tomography // 2)

    def _next_delta(self) -> float:
        return _share(self.goal.delta, self._checks)

    def spend_cut_delta(self) -> float:
        """The share of delta for one look at the Bell shots. The shares sum to delta."""
        self._looks += 1
        return _share(self.goal.delta, self._looks - 1)

    def spend_delta(self) -> float:
        """The share of delta for one verification. The shares sum to delta."""
        delta = self._next_delta()
        self._checks += 1
        return delta

    def clean_shots(self, least: float = 0.0) -> int:
        """So many shots prove the target, and ``least``, in the next verification if none fails."""
        return ceil(log(self._next_delta()) / log(max(1 - self.goal.target, least))) + 1

    def first_verification(self, infidelity: float, regime: Regime) -> int:
        """A flawless answer gets enough to be confirmed by its bound, which saves a job."""
        if regime.is_pure and not infidelity:
            return min(self.clean_shots(CONFIRMED_FIDELITY), self.remaining)
        return min(_TOLERANT * self.clean_shots(), self.remaining)

    def further_verification(self, taken: int, rate: float, regime: Regime) -> int:
        """The shots that would prove the target at this failure rate, or 0 if it is too high."""
        target = self.goal.target
        if rate > regime.worth_retrying * target:
            return 0
        needed = ceil(-log(self._next_delta()) / (sqrt(target) - sqrt(rate)) ** 2)
        shots = max(2 * taken, needed)
        return min(shots if regime.is_pure else min(shots, _GROWTH * taken), self.remaining)

    def first_confirmation(self, circuits: int, rounds: int) -> int:
        """The shots of each circuit."""
        self._for_confirmation = 0
        return _first_look(circuits, rounds)

    def held_out(self, circuits: int, rounds: int, tomography: int, regime: Regime) -> int:
        """The confirmation's shots of each circuit, if it can share the tomography's first job."""
        if regime.is_pure and self.goal.verify is not False:  # The bound should be enough.
            return 0
        room = self.remaining if self.goal.verify is False else self.for_tomography
        shots = _first_look(circuits, rounds)
        return shots if tomography + (shots + 2) * circuits <= room else 0  # Two for rounding.

    def second_confirmation(self, circuits: int) -> int:
        return min(4 * _MOST_PER_CHECK, max(ceil(_CONFIRMATION[1] / circuits), _MOST_PER_CHECK))

    @property
    def confirmation_delta(self) -> float:
        """An answer is judged up to four times: on each look, and after more Bell shots."""
        return self.goal.delta / 4

    def affords_later_stages(self, bell_shots: int = 0) -> bool:
        """Whether a noisy run has enough left for its later stages, after so many Bell shots."""
        return self.remaining >= bell_shots + _NOISY_TOMOGRAPHY // 2 + _CONFIRMATION[0]

    def expected_noisy(self, bell_shots: int) -> int:
        """The shots of a noisy run that needs both looks at its answer, and no second round."""
        bound = 0 if self.goal.verify is False else self._for_checks()
        later = _NOISY_TOMOGRAPHY + bound + sum(_CONFIRMATION)
        return min(bell_shots + later, self.goal.max_shots)

    def reason_to_stop(self, rate: float, infidelity: float, purity: UFloat, regime: Regime) -> str:
        """Record a round that fell short, and say why another would not help, if so."""
        self._rates.append(rate)
        floor = rate - infidelity  # What no more shots can remove.
        if not regime.is_pure and floor > regime.worth_retrying * self.goal.target:
            return (
                f"noise limits it. The two copies have purity {purity:.3f}, where those of a pure "
                "state have 1."
            )
        rates = self._rates
        if len(rates) > _PATIENCE and rate > rates[-1 - _PATIENCE] / 2 > self.goal.target / 2:
            return (
                "more shots did not raise it. Noise in the later stages, or a promise about the "
                "angles that does not hold, limits it."
            )
        return ""

    def start_round(self) -> None:
        """Set shots aside for the later stages of another round."""
        self._for_confirmation = self._for_confirmation or min(
            _CONFIRMATION[0], self.remaining // 10
        )
        self._for_verification = min(self._for_checks(), self.remaining // 2)
        self._for_later = self.remaining * 3 // 4

    def allows_setback(self, limit: int) -> bool:
        """Record a round that failed. Whether there have been at most ``limit``."""
        self._setbacks += 1
        return self._setbacks <= limit

    def for_precision(self) -> str:
        """What would buy more tomography."""
        if self.for_tomography > _NOISY_TOMOGRAPHY and self.goal.target > 0.04:
            return "Lower epsilon."
        return "Raise max_shots."

    def exhausted(self) -> str:
        return f"max_shots = {self.goal.max_shots:,} ran out. Raise it, or raise epsilon."


def _first_look(circuits: int, rounds: int) -> int:
    """The shots of each circuit, where ``rounds`` of them read each Pauli."""
    return min(_MOST_PER_CHECK // rounds, ceil(_CONFIRMATION[0] / circuits))


def _share(delta: float, index: int) -> float:
    return delta / ((index + 1) * (index + 2))


def promised_bell_shots(qubits: int) -> int:
    """The kernel of T factors, and 400 more: the outcomes of a narrow state often repeat."""
    return default_shots(qubits) + 400
