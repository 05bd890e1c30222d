"""How a learner shares out its shots, and when it stops. Plain arithmetic: nothing here runs.

The numbers here trade shots against rounds of jobs. None of them bears on whether a bound holds,
except the shares of delta. Where no derivation or benchmark is given, a number is a rule of thumb.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import ceil, exp, floor, inf, log, sqrt

from uncertainties import UFloat

from ...cuts.paper._settling import SETTLED
from ...cuts.paper._stabilizers import default_shots
from ..probes._levels import CONFIRMED_FIDELITY

# From this purity of two copies, one copy and its undo fail in about 1% of the shots, which still
# proves that fidelity.
_PURE_ENOUGH = 0.99
_PATIENCE = 3  # Rounds without progress before more shots are judged useless.
_LEAST_PER_BASIS = 1000  # So many shots in each basis tell a T gate from a Clifford.
_LEAST_TOMOGRAPHY = 3 * _LEAST_PER_BASIS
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
_FOR_REPEATS = 400  # Bell shots beyond a kernel's, since a narrow state's outcomes often repeat.
_LEAST_TWIRLED = 1536  # 64 shots for each of a unitary's 24 variants.
_TOLERANT = 5  # So many times the shots of a flawless check prove the target with some failures.
# The most of max_shots that is set aside at first: for verification, and for it and tomography.
_VERIFICATION_SHARE, _LATER_SHARE = 1 / 8, 1 / 4
# The same for a further round, as shares of what remains, and the confirmation's share of that.
_ROUND_VERIFICATION_SHARE, _ROUND_LATER_SHARE, _ROUND_CONFIRMATION_SHARE = 1 / 2, 3 / 4, 1 / 10
_HELD_SHARE = 1 / 3  # The most of what remains that further tomography leaves for verification.
# The shares of the target that may go to misplaced stabilizers, and to tomography's shot noise.
_FOR_UNSETTLED, _FOR_SHOT_NOISE = 1 / 5, 1 / 4
# There is no use in shot noise far below the noise of the state itself. This is a share of
# 1 - purity, which counts up to _MOST_IMPURITY.
_BELOW_NOISE, _MOST_IMPURITY = 1 / 50, 0.5
_MARGIN = 1.2  # On the shots that an estimate asks for, so that one further round is enough.
# After so many Bell shots over the target, a qubit that fewer than SETTLED of them violate costs
# under 24 / (2 * 600), or 2%, of the target.
_CURIOUS_SHOTS = 600
_SETTLING_ROOM = 4  # Bell shots are doubled for such qubits only if so many times as many are left.
# On a narrow state shots are cheap next to a job's overhead, and 8,000 in each basis tell pi/4
# from pi/4 + 0.1. A wide state starts with a tenth of its Bell shots in each.
_NARROW, _NARROW_PER_BASIS, _BELL_PER_BASIS = 32, 8000, 10
# Past this target, epsilon ends tomography sooner than the noise of any state does.
_LOOSE_TARGET = _MOST_IMPURITY * _BELOW_NOISE / _FOR_SHOT_NOISE


@dataclass(frozen=True)
class Goal:
    epsilon: float
    delta: float
    max_block_size: int
    max_shots: int
    is_unitary: bool
    is_promised: bool = False  # That the unitary is a Clifford+T circuit.
    verify: bool | None = None  # Whether to measure a bound. None: where that promises one.
    angle_resolution: float | None = None

    @property
    def target(self) -> float:
        """The infidelity to prove."""
        return self.epsilon**2


@dataclass(frozen=True)
class Regime:
    """Whether the Bell shots show noise, and the numbers of the budget that depend on that.

    Attributes:
        is_pure: Every shot comes from the pure state. So one violation disproves a stabilizer,
            more Bell shots mend a wrong frame, and a right answer never fails its verification.
        least_per_circuit: The fewest shots for each tomography circuit.
        worth_retrying: A verification is repeated with more shots while it fails less often than
            this share of the target. Without noise, better tomography is soon the cheaper way.
        most_retry_growth: The largest factor on the shots of such a repeat.
        contested_growth: The factor on tomography's shots when an angle is contested.
        hopeless: No further round is tried if the failures that shot noise does not explain pass
            this share of the target.
    """

    is_pure: bool
    least_per_circuit: int
    worth_retrying: float
    most_retry_growth: float
    contested_growth: int
    hopeless: float


NOISELESS = Regime(
    is_pure=True,
    least_per_circuit=0,
    worth_retrying=0.6,
    most_retry_growth=inf,
    contested_growth=_GROWTH,
    hopeless=inf,
)
NOISY = Regime(
    is_pure=False,
    least_per_circuit=2000,
    worth_retrying=0.9,
    most_retry_growth=_GROWTH,
    contested_growth=2,
    hopeless=0.9,
)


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
        wanted, total = max(self._for_checks(), _LEAST_TWIRLED), goal.max_shots
        self._for_verification = min(wanted, floor(_VERIFICATION_SHARE * total))
        self._for_later = min(
            _LEAST_TOMOGRAPHY + self._for_verification, floor(_LATER_SHARE * total)
        )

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
        curious = self.goal.is_unitary and bool(rare) and taken < _CURIOUS_SHOTS / self.goal.target
        is_costly = lost > _FOR_UNSETTLED * self.goal.target
        return (curious or is_costly) and self.for_bell > _SETTLING_ROOM * taken

    def first_tomography(
        self, width: int, circuits: int, bell_shots: int, sizes: Collection[int], regime: Regime
    ) -> int:
        """The shots that tomography should start with, in all its circuits together.

        ``sizes`` are those of the blocks that are not stabilizers.
        """
        if self.goal.is_promised and regime.is_pure and max(sizes, default=1) == 1:
            return _PROMISED_PER_CIRCUIT * circuits
        share = min(bell_shots, default_shots(width)) // _BELL_PER_BASIS
        each = _NARROW_PER_BASIS if width <= _NARROW else max(_LEAST_PER_BASIS, share)
        least = min(regime.least_per_circuit * circuits, _NOISY_TOMOGRAPHY)
        return max(3 * each if sizes else _LEAST_PER_BASIS * circuits, least)

    def capped_tomography(self, wanted: int) -> int:
        """A first round leaves half of what it could take, for the rounds that follow."""
        return min(wanted, max(_LEAST_TOMOGRAPHY, self.for_tomography // 2))

    def further_tomography(self, taken: int, infidelity: float, purity: float) -> int:
        """The shots that bring the expected shot-noise infidelity low enough, or 0 if it is."""
        impurity = min(1 - purity, _MOST_IMPURITY)
        enough = max(_FOR_SHOT_NOISE * self.goal.target, _BELOW_NOISE * impurity)
        if infidelity <= enough:
            return 0
        self._for_verification = min(self._for_checks(), floor(_HELD_SHARE * self.remaining))
        return ceil(taken * (_MARGIN * infidelity / enough - 1))  # It falls as 1 / shots.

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
        return min(taken * (regime.contested_growth - 1), self.for_tomography // 2)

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
        return int(min(shots, regime.most_retry_growth * taken, self.remaining))

    def release_confirmation(self) -> None:
        """The shots that were set aside for it may now be taken."""
        self._for_confirmation = 0

    def expects_proof(self, purity: float) -> bool:
        """Whether the bound should confirm the answer, so that no other check is needed."""
        return self.goal.verify is not False and purity > _PURE_ENOUGH

    @property
    def for_probes(self) -> int:
        """With the tomography that shares their job."""
        return self.remaining if self.goal.verify is False else self.for_tomography

    def held_out(self, circuits: int, rounds: int, tomography: int, regime: Regime) -> int:
        """The confirmation's shots of each circuit, if it can share the tomography's first job."""
        if regime.is_pure and self.goal.verify is not False:  # The bound should be enough.
            return 0
        shots = first_look(circuits, rounds)  # Two more each are for rounding.
        return shots if tomography + (shots + 2) * circuits <= self.for_probes else 0

    def second_confirmation(self, circuits: int) -> int:
        return min(
            _GROWTH * _MOST_PER_CHECK, max(ceil(_CONFIRMATION[1] / circuits), _MOST_PER_CHECK)
        )

    @property
    def confirmation_delta(self) -> float:
        """An answer is judged up to four times: on each look, and after more Bell shots."""
        return self.goal.delta / 4

    def affords_later_stages(self, bell_shots: int = 0) -> bool:
        """Whether a noisy run has enough left for its later stages, after so many Bell shots."""
        return self.remaining >= bell_shots + _NOISY_TOMOGRAPHY // 2 + _CONFIRMATION[0]

    def expected_noisy(self, bell_shots: int, probes: float = 0) -> int:
        """The shots of a noisy run with its probes, or with two looks at its answer."""
        bound = 0 if self.goal.verify is False else self._for_checks()
        later = _NOISY_TOMOGRAPHY + bound + max(sum(_CONFIRMATION), probes)
        return int(min(bell_shots + later, self.goal.max_shots))

    def reason_to_stop(
        self, rate: float, infidelity: float, purity: UFloat, regime: Regime
    ) -> str | None:
        """Record a round that fell short, and say why another would not help, if so."""
        self._rates.append(rate)
        lasting = rate - infidelity  # What no more shots can remove.
        if lasting > regime.hopeless * self.goal.target:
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
        return None

    def start_round(self) -> None:
        """Set shots aside for the later stages of another round."""
        if not self._for_confirmation:
            most = floor(_ROUND_CONFIRMATION_SHARE * self.remaining)
            self._for_confirmation = min(_CONFIRMATION[0], most)
        most = floor(_ROUND_VERIFICATION_SHARE * self.remaining)
        self._for_verification = min(self._for_checks(), most)
        self._for_later = floor(_ROUND_LATER_SHARE * self.remaining)

    def allows_setback(self, limit: int) -> bool:
        """Record a round that failed. Whether there have been at most ``limit``."""
        self._setbacks += 1
        return self._setbacks <= limit

    def for_precision(self) -> str:
        """What would buy more tomography."""
        if self.for_tomography > _NOISY_TOMOGRAPHY and self.goal.target > _LOOSE_TARGET:
            return "Lower epsilon."
        return "Raise max_shots."

    def exhausted(self) -> str:
        return f"max_shots = {self.goal.max_shots:,} ran out. Raise it, or raise epsilon."


def first_look(circuits: int, rounds: int) -> int:
    """The shots of each circuit, where ``rounds`` of them read each Pauli."""
    return min(_MOST_PER_CHECK // rounds, ceil(_CONFIRMATION[0] / circuits))


def _share(delta: float, index: int) -> float:
    return delta / ((index + 1) * (index + 2))


def promised_bell_shots(qubits: int) -> int:
    """Enough for the kernel of T factors."""
    return default_shots(qubits) + _FOR_REPEATS
