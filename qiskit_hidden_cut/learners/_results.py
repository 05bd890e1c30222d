"""What the learners return."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, Pauli, Statevector
from qiskit_experiments.framework import ExperimentData
from uncertainties import UFloat

from .._figures import angle_figure, bloch_figure
from .._saving import (
    Saved,
    added,
    decode_clifford,
    decode_state,
    decode_ufloats,
    encode_clifford,
    encode_state,
    encode_ufloats,
    expect,
    field_values,
)
from ..checks._compare import compared
from ..checks._comparison import Comparison
from ..structure._hidden_cut import HiddenCut, format_bound, is_noiseless, summary
from ..synthesis._fit import eighths

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_DOUBTS = 5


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
        return "\n".join([repr(self), *lines])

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
        return {name: expect(saved[name], kind) for name, kind in kinds.items()} | {
            "experiment_data": data,
            "confirmed": confirmed if confirmed is None else expect(confirmed, bool),
            "doubts": doubts if doubts is None else tuple(expect(doubt, str) for doubt in doubts),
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
        confirmed: Whether fresh shots showed every part of the answer as it predicts, up to the
            measured noise. It speaks of the circuit, where the bound speaks of the noisy run.
        doubts: What was not confirmed, in words. Both are None in a result of format 1.
    """

    factors: tuple[Statevector, ...]

    def plot(self) -> Figure:
        """Draw the factors' Bloch vectors. ``hidden_cut.plot()`` draws the structure."""
        return bloch_figure(self.factors)

    def __repr__(self) -> str:
        return self._describe(summary(self.hidden_cut))

    def _encode(self) -> dict[str, Any]:
        return field_values(self) | {"factors": [encode_state(state) for state in self.factors]}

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
        confirmed: Whether fresh shots showed every part of the answer as it predicts, up to the
            measured noise. It speaks of the circuit, where the bound speaks of the noisy run.
        doubts: What was not confirmed, in words. These three are None in a result of format 1.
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
        """Draw the angles, as returned and as measured. ``hidden_cut.plot()`` draws the cut."""
        return angle_figure([angle for _, angle in self.rotations], self.measured_angles)

    def compare(self, circuit: QuantumCircuit) -> Comparison:
        """What differs from the circuit that was intended, at any width.

        The null hypothesis is that the two are the same unitary. It is rejected in about 1% of
        such runs, over all the angles together.

        Raises:
            InvalidInputError: If ``circuit`` is not a unitary on as many qubits.

        Example:
            >>> from qiskit import QuantumCircuit
            >>> intended, ran = QuantumCircuit(1), QuantumCircuit(1)
            >>> _ = intended.h(0), intended.t(0), ran.h(0), ran.rz(0.94, 0)
            >>> print(DopedUnitaryLearner(ran, seed=1).run().compare(intended))
            Comparison(1 difference)
            The t at instruction 1 turned by 0.9... +/- 0.0..., not by 0.785.
        """
        return compared(
            self.rotations, self.clifford, self.measured_angles, self.hidden_cut, circuit
        )

    def __repr__(self) -> str:
        count = self.t_count
        return self._describe(
            f"{len(self.rotations)} rotations" if count is None else f"T count {count}"
        )

    def _encode(self) -> dict[str, Any]:
        return field_values(self) | {
            "rotations": [[pauli.to_label(), angle] for pauli, angle in self.rotations],
            "clifford": encode_clifford(self.clifford),
            "measured_angles": encode_ufloats(self.measured_angles),
        }

    @classmethod
    def _decode(cls, saved: dict[str, Any]) -> Self:
        return cls(
            **cls._common(saved),
            rotations=tuple((Pauli(label), float(angle)) for label, angle in saved["rotations"]),
            clifford=decode_clifford(saved["clifford"]),
            measured_angles=decode_ufloats(added(saved, "measured_angles", 2)),
        )
