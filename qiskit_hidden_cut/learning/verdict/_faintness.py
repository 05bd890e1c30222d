"""Whether fresh shots show enough of a block to exclude a gross mistake.

Noise shrinks a Pauli's mean, and so does a mistake. But a missing rotation by pi / 4 or more
shrinks some heavy Pauli by a factor of at least sqrt(2), or flips it. So each heavy Pauli gets a
one-sided test whose null hypothesis is such a mistake. A wrong answer passes only if its wrong
Pauli does, so the level needs no correction for their number. With a calibration, the mistake
is taken to come on top of most of the noise that is expected.

A block of several qubits with free angles is another matter. It is as tomography measured it, and
what can spoil it is the bias that heavy noise gives that. Its Paulis are tested together, against
the same factor: in the benchmark ``families``, that bias stayed near 0.01 of fidelity above it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from uncertainties import UFloat

_HEAVY = 0.45  # Just below 1/2, the least mean that two T gates leave.
_MISTAKE = 0.5**0.5
# Where noise alone shrinks a mean that far, the Bell shots must help to exclude a mistake. That
# would halve the filtered weight, which noise on the block itself raises a little: most for a
# T qubit that was taken for a stabilizer.
_WEIGHT_SHARE, _STABILIZER_WEIGHT = 0.6, 0.75
_IMPLIED_SHARE = 0.9  # Of the size that the noisy weight implies, what a mean must still reach.
_HOPE = 2.5  # Standard errors. Of a hundred right Paulis, one comes out about so far too small.
_SHARPER = 3.0  # About how much a second look at a few circuits shrinks an error.
Weights = Callable[[int], tuple[float, UFloat]]  # A row's weight in the Bell shots, and filtered.


@dataclass(frozen=True)
class Faint:
    """The rows that are too small, the gravest first, and whether more shots could clear them."""

    rows: tuple[int, ...]
    is_open: bool
    visibility: float | None = None  # Of the whole block, if its Paulis were tested together.


@dataclass(frozen=True)
class BlockMeans:
    """Some Paulis of a block: what the answer predicts, and what fresh shots show."""

    predicted: np.ndarray
    means: np.ndarray
    errors: np.ndarray
    ceilings: np.ndarray  # The most that noise can have left of each, as a share.

    def faint(self, weight_of: Weights, z: float, together: bool = False) -> Faint | None:
        """What fails to exclude a mistake by ``z`` standard errors."""
        heavy = np.flatnonzero(np.abs(self.predicted) > _HEAVY).tolist()
        if together or not heavy:
            size = max(float(self.predicted @ self.predicted), 1.0)
            visibility = float(self.means @ self.predicted / size)
            if visibility - z * np.linalg.norm(self.errors * self.predicted) / size > _MISTAKE:
                return None
            rows = tuple(np.argsort(-abs(self.predicted)).tolist())
            return Faint(rows, visibility > _MISTAKE, visibility)
        is_open = {
            row: self._passes(row, weight_of, z, hopeful=True)
            for row in heavy
            if not self._passes(row, weight_of, z)
        }
        rows = tuple(sorted(is_open, key=is_open.__getitem__))
        return Faint(rows, all(is_open.values())) if rows else None

    def _passes(self, row: int, weight_of: Weights, z: float, hopeful: bool = False) -> bool:
        """Whether a heavy Pauli excludes a mistake, or with ``hopeful`` may after more shots."""
        predicted = self.predicted[row]
        share, error = self.means[row] / predicted, self.errors[row] / abs(predicted)
        if hopeful:
            share, error = share + _HOPE * error, error / _SHARPER
        if (fresh := (share - _MISTAKE * self.ceilings[row]) / error) > z:
            return True
        noisy, weight = weight_of(row)
        least = _STABILIZER_WEIGHT if abs(predicted) > 0.99 else _WEIGHT_SHARE * predicted**2
        filtered = (weight.nominal_value - least) / weight.std_dev
        implied = _IMPLIED_SHARE * max(noisy, 0) ** 0.5 / abs(predicted) - error
        # The two scores are independent, so their sum is a score too.
        return max(filtered, (fresh + filtered) / 2**0.5) > z and share > max(z * error, implied)
