"""Pairing a learned unitary's rotations with the intended ones.

This names a wrong Clifford, which no few rotations would explain. But a block has many
decompositions, so where rotations are left unpaired it can list differences that are none.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from math import sqrt

import stim
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, Pauli
from scipy.stats import binom, chi2, norm
from uncertainties import UFloat, ufloat

from ...circuits._library import bell_pairs
from ...circuits.rotations._angles import QUARTER
from ...circuits.rotations._form import RotationForm, quarter_turns
from ...cuts._hidden_cut import HiddenCut
from ...simulator._backend import CliffordProductSimulator
from ...support._errors import UnsimulableError
from ..synthesis._fit import is_dyadic
from ..synthesis._matching import Matching
from ._result import Difference, angle_difference, extra_difference, signed_pauli
from ._suspects import Intended

_LEVEL = 0.01  # How often two equal circuits may be called different.
_OVERLAP_SHOTS = 20_000
_TILT_ERRORS = 4.0  # About where a tilt gets a qubit of its own.


class Decomposed:
    """Rotations and a Clifford, paired with those of ``circuit``.

    Attributes:
        is_complete: Whether every rotation has a partner.
        is_telling: Whether the differences can be trusted. They can for a Clifford+T answer too.
    """

    def __init__(
        self,
        rotations: Sequence[tuple[Pauli, float]],
        clifford: Clifford,
        measured: Sequence[UFloat] | None,
        cut: HiddenCut,
        circuit: QuantumCircuit,
        tolerance: float,
        intended: Intended,
    ) -> None:
        self._intended = intended.form.merged()
        # A rotation too small to show is only known to be below about this.
        tilt = max((tilt.std_dev for tilt in cut.tilts or ()), default=2 / cut.shots)
        self._unseen = sqrt(_TILT_ERRORS * tilt)
        if measured is None:  # With no error bars, the resolution stands in for them.
            measured = [ufloat(angle, self._unseen / _TILT_ERRORS) for _, angle in rotations]
        seen = [(pauli, angle.nominal_value) for (pauli, _), angle in zip(rotations, measured)]
        self._learned = learned = RotationForm.from_paulis(seen, clifford)
        self._matching = Matching(learned, self._intended, self._unseen).completed()
        self._measured = measured
        self._circuit, self._tolerance = circuit, tolerance
        self._is_one_unitary = partial(
            _overlap_is_full, rotations, clifford, measured, intended.gates
        )
        self.is_complete = not (self._matching.extra or self._matching.missing)
        self.is_telling = self.is_complete or all(is_dyadic(angle) for _, angle in rotations)

    def differences(self) -> list[Difference]:
        found = self._listed()
        return [] if found and not self.is_complete and self._is_one_unitary() else found

    def _listed(self) -> list[Difference]:
        matching, measured = self._matching, self._measured
        tests = max(1, len(matching.pairs) + len(matching.extra))
        threshold = float(norm.isf(_LEVEL / (2 * tests)))
        wanted = {turn.name: turn for turn in self._intended.rotations}
        errors = {name: measured[seen].std_dev for seen, name, _ in matching.pairs}
        errors |= dict.fromkeys(matching.missing, self._unseen / threshold)
        excesses = {name: excess for _, name, excess in matching.pairs}
        excesses |= {name: -wanted[name].angle for name in matching.missing}
        residual = matching.learned.clifford.then(matching.intended.clifford.inverse())
        found = []
        if blamed := self._as_quarter_turns(residual):
            excesses[blamed[0]] += blamed[1] * QUARTER
        elif residual != stim.Tableau(len(residual)):
            found.append(_clifford_difference(residual))
        for name, excess in sorted(excesses.items()):
            if abs(excess) > self._tolerance + threshold * errors[name]:
                turn, index = wanted[name], wanted[name].instruction
                value = ufloat(excess, errors[name])
                found.append(angle_difference(self._circuit, index, turn.axis, turn.angle, value))
        for name, angle in matching.extra:
            if abs(angle) > self._tolerance + threshold * (error := measured[name].std_dev):
                axis = self._learned.rotations[name].axis
                found.append(extra_difference(axis, ufloat(angle, error)))
        return found

    def _as_quarter_turns(self, residual: stim.Tableau) -> tuple[int, int] | None:
        """The intended rotation to which so many quarter turns add up to the residual, if any."""
        if residual == stim.Tableau(len(residual)):
            return None
        backwards = self._intended.inverse()
        for index, turn in enumerate(self._intended.rotations[::-1]):
            for quarters in (1, -1, 2) if backwards.is_first(index) else ():
                if quarter_turns(turn.axis, quarters) == residual:
                    return turn.name, quarters
        return None


def _overlap_is_full(
    rotations: Sequence[tuple[Pauli, float]],
    clifford: Clifford,
    measured: Sequence[UFloat],
    gates: QuantumCircuit,
) -> bool:
    """Whether two different lists of rotations make one unitary, if a simulation can tell.

    An error e in an angle that was not snapped costs a fidelity of e^2 / 4.
    """
    n = gates.num_qubits
    free = [m.std_dev**2 / 4 for m, (_, angle) in zip(measured, rotations) if not is_dyadic(angle)]
    allowed = sum(free) * chi2.isf(_LEVEL, len(free)) / len(free) if free else 0.0
    both = bell_pairs(n).compose(gates, range(n))
    learned = RotationForm.from_paulis(rotations, clifford).circuit()
    both.compose(learned.inverse(), range(n), inplace=True)
    both.compose(bell_pairs(n).inverse(), inplace=True)
    both.measure_all()
    try:
        job = CliffordProductSimulator(2 * n, seed=0).run(both, shots=_OVERLAP_SHOTS)
    except UnsimulableError:
        return False
    failures = _OVERLAP_SHOTS - job.result().get_counts().get("0" * 2 * n, 0)
    return failures <= binom.isf(_LEVEL, _OVERLAP_SHOTS, min(allowed, 0.05))


def _clifford_difference(residual: stim.Tableau) -> Difference:
    units = stim.Tableau(len(residual))
    paulis = [
        output(q) for q in range(len(residual)) for output in (units.x_output, units.z_output)
    ]
    moved = [pauli for pauli in paulis if residual(pauli) != pauli]
    qubits = sorted({pauli.pauli_indices()[0] for pauli in moved})
    text = f"The Cliffords differ in what they do to the input qubits {qubits}."
    return Difference("clifford", signed_pauli(moved[0]), None, None, text, qubits=tuple(qubits))
