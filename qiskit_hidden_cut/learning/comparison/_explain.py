"""Which of the searches explains the shots: the probes', the tomography's, or a wrong gate."""

from __future__ import annotations

from contextlib import suppress
from math import inf, pi, remainder

from qiskit import QuantumCircuit

from ...circuits.rotations._reading import rotation_form
from ...support._errors import UnsimulableError
from ..evidence._record import Evidence
from ..probes._levels import AS_WELL
from ..probes._reach import OutOfReach
from ._by_probes import explained
from ._by_tomography import Model, Observed, Search
from ._changes import LARGE, WORTH_KEEPING, Change, Explanation
from ._suspects import Intended
from ._wrong_gates import Edit, fitting_edits

_LEFT = 0.2  # What rotations that are too small to be named may add up to, in one Pauli.


def explanation_of(intended: Intended, evidence: Evidence, n: int, tolerance: float) -> Explanation:
    """By the probes where they reach. The result has n qubits.

    Raises:
        UnsimulableError: If neither the probes' parities nor the tomography's can be predicted.
    """
    shots, fine = Observed(evidence, n, intended.gates.num_qubits), None
    if evidence.probed:
        with suppress(OutOfReach):
            fine = explained(intended, evidence.probed)
    try:
        # A loss or a far rotation shrinks the tomography's means too.
        is_whole = fine and not fine.misfit and not any(map(is_large, fine.changes))
        if fine and is_whole and (fine.has_more or _fits(fine, intended, shots, tolerance)):
            return fine
        coarse = Search(intended, shots, tolerance).explanation()
    except UnsimulableError:
        if fine is None:
            raise
        return fine
    if not (fine and evidence.probed):
        return coarse
    options = [fine]
    if start := list(filter(is_large, coarse.changes)):
        with suppress(OutOfReach):
            options.insert(0, explained(intended, evidence.probed, start))
    fitting = [option for option in options if _fits(option, intended, shots, tolerance)]
    if not fitting and start and options[0].has_more and not options[0].misfit:
        return options[0]
    if not fitting and fine.misfit and not coarse.misfit and not start:
        return fine  # The tomography does not read what the probes see to be wrong.
    # The tomography's own gates may have the fault too, and the probes have no such gates.
    if not (fitting or start or fine.misfit) and any(abs(c.angle) > _LEFT for c in fine.changes):
        return fine
    return min(fitting, key=lambda option: len(option.changes), default=coarse)


def misfit_of(gates: QuantumCircuit, evidence: Evidence | None, n: int) -> float:
    """The tomography's chi-squared for a circuit as it is, or infinity if that is not known."""
    with suppress(UnsimulableError):
        if evidence:
            return Model(Observed(evidence, n, gates.num_qubits), rotation_form(gates)).cost()
    return inf


def is_large(change: Change) -> bool:
    return abs(change.angle) > LARGE


def _fits(found: Explanation, intended: Intended, shots: Observed, tolerance: float) -> bool:
    model = Model(shots, intended.form, found.changes)
    return found.misfit is None and not model.misfits(max(tolerance, _LEFT))


def wrong_gates(
    found: Explanation, intended: Intended, evidence: Evidence, n: int, tolerance: float
) -> list[Edit]:
    """Single Clifford gates that explain a misfit, or explain large changes at least as well."""
    large = list(filter(is_large, found.changes))
    if found.misfit is None and all(map(_is_a_common_mistake, large)):
        return []
    shots = Observed(evidence, n, intended.gates.num_qubits)
    with suppress(UnsimulableError):
        misfits = Model(shots, intended.form).misfits(tolerance) if found.misfit else []
        edits = fitting_edits(intended, shots, large, misfits, max(tolerance, _LEFT))
        if not edits or found.misfit:
            return edits
        edited = Model(shots, rotation_form(edits[0].applied(intended.gates)))
        if edited.cost() < Model(shots, intended.form, large).cost() + (
            WORTH_KEEPING + AS_WELL
        ) * len(large):
            return edits
    return []


def _is_a_common_mistake(change: Change) -> bool:
    """A rotation that is left out or has the wrong sign, which is named before any other gate."""
    own = change.suspect.places[0].angle
    misses = [] if own is None else [remainder(change.angle + k * own, 2 * pi) for k in (1, 2)]
    return any(miss**2 < WORTH_KEEPING * change.error**2 for miss in misses)
