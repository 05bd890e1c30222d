"""Variants of a circuit whose coherent errors average to zero.

An undo that repeats the device's own over-rotations would cancel them, and so hide them. Here a
random Pauli frame runs through the circuit, which gives the error of each Clifford gate a random
sign. That does not help a rotation, whose angle changes sign with its error. So a rotation by a is
also reached from the far side, as a - pi and a Pauli in the frame, in a share a / pi of the
variants. An error in proportion to the angle then has mean zero too.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import pi, remainder
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import (
    PauliProductRotationGate,
    RGate,
    RZGate,
    TdgGate,
    TGate,
    XGate,
    ZGate,
)
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford

from ...algebra._gf2 import matmul
from ...algebra._symplectic import products
from ...circuits._flatten import IDLE, indexed
from ...circuits._library import PAIR
from ...support._tableau import matrix_of

# Each gate as rotations, in the order applied: the axis, and which parameter is the angle.
_EULER = (("Z", 2), ("Y", 0), ("Z", 1))
_ROTATIONS: dict[str, tuple[tuple[str, int | None], ...]] = {
    **dict.fromkeys(("rz", "p", "u1"), (("Z", 0),)),
    "rx": (("X", 0),),
    "ry": (("Y", 0),),
    "u": _EULER,
    "u3": _EULER,
    "u2": (("Z", 1), ("Y", None), ("Z", 0)),  # Its middle angle is always pi / 2.
}
_AXES = {"X": (1, 0), "Y": (1, 1), "Z": (0, 1)}


def twirled(
    circuit: QuantumCircuit,
    read: Sequence[int],
    count: int,
    any_angle: bool,
    rng: np.random.Generator,
) -> list[tuple[QuantumCircuit, np.ndarray]]:
    """Variants that equal the circuit up to a last Pauli, each with that Pauli as bits (x, z).

    The frame covers the qubits in use, and those that will be ``read``. With a gate that no frame
    can pass, every variant is the circuit itself.
    """
    n = circuit.num_qubits
    used = sorted({*read, *(q for _, qubits in indexed(circuit) for q in qubits)})
    frames = _Frames(n, used, count, any_angle, rng)
    variants = [circuit.copy_empty_like() for _ in range(count)]
    for variant, frame in zip(variants, frames.bits.T):
        for q in np.flatnonzero(frame[:n]).tolist():
            variant.x(q)
        for q in np.flatnonzero(frame[n:]).tolist():
            variant.z(q)
    for gate, qubits in indexed(circuit):
        try:
            operations = frames.through(gate, [*qubits, *(n + q for q in qubits)])
        except QiskitError:
            return [(circuit, np.zeros(2 * n, np.uint8))] * count
        for variant, operation in zip(variants, operations or [None] * count):
            variant._append(gate if operation is None else gate.replace(operation=operation))
    return list(zip(variants, frames.bits.T))


def pairs_twirled(
    circuit: QuantumCircuit, count: int, rng: np.random.Generator
) -> list[QuantumCircuit]:
    """Variants with one Pauli on both halves of each marked Bell pair.

    That leaves the pair as it is, and gives the error of making it a random sign.
    """
    marks = [
        (k, gate) for k, gate in enumerate(circuit.data) if (gate.label or "").startswith(PAIR)
    ]
    paulis = {gate.label: rng.permutation(count) % 4 for _, gate in marks}
    variants = [circuit.copy() if marks else circuit for _ in range(count)]
    for index, variant in enumerate(variants):
        for position, gate in marks[::-1]:
            for bit, pauli in ((1, XGate()), (2, ZGate())):  # Z acts first, so X twirls it too.
                if paulis[gate.label][index] & bit:
                    variant.data.insert(position, CircuitInstruction(pauli, gate.qubits))
    return variants


class _Frames:
    """A Pauli (x, z) for each variant, in columns."""

    def __init__(
        self, width: int, used: list[int], count: int, any_angle: bool, rng: np.random.Generator
    ) -> None:
        self._count, self._any_angle, self._rng = count, any_angle, rng
        self._matrices: dict[Any, np.ndarray] = {}
        self.bits = np.zeros((2 * width, count), np.uint8)
        rows = used + [width + q for q in used]
        self.bits[rows] = rng.permuted(np.tile(np.arange(count) % 2, (len(rows), 1)), axis=1)

    def through(self, gate: CircuitInstruction, rows: list[int]) -> list[Any]:
        """Move the frames past a gate. Returns its variants, or none if it stays as it is."""
        name = gate.name
        if name in IDLE:
            return []
        if name in ("t", "tdg"):
            angles = self._turn(_AXES["Z"], rows, pi / 4 if name == "t" else -pi / 4)
            return [RZGate(a) if abs(a) > 1 else TGate() if a > 0 else TdgGate() for a in angles]
        if name == "pauli_product_rotation":
            pauli = gate.operation.pauli()
            angles = self._turn(np.append(pauli.x, pauli.z), rows, float(gate.params[0]))
            return [PauliProductRotationGate(pauli, angle) for angle in angles]
        if name in _ROTATIONS:
            parameters = np.tile(np.array(gate.params, float), (self._count, 1))
            for axis, index in _ROTATIONS[name]:
                angle = pi / 2 if index is None else gate.params[index]
                angles = self._turn(_AXES[axis], rows, angle, fixed=axis != "Z")
                if index is not None:
                    parameters[:, index] = angles
            if (parameters == gate.params).all():
                return []
            return [gate.operation.base_class(*row) for row in parameters.tolist()]
        if name == "r":
            x, z = self.bits[rows].tolist()
            theta, phi = gate.params
            return [RGate(theta, (-phi if a else phi) + pi * b) for a, b in zip(x, z)]
        self.bits[rows] = matmul(self._matrix(gate).T, self.bits[rows])
        return []

    def _matrix(self, gate: CircuitInstruction) -> np.ndarray:
        if not gate.is_standard_gate():
            return matrix_of(Clifford(gate.operation))
        if (key := (gate.name, *gate.params)) not in self._matrices:
            self._matrices[key] = matrix_of(Clifford.from_matrix(gate.matrix))
        return self._matrices[key]

    def _turn(
        self, letters: Any, rows: list[int], angle: float, fixed: bool = False
    ) -> list[float]:
        """The angle of a rotation in each variant. A ``fixed`` Clifford one keeps its own."""
        axis = np.array(letters, np.uint8)
        opposed = products(self.bits[rows].T, axis[None])[:, 0]
        quarters = angle / (pi / 2)
        if fixed and abs(quarters - round(quarters)) < 1e-9:
            self.bits[rows] ^= np.outer(axis, opposed * (round(quarters) % 2))
            return [angle] * self._count
        angle = remainder(angle, 2 * pi)
        # A number of variants that is not whole is rounded at random, so that its mean is right.
        wanted = round(self._count * abs(angle) / pi, 9)
        rounding = self._rng.random() if wanted % 1 else 0.0
        far = self._rng.permutation(self._count) + rounding < wanted
        far &= self._any_angle
        self.bits[rows] ^= np.outer(axis, far)
        return ((angle - far * np.sign(angle) * pi) * (1 - 2.0 * opposed)).tolist()
