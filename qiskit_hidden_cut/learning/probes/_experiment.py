"""The single copy in random settings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit_experiments.framework import ExperimentData

from ...cuts.samples._keys import read_counts
from ...devices.compiling._setting import Setting
from ...experiments._base import Experiment
from ...experiments._bases import to_z
from ._shots import Probe, Probes


class ProbeExperiment(Experiment):
    """It is private, so a learner keeps its shots without it. Their metadata names each probe."""

    def __init__(
        self,
        circuit: QuantumCircuit,
        probes: Sequence[Probe],
        backend: BackendV2 | None,
        physical_qubits: Sequence[int] | None,
    ) -> None:
        self._given = [
            Setting(
                _to_zeros(probe.outputs),
                {"probe": [probe.inputs, probe.outputs]},
                start=_to_zeros(probe.inputs).inverse() if probe.inputs.strip("Z") else None,
                is_apart=True,
            )
            for probe in probes
        ]
        super().__init__(circuit, None, backend, physical_qubits)

    def _settings(self) -> list[Setting]:
        return self._given

    def _compile(self) -> list[QuantumCircuit]:
        return self._compiler().compile(self._given, self.physical_qubits, with_layout=False)

    def _default_shots(self) -> int:
        return 250


def _to_zeros(letters: str) -> QuantumCircuit:
    """It takes the state that some signed Paulis stabilize to zeros."""
    circuit = QuantumCircuit(len(letters), name="probe")
    for qubit, letter in zip(circuit.qubits, letters):
        for gate in _to_zero(letter).data:
            circuit._append(gate.replace(qubits=[qubit]))
    return circuit


@cache
def _to_zero(letter: str) -> QuantumCircuit:
    circuit = QuantumCircuit(1)
    to_z(circuit, letter.upper(), 0)
    if letter.islower():
        circuit.x(0)
    return circuit


def probes_in(data: ExperimentData, is_unitary: bool) -> Probes:
    tables: dict[Probe, Counter[str]] = {}
    for entry in data.data():
        tables.setdefault(Probe(*entry["metadata"]["probe"]), Counter()).update(entry["counts"])
    bits = [
        np.repeat(*read_counts(counts, len(probe.outputs)), axis=0).T.copy()
        for probe, counts in tables.items()
    ]
    return Probes(list(tables), bits, is_unitary)
