"""What a learned state and a learned unitary share: the verdict, its display and its saving."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import hypot, pi
from typing import TYPE_CHECKING, Any

from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli
from qiskit_experiments.framework import ExperimentData
from uncertainties import UFloat

from ..circuits._evolution import append_rotation
from ..circuits._input import Ends, given_circuit
from ..cuts._hidden_cut import HiddenCut, format_bound, is_noiseless
from ..support._arguments import instance, non_negative
from ..support._saving import (
    Saved,
    added,
    decode_ufloat,
    encode_ufloat,
    expect,
    field_values,
    optional,
)
from ..support.display._html import html_table, known
from ..support.display._wording import listed, with_error
from .comparison._differences import Ran, against_circuit
from .comparison._result import Comparison, resolution_line, resolution_rows
from .comparison._two_results import against_result
from .evidence._old_formats import recovered_evidence
from .evidence._record import Evidence
from .probes._levels import CONFIRMED_FIDELITY
from .verdict._confirmation import SMALL, is_above

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_DOUBTS = 5


def _ends(saved: dict[str, Any]) -> Ends:
    reads = saved["reads"] and tuple(expect(qubit, int) for qubit in saved["reads"])
    return Ends(expect(saved["qubits"], int), reads or None)


def decode_rotations(
    saved: Sequence[Sequence[Any]], qubits: int
) -> tuple[tuple[Pauli, float], ...]:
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
    _other_resolution: float | None = field(default=None, kw_only=True)

    def refined(self) -> QuantumCircuit:
        """The answer, with those small rotations that the probes resolve.

        Their angles come from the shots alone, and the compiled gates said where to look for them.
        What may be noise is left out.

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

    def _meaning(self) -> str | None:
        """What "confirmed" rests on. A bound that is printed speaks for itself."""
        if not self.confirmed or self.fidelity_bound >= CONFIRMED_FIDELITY:
            return None
        if self.coherent_fidelity is None:
            return "the shots exclude a missing or wrong gate, and say nothing of the fidelity"
        if is_above(self.coherent_fidelity):
            return f"the coherent fidelity is above {CONFIRMED_FIDELITY} by two standard errors"
        return (
            f'no stray rotation reaches {SMALL} rad. Under angles="clifford_t" smaller ones count '
            "as the device's, whatever the fidelity that they leave"
        )

    @property
    def _resolutions(self) -> tuple[float | None, float | None, float | None]:
        return self.angle_resolution, self.shared_angle_resolution, self._other_resolution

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
        unseen = resolution_line(*self._resolutions)
        facts = [f"{name}: {text}." for name, text in self._rows()]
        return "\n".join([repr(self), *facts, *unseen, *lines])

    def _rows(self) -> list[tuple[str, str]]:
        qubits = optional(listed, self.physical_qubits)
        rows = {"Physical qubits": qubits, "Coherent fidelity": self._closeness()}
        return known(rows | {"Confirmed means": self._meaning()})

    def _facts(self, content: str) -> str:
        verdict = {None: None, True: "yes", False: "no"}[self.confirmed]
        rows = known({"Qubits": self.circuit.num_qubits, "Answer": content, "Confirmed": verdict})
        rows += self._rows()
        rows += [("Doubt", doubt) for doubt in (self.doubts or ())[:_SHOWN_DOUBTS]]
        rows.append(("Fidelity bound, with noise", format_bound(self.fidelity_bound)))
        rows += resolution_rows(*self._resolutions)
        return html_table(type(self).__name__, [*rows, ("Shots", f"{self.shots:,}")])

    def _ran(self) -> Ran:
        ends = self._ends or Ends(self.circuit.num_qubits)
        return Ran(self.circuit, ends, self._evidence, None, not is_noiseless(self.hidden_cut))

    def _compared(self, other: QuantumCircuit | _Learned, tolerance: float) -> Comparison:
        tolerance, (single, shared, rest) = non_negative("tolerance", tolerance), self._resolutions
        if not isinstance(other, _Learned):
            found, angles = against_circuit(self._ran(), given_circuit(other), tolerance)
            return Comparison(tuple(found), single, shared, angles, _other_resolution=rest)
        instance("The other result", other, type(self), "Compare two states, or two unitaries.")
        pairs = zip(self._resolutions, other._resolutions)
        single, shared, rest = (
            None if a is None or b is None else min(hypot(a, b), pi) for a, b in pairs
        )
        found = against_result(self._ran(), other._ran(), tolerance)
        return Comparison(tuple(found), single, shared, _other_resolution=rest)

    def _encode(self) -> dict[str, Any]:
        saved = field_values(self)
        evidence = saved.pop("_evidence")
        ends = saved.pop("_ends")
        resolved = [[axis.to_label(), angle] for axis, angle in saved.pop("_resolved")]
        saved["other_resolution"] = saved.pop("_other_resolution")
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
            "_other_resolution": optional(float, added(saved, "other_resolution", 5)),
            "_evidence": evidence,
            "_ends": optional(_ends, added(saved, "ends", 4)),
            "_resolved": decode_rotations(
                added(saved, "resolved", 4) or (), fields["circuit"].num_qubits
            ),
        }
