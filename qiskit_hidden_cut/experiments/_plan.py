"""What a run will cost, and whether it can work."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import sqrt
from typing import Any, Self

from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from .._saving import Saved, expect, field_values
from ..backends._calibration import is_calibrated
from ..backends._cost import error_free_share
from ..backends._device import coupled_pairs
from ..structure.noisy._folding import MAX_FOLDED_QUBITS
from ..structure.noisy._levels import MAX_WHOLE_QUBITS


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Saved):
    """The Bell stage, as it would be submitted.

    Attributes:
        circuits: The compiled circuits.
        shots: The shots of each.
        physical_qubits: Where copy A and then copy B start.
        two_qubit_gates: The count in the compiled circuit, routing included.
        expected_purity: The chance of a shot with no error, by the backend's calibration, or None
            where it has none. Idle time and crosstalk are left out, so a device does worse.
        hopeless: Whether that purity is too low for the analysis to be likely to find anything.
    """

    circuits: tuple[QuantumCircuit, ...]
    shots: int
    physical_qubits: tuple[int, ...]
    two_qubit_gates: int
    expected_purity: float | None
    hopeless: bool

    def __repr__(self) -> str:
        purity = "unknown" if self.expected_purity is None else f"{self.expected_purity:.2g}"
        return (
            f"Plan({len(self.circuits)} circuit on {len(self.physical_qubits)} qubits, "
            f"{self.shots:,} shots, {self.two_qubit_gates:,} two-qubit gates, expected purity "
            f"{purity}{', hopeless' if self.hopeless else ''})"
        )

    def _encode(self) -> dict[str, Any]:
        return field_values(self)

    @classmethod
    def _decode(cls, saved: dict[str, Any]) -> Self:
        return cls(
            tuple(expect(circuit, QuantumCircuit) for circuit in saved["circuits"]),
            expect(saved["shots"], int),
            tuple(saved["physical_qubits"]),
            expect(saved["two_qubit_gates"], int),
            saved["expected_purity"],
            expect(saved["hopeless"], bool),
        )


def bell_plan(
    circuit: QuantumCircuit, shots: int, qubits: Sequence[int], target: Target | None
) -> Plan:
    gates = len(coupled_pairs(circuit))
    purity = error_free_share(circuit, target) if is_calibrated(target) else None
    hopeless = purity is not None and _is_hopeless(len(qubits) // 2, shots, gates, purity)
    return Plan((circuit,), shots, tuple(qubits), gates, purity, hopeless)


def _is_hopeless(n: int, shots: int, gates: int, purity: float) -> bool:
    """Where each noisy route stops in the manual's chart."""
    if n <= MAX_WHOLE_QUBITS:
        return purity < 8 / sqrt(shots)
    few_outliers = (1 - purity) * (2 * n + 1) / 2 < 1.3
    shallow = gates <= 24 * n and purity ** (8 / n) > 0.3
    folds = n <= MAX_FOLDED_QUBITS and purity > max(0.12, sqrt(2 ** (n - 9.5) / shots))
    return not (few_outliers or shallow or folds)
