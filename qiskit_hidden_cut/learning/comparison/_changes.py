"""Changes to an intended circuit, which explain the shots better than the circuit does.

Null hypothesis: the circuit is as intended. Each suspect has a likelihood ratio: how far
chi-squared falls if its angle is freed. Level: half of ``LEVEL`` over the gates' own angles, and
half over the stray rotations. With the test for a misfit, that makes 1%.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import stim
from scipy.stats import chi2

from ...circuits.rotations._form import Rotation, RotationForm
from ..probes._levels import LEVEL
from ._suspects import Suspect

ALLOWED_ERRORS = 2.0  # Standard errors by which an angle must pass the tolerance.
LARGE = 1.0  # In radians. The probes' first order no longer leads to a change this large.
WORTH_KEEPING = 3.0**2  # In chi-squared. It is asked of a change that has been taken in.
# A stray rotation that works only through part of its axis needs a larger angle, by sqrt(2) beside
# a T gate. It is a rival only if it is about as small.
AS_SMALL = 1.25


@dataclass(frozen=True)
class Change:
    """A rotation about a suspect's axis, and other suspects that would do about as well.

    Attributes:
        may_be_noise: Whether all that shows it is that some means have shrunk, in a noisy run.
    """

    suspect: Suspect
    angle: float
    error: float = 0.0
    rivals: tuple[Suspect, ...] = ()
    is_signed: bool = True
    may_be_noise: bool = False


@dataclass(frozen=True)
class Explanation:
    """Changes, and a Pauli that still misfits.

    Attributes:
        step: For some suspects, what one more step of a joint fit would add to their angles, and
            the standard errors of those.
        has_more: Whether the probes also show a far rotation or a loss, which no suspect is.
    """

    changes: tuple[Change, ...]
    misfit: stim.PauliString | None
    step: Callable[[Sequence[Suspect]], tuple[np.ndarray, np.ndarray]]
    has_more: bool = False

    def angles(self, suspects: Sequence[Suspect]) -> tuple[np.ndarray, np.ndarray]:
        """By how much each turns beyond the intended circuit, with the changes free too."""
        base = {id(change.suspect): change.angle for change in self.changes}
        own = [base.pop(id(suspect), 0.0) for suspect in suspects]
        others = [change.suspect for change in self.changes if id(change.suspect) in base]
        steps, errors = self.step([*suspects, *others]) if suspects else np.zeros((2, 0))
        return own + steps[: len(own)], errors[: len(own)]


def prices(suspects: Sequence[Suspect]) -> dict[bool, float]:
    """The fall in chi-squared that a stray rotation must pass, and that an angle must."""
    strays = sum(suspect.is_stray for suspect in suspects)
    counts = {True: strays, False: len(suspects) - strays}
    return {kind: float(chi2.isf(LEVEL / 2 / max(k, 1), 1)) for kind, k in counts.items()}


class Changed:
    """A form with some changes in it."""

    def __init__(self, form: RotationForm, changes: Sequence[Change]) -> None:
        self.changes = sorted(changes, key=lambda change: change.suspect.time)
        rotations = list(form.rotations)
        for change in self.changes[::-1]:
            rotations.insert(change.suspect.time[0], Rotation(change.suspect.axis, change.angle))
        self.form = replace(form, rotations=tuple(rotations))

    def slot(self, suspect: Suspect) -> int:
        """How many of its rotations come before a suspect."""
        return suspect.time[0] + sum(change.suspect.time < suspect.time for change in self.changes)
