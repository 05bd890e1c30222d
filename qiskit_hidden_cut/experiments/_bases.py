"""Measurement settings that give every Pauli of every block.

A setting's metadata lists readings: for a block, commuting signed Paulis in the block's own
qubits, and for each the clbits whose parity is its outcome.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations, product
from typing import Any

import numpy as np
import stim
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford

from ..cuts._hidden_cut import HiddenCut
from ..devices.compiling._setting import Setting
from ..support._tableau import adjoint, to_stim

MAX_DIRECT_CIRCUITS = 64  # With more, each would get too few of a device run's shots.
# Without noise, so many circuits read a stabilizer's sign. A large block has hundreds, and a
# circuit that was padded to a device's width has hundreds of stabilizers.
_FOR_STABILIZERS = 17
Basis = tuple[QuantumCircuit, list[str]]


def to_z(circuit: QuantumCircuit, axis: str, qubit: int) -> None:
    if axis == "Y":
        circuit.sdg(qubit)
    if axis in "XY":
        circuit.h(qubit)


@cache
def _axis_basis(axis: str) -> Basis:
    circuit = QuantumCircuit(1)
    to_z(circuit, axis, 0)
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
            to_z(circuit, "XY"[sequence[2 * i]], i)
        circuits.append(circuit)
    return [(circuit, adjoint(Clifford(circuit)).to_labels(mode="S")) for circuit in circuits]


def _setting(gates: QuantumCircuit, readings: list[dict[str, Any]]) -> Setting:
    gates.name = "factor_tomography"
    return Setting(gates, {"readings": readings})


def disentangled_settings(
    cut: HiddenCut, axes: Mapping[int, str], rounds: int = 1
) -> list[Setting]:
    """Undo the Clifford, then measure all blocks at once. ``axes`` fixes some qubits' Paulis.

    In each further round, a block's bases are shifted by one digit of its number. Blocks then meet
    in other pairs of bases, which shows more of the correlations between them.
    """
    choices = [
        [_axis_basis(axes[block[0]])] if block[0] in axes else unbiased_bases(len(block))
        for block in cut.partition
    ]
    disentangler, is_pure = adjoint(cut.clifford), cut.purity.nominal_value == 1
    settings, count = [], max(map(len, choices))
    for turn, index in product(range(rounds), range(count)):
        gates, readings = QuantumCircuit(disentangler.num_qubits), []
        gates.append(disentangler, gates.qubits)
        for number, (block, bases) in enumerate(zip(cut.partition, choices)):
            shift = turn and number // count ** (turn - 1)
            change, paulis = bases[(index + shift) % len(bases)]
            if block[0] in axes and is_pure and index >= _FOR_STABILIZERS:
                continue
            if change.data:
                gates.compose(change, block, inplace=True)
            readings.append({"block": number, "paulis": paulis, "clbits": [[q] for q in block]})
        settings.append(_setting(gates, readings))
    return settings


def settings_in_turns(
    cut: HiddenCut, axes: Mapping[int, str], turns: Sequence[Mapping[int, str]]
) -> list[Setting]:
    """Those for each turn's qubits, while the other turns' stay along the Paulis given for them.

    A qubit is not read while it waits, since a block's variance takes its Paulis to be read alike.
    """
    settings = []
    for turn in turns:
        waiting = {q: axis for other in turns if other is not turn for q, axis in other.items()}
        for setting in disentangled_settings(cut, {**axes, **waiting}):
            readings = setting.metadata["readings"]
            own = [one for one in readings if cut.partition[one["block"]][0] not in waiting]
            settings.append(replace(setting, metadata={"readings": own}))
    return settings


class _Group:
    """Paulis that agree on every qubit that they share, and so are read in one circuit."""

    def __init__(self, width: int) -> None:
        self.letters = np.zeros(width, int)
        self.readings: list[dict[str, Any]] = []

    def takes(self, letters: np.ndarray, reading: dict[str, Any]) -> bool:
        if ((self.letters != letters) & (self.letters * letters != 0)).any():
            return False
        if any(reading is other for other in self.readings):
            return False
        np.maximum(self.letters, letters, out=self.letters)
        self.readings.append(reading)
        return True


def _needed(cut: HiddenCut, axes: Mapping[int, str]) -> list[tuple[np.ndarray, dict[str, Any]]]:
    """Each Pauli of each block, as letters on the qubits and as a reading."""
    frame, n = to_stim(cut.clifford), cut.clifford.num_qubits
    needed = []
    for number, block in enumerate(cut.partition):
        labels = (
            [axes[block[0]]] if block[0] in axes else list(product("IXYZ", repeat=len(block)))[1:]
        )
        for label in labels:
            inner = stim.PauliString(n)
            for qubit, letter in zip(block, label[::-1]):
                inner[qubit] = letter
            image = frame(inner)
            signed = ("+" if image.sign == 1 else "-") + "".join(label)
            reading = {"block": number, "paulis": [signed], "clbits": [image.pauli_indices()]}
            needed.append((np.array(list(image)), reading))
    return needed


def reading_key(reading: dict[str, Any]) -> str:
    return repr([reading[name] for name in ("block", "paulis", "clbits")])


def direct_readings(cut: HiddenCut) -> set[str]:
    """All that direct settings of the cut could have."""
    return {reading_key(reading) for _, reading in _needed(cut, {})}


def _groups(cut: HiddenCut, axes: Mapping[int, str]) -> list[_Group]:
    """Few groups that hold every Pauli, each then filled up with any that it can also read."""
    needed = _needed(cut, axes)
    groups: list[_Group] = []
    for pauli in sorted(needed, key=lambda pauli: -np.count_nonzero(pauli[0])):
        if not any(group.takes(*pauli) for group in groups):
            groups.append(_Group(len(pauli[0])))
            groups[-1].takes(*pauli)
    while needed and len(groups) <= MAX_DIRECT_CIRCUITS:
        needed = [pauli for pauli in needed if any(group.takes(*pauli) for group in groups)]
    return groups


def _basis_change(letters: np.ndarray) -> QuantumCircuit:
    gates = QuantumCircuit(len(letters))
    for qubit, letter in enumerate(letters):
        to_z(gates, "IXYZ"[letter], qubit)
    return gates


def direct_settings(cut: HiddenCut, axes: Mapping[int, str]) -> list[Setting]:
    """Measure each block's Paulis where they lie, as parities after single-qubit gates."""
    return [_setting(_basis_change(group.letters), group.readings) for group in _groups(cut, axes)]


def channel_settings(cut: HiddenCut, axes: Mapping[int, str]) -> list[Setting]:
    """The direct settings of a Choi state, on the unitary's own qubits.

    Measuring Q on the reference leaves the input in a random eigenstate of Q's transpose. So the
    input is measured instead, and then gets the transpose of the reference's basis change.
    """
    settings = []
    for group in _groups(cut, axes):
        output, reference = map(_basis_change, np.split(group.letters, 2))
        settings.append(replace(_setting(output, group.readings), opening=reference.reverse_ops()))
    return settings


def calibration_settings(width: int) -> list[Setting]:
    """All zeros and all ones, for each qubit's readout errors."""
    zeros, ones = (QuantumCircuit(width, name="readout_calibration") for _ in range(2))
    ones.x(ones.qubits)
    return [Setting(c, {"calibration": bit}, prepared=False) for bit, c in enumerate((zeros, ones))]


def early_calibration_setting(width: int) -> Setting:
    """Both readouts with nothing between, for the errors of a first one that is of another kind."""
    nothing = QuantumCircuit(width, name="readout_calibration")
    return Setting(nothing, {"calibration": "repeated"}, prepared=False, opening=nothing)
