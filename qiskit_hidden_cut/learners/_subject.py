"""What is being learned, and an answer for it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit

from ..structure._hidden_cut import HiddenCut
from ..synthesis._fit import Estimate


@dataclass(frozen=True)
class Candidate:
    """An answer, the circuit that takes its state to zero, and its expected shot-noise error."""

    fields: dict[str, Any]
    undo: QuantumCircuit
    infidelity: float


@dataclass(frozen=True)
class Subject:
    """The circuit of the unknown state, the qubits that the user chose, and the fourth stage.

    ``synthesize`` takes a cut, its factors and its stabilizer qubits. It never sees ``state``.
    """

    state: QuantumCircuit
    qubits: Sequence[int] | None
    synthesize: Callable[[HiddenCut, dict[tuple[int, ...], Estimate], Sequence[int]], Candidate]
