"""The Hamiltonian of a learned evolution, from the logarithm of each of its blocks."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np
from qiskit.quantum_info import Operator, SparsePauliOp
from scipy.linalg import schur
from scipy.special import ndtri

from ..algebra._dense import apply_pauli, rotate, rotated
from ..algebra._symplectic import complete, symplectic_basis
from ..circuits.rotations._form import RotationForm
from ..circuits.rotations._product import dense_part, pauli_bits
from ..support._errors import HiddenCutWarning, NotLearnableError
from ..support._tableau import clifford_from_matrix, conjugated, paulis_of, to_stim
from ._absorbed import as_rotations, axes_of, blocks_of
from ._terms import summed

MAX_QUBITS = 10  # A block's logarithm then takes some seconds.
# Null hypothesis: a Pauli of a block is no term. Statistic: its angle over the standard error of
# a rotation of that block. Level: this, for all Paulis of all blocks together.
_LEVEL = 0.01
_ROUNDING = 1e-9
_REDUNDANT = 1e-12  # A combination of angles that moves the unitary by less is not measured.
_UNIQUE_TURNS = 3  # Past this, commuting quarter turns about other axes make the same Clifford.

Steps = list[tuple[int, float]]  # Dense Paulis and angles, in the order applied.


def hamiltonian_of(form: RotationForm, errors: Sequence[float], time: float) -> SparsePauliOp:
    """``errors`` has the standard error of each rotation's angle."""
    n, rotations = len(form.clifford), as_rotations(form)
    axes = axes_of(rotations, n)
    blocks = blocks_of(axes)
    bases = [symplectic_basis(axes[block]) for block in blocks]
    stacked = (np.vstack([axes[:0], *(basis[k] for basis in bases)]) for k in range(3))
    frame = to_stim(clifford_from_matrix(complete(*stacked)))
    inverse, paired, central = frame.inverse(), 0, sum(len(xs) for xs, _, _ in bases)
    candidates = sum(4 ** len(xs) * 2 ** len(own) - 1 for xs, _, own in bases)
    parts, widest = [SparsePauliOp("I" * n, 0)], 0.0
    for block, (xs, _, own) in zip(blocks, bases):
        qubits = [*range(paired, paired := paired + len(xs))]
        qubits += range(central, central := central + len(own))
        turns = [(inverse(rotations[k].axis), rotations[k].angle) for k in block]
        steps = [(dense_part(pauli_bits(p), qubits), p.sign.real * angle) for p, angle in turns]
        measured = [errors[k] for k in block if k < len(errors)]
        if not len(xs) and block[-1] < len(form.rotations) and len(block) <= 2 ** (len(own) - 1):
            # A few small rotations that commute are the terms themselves, however they add up.
            paulis = paulis_of(np.array([pauli_bits(p).ravel() for p, _ in turns]))
            parts.append(SparsePauliOp(paulis, [angle for _, angle in steps]))
            continue
        angles, spread = _logarithm(steps, len(qubits))
        least = -ndtri(_LEVEL / 2 / candidates) * _error(steps, measured, len(qubits))
        if len(kept := np.flatnonzero(np.abs(angles.coeffs) > least)):
            parts.append(angles[kept].apply_layout(qubits, n))
        widest = max(widest, spread + _ROUNDING)
    if widest > np.pi:
        _warn(f"A block's phases fill {widest / (2 * np.pi):.0%} of the circle", time)
    elif (count := sum(block[0] >= len(form.rotations) for block in blocks)) > _UNIQUE_TURNS:
        _warn(f"The evolution has {count} exact quarter turns, which other axes make too", time)
    return conjugated(summed(SparsePauliOp.sum(parts)), frame) / (2 * time)


def _warn(cause: str, time: float) -> None:
    warnings.warn(
        f"{cause}. The phases may have wrapped, and the terms may be wrong: energies are known "
        f"only modulo 2 pi / time = {2 * np.pi / abs(time):.3g}. Evolve for a shorter time.",
        HiddenCutWarning,
        stacklevel=4,
    )


def _error(steps: Steps, errors: Sequence[float], qubits: int) -> float:
    """The standard error of a small rotation of the whole block, about any one Pauli.

    An angle's own error can be far larger, where other angles can make up for it. Its variance is
    that of a rotation times its entry of G^-1, for the Gram matrix G of the unitary's derivatives.
    """
    if not any(errors):
        return 0.0
    size = 1 << qubits
    # Columns enough to tell the derivatives apart: random ones, unless that takes all.
    columns = min(size, -(-8 * max(len(errors), 64) // size))
    noise = np.random.default_rng(0).normal(size=(size, 2 * columns)).view(complex)
    moved, tangents = np.linalg.qr(noise)[0], np.zeros((size, 0), complex)
    for axis, angle in steps[: len(errors)]:
        moved, tangents = rotate(moved, axis, angle), rotate(tangents, axis, angle)
        tangents = np.hstack([tangents, apply_pauli(moved, axis)])
    rows = tangents.reshape(size, len(errors), columns).swapaxes(0, 1).reshape(len(errors), -1)
    growths = np.diagonal(np.linalg.pinv((rows @ rows.conj().T).real / columns, _REDUNDANT))
    return float(np.max(errors / np.sqrt(np.maximum(growths, 1))))


def _logarithm(steps: Steps, qubits: int) -> tuple[SparsePauliOp, float]:
    """The traceless A with U = exp(-i A / 2) whose phases are least spread, and that spread."""
    if qubits > MAX_QUBITS:
        raise NotLearnableError(
            f"The answer ties {qubits} qubits into one block, and the logarithm of at most "
            f"{MAX_QUBITS} is taken. Evolve for a shorter time, and with no other gates."
        )
    triangle, vectors = schur(rotated(np.eye(1 << qubits, dtype=complex), steps), "complex")
    phases = -np.angle(np.diagonal(triangle))
    ordered = np.sort(phases)
    gaps = np.diff(ordered, append=ordered[0] + 2 * np.pi)
    phases = (phases - ordered[gaps.argmax()] - gaps.max() / 2) % (2 * np.pi)
    matrix = 2 * (vectors * (phases - phases.mean())) @ vectors.conj().T
    angles = SparsePauliOp.from_operator(Operator(matrix), atol=_ROUNDING, rtol=_ROUNDING)
    return SparsePauliOp(angles.paulis, angles.coeffs.real), float(np.ptp(phases))
