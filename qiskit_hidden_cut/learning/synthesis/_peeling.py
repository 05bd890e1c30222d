"""Taking the blocks of a Choi state off, one after another, as rotations.

A block acted last if, with the stabilizers, it has as many independent Paulis on the output
register alone as it has qubits. Its factor is then made by rotations about those Paulis. Undoing
them leaves stabilizers, which uncover the next block, until a Clifford's Choi state remains.
Where no block acted last, one may come off from both sides.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, combinations, islice

import numpy as np
import stim
from qiskit.quantum_info import Clifford
from uncertainties import UFloat, ufloat

from ...algebra._dense import expectations, rotated
from ...algebra._gf2 import Bits, from_integers, identity, matmul, null_space, rref, solve
from ...algebra._symplectic import (
    complete,
    complete_isotropic,
    pair_rows,
    products,
    symplectic_basis,
)
from ...circuits.rotations._product import Qubits
from ...support._errors import NotLearnableError
from ...support._tableau import clifford_from_matrix, pauli_string, to_stim
from ._angles import measured_angles
from ._block import block_rotations
from ._controlled import as_controlled
from ._fit import Estimate, Rotations, Snapping, is_dyadic
from ._phases import phase_rotations
from ._stabilizer_states import evolved, nearest_stabilizer

_OUTPUT, _REFERENCE = 0, 1
_Z = 2  # As a dense Pauli on one qubit.
_MAX_MERGED_QUBITS = 8
_MAX_REORDERING_COST = 0.003


class NoCircuitError(NotLearnableError):
    """The blocks may be right, but no order was found in which to take them off."""


@dataclass(frozen=True)
class Peeled:
    """A rotation about a signed axis, and what the shots would add to its angle."""

    axis: stim.PauliString
    angle: float
    deviation: UFloat


def _not_choi(reason: str) -> NotLearnableError:
    return NotLearnableError(
        f"The learned state is not the Choi state of a unitary: {reason}. Noise or too few shots "
        "have distorted the cut. Use a shallower circuit, better qubits or more shots."
    )


class Peeler:
    """Collects ``last``, on the output, and ``first``, on the input: each from the outside in."""

    def __init__(
        self,
        frame: Clifford,
        estimates: dict[Qubits, Estimate],
        stabilizers: Sequence[int],
        snapping: Snapping,
    ) -> None:
        self.frame, self.snapping = to_stim(frame), snapping
        self.width = frame.num_qubits
        self.waiting = dict(estimates)
        self.last: list[Peeled] = []
        self.first: list[Peeled] = []
        self.factors: dict[Qubits, np.ndarray] = {}
        self.infidelity = 0.0
        self.gap = 0.0  # The largest that ``_allow_for_gap`` has found.
        self.zeros = list(stabilizers)  # Qubits of the frame that are now in |0>.
        for qubit in stabilizers:
            self.frame.prepend(nearest_stabilizer(self.waiting.pop((qubit,)).vector)[1], [qubit])

    def _parts(self, side: int) -> Bits:
        """What each X and Z of the frame does to the output register, or to the reference."""
        x2x, x2z, z2x, z2z, _, _ = self.frame.to_numpy()
        on = slice(side * self.width // 2, (side + 1) * self.width // 2)
        return np.block([[x2x[:, on], x2z[:, on]], [z2x[:, on], z2z[:, on]]]).view(np.uint8)

    def _residues(self, side: int) -> Bits:
        """The parts on one side, less all that the stabilizers can cancel."""
        parts = self._parts(side)
        basis, pivots = rref(parts[self._zero_rows()])
        if len(pivots) < len(self.zeros):
            raise _not_choi("a stabilizer acts on one register alone")
        return parts ^ matmul(parts[:, pivots], basis)

    def _cleared(self, local: Bits, block: Qubits, side: int) -> list[stim.PauliString]:
        """Paulis of a block, times the stabilizers that clear one side: what is on the other."""
        paulis, parts = np.zeros((len(local), 2 * self.width), np.uint8), self._parts(side)
        paulis[:, pair_rows(block, self.width)] = local
        cancelling = solve(parts[self._zero_rows()].T, matmul(paulis, parts).T)
        assert cancelling is not None
        paulis[:, self._zero_rows()] = cancelling.T
        return [self._on(1 - side, pauli) for pauli in paulis]

    def _zero_rows(self) -> np.ndarray:
        return self.width + np.array(self.zeros, int)

    def step(self) -> None:
        residues = self._residues(_REFERENCE)

        def output_paulis(qubits: Qubits) -> Bits:
            return null_space(residues[pair_rows(qubits, self.width)].T)

        for block in self.waiting:
            if len(local := output_paulis(block)) == len(block):
                self._peel(block, local)
                return
        if self._reorder(residues):
            return
        both = np.hstack([residues, self._residues(_OUTPUT)])
        for block in self.waiting:
            if self._peel_both_sides(block, null_space(both[pair_rows(block, self.width)].T)):
                return
        for blocks in islice(self._groups(), 20_000):
            merged = sum(blocks, ())
            if len(merged) <= _MAX_MERGED_QUBITS and len(output_paulis(merged)) == len(merged):
                self.waiting[merged] = Estimate.joined([self.waiting.pop(own) for own in blocks])
                return
        raise NoCircuitError(
            f"No circuit was found for the Choi state: none of its {len(self.waiting)} remaining "
            "blocks acted last, alone or with a few others, and none comes off from both sides."
        )

    def _groups(self) -> Iterator[tuple[Qubits, ...]]:
        for size in range(2, _MAX_MERGED_QUBITS + 1):
            yield from combinations(list(self.waiting), size)

    def _reorder(self, residues: Bits) -> bool:
        """Let a single-qubit block act last at a small cost in fidelity, if one can.

        The order of two small rotations barely shows in the shots, so the frame may have them in
        a cycle. A gate controlled on two nearly certain Paulis changes their order.
        """
        singles = [block[0] for block in self.waiting if len(block) == 1]
        if len(singles) < 2:
            return False
        values = np.array([expectations(self.waiting[q,].vector) for q in singles])
        heaviest = 1 + np.abs(values[:, 1:]).argmax(axis=1)
        means = values[np.arange(len(singles)), heaviest]
        local = from_integers(heaviest, 2)
        rows = np.array([residues[pair_rows([q], self.width)] for q in singles])
        heavy_parts = np.array([matmul(bits[None], pair)[0] for bits, pair in zip(local, rows)])
        rates = (1 - np.abs(means)) / 2
        options = []
        for index, pair in enumerate(rows):
            crossing = pair[int(heaviest[index] == 1)]  # It anticommutes with the heavy Pauli.
            solution = solve(heavy_parts.T, crossing[:, None])
            if solution is not None:
                others = [k for k in np.flatnonzero(solution).tolist() if k != index]
                options.append((4 * rates[index] * rates[others].sum(), index, others))
        cost, index, others = min(options, default=(1.0, 0, []))
        if cost > _MAX_REORDERING_COST or not others:
            return False
        for other in others:
            first, second = (" XZY"[heaviest[k]] for k in (index, other))
            self.frame.prepend(
                stim.Tableau.from_named_gate(f"{first}C{second}"), [singles[index], singles[other]]
            )
            # The gate is controlled on the -1 eigenvalues. Move the control to the rare ones.
            for control, target, name in ((index, other, second), (other, index, first)):
                if means[control] < 0:
                    self.frame.prepend(stim.Tableau.from_named_gate(name), [singles[target]])
        return True

    def _peel(self, block: Qubits, local: Bits) -> None:
        xs, zs, radical = symplectic_basis(local)
        change = to_stim(clifford_from_matrix(complete(xs, zs, radical)))
        estimate = self._changed(block, change)
        rotations, factor = block_rotations(estimate, len(xs), self.snapping)
        start = _undone(factor, rotations)
        if len(block) == 1:  # A rotation that was snapped to nothing is held to the data too.
            rotations = rotations or [(_Z, 0.0)]
        deviations = _deviations(start, rotations, estimate, change)
        for k, ((axis, angle), deviation) in enumerate(zip(rotations, deviations)):
            if (
                is_dyadic(angle)
                and not self.snapping.is_promised
                and self.snapping.excludes(deviation)
            ):
                self.snapping.is_contested = True
                rotations[k] = axis, angle + deviation.nominal_value
                deviations[k] = deviation - deviation.nominal_value
        kept = [k for k, (_, angle) in enumerate(rotations) if angle]
        rotations, deviations = [rotations[k] for k in kept], [deviations[k] for k in kept]
        factor = rotated(start, rotations[::-1])
        has_free_angles = not all(is_dyadic(angle) for _, angle in rotations)
        if estimate.is_joined and estimate.is_noisy and has_free_angles:
            deviations = self._allow_for_gap(estimate, factor, deviations)
        self._finish(block, start, factor, rotations, deviations, estimate)

    def _allow_for_gap(
        self, estimate: Estimate, factor: np.ndarray, deviations: list[UFloat]
    ) -> list[UFloat]:
        """Widen the errors by the gap: the angle from a product of blocks to the fitted factor.

        A frame that is off by a gate between two blocks hides their correlation, and no rotations
        then make their product. Angles that are fitted to it are off by up to about the gap, which
        therefore counts as two standard errors.
        """
        if estimate.agrees_with(factor):
            return deviations
        gap = 2 * float(np.arccos(abs(np.vdot(factor, estimate.vector))))
        self.gap = max(self.gap, gap)
        return [deviation + ufloat(0, gap / 2) for deviation in deviations]

    def _peel_both_sides(self, block: Qubits, shared: Bits) -> bool:
        """Take off a block that is made by Paulis controlled on ``shared``, if it is."""
        size, count = len(block), len(shared)
        if not 0 < count < size or products(shared, shared).any():
            return False
        change = to_stim(clifford_from_matrix(complete_isotropic(shared)))
        vector = evolved(self.waiting[block].vector, change.inverse())
        if not (form := as_controlled(replace(self.waiting[block], vector=vector), count)):
            return False
        estimate = self._changed(block, change := form.change.then(change))
        phases, kept = phase_rotations(form.controls, self.snapping)
        own = [(z << size, float(angle)) for z, angle in enumerate(kept) if angle]
        gates = [form.gate(target) for target in range(size - count)]
        rotations, factor = [*chain(*gates), *own], form.vector(phases)
        start = _undone(factor, rotations)
        deviations = iter(_deviations(start, rotations, estimate, change))
        for target, gate in enumerate(gates, count):
            self._split(block, target, gate, list(islice(deviations, len(gate))))
        self._finish(block, start, factor, own, deviations, estimate)
        return True

    def _split(self, block: Qubits, target: int, gate: Rotations, deviations: list[UFloat]) -> None:
        """One controlled Z of a block, as a gate on the output and a gate on the input."""
        axes = from_integers([axis for axis, _ in gate], 2 * len(block))
        joined = axes[:, len(block) + target].copy()
        axes[:, len(block) + target] = 0
        pauli = identity(2 * self.width)[self.width + block[target]]
        for side, peeled in ((_OUTPUT, self.last), (_REFERENCE, self.first)):
            part = self._on(side, pauli)
            part.sign = part.sign if side == _OUTPUT else 1  # One half carries the sign.
            controls = self._cleared(axes, block, 1 - side)
            for axis, joins, (_, angle), deviation in zip(controls, joined, gate, deviations):
                axis = axis * part if joins else axis
                # A gate on the reference is its transpose on the input, which negates each Y.
                flipped = side == _REFERENCE and len(axis.pauli_indices("Y")) % 2
                peeled.append(Peeled(-axis if flipped else axis, angle, deviation))

    def _changed(self, block: Qubits, change: stim.Tableau) -> Estimate:
        """Take a block out of the waiting ones, and turn its part of the frame."""
        self.frame.prepend(change, block)
        estimate = self.waiting.pop(block)
        return replace(estimate, vector=evolved(estimate.vector, change.inverse()))

    def _finish(
        self,
        block: Qubits,
        start: np.ndarray,
        factor: np.ndarray,
        rotations: Rotations,
        deviations: Iterable[UFloat],
        estimate: Estimate,
    ) -> None:
        """Take off the rotations that acted last, and make zeros of the state that is left."""
        axes = from_integers([axis for axis, _ in rotations], 2 * len(block))
        angles = [angle for _, angle in rotations]
        self.last += map(Peeled, self._cleared(axes, block, _REFERENCE), angles, deviations)
        free_angles = sum(not is_dyadic(angle) for angle in angles)
        self.infidelity += min(free_angles, len(factor) - 1) * estimate.variance / 2
        prepare = nearest_stabilizer(start)[1]
        self.frame.prepend(prepare, block)
        self.factors[block] = evolved(factor, prepare.inverse())
        self.zeros += block

    def _on(self, side: int, pauli: Bits) -> stim.PauliString:
        """A Pauli of the frame, mapped out of it: its part on one register, with the whole sign."""
        image, half = self.frame(pauli_string(pauli)), self.width // 2
        return image.sign * image[side * half : (side + 1) * half]

    def remaining_clifford(self) -> stim.Tableau:
        """C, from the stabilizers C P C^-1 (x) P that its Choi state has for P = X_j and Z_j."""
        solution = solve(self._parts(_REFERENCE)[self.width :].T, identity(self.width))
        if solution is None:
            raise _not_choi("its reference register is not maximally mixed")
        images = [self._on(_OUTPUT, np.append(0 * row, row)) for row in solution.T]
        half = self.width // 2
        return stim.Tableau.from_conjugated_generators(xs=images[:half], zs=images[half:])


def _undone(factor: np.ndarray, rotations: Rotations) -> np.ndarray:
    return rotated(factor, ((axis, -angle) for axis, angle in rotations))


def _deviations(
    start: np.ndarray, rotations: Rotations, estimate: Estimate, change: stim.Tableau
) -> list[UFloat]:
    measured = measured_angles(start, rotations, estimate, change)
    return [seen - angle for seen, (_, angle) in zip(measured, rotations)]
