"""Comparing a learned unitary with the circuit that was intended."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import sqrt

import numpy as np
import stim
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, Pauli
from scipy.stats import binom, chi2, norm
from uncertainties import UFloat, ufloat

from .._errors import InvalidInputError
from .._tableau import pauli_of, pauli_string, to_stim, vector_of
from ..circuits._input import preparation
from ..circuits._library import bell_pairs
from ..simulator._backend import CliffordProductSimulator
from ..simulator._rotations import rotation_form
from ..structure._hidden_cut import HiddenCut
from ..synthesis._fit import is_dyadic
from ..synthesis._form import QUARTER, Form, Turn, quarter_turns
from ..synthesis._matching import Matching
from ..synthesis._unitary import rotation_circuit
from ._comparison import Comparison, Difference

_LEVEL = 0.01  # How often two equal circuits may be called different.
_OVERLAP_SHOTS = 20_000
_TILT_ERRORS = 4.0  # About where a tilt gets a qubit of its own.
_NAMED_LETTERS = 8


def compared(
    rotations: Sequence[tuple[Pauli, float]],
    clifford: Clifford,
    measured: Sequence[UFloat] | None,
    cut: HiddenCut,
    circuit: QuantumCircuit,
) -> Comparison:
    sources: list[int] = []
    gates = preparation(circuit, unitary=True, sources=sources)
    if gates.num_qubits != clifford.num_qubits:
        raise InvalidInputError(
            f"The circuit has {gates.num_qubits} qubits and the learned unitary "
            f"{clifford.num_qubits}. Pass the circuit that was run."
        )
    turns, last = rotation_form(gates)
    intended = Form(
        tuple(Turn(a, angle, k) for k, (a, angle, _) in enumerate(turns)), last
    ).merged()
    # A rotation too small to show is only known to be below about this.
    unseen = sqrt(_TILT_ERRORS * max((t.std_dev for t in cut.tilts or ()), default=2 / cut.shots))
    if measured is None:  # Format 1 has no error bars, so the resolution stands in for them.
        measured = [ufloat(angle, unseen / _TILT_ERRORS) for _, angle in rotations]
    axes = [pauli_string(np.append(pauli.x, pauli.z)) for pauli, _ in rotations]
    seen = tuple(
        Turn(axis, angle.nominal_value, k) for k, (axis, angle) in enumerate(zip(axes, measured))
    )
    matching = Matching(Form(seen, to_stim(clifford)), intended, unseen).completed()
    instructions = [sources[position] for _, _, position in turns]
    report = _Report(matching, intended, axes, measured, unseen, instructions, circuit)
    differences = report.differences()
    unpaired = differences and (matching.extra or matching.missing)
    if unpaired and _overlap_is_full(rotations, clifford, measured, gates):
        differences = []
    return Comparison(tuple(differences))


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
    both.compose(rotation_circuit(rotations, clifford).inverse(), range(n), inplace=True)
    both.compose(bell_pairs(n).inverse(), inplace=True)
    both.measure_all()
    try:
        job = CliffordProductSimulator(2 * n, seed=0).run(both, shots=_OVERLAP_SHOTS)
    except InvalidInputError:
        return False
    failures = _OVERLAP_SHOTS - job.result().get_counts().get("0" * 2 * n, 0)
    return failures <= binom.isf(_LEVEL, _OVERLAP_SHOTS, min(allowed, 0.05))


@dataclass(frozen=True)
class _Report:
    matching: Matching
    intended: Form
    axes: Sequence[stim.PauliString]
    measured: Sequence[UFloat]
    unseen: float
    instructions: Sequence[int]
    circuit: QuantumCircuit

    def differences(self) -> list[Difference]:
        matching = self.matching
        tests = max(1, len(matching.pairs) + len(matching.extra))
        threshold = float(norm.isf(_LEVEL / (2 * tests)))
        wanted = {turn.name: turn for turn in self.intended.turns}
        errors = {name: self.measured[seen].std_dev for seen, name, _ in matching.pairs}
        errors |= dict.fromkeys(matching.missing, self.unseen / threshold)
        excesses = {name: excess for _, name, excess in matching.pairs}
        excesses |= {name: -wanted[name].angle for name in matching.missing}
        residual = matching.learned.clifford.then(matching.intended.clifford.inverse())
        found = []
        if blamed := self._as_quarter_turns(residual):
            excesses[blamed[0]] += blamed[1] * QUARTER
        elif residual != stim.Tableau(len(residual)):
            found.append(_clifford_difference(residual))
        for name, excess in sorted(excesses.items()):
            if abs(excess) > threshold * errors[name]:
                found.append(self._of_intended(wanted[name], ufloat(excess, errors[name])))
        for name, angle in matching.extra:
            if abs(angle) > threshold * self.measured[name].std_dev:
                value, axis = ufloat(angle, self.measured[name].std_dev), self.axes[name]
                text = f"There is an extra rotation by {_words(value)} about {_letters(axis)}."
                found.append(Difference("extra", _pauli(axis), value, None, text))
        return found

    def _of_intended(self, turn: Turn, excess: UFloat) -> Difference:
        index = self.instructions[turn.name]
        subject = f"The {self.circuit.data[index].name} at instruction {index}"
        turned = turn.angle + excess
        if turn.name in self.matching.missing and abs(turned.nominal_value) < 1e-9:
            text = f"{subject}, a rotation by {turn.angle:.3f}, was not seen."
            return Difference("missing", _pauli(turn.axis), excess, index, text)
        text = f"{subject} turned by {_words(turned)}, not by {turn.angle:.3f}."
        return Difference("angle", _pauli(turn.axis), excess, index, text)

    def _as_quarter_turns(self, residual: stim.Tableau) -> tuple[int, int] | None:
        """The intended rotation to which so many quarter turns add up to the residual, if any."""
        if residual == stim.Tableau(len(residual)):
            return None
        backwards = self.intended.inverse()
        for index, turn in enumerate(self.intended.turns[::-1]):
            for quarters in (1, -1, 2) if backwards.is_first(index) else ():
                if quarter_turns(turn.axis, quarters) == residual:
                    return turn.name, quarters
        return None


def _clifford_difference(residual: stim.Tableau) -> Difference:
    units = stim.Tableau(len(residual))
    paulis = [
        output(q) for q in range(len(residual)) for output in (units.x_output, units.z_output)
    ]
    moved = [pauli for pauli in paulis if residual(pauli) != pauli]
    qubits = sorted({pauli.pauli_indices()[0] for pauli in moved})
    text = f"The Cliffords differ in what they do to the input qubits {qubits}."
    return Difference("clifford", _pauli(moved[0]), None, None, text)


def _pauli(axis: stim.PauliString) -> Pauli:
    return pauli_of(vector_of(axis)) * int(axis.sign.real)


def _letters(axis: stim.PauliString) -> str:
    letters = [f"{'IXYZ'[axis[q]]}{q}" for q in axis.pauli_indices()]
    return " ".join(letters[:_NAMED_LETTERS] + ["..."] * (len(letters) > _NAMED_LETTERS))


def _words(angle: UFloat) -> str:
    return f"{angle.nominal_value:.3f} +/- {angle.std_dev:.3f}"
