"""Running the unknown circuit and undoing the learned one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit_experiments.framework import ExperimentData

from ...cuts.samples._keys import read_counts
from ...devices.calibration._calibration import Noise
from ...devices.compiling._setting import Setting
from ...devices.jobs._twins import untwirled
from ...experiments._base import Experiment
from ...experiments._bases import to_z

TWIRLS = 8  # So that a T gate's far side, a quarter of the variants, is a whole number of them.
# With random eigenstates of X, of Y or of Z as inputs, an error on a unitary shows in at least two
# of the three bases. So its infidelity is at most 3/2 of the failure rate.
_CHANNEL_GAP = 1.5


class Verification(Experiment):
    """Counts the shots on which ``undo`` does not undo the circuit.

    A state should come back to zero. With ``channel``, the circuit is a unitary, and should come
    back to whichever eigenstate it was given.

    With ``turns``, each of those circuits stands in for ``undo``, and only its own qubits count.
    The infidelity is at most the sum of their failure rates, by the union bound.
    """

    def __init__(
        self,
        circuit: QuantumCircuit,
        undo: QuantumCircuit,
        channel: bool,
        twirls: int,
        backend: BackendV2 | None,
        physical_qubits: Sequence[int] | None,
        turns: Sequence[tuple[QuantumCircuit, list[int]]] = (),
    ) -> None:
        self._undo, self._channel, self._twirls = undo.copy(name="verification"), channel, twirls
        self.gap = _CHANNEL_GAP if channel else 1.0  # The most infidelity for each failure.
        self._turns, self.gap = turns, len(turns) or self.gap
        super().__init__(circuit, None, backend, physical_qubits)

    def _settings(self) -> list[Setting]:
        if self._turns:
            return [
                Setting(undo, {"checked": own}, twirls=self._twirls) for undo, own in self._turns
            ]
        if not self._channel:
            return [Setting(self._undo, twirls=self._twirls, only_to_zeros=True)]
        settings = []
        for axis in "XYZ":
            change = QuantumCircuit(self._undo.num_qubits)
            for qubit in range(change.num_qubits):
                to_z(change, axis, qubit)
            gates, metadata = self._undo.compose(change), {"input_basis": axis}
            settings.append(Setting(gates, metadata, opening=change.inverse(), twirls=self._twirls))
        return settings

    def _default_shots(self) -> int:
        return 1000

    @cached_property
    def expected_passes(self) -> float:
        """The share of shots with no error, by the backend's calibration."""
        setting = replace(self._settings()[-1], twirls=0)
        (circuit,) = self._compiler().compile([setting], self.physical_qubits)
        noise = Noise.of(circuit, self._target)
        return noise.error_free_share() * noise.decay_free_share()


def failures_in(data: ExperimentData) -> int:
    total = 0
    for entry in untwirled(data.data()):
        metadata = entry["metadata"]
        bits, counts = read_counts(entry["counts"], len(metadata["measured_qubits"]))
        if "input_basis" in metadata:
            bits = np.bitwise_xor(*np.split(bits, 2, axis=1))
        expected = np.isin(range(bits.shape[1]), metadata.get("flipped", ()))
        total += int(
            counts[(bits != expected)[:, metadata.get("checked", slice(None))].any(axis=1)].sum()
        )
    return total
