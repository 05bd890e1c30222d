"""What the probes still show once the changes are in the circuit.

This is the fit behind ``coherent_fidelity``, so whatever lowers that is a difference too: rotations
that lie beside no gate, many that are too small to be named, and a loss.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from math import hypot, log

import numpy as np
import stim
from uncertainties import UFloat, ufloat

from ...support._tableau import pauli_string
from ...support.display._wording import listed, with_error
from ..evidence._record import Evidence
from ..probes._closeness import Closeness, StrayTurn, closeness_of
from ..probes._directions import FAR, LOCAL
from ..probes._levels import threshold
from ..probes._places import Wires
from ..probes._reach import OutOfReach
from ..probes._unexplained import Unexplained
from ._changes import ALLOWED_ERRORS, LARGE, Changed, Explanation
from ._result import Difference, extra_difference, loss_difference, on_qubits, signed_pauli
from ._suspects import Intended

IN_THIS_RUN = " That is in this run, and not in the other."
_ERRORS = 3.0  # Standard errors by which the fidelity must be below 1: a level of 0.1%.
_STRICTER = 10  # A rotation that lies beside no gate is tested at so many times less than LEVEL.
_NAMED = 4


class Rest:
    """For a result of n qubits. It is empty where no probes reach."""

    def __init__(
        self, evidence: Evidence, intended: Intended, explanation: Explanation, n: int
    ) -> None:
        self._evidence, self._n, self._has_more = evidence, n, explanation.has_more
        self._found: Closeness | None = None
        if evidence.probed:
            changes = [change for change in explanation.changes if not change.may_be_noise]
            with suppress(OutOfReach):
                self._found = closeness_of(Changed(intended.form, changes).form, evidence.probed)

    @property
    def loss(self) -> Unexplained | None:
        return self._found.loss if self._found else None

    @property
    def is_whole(self) -> bool:
        """Whether rotations that lie beside no gate make the probes fit, with no loss."""
        found = self._found
        if found is None or found.misfit or found.loss or found.largest > LARGE:
            return False
        return any(turn.kind != LOCAL for turn in self._turns())

    def _turns(self) -> list[StrayTurn]:
        """One beside a gate was a suspect too, and is named here only if the whole needs it."""
        if (found := self._found) is None:
            return []
        least, fidelity = threshold(_STRICTER * found.count), found.fidelity
        is_needed = 1 - fidelity.nominal_value > _ERRORS * fidelity.std_dev
        return [
            turn
            for turn in found.turns
            if is_needed
            or ((turn.kind != LOCAL or self._has_more) and abs(turn.angle.n) > least * turn.angle.s)
        ]

    def differences(self, tolerance: float) -> list[Difference]:
        if (found := self._found) is None:
            return []
        told = [self._of_turn(turn) for turn in self._turns() if _passes(turn.angle, tolerance)]
        named, fidelity = found.resolved_loss, found.fidelity
        rest, error = (
            -log(fidelity.nominal_value) - named,
            fidelity.std_dev / fidelity.nominal_value,
        )
        # Within the tolerance, each direction can add a quarter of its square.
        if rest - _ERRORS * error > named / 4 + found.count * tolerance**2 / 4:
            told.append(self._of_many(ufloat(rest, error)))
        if self.loss and _passes(self.loss.angle, tolerance):
            told.append(self._of_loss(self.loss, "The probes' means have shrunk"))
        return told

    def beyond(self, other: Rest, tolerance: float) -> list[Difference]:
        """What one of two runs has, and the other clearly has not."""
        if not (self._found and other._found):
            return []
        told, least = [], threshold(_STRICTER * self._found.count)
        for own, theirs, sign in ((self, other, 1), (other, self, -1)):
            assert theirs._found is not None
            for turn in own._turns():
                twin = next((t for t in theirs._found.turns if t.axis.equiv(turn.axis)), None)
                # One that the other run does not resolve may be there, at up to the threshold.
                rival = ufloat(0, turn.angle.s)
                if twin:
                    rival = twin.angle * (1 if twin.axis == turn.axis else -1)
                gap = ufloat(turn.angle.n - rival.n, hypot(turn.angle.s, rival.s))
                is_new = sign > 0 or twin not in self._turns()
                if is_new and abs(gap.n) > least * gap.s and _passes(gap, tolerance):
                    told.append(own._of_turn(replace(turn, angle=sign * gap), IN_THIS_RUN))
            if (loss := own.loss) and _passes(loss.angle, tolerance):
                same = theirs._found.unexplained
                if not ((same and set(same.wires) & set(loss.wires)) or (same and not loss.wires)):
                    run = "this run" if sign > 0 else "the other run"
                    told.append(own._of_loss(loss, f"In {run} alone, the means have shrunk"))
        return told

    def _qubits(self, wires: Wires) -> list[int]:
        assert self._evidence.probed is not None
        return sorted(self._evidence.probed.site.qubits[wire] for wire in wires)

    def _at(self, difference: Difference, wires: Wires) -> Difference:
        return on_qubits(difference, self._qubits(wires), self._evidence.site is not None, self._n)

    def _of_turn(self, turn: StrayTurn, more: str = "") -> Difference:
        axis = pauli_string(np.append(turn.axis.x, turn.axis.z)) * (1 - int(turn.axis.phase))
        if turn.kind == FAR:
            first, second = self._qubits(turn.wires)
            more = f" On the qubits, that is Z{first} Z{second}, beside no gate of theirs.{more}"
        if rivals := [listed(self._qubits(wires)) for wires in turn.rivals]:
            shown = "; ".join(rivals[:_NAMED] + ["..."] * (len(rivals) > _NAMED))
            more += f" Rotations on these qubits fit about as well: {shown}."
        return self._at(extra_difference(axis, turn.angle, more), turn.wires)

    def _of_many(self, loss: UFloat) -> Difference:
        angle = 2 * loss**0.5
        text = (
            "There are extra rotations that are too small to be named singly. Together they do as "
            f"much as one by {with_error(angle)}."
        )
        values = "extra", signed_pauli(stim.PauliString(self._n)), ufloat(angle.n, angle.s), None
        return Difference(*values, text, qubits=(), is_signed=False)

    def _of_loss(self, loss: Unexplained, seen: str) -> Difference:
        seen += " throughout" * (not loss.wires)
        return self._at(loss_difference(stim.PauliString(self._n), loss.angle, seen), loss.wires)


def _passes(angle: UFloat, tolerance: float) -> bool:
    return bool(abs(angle.nominal_value) > tolerance + ALLOWED_ERRORS * angle.std_dev)
