"""Comparing two results, with the errors of both.

Each is explained by changes to one circuit. Null hypothesis: the two need the same changes.
Statistic: the difference of the two angles of each suspect that either needs, over its standard
error. The levels are those of a comparison with a circuit.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from qiskit import QuantumCircuit
from uncertainties import ufloat

from ...circuits._input import preparation
from ...support._errors import InvalidInputError, UnsimulableError
from . import _wording as wording
from ._changes import ALLOWED_ERRORS, Explanation, prices
from ._differences import Ran
from ._rest import IN_THIS_RUN
from ._result import Difference, extra_difference, loss_difference
from ._suspects import Intended


def against_result(ran: Ran, other: Ran, tolerance: float) -> list[Difference]:
    """What ``ran`` has beyond ``other``."""
    if (n := ran.answer.num_qubits) != other.answer.num_qubits:
        raise InvalidInputError(
            f"The other result has {other.answer.num_qubits} qubits and this one {n}. Compare two "
            "runs of one circuit."
        )
    try:
        intended, mine, theirs = _both_explained(ran, other, tolerance)
    except UnsimulableError as error:
        raise InvalidInputError(
            f"The results cannot be held against each other's shots: {error}. Compare each with "
            "the circuit that was meant to run."
        ) from None
    if misfit := mine.misfit or theirs.misfit:
        return ran.located([wording.of_misfit(misfit, n)], intended, None)
    changes = list({id(c.suspect): c for c in (*theirs.changes, *mine.changes)}.values())
    (ours, own), (others, their) = (e.angles([c.suspect for c in changes]) for e in (mine, theirs))
    price, found = prices(intended.suspects), []
    for change, angle, spread in zip(changes, ours - others, np.hypot(own, their)):
        is_significant = (angle / spread) ** 2 > price[change.suspect.is_stray]
        if is_significant and abs(angle) > tolerance + ALLOWED_ERRORS * spread:
            axis, size = change.suspect.axis, ufloat(angle, spread)
            difference = extra_difference(axis, size, IN_THIS_RUN, (), change.is_signed)
            if change.may_be_noise:
                difference = loss_difference(axis, size, "In one run, some means have shrunk")
            found.append(replace(difference, qubits=change.suspect.places[0].qubits))
    rest = ran.rest(intended, mine).beyond(other.rest(intended, theirs), tolerance)
    return ran.located(found, intended, None) + rest


def _both_explained(
    ran: Ran, other: Ran, tolerance: float
) -> tuple[Intended, Explanation, Explanation]:
    """By the other's compiled gates, where a device's errors lie, or else by its answer."""
    probed = other.evidence.probed if other.evidence else None
    if probed and probed.site.ends == tuple(range(len(probed.site.qubits))):
        intended = _intended(probed.site.gates, ran)
        mine, theirs = (own.explanation(intended, tolerance) for own in (ran, other))
        if theirs.misfit is None:
            return intended, mine, theirs
    intended = _intended(other.answer, ran)
    theirs = other.explanation(intended, tolerance)
    if ran.evidence and other.evidence:  # The answer has the other's shot noise in it.
        readings, blur = ran.evidence.readings, np.median(other.evidence.readings.errors)
        blurred = replace(readings, errors=np.hypot(readings.errors, blur))
        ran = replace(ran, evidence=replace(ran.evidence, readings=blurred))
    return intended, ran.explanation(intended, tolerance), theirs


def _intended(circuit: QuantumCircuit, ran: Ran) -> Intended:
    sources: list[int] = []
    return Intended(preparation(circuit, sources=sources), sources, ran.pairs)
