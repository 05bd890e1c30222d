"""What the learners return."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, repeat
from math import hypot, pi
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, Pauli, Statevector
from qiskit.transpiler import CouplingMap
from qiskit_experiments.framework import ExperimentData
from uncertainties import UFloat

from .._arguments import instance, non_negative
from .._saving import (
    Saved,
    added,
    decode_clifford,
    decode_state,
    decode_ufloat,
    decode_ufloats,
    encode_clifford,
    encode_state,
    encode_ufloat,
    encode_ufloats,
    expect,
    field_values,
    optional,
)
from .._tableau import pauli_string
from ..checks.comparison._differences import Ran, against_circuit
from ..checks.comparison._pairing import Decomposed
from ..checks.comparison._result import Comparison, letters_of, resolution_line, resolution_rows
from ..checks.comparison._two_results import against_result
from ..checks.evidence._old_formats import recovered_evidence
from ..checks.evidence._record import Evidence
from ..circuits._evolution import append_rotation
from ..circuits._input import Ends
from ..display._figures import bloch_figure, rotation_figure
from ..display._html import html_table, known
from ..display._wording import listed, with_error
from ..models._angles import eighths
from ..shortening._shorten import short_circuit
from ..stages._budget import CONFIRMED_FIDELITY
from ..structure._hidden_cut import HiddenCut, format_bound, is_noiseless, summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_DOUBTS = 5


def _ends(saved: dict[str, Any]) -> Ends:
    reads = saved["reads"] and tuple(expect(qubit, int) for qubit in saved["reads"])
    return Ends(expect(saved["qubits"], int), reads or None)


def _rotations(saved: Sequence[Sequence[Any]], qubits: int) -> tuple[tuple[Pauli, float], ...]:
    rotations = tuple((Pauli(label), float(angle)) for label, angle in saved)
    if any(axis.num_qubits != qubits for axis, _ in rotations):
        raise ValueError("its rotations do not fit its qubits")
    return rotations


@dataclass(frozen=True, eq=False, repr=False)
class _Learned(Saved):
    _not_compared = ("experiment_data",)

    circuit: QuantumCircuit
    fidelity_bound: float
    converged: bool
    hidden_cut: HiddenCut
    shots: int
    experiment_data: tuple[ExperimentData, ...]
    confirmed: bool | None = field(default=None, kw_only=True)
    doubts: tuple[str, ...] | None = field(default=None, kw_only=True)
    angle_resolution: float | None = field(default=None, kw_only=True)
    shared_angle_resolution: float | None = field(default=None, kw_only=True)
    physical_qubits: tuple[int, ...] | None = field(default=None, kw_only=True)
    coherent_fidelity: UFloat | None = field(default=None, kw_only=True)
    _evidence: Evidence | None = field(default=None, kw_only=True)
    _ends: Ends | None = field(default=None, kw_only=True)
    _resolved: tuple[tuple[Pauli, float], ...] = field(default=(), kw_only=True)

    def refined(self) -> QuantumCircuit:
        """The answer, with those small rotations that the probes resolve.

        Their angles come from the shots alone. But unlike ``circuit``, it is not wholly a black-box
        answer: the compiled gates said where to look for them.

        Returns:
            Rotations on the input, and then ``circuit``. With no probes it is ``circuit``.
        """
        refined = QuantumCircuit(self.circuit.num_qubits)
        for axis, angle in self._resolved:
            append_rotation(refined, axis, angle)
        return refined.compose(self.circuit)

    def _closeness(self) -> str | None:
        if self.coherent_fidelity is not None:
            return with_error(self.coherent_fidelity)
        is_open = self.fidelity_bound < CONFIRMED_FIDELITY and self.confirmed is not None
        return "not measured, so small rotations could add up unseen" if is_open else None

    def _titled(self, figure: Figure) -> Figure:
        if self.coherent_fidelity is not None:
            figure.suptitle(f"Coherent fidelity {self._closeness()}", fontsize="medium")
        return figure

    def _describe(self, content: str) -> str:
        qubits, bound = self.circuit.num_qubits, f"fidelity >= {format_bound(self.fidelity_bound)}"
        if self.confirmed and not self.converged and not is_noiseless(self.hidden_cut):
            bound = f"with its noise, {bound if self.fidelity_bound else 'no fidelity bound'}"
        elif not self.converged:
            bound += ", not converged"
        verdict = {None: "", True: ", confirmed", False: ", not confirmed"}[self.confirmed]
        return (
            f"{type(self).__name__}({qubits} qubit{'s' * (qubits > 1)}: {content}{verdict}; "
            f"{bound}; {self.shots:,} shots)"
        )

    def __str__(self) -> str:
        doubts = self.doubts or ()
        lines = [f"Doubt: {doubt}" for doubt in doubts[:_SHOWN_DOUBTS]]
        if len(doubts) > _SHOWN_DOUBTS:
            lines.append(f"... and {len(doubts) - _SHOWN_DOUBTS} more in doubts.")
        unseen = resolution_line(self.angle_resolution, self.shared_angle_resolution)
        facts = [f"{name}: {text}." for name, text in self._rows()]
        return "\n".join([repr(self), *facts, *unseen, *lines])

    def _rows(self) -> list[tuple[str, str]]:
        qubits = optional(listed, self.physical_qubits)
        return known({"Physical qubits": qubits, "Coherent fidelity": self._closeness()})

    def _facts(self, content: str) -> str:
        verdict = {None: None, True: "yes", False: "no"}[self.confirmed]
        rows = known({"Qubits": self.circuit.num_qubits, "Answer": content, "Confirmed": verdict})
        rows += self._rows()
        rows += [("Doubt", doubt) for doubt in (self.doubts or ())[:_SHOWN_DOUBTS]]
        rows.append(("Fidelity bound, with noise", format_bound(self.fidelity_bound)))
        rows += resolution_rows(self.angle_resolution, self.shared_angle_resolution)
        return html_table(type(self).__name__, [*rows, ("Shots", f"{self.shots:,}")])

    def _ran(self) -> Ran:
        return Ran(self.circuit, self._ends or Ends(self.circuit.num_qubits), self._evidence, None)

    def _compared(self, other: QuantumCircuit | _Learned, tolerance: float) -> Comparison:
        tolerance, single, shared = (
            non_negative("tolerance", tolerance),
            self.angle_resolution,
            self.shared_angle_resolution,
        )
        if not isinstance(other, _Learned):
            found, angles = against_circuit(self._ran(), other, tolerance)
            return Comparison(tuple(found), single, shared, angles)
        instance("The other result", other, type(self), "Compare two states, or two unitaries.")
        pairs = (single, other.angle_resolution), (shared, other.shared_angle_resolution)
        both = (None if a is None or b is None else min(hypot(a, b), pi) for a, b in pairs)
        single, shared = both
        return Comparison(
            tuple(against_result(self._ran(), other._ran(), tolerance)), single, shared
        )

    def _encode(self) -> dict[str, Any]:
        saved = field_values(self)
        evidence = saved.pop("_evidence")
        ends = saved.pop("_ends")
        resolved = [[axis.to_label(), angle] for axis, angle in saved.pop("_resolved")]
        return saved | {
            "coherent_fidelity": optional(encode_ufloat, self.coherent_fidelity),
            "evidence": evidence and evidence.encode(),
            "resolved": resolved,
            "ends": optional(field_values, ends),
        }

    @staticmethod
    def _common(saved: dict[str, Any]) -> dict[str, Any]:
        kinds = {
            "circuit": QuantumCircuit,
            "fidelity_bound": float,
            "converged": bool,
            "hidden_cut": HiddenCut,
            "shots": int,
        }
        data = tuple(expect(stage, ExperimentData) for stage in saved["experiment_data"])
        confirmed, doubts = (added(saved, name, 2) for name in ("confirmed", "doubts"))
        fields = {name: expect(saved[name], kind) for name, kind in kinds.items()}
        for name in ("angle_resolution", "shared_angle_resolution"):
            fields[name] = optional(float, added(saved, name, 3))
        if saved["format_version"] < 3:
            evidence = recovered_evidence(fields["hidden_cut"], data)
        else:
            evidence = optional(Evidence.decode, saved["evidence"])
        return fields | {
            "experiment_data": data,
            "confirmed": confirmed if confirmed is None else expect(confirmed, bool),
            "doubts": doubts if doubts is None else tuple(expect(doubt, str) for doubt in doubts),
            "physical_qubits": optional(tuple, added(saved, "physical_qubits", 4)),
            "coherent_fidelity": optional(decode_ufloat, added(saved, "coherent_fidelity", 4)),
            "_evidence": evidence,
            "_ends": optional(_ends, added(saved, "ends", 4)),
            "_resolved": _rotations(
                added(saved, "resolved", 4) or (), fields["circuit"].num_qubits
            ),
        }


@dataclass(frozen=True, eq=False, repr=False)
class LearnedState(_Learned):
    """A state, as :class:`StateLearner` found it.

    Attributes:
        circuit: Prepares the state, up to global phase, in standard gates.
        fidelity_bound: With confidence 1 - delta, the state that ran has at least this fidelity
            with ``circuit``'s. It is measured on fresh shots.
        converged: Whether the bound reached 1 - epsilon^2.
        hidden_cut: The structure.
        shots: The shots of all stages.
        experiment_data: The data of each stage, in order. Equality ignores it.
        factors: The state of each block of ``hidden_cut.partition``.
        confirmed: Whether the answer has a fidelity of 0.97 with the circuit that ran, its noise
            aside: by the bound, or because the shots fit and ``coherent_fidelity`` is above that by
            two standard errors. Where that is None, other checks decide.
        doubts: What was not confirmed, what that means, and what to do. Both are None in a result
            of format 1.
        angle_resolution: In radians, the size from which a stray rotation on the single copy that
            was checked would have been noticed 9 times in 10: as a doubt, or by :meth:`compare`.
            It is pi where the shots show nothing of it. A rotation that leaves the state partly as
            it is counts by its effect.
        shared_angle_resolution: The same for a rotation in the circuit itself, and so in both
            copies. Both are None in a result of format 1 or 2.
        physical_qubits: Where each qubit of the single copy started. The bound, the verdict and
            :meth:`compare` speak of these. None on a backend with no layout, and before format 4.
        coherent_fidelity: The fidelity between ``circuit`` and the unitary part of what the single
            copy ran, its noise aside, with its standard error. It counts every small rotation on
            one qubit or one coupled pair, also those too small to be seen singly. None if no probes
            measured it: where the bound is enough, in deep circuits, and before format 4.
    """

    factors: tuple[Statevector, ...]

    def plot(self) -> Figure:
        """Draw the factors' Bloch vectors. ``hidden_cut.plot()`` draws the structure.

        Returns:
            A Matplotlib figure.
        """
        return self._titled(bloch_figure(self.factors))

    def compare(self, circuit: QuantumCircuit | Self, *, tolerance: float = 0.0) -> Comparison:
        """What differs from the state that a circuit was meant to prepare.

        It is the test of :meth:`LearnedUnitary.compare`. A state shows less than a unitary does,
        so a difference more often has ``alternatives``.

        Args:
            circuit: The intended circuit. Or another result of this kind, and then the errors of
                both are allowed for.
            tolerance: An angle within this many radians of the intended one is no difference.

        Returns:
            The differences, and what could not have been seen.

        Raises:
            InvalidInputError: If ``circuit`` has another width, or is too entangled to simulate.
        """
        return self._compared(circuit, tolerance)

    def synthesize(
        self, coupling_map: CouplingMap | Sequence[Sequence[int]] | None = None
    ) -> QuantumCircuit:
        """A short circuit that prepares the state, for running it again.

        It is worked out from the answer alone, and is the same every time. It never has more CZs
        than routing ``circuit`` would give it.

        Args:
            coupling_map: The couplers among qubits 0 to n - 1, as a ``CouplingMap`` or a list of
                pairs. None couples all.

        Returns:
            Single-qubit gates, and CZs on those couplers. On zeros it equals ``circuit`` up to
            global phase, with every qubit in its own place.

        Raises:
            InvalidInputError: If the map has another size, or does not connect qubits that must
                interact.
        """
        return short_circuit(self.circuit, coupling_map, on_zeros=True)

    def __repr__(self) -> str:
        return self._describe(summary(self.hidden_cut))

    def _repr_html_(self) -> str:
        return self._facts(summary(self.hidden_cut))

    def _encode(self) -> dict[str, Any]:
        return super()._encode() | {"factors": [encode_state(state) for state in self.factors]}

    @classmethod
    def _decode(cls, saved: dict[str, Any]) -> Self:
        return cls(**cls._common(saved), factors=tuple(map(decode_state, saved["factors"])))


@dataclass(frozen=True, eq=False, repr=False)
class LearnedUnitary(_Learned):
    """A unitary, as :class:`DopedUnitaryLearner` found it.

    Attributes:
        circuit: Equals the unitary up to global phase: ``PauliProductRotationGate``\\ s, then the
            Clifford in standard gates.
        fidelity_bound: With confidence 1 - delta, what ran has at least this process fidelity
            with ``circuit``. It is measured on fresh shots.
        converged: Whether the bound reached 1 - epsilon^2.
        hidden_cut: The structure of the Choi state.
        shots: The shots of all stages.
        experiment_data: The data of each stage, in order. Equality ignores it.
        rotations: Pairs (P, angle), each exp(-i angle P / 2), applied in this order.
        clifford: Applied after the rotations.
        measured_angles: Each rotation's angle before any snapping, with a standard error that
            covers shot noise and uneven damping.
        confirmed: Whether the answer has a fidelity of 0.97 with the circuit that ran, its noise
            aside: by the bound, or because the shots fit and ``coherent_fidelity`` is above that by
            two standard errors. Where that is None, other checks decide.
        doubts: What was not confirmed, what that means, and what to do. These three are None in a
            result of format 1.
        angle_resolution: In radians, the size from which a stray rotation on the single copy that
            was checked would have been noticed 9 times in 10: as a doubt, or by :meth:`compare`.
            It is pi where the shots show nothing of it.
        shared_angle_resolution: The same for a rotation in the circuit itself, and so in both
            copies. Both are None in a result of format 1 or 2.
        physical_qubits: Where each qubit of the single copy started. The bound, the verdict and
            :meth:`compare` speak of these. None on a backend with no layout, and before format 4.
        coherent_fidelity: The fidelity between ``circuit`` and the unitary part of what the single
            copy ran, its noise aside, with its standard error. It counts every small rotation on
            one qubit or one coupled pair, also those too small to be seen singly. None if no probes
            measured it: where the bound is enough, in deep circuits, and before format 4.
    """

    rotations: tuple[tuple[Pauli, float], ...]
    clifford: Clifford
    measured_angles: tuple[UFloat, ...] | None = field(default=None, kw_only=True)

    @property
    def t_count(self) -> int | None:
        """The rotations by an odd multiple of pi/4, or None if another angle occurs.

        It is None too for an exact answer with finer angles. A Toffoli gate with three controls
        is one: it has a T circuit only with the help of another qubit.
        """
        counts = [eighths(angle) for _, angle in self.rotations]
        return None if None in counts else sum(count % 2 for count in counts if count)

    def plot(self) -> Figure:
        """Draw each rotation's axis, and its angle as returned and as measured.

        Returns:
            A Matplotlib figure.
        """
        return self._titled(
            rotation_figure(self.rotations, self.measured_angles, self.circuit.num_qubits)
        )

    def compare(self, circuit: QuantumCircuit | Self, *, tolerance: float = 0.0) -> Comparison:
        """What differs from the circuit that was intended, at any width.

        The null hypothesis is that the shots came from ``circuit``, under noise. It is rejected in
        about 1% of such runs. The differences are then the fewest changes that fit: of a gate's
        angle, by a stray rotation on the qubits of a gate, or of one Clifford gate.

        Args:
            circuit: The intended circuit. Or another result of this kind, and then the errors of
                both are allowed for.
            tolerance: An angle within this many radians of the intended one, error bars allowed
                for, is no difference. Nor is a stray rotation that small.

        Returns:
            The differences, and what could not have been seen.

        Raises:
            InvalidInputError: If ``circuit`` is not a unitary on as many qubits.

        Example:
            >>> from qiskit import QuantumCircuit
            >>> intended, ran = QuantumCircuit(1), QuantumCircuit(1)
            >>> _ = intended.h(0), intended.t(0), ran.h(0), ran.rz(0.94, 0)
            >>> print(DopedUnitaryLearner(ran, seed=1).run().compare(intended))
            Comparison(1 difference)
            The t at instruction 1 turned by 0.9... +/- 0.0..., not by 0.785.
            Resolution: ...
        """
        return self._compared(circuit, tolerance)

    def _ran(self) -> Ran:
        answer = self.rotations, self.clifford, self.measured_angles, self.hidden_cut
        return replace(super()._ran(), decompose=partial(Decomposed, *answer))

    def synthesize(
        self, coupling_map: CouplingMap | Sequence[Sequence[int]] | None = None
    ) -> QuantumCircuit:
        """A short circuit for the unitary, for running it again.

        It is worked out from the answer alone, and is the same every time. It never has more CZs
        than routing ``circuit`` would give it. An answer with a generic block has many rotations,
        and stays far longer than the circuit that ran.

        Args:
            coupling_map: The couplers among qubits 0 to n - 1, as a ``CouplingMap`` or a list of
                pairs. None couples all.

        Returns:
            Single-qubit gates, and CZs on those couplers. It equals ``circuit`` up to global
            phase, with every qubit in its own place.

        Raises:
            InvalidInputError: If the map has another size, or does not connect qubits that must
                interact.

        Example:
            >>> from qiskit import QuantumCircuit
            >>> circuit = QuantumCircuit(3)
            >>> _ = circuit.cx(0, 1), circuit.t(1), circuit.h(1), circuit.cx(1, 2)
            >>> learned = DopedUnitaryLearner(circuit, seed=1).run()
            >>> learned.synthesize([(0, 1), (1, 2)]).count_ops()["cz"]
            2
        """
        return short_circuit(self.circuit, coupling_map, on_zeros=False)

    def _content(self) -> str:
        count = self.t_count
        return f"{len(self.rotations)} rotations" if count is None else f"T count {count}"

    def __repr__(self) -> str:
        return self._describe(self._content())

    def _repr_html_(self) -> str:
        measured = chain((f"{angle:+.3f}" for angle in self.measured_angles or ()), repeat(""))
        rows = (
            (letters_of(pauli_string(np.append(axis.x, axis.z))), f"{angle:+.3f}", seen)
            for (axis, angle), seen in zip(self.rotations, measured)
        )
        header = "Axis, on the input", "Angle", "As measured"
        return self._facts(self._content()) + html_table("Rotations", rows, header)

    def _encode(self) -> dict[str, Any]:
        return super()._encode() | {
            "rotations": [[pauli.to_label(), angle] for pauli, angle in self.rotations],
            "clifford": encode_clifford(self.clifford),
            "measured_angles": encode_ufloats(self.measured_angles),
        }

    @classmethod
    def _decode(cls, saved: dict[str, Any]) -> Self:
        return cls(
            **cls._common(saved),
            rotations=_rotations(saved["rotations"], len(saved["clifford"]) // 2),
            clifford=decode_clifford(saved["clifford"]),
            measured_angles=decode_ufloats(added(saved, "measured_angles", 2)),
        )
