"""The noise that the probes' large means show, so that none of it passes for a rotation.

The calibration's losses get a fitted factor each, and so does its relaxation. Then *sources* of
further noise are taken in, one by one, for as long as one fits the means significantly better. A
rotation may be taken in place of one only if it is 20 times as likely. So a mean that has only
shrunk goes to the noise, and a rotation is left with what has a sign.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, hstack, vstack

from ._levels import AS_WELL, NEW, threshold
from ._moments import repeats_of
from ._parities import each_setting
from ._probed import Probed
from ._rows import Rows
from ._visibility import UNEVEN

_HEAVY = 0.2  # A mean from which shrinking shows in the few hundred shots of a setting.
_SHIFTED = 0.03  # The same for a shift from relaxation.
# What the fit expects beforehand, as standard deviations. The calibration's losses are right to
# within their own size. Its relaxation is right to ``UNEVEN``, on all qubits together and on each.
# With no calibration, the gates' losses are ten times as unsure. Each qubit that is read may lose
# more.
_UNREPORTED, _PER_QUBIT = 10.0, 0.05
_MEASURED = 0.1  # The share of both doubts about the readout that is left once it was measured.
_OUTLYING = 4.0  # Standard errors. A mean that is further off pulls on the fit no harder.
_STEPS = 6  # Of Gauss and Newton. Each can move a mean by that many errors.
_MOST_TAKEN = 24  # Sources and rotations. With more, the circuit is another one.
_MOST_LOSS = 7.0  # Of a mean, so that what is left is not zero.
_FACTORS = 3


class NoiseFit:
    """Its parameters are scaled so that each is expected to be 0 +/- 1.

    They are the factors on the losses, then those on the relaxation, then the sources' strengths.

    Attributes:
        visibilities: What the noise that is spread evenly leaves of each row.
        sources: Those that were taken in.
        errors: The standard error that each source's strength would have, beside those.
    """

    def __init__(self, probed: Probed, rows: Rows) -> None:
        self._probed, self._rows, exposure = probed, rows, probed.exposure
        unit = 1.0 if probed.reported else _UNREPORTED
        sizes = np.bitwise_count(rows.subsets).sum(axis=1)
        readout = 1.0 if probed.misreads is None else _MEASURED
        self._terms = np.column_stack([rows.losses * [unit, readout], readout * _PER_QUBIT * sizes])
        shift = rows.shifts.sum(axis=1, keepdims=True)
        self._shifts = UNEVEN * np.hstack([shift[:, : rows.shifts.shape[1]], rows.shifts])
        self._offsets, self._losses = rows.bends + shift[:, 0], rows.losses.sum(axis=1)
        is_used = (np.abs(rows.ideal) > _HEAVY) | (np.abs(shift[:, 0]) > _SHIFTED)
        self._used = used = np.flatnonzero(is_used)
        self._parts = self._exposed(is_used)
        repeats = [
            repeats_of(outcomes[is_used[own]], rows.means[own][is_used[own]], shots)
            for outcomes, own, shots in zip(rows.outcomes, rows.settings, probed.probes.shots)
        ]
        scatter = (1 - rows.means[used] ** 2 + 4 / rows.shots[used]) / rows.shots[used]
        uneven = UNEVEN * np.expm1(-self._losses[used]) * rows.ideal[used]
        self._weights = ((scatter + uneven**2) * np.concatenate(repeats)) ** -0.5
        self._slopes, couplers = csc_array(rows.slopes[used]), len(exposure.counts)
        counts = couplers, len(exposure.wires) - couplers, rows.slopes.shape[1]
        self._prices = np.repeat([threshold(count) ** 2 for count in counts], counts)
        self._prices[len(exposure.wires) :] += AS_WELL
        self.sources, self._turns = list[int](), list[int]()
        self.parameters, self._angles = np.zeros(_FACTORS + self._shifts.shape[1]), np.zeros(0)
        self._refit()
        while self._take_one() and len(self.sources) + len(self._turns) < _MOST_TAKEN:
            continue
        self.visibilities = np.minimum(self._visibilities(slice(None)), 1)

    def _exposed(self, is_wanted: np.ndarray) -> csc_array:
        """The sources' parts in some rows' means. They count where the gates have the same mean."""
        rows, probed, settings = self._rows, self._probed, self._rows.settings

        def one(index: int) -> csr_array:
            own = settings[index].start + np.flatnonzero(is_wanted[settings[index]])
            ideal, parts = probed.exposure.of(probed.probes.settings[index], rows.subsets[own])
            return diags_array(1.0 * (np.abs(ideal - rows.ideal[own]) < _HEAVY / 2)) @ parts

        return csc_array(vstack(each_setting("Fitting the noise", one, len(settings))))

    @property
    def first_source(self) -> int:
        return len(self.parameters) - len(self.sources)

    def _visibilities(self, rows: np.ndarray | slice) -> np.ndarray:
        losses = self._losses[rows] + self._terms[rows] @ self.parameters[:_FACTORS]
        return np.exp(-np.clip(losses, -1, _MOST_LOSS))

    def _model(
        self, rows: np.ndarray | slice, parts: np.ndarray, most: float = _MOST_LOSS
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The means, their slopes by the parameters, and what the sources leave of each.

        A heavy mean shrinks as a whole. Parts of a light one cancel, and each shrinks by itself.
        """
        ideal, visibilities = self._rows.ideal[rows], self._visibilities(rows)
        relaxation, strengths = np.split(self.parameters, [_FACTORS, self.first_source])[1:]
        is_heavy = np.abs(ideal) > _HEAVY
        left = np.exp(-np.clip(parts @ strengths / np.where(is_heavy, ideal, np.inf), -1, most))
        damped = visibilities * (ideal * left + ~is_heavy * (parts @ np.expm1(-strengths)))
        columns = [
            -self._terms[rows] * damped[:, None],
            self._shifts[rows],
            -parts * (visibilities * left)[:, None],
        ]
        means = damped + self._offsets[rows] + self._shifts[rows] @ relaxation
        return means, np.hstack(columns), left

    def _refit(self) -> None:
        """It leaves the columns and the residuals of the rows that it uses, in standard errors."""
        used, parts = self._used, self._parts[:, self.sources].toarray()
        slopes = self._slopes[:, self._turns].toarray()
        for _ in range(_STEPS):
            means, columns, _ = self._model(used, parts)
            turning = slopes * self._visibilities(used)[:, None]
            residuals = self._rows.means[used] - means - turning @ self._angles
            residuals = np.clip(residuals * self._weights, -_OUTLYING, _OUTLYING)
            columns = np.hstack([columns, turning]) * self._weights[:, None]
            values = np.append(self.parameters, self._angles)
            self._inverse = np.linalg.inv(columns.T @ columns + np.eye(len(values)))
            step = self._inverse @ (columns.T @ residuals - values)
            self.parameters, self._angles = np.split(values + step, [len(self.parameters)])
            self._columns, self._residuals = columns, residuals - columns @ step
            if np.abs(columns @ step).max(initial=0) < 0.1:
                break

    def _take_one(self) -> bool:
        """The source or the rotation that improves the fit most, if any is worth its price."""
        weights = diags_array(self._weights * self._visibilities(self._used))
        columns, count = weights @ hstack([-self._parts, self._slopes]), self._parts.shape[1]
        own, overlaps = (columns * columns).sum(axis=0), columns.T @ self._columns
        left = own - ((overlaps @ self._inverse) * overlaps).sum(axis=1)
        scores = columns.T @ self._residuals
        scores[:count] = np.maximum(scores[:count], 0)  # Noise only shrinks.
        merits = np.where(left > NEW * own, scores**2 / (left + 1) - self._prices, -1).round(6)
        self.errors = (np.maximum(left[:count], 0) + 1) ** -0.5
        if merits[best := int(merits.argmax())] <= 0:
            return False
        if best < count:
            self.sources.append(best)
            self.parameters = np.append(self.parameters, 0.0)
        else:
            self._turns.append(best - count)
            self._angles = np.append(self._angles, 0.0)
        self._refit()
        return True

    def of_all_rows(self, most: float) -> tuple[np.ndarray, csr_array, np.ndarray, np.ndarray]:
        """The means, their slopes by the parameters, and what all the noise leaves of each.

        Last come the means if the sources take a loss of at ``most`` so much from any.
        """
        parts = np.zeros((len(self._losses), 0))
        if self.sources:
            parts = self._exposed(np.ones(len(parts), bool))[:, self.sources].toarray()
        means, columns, left = self._model(slice(None), parts)
        limited = self._model(slice(None), parts, most)[0] if self.sources else means
        return means, csr_array(columns), self.visibilities * np.minimum(left, 1), limited
