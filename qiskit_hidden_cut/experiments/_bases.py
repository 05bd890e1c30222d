"""Measurement settings that give every Pauli of every block.

A setting's metadata lists readings: for a block, commuting signed Paulis in the block's own
qubits, and for each the clbits whose parity is its outcome.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from itertools import combinations, product
from typing import Any

import numpy as np
import stim
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford

from .._tableau import adjoint, to_stim
from ..backends._compile import Setting
from ..structure._hidden_cut import HiddenCut

Basis = tuple[QuantumCircuit, list[str]]


def _to_z(circuit: QuantumCircuit, axis: str, qubit: int) -> None:
    if axis == "Y":
        circuit.sdg(qubit)
    if axis in "XY":
        circuit.h(qubit)


@cache
def _axis_basis(axis: str) -> Basis:
    circuit = QuantumCircuit(1)
    _to_z(circuit, axis, 0)
    return circuit, [f"+{axis}"]


@cache
def unbiased_bases(size: int) -> list[Basis]:
    """2^k + 1 bases that hold each Pauli once, with the Paulis that each one's qubits read.

    Besides Z, they are graph bases. Their matrices are the Hankel matrices of the sequences that
    obey an irreducible recurrence, so the difference of any two is invertible.
    """
    if size == 1:
        return [_axis_basis(axis) for axis in "XYZ"]
    import galois  # It takes seconds to import, and single qubits do not need it.

    taps = galois.irreducible_poly(2, size).nonzero_degrees[1:]
    circuits = [QuantumCircuit(size)]
    for start in product((0, 1), repeat=size):
        sequence = list(start)
        for offset in range(size - 1):
            sequence.append(sum(sequence[offset + tap] for tap in taps) % 2)
        circuit = QuantumCircuit(size)
        for i, j in combinations(range(size), 2):
            if sequence[i + j]:
                circuit.cz(i, j)
        for i in range(size):
            _to_z(circuit, "XY"[sequence[2 * i]], i)
        circuits.append(circuit)
    return [(circuit, adjoint(Clifford(circuit)).to_labels(mode="S")) for circuit in circuits]


def _setting(gates: QuantumCircuit, readings: list[dict[str, Any]]) -> Setting:
    gates.name = "factor_tomography"
    return Setting(gates, {"readings": readings})


def disentangled_settings(cut: HiddenCut, axes: Mapping[int, str]) -> list[Setting]:
    """Undo the Clifford, then measure all blocks at once. ``axes`` fixes some qubits' Paulis."""
    choices = [
        [_axis_basis(axes[block[0]])] if block[0] in axes else unbiased_bases(len(block))
        for block in cut.partition
    ]
    disentangler = adjoint(cut.clifford)
    settings = []
    for index in range(max(map(len, choices))):
        gates, readings = QuantumCircuit(disentangler.num_qubits), []
        gates.append(disentangler, gates.qubits)
        for number, (block, bases) in enumerate(zip(cut.partition, choices)):
            change, paulis = bases[index % len(bases)]
            gates.compose(change, block, inplace=True)
            readings.append({"block": number, "paulis": paulis, "clbits": [[q] for q in block]})
        settings.append(_setting(gates, readings))
    return settings


def direct_settings(cut: HiddenCut, axes: Mapping[int, str]) -> list[Setting]:
    """Measure each block's Paulis where they lie, as parities after single-qubit gates."""
    frame, n = to_stim(cut.clifford), cut.clifford.num_qubits
    groups: list[tuple[np.ndarray, list[dict[str, Any]]]] = []
    for number, block in enumerate(cut.partition):
        labels = (
            [axes[block[0]]] if block[0] in axes else list(product("IXYZ", repeat=len(block)))[1:]
        )
        for label in labels:
            inner = stim.PauliString(n)
            for qubit, letter in zip(block, label[::-1]):
                inner[qubit] = letter
            image = frame(inner)
            letters = np.array(list(image))
            fits = (g for g in groups if not ((g[0] != letters) & (g[0] * letters != 0)).any())
            if (group := next(fits, None)) is None:
                groups.append(group := (np.zeros(n, int), []))
            np.maximum(group[0], letters, out=group[0])
            signed = ("+" if image.sign == 1 else "-") + "".join(label)
            group[1].append(
                {"block": number, "paulis": [signed], "clbits": [image.pauli_indices()]}
            )
    settings = []
    for letters, readings in groups:
        gates = QuantumCircuit(n)
        for qubit, letter in enumerate(letters):
            _to_z(gates, "IXYZ"[letter], qubit)
        settings.append(_setting(gates, readings))
    return settings


def calibration_settings(width: int) -> list[Setting]:
    """All zeros and all ones, for each qubit's readout errors."""
    zeros, ones = (QuantumCircuit(width, name="readout_calibration") for _ in range(2))
    ones.x(ones.qubits)
    return [Setting(c, {"calibration": bit}, prepared=False) for bit, c in enumerate((zeros, ones))]
