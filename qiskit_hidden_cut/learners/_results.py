"""What the learners return."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, Pauli, Statevector
from qiskit_experiments.framework import ExperimentData

from .._figures import angle_figure, bloch_figure
from .._saving import (
    Saved,
    decode_clifford,
    decode_state,
    encode_clifford,
    encode_state,
    expect,
    field_values,
)
from ..structure._hidden_cut import HiddenCut, format_bound, summary
from ..synthesis._fit import eighths

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class _Learned(Saved):
    _not_compared = ("experiment_data",)

    circuit: QuantumCircuit
    fidelity_bound: float
    converged: bool
    hidden_cut: HiddenCut
    shots: int
    experiment_data: tuple[ExperimentData, ...]

    def _describe(self, content: str) -> str:
        qubits = self.circuit.num_qubits
        return (
            f"{type(self).__name__}({qubits} qubit{'s' * (qubits > 1)}: {content}; fidelity >= "
            f"{format_bound(self.fidelity_bound)}{'' if self.converged else ', not converged'}; "
            f"{self.shots:,} shots)"
        )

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
        return {name: expect(saved[name], kind) for name, kind in kinds.items()} | {
            "experiment_data": data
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
    """

    rotations: tuple[tuple[Pauli, float], ...]
    clifford: Clifford

    @property
    def t_count(self) -> int | None:
        """The rotations by an odd multiple of pi/4, or None if another angle occurs."""
        counts = [eighths(angle) for _, angle in self.rotations]
        return None if None in counts else sum(count % 2 for count in counts if count)

    def plot(self) -> Figure:
        """Draw the rotations' angles. ``hidden_cut.plot()`` draws the structure."""
        return angle_figure([angle for _, angle in self.rotations])

    def __repr__(self) -> str:
        count = self.t_count
        return self._describe(
            f"{len(self.rotations)} rotations" if count is None else f"T count {count}"
        )

    def _encode(self) -> dict[str, Any]:
        return field_values(self) | {
            "rotations": [[pauli.to_label(), angle] for pauli, angle in self.rotations],
            "clifford": encode_clifford(self.clifford),
        }

    @classmethod
    def _decode(cls, saved: dict[str, Any]) -> Self:
        return cls(
            **cls._common(saved),
            rotations=tuple((Pauli(label), float(angle)) for label, angle in saved["rotations"]),
            clifford=decode_clifford(saved["clifford"]),
        )
