"""From the cut and the factors of a Choi state to Pauli rotations and a Clifford.

A block acted last if, with the stabilizers, it has as many independent Paulis on the output
register alone as it has qubits. Its factor is then made by rotations about those Paulis. Undoing
them leaves stabilizers, which uncover the next block, until a Clifford's Choi state remains.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations, islice

import numpy as np
import stim
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, Pauli
from uncertainties import UFloat, ufloat

from .._errors import NotLearnableError
from .._tableau import clifford_from_matrix, from_stim, pauli_of, pauli_string, to_stim, vector_of
from ..algebra._dense import expectations, rotate
from ..algebra._gf2 import Bits, from_integers, identity, matmul, null_space, rref, solve
from ..algebra._symplectic import complete, pair_rows, symplectic_basis
from ..circuits._evolution import append_rotation
from ._angles import measured_angles
from ._block import block_rotations
from ._fit import Estimate, eighths
from ._product import ProductState, Qubits, choi_state
from ._stabilizer_states import evolved, nearest_stabilizer

_MAX_MERGED_QUBITS = 8
_MAX_REORDERING_COST = 0.003


@dataclass(frozen=True)
class Recovered:
    """Rotations and then a Clifford. ``state`` is their Choi state."""

    rotations: tuple[tuple[Pauli, float], ...]
    clifford: Clifford
    measured: tuple[UFloat, ...]  # The angles before snapping.
    state: ProductState
    infidelity: float  # What the shot noise in angles that were not snapped is expected to cost.

    def circuit(self) -> QuantumCircuit:
        return rotation_circuit(self.rotations, self.clifford)


def rotation_circuit(
    rotations: Sequence[tuple[Pauli, float]], clifford: Clifford
) -> QuantumCircuit:
    circuit = QuantumCircuit(clifford.num_qubits)
    for pauli, angle in rotations:
        append_rotation(circuit, pauli, angle)
    return circuit.compose(clifford.to_circuit())


def recover(
    frame: Clifford, estimates: dict[Qubits, Estimate], stabilizers: Sequence[int], angles: str
) -> Recovered:
    """The unitary whose Choi state is ``frame`` applied to the estimated factors.

    Raises:
        NotLearnableError: If the state is not close to a Choi state.
    """
    peeler = _Peeler(frame, estimates, stabilizers, angles)
    while peeler.waiting:
        peeler.step()
    clifford = peeler.remaining_clifford()
    inverse = clifford.inverse()
    rotations, measured = [], []
    for output, angle, seen in peeler.rotations[::-1]:
        axis = inverse(output)
        rotations.append((pauli_of(vector_of(axis)), float(axis.sign.real * angle)))
        measured.append(ufloat(axis.sign.real * seen.nominal_value, seen.std_dev))
    last = from_stim(clifford)
    state = choi_state(rotations, last, from_stim(peeler.frame), peeler.blocks)
    return Recovered(tuple(rotations), last, tuple(measured), state, peeler.infidelity)


def _not_choi(reason: str) -> NotLearnableError:
    return NotLearnableError(
        f"The learned state is not the Choi state of a unitary: {reason}. Noise or too few shots "
        "have distorted the cut. Use a shallower circuit, better qubits or more shots."
    )


class _Peeler:
    def __init__(
        self,
        frame: Clifford,
        estimates: dict[Qubits, Estimate],
        stabilizers: Sequence[int],
        angles: str,
    ) -> None:
        self.frame, self.angles = to_stim(frame), angles
        self.width = frame.num_qubits
        self.waiting = dict(estimates)
        # Axes, angles, and those as measured. The last to act comes first.
        self.rotations: list[tuple[stim.PauliString, float, UFloat]] = []
        self.blocks: list[Qubits] = []
        self.infidelity = 0.0
        self.zeros = list(stabilizers)  # Qubits of the frame that are now in |0>.
        for qubit in stabilizers:
            self.frame.prepend(nearest_stabilizer(self.waiting.pop((qubit,)).vector)[1], [qubit])

    def _reference_parts(self) -> Bits:
        """What each X and Z of the frame does to the reference register."""
        x2x, x2z, z2x, z2z, _, _ = self.frame.to_numpy()
        half = self.width // 2
        return np.block([[x2x[:, half:], x2z[:, half:]], [z2x[:, half:], z2z[:, half:]]]).view(
            np.uint8
        )

    def _zero_rows(self) -> np.ndarray:
        return self.width + np.array(self.zeros, int)

    def step(self) -> None:
        parts = self._reference_parts()
        basis, pivots = rref(parts[self._zero_rows()])
        if len(pivots) < len(self.zeros):
            raise _not_choi("a stabilizer acts on the output alone")
        residues = parts ^ matmul(parts[:, pivots], basis)

        def output_paulis(qubits: Qubits) -> Bits:
            return null_space(residues[pair_rows(qubits, self.width)].T)

        for block in self.waiting:
            if len(local := output_paulis(block)) == len(block):
                self._peel(block, local)
                return
        if self._reorder(residues):
            return
        for blocks in islice(self._groups(), 20_000):
            merged = sum(blocks, ())
            if len(merged) <= _MAX_MERGED_QUBITS and len(output_paulis(merged)) == len(merged):
                members = [self.waiting.pop(block) for block in blocks]
                self.waiting[merged] = Estimate(
                    reduce(np.kron, [member.vector for member in members[::-1]]),
                    max(member.variance for member in members),
                    max(member.bias for member in members),
                )
                return
        raise _not_choi("no small set of blocks acted last")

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
        self.frame.prepend(change, block)
        estimate = self.waiting.pop(block)
        estimate = replace(estimate, vector=evolved(estimate.vector, change.inverse()))
        rotations, factor = block_rotations(estimate, len(xs), self.angles)
        free_angles = sum(eighths(angle) is None for _, angle in rotations)
        self.infidelity += min(free_angles, len(factor) - 1) * estimate.variance / 2
        start = factor
        for axis, angle in rotations:
            start = rotate(start, axis, -angle)
        paulis = np.zeros((len(rotations), 2 * self.width), np.uint8)
        axes = from_integers([axis for axis, _ in rotations], 2 * len(block))
        paulis[:, pair_rows(block, self.width)] = axes
        parts = self._reference_parts()
        cancelling = solve(parts[self._zero_rows()].T, matmul(paulis, parts).T)
        assert cancelling is not None
        paulis[:, self._zero_rows()] = cancelling.T
        seen = measured_angles(start, rotations, estimate, change)
        self.rotations += zip(map(self._output, paulis), (angle for _, angle in rotations), seen)
        self.frame.prepend(nearest_stabilizer(start)[1], block)
        self.blocks.append(block)
        self.zeros += block

    def _output(self, pauli: Bits) -> stim.PauliString:
        """A Pauli of the frame, mapped out of it, with its reference part dropped."""
        image = self.frame(pauli_string(pauli))
        return image.sign * image[: self.width // 2]

    def remaining_clifford(self) -> stim.Tableau:
        """C, from the stabilizers C P C^-1 (x) P that its Choi state has for P = X_j and Z_j."""
        solution = solve(self._reference_parts()[self.width :].T, identity(self.width))
        if solution is None:
            raise _not_choi("its reference register is not maximally mixed")
        images = [self._output(np.append(0 * row, row)) for row in solution.T]
        half = self.width // 2
        return stim.Tableau.from_conjugated_generators(xs=images[:half], zs=images[half:])
