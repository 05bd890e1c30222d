"""Fitting the angles of one sensor, and testing whether its shots follow the model.

A circuit of length k, in which the neighbours have the signs s, gives the mean

    C cos(start + k (angles . s) - basis).

The contrast C is free in each round, so nothing is assumed about how it decays. Charge parity
can even reverse it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from math import pi, sqrt

import numpy as np
from scipy.special import chdtrc, xlogy

# The largest standard error, in radians, of a phase that is measured in a round, and of one that
# is predicted for it. Past the first an error is far from normal. At the second, a whole turn is
# miscounted once in 10,000 times.
_NOISIEST_PHASE, _NOISIEST_PREDICTION = 0.35, 0.8
_SETTLED, _CERTAIN = 7.0, 12.0  # Logarithms of odds: 1,000 and 160,000 to one.
_MOST_ITERATIONS = 30


@dataclass(frozen=True)
class Trace:
    """What one sensor showed, with a row for each circuit.

    Attributes:
        rounds: Circuits with the same label share a contrast. A label of 0 marks a reference.
        times: Its place in the job, from -1/2 to 1/2.
        shots: Four columns: the shots that were kept, in each cell of time.
        sums: The sums of their outcomes, each +1 or -1.
    """

    rounds: np.ndarray
    lengths: np.ndarray
    signs: np.ndarray
    bases: np.ndarray
    times: np.ndarray
    shots: np.ndarray
    sums: np.ndarray

    def only(self, rows: np.ndarray) -> Trace:
        return Trace(*(getattr(self, field.name)[rows] for field in fields(self)))

    def scattered(self, variances: np.ndarray) -> Trace:
        """For phases that vary from circuit to circuit, so that further shots tell less."""
        shares = 1 / (1 + self.shots.sum(axis=1) * variances)[:, None]
        return replace(self, shots=self.shots * shares, sums=self.sums * shares)

    def slopes(self) -> np.ndarray:
        """The derivatives of each phase by the start and by the angles."""
        has_start = np.full(len(self.rounds), float(self.rounds.min() == 0))
        return np.column_stack([has_start, self.lengths[:, None] * self.signs])


@dataclass(frozen=True)
class Round:
    """The circuits of one length, with a phase for each pattern among them."""

    label: float
    slopes: np.ndarray
    phases: np.ndarray
    errors: np.ndarray
    contrast: float
    contrast_error: float


@dataclass(frozen=True)
class Statistic:
    """One that follows a chi-squared distribution if its null hypothesis holds."""

    value: float
    freedom: float

    @property
    def p_value(self) -> float:
        return float(chdtrc(self.freedom, self.value)) if self.freedom >= 0.5 else 1.0

    @property
    def scale(self) -> float:
        """The factor on the errors that would explain it."""
        return sqrt(max(1.0, self.value / max(self.freedom, 1)))


@dataclass(frozen=True)
class SensorFit:
    """A sensor's angles.

    Attributes:
        errors: Their standard errors, widened if the shots scatter more than they should.
        loose: The error of an angle if the model fails: the most by which any round departs from
            the fit or is uncertain, for each unit of its length.
        first_phase: The largest phase in the shortest round, which nothing else unwraps.
        misfit: The binomial deviance. Its null hypothesis is the model.
        drifts: Score statistics. Their null hypotheses are that the angles are the same in each
            circuit's earlier and later shots, for either order that a job may run in, and that they
            do not change from its first circuit to its last.
        imbalance: A score statistic, whose null hypothesis is that the contrast decays alike for
            both states of the partner. Leakage from |11> breaks that.
        used: The rounds that were fitted, each with what the fit leaves of its phases.
    """

    angles: np.ndarray
    errors: np.ndarray
    loose: float
    first_phase: float
    misfit: Statistic
    drifts: tuple[Statistic, ...]
    imbalance: Statistic
    used: list[Round]


def rounds_of(trace: Trace) -> Iterator[Round]:
    """From the shortest to the longest. Each pattern was read in bases at right angles."""
    shots, slopes = trace.shots.sum(axis=1), trace.slopes()
    pointers = trace.sums.sum(axis=1) / np.maximum(shots, 1) * np.exp(1j * trace.bases)
    for label in np.unique(trace.rounds):
        groups: dict[bytes, list[int]] = {}
        for row in np.flatnonzero(trace.rounds == label).tolist():
            groups.setdefault(trace.signs[row].tobytes() if label else b"", []).append(row)
        means = np.zeros((len(groups), len(shots)))
        for k, rows in enumerate(groups.values()):
            means[k, rows] = 1 / len(rows)
        # A pointer has at most this variance in each direction.
        pointer, noise = 2 * means @ pointers, 2 * means**2 @ (1 / np.maximum(shots, 0.1))
        contrast = sqrt(np.clip(np.mean(abs(pointer) ** 2 - noise), 1e-12, 1))
        errors, error = np.sqrt(noise) / contrast, sqrt(noise.mean() / len(noise))
        yield Round(label, means @ slopes, np.angle(pointer), errors, contrast, error)


def _wrapped(phases: np.ndarray) -> np.ndarray:
    return (phases + pi) % (2 * pi) - pi


def fit(
    trace: Trace,
    rounds: list[Round],
    expected: np.ndarray,
    widths: np.ndarray,
    watched: list[int],
    odds: Callable[[float], float] | None = None,
) -> SensorFit | None:
    """None if even the shortest round shows no phase.

    ``expected`` and ``widths`` are a normal prior on the angles, and an infinite width is none.
    The tests for drift look at the ``watched`` angles: the sensor's own, and any partner's.
    ``odds`` gives the logarithm of the odds that the contrast of a round is not reversed. Its
    phases add to those, and a round whose sign is still open is left out.
    """
    first = next(own for own in rounds if own.label)
    # Without a prior an angle still lies within the shortest round's range.
    vague = 10 * pi / abs(first.slopes[:, 1]).max()
    centre, weights = np.append(0, expected), np.append(10 * pi, np.minimum(widths, vague)) ** -2.0
    guess, information, used = centre, np.diag(weights), list[Round]()
    for own in rounds:
        spreads = np.sum(own.slopes.T * _solve(information, own.slopes.T), axis=0)
        is_countable = own.label <= first.label or spreads.max() < _NOISIEST_PREDICTION**2
        is_faint = own.errors.max() > _NOISIEST_PHASE
        if not is_countable or (is_faint and own.label <= first.label):
            break
        if is_faint:
            continue
        total = odds(own.label) if odds and own.label > first.label else _CERTAIN
        if total < _CERTAIN:
            off = abs(np.angle(np.exp(1j * (own.phases - own.slopes @ guess)).sum()))
            variance = spreads.max() + own.errors.max() ** 2
            total = max(total, -_CERTAIN) + ((pi - off) ** 2 - off**2) / (2 * variance)
        if abs(total) < _SETTLED:
            continue
        if total < 0:
            own = replace(own, phases=own.phases + pi)
            trace = replace(trace, bases=trace.bases + pi * (trace.rounds == own.label))
        weighted = own.slopes.T / own.errors**2
        information = information + weighted @ own.slopes
        guess = guess + _solve(information, weighted @ _wrapped(own.phases - own.slopes @ guess))
        used.append(own)
    if not any(own.label for own in used):
        return None
    trace = trace.only(
        np.isin(trace.rounds, [own.label for own in used]) & (trace.shots.sum(axis=1) > 0)
    )
    start = np.append(guess, [own.contrast for own in used])
    centre, weights = (np.append(own, np.zeros(len(used))) for own in (centre, weights))
    best, means, slopes, covariance = _maximum_likelihood(trace, start, centre, weights)
    freedom = len(means) - len(best) + np.diag(covariance) @ weights
    misfit, angles = Statistic(_deviance(trace, means), freedom), slice(1, len(guess))
    used = [replace(r, phases=_wrapped(r.phases - r.slopes @ best[: len(guess)])) for r in used]
    loose = max(np.hypot(r.phases, r.errors).max() / r.slopes[0, 1] for r in used if r.label)
    return SensorFit(
        best[angles],
        np.sqrt(np.diag(covariance))[angles] * misfit.scale,
        float(loose),
        float(abs(_wrapped(first.phases - best[0])).max()),
        misfit,
        _drifts(trace, means, slopes, [1 + k for k in watched]),
        _imbalance(trace, means, slopes, watched[1:]),
        used,
    )


def _solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Rates in radians a second stand beside phases, so the matrix is first scaled."""
    scales = np.diag(matrix) ** -0.5
    return (np.linalg.solve(matrix * np.outer(scales, scales), (right.T * scales).T).T * scales).T


def _variances(means: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """Of one outcome. Even a certain one is allowed half a stray shot."""
    return np.maximum(1 - means**2, 0) + 2 / shots


def _maximum_likelihood(
    trace: Trace, start: np.ndarray, centre: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, ...]:
    """By Fisher scoring: the parameters, the means, their derivatives, and the covariance."""
    shots, levers = trace.shots.sum(axis=1), trace.slopes()
    seen, count = trace.sums.sum(axis=1) / shots, levers.shape[1]
    members = trace.rounds[:, None] == np.unique(trace.rounds)
    best = start.copy()
    for _ in range(_MOST_ITERATIONS):
        phases, contrasts = levers @ best[:count] - trace.bases, members @ best[count:]
        means = contrasts * np.cos(phases)
        slopes = np.hstack(
            [-(contrasts * np.sin(phases))[:, None] * levers, np.cos(phases)[:, None] * members]
        )
        weighted = slopes.T * shots / _variances(means, shots)
        covariance = _solve(weighted @ slopes + np.diag(weights + 1e-30), np.eye(len(best)))
        step = covariance @ (weighted @ (seen - means) + weights * (centre - best))
        step /= max(1.0, 2 * abs(levers @ step[:count]).max())  # No phase moves past 1/2 rad.
        before = best
        best = np.append((best + step)[:count], np.clip((best + step)[count:], 0.01, 1))
        if (abs(best - before) < 0.02 * np.sqrt(abs(np.diag(covariance)))).all():
            break
    return best, means, slopes, covariance


def _deviance(trace: Trace, means: np.ndarray) -> float:
    shots = trace.shots.sum(axis=1)
    zeros = (shots + trace.sums.sum(axis=1)) / 2
    expected = np.clip(shots * (1 + means) / 2, 0.25, shots - 0.25)
    halves = ((zeros, expected), (shots - zeros, shots - expected))
    return float(2 * sum(xlogy(seen, seen / due).sum() for seen, due in halves))


def _drifts(
    trace: Trace, means: np.ndarray, slopes: np.ndarray, watched: list[int]
) -> tuple[Statistic, ...]:
    shots = trace.shots.sum(axis=1)
    seen, variances = trace.sums.sum(axis=1) / shots, _variances(means, shots)
    within = []
    for is_late in np.array([[0, 0, 1, 1], [0, 1, 0, 1]]):
        sides = np.column_stack([1 - is_late, is_late])
        early, late = (trace.sums @ sides / np.maximum(trace.shots @ sides, 1e-9)).T
        weights = (trace.shots @ sides).prod(axis=1) / shots / _variances(seen, shots)
        # The later shots may be those of the twin, which a one-sided readout shifts all alike.
        within.append(_score(early - late, weights, np.ones((len(shots), 1)), slopes[:, watched]))
    along = _score(
        seen - means, shots / variances, slopes, slopes[:, watched] * trace.times[:, None]
    )
    return (*within, along)


def _imbalance(
    trace: Trace, means: np.ndarray, slopes: np.ndarray, partners: list[int]
) -> Statistic:
    shots = trace.shots.sum(axis=1)
    residuals = trace.sums.sum(axis=1) / shots - means
    decays = (means * trace.lengths)[:, None] * trace.signs[:, partners]
    return _score(residuals, shots / _variances(means, shots), slopes, decays)


def _score(
    residuals: np.ndarray, weights: np.ndarray, known: np.ndarray, added: np.ndarray
) -> Statistic:
    """How much of the residuals the ``added`` columns explain, beyond the ``known`` ones."""
    roots = np.sqrt(weights)

    def explained(columns: np.ndarray) -> tuple[float, int]:
        columns = columns * roots[:, None]
        columns = columns / (np.linalg.norm(columns, axis=0) + 1e-300)
        solution, _, rank, _ = np.linalg.lstsq(columns, residuals * roots, rcond=1e-8)
        return float(np.sum((columns @ solution) ** 2)), int(rank)

    (less, fewer), (more, rank) = explained(known), explained(np.hstack([known, added]))
    return Statistic(max(more - less, 0.0), rank - fewer)
