"""Preparing a state and undoing the learned one."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from ..backends._compile import Setting
from ._base import Experiment


class Verification(Experiment):
    """The share of all-zero outcomes is the fidelity with the state that ``undo`` takes to zero."""

    def __init__(
        self,
        state: QuantumCircuit,
        undo: QuantumCircuit,
        backend: BackendV2 | None = None,
        physical_qubits: Sequence[int] | None = None,
    ) -> None:
        self._undo = undo.copy(name="verification")
        super().__init__(state, None, backend, physical_qubits)

    def _settings(self) -> list[Setting]:
        return [Setting(self._undo)]

    def _default_shots(self) -> int:
        return 1000
