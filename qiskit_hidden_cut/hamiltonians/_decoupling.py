"""What ``decouple`` returns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from qiskit.quantum_info import Clifford, PauliList, SparsePauliOp

from ..algebra._symplectic import pair_rows, support
from ..support._errors import InvalidInputError
from ..support._saving import Saved, decode_bits, decode_clifford, encode_bits, encode_clifford
from ..support._tableau import conjugated, paulis_of, to_stim, vectors_of
from ..support.display._html import html_table
from ..support.display._wording import listed, plural
from ._terms import summed

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Decoupling(Saved):
    """A Hamiltonian H, in a frame in which its blocks do not interact.

    Attributes:
        clifford: The frame, C.
        hamiltonian: C† H C, with every term kept. Each term above the tolerance acts on one block
            at most, and as Z on the qubits that are in none.
        partition: The blocks, as tuples of qubits. They are the finest possible.
        tolerance: The size up to which terms decided nothing.
    """

    clifford: Clifford
    hamiltonian: SparsePauliOp
    partition: tuple[tuple[int, ...], ...]
    tolerance: float

    @property
    def symmetries(self) -> PauliList:
        """What C makes of Z on each qubit that is in no block, in ascending order.

        They commute with each other, and with every term above the tolerance.
        """
        rows, clifford = self._outside(), self.clifford
        phases = 2 * clifford.stab_phase[rows]
        return PauliList.from_symplectic(clifford.stab_z[rows], clifford.stab_x[rows], phases)

    def _outside(self) -> list[int]:
        return sorted(set(range(self.clifford.num_qubits)).difference(*self.partition))

    def _homes(self) -> np.ndarray:
        """Each term's block, -1 if it has Zs outside them alone, and -2 if it breaks the split."""
        paulis, homes = self.hamiltonian.paulis, np.full(len(self.hamiltonian), -1)
        touches = paulis.x | paulis.z
        for index, block in enumerate(self.partition):
            is_here = touches[:, block].any(axis=1)
            homes[is_here] = np.where(homes[is_here] == -1, index, -2)
        return np.where(paulis.x[:, self._outside()].any(axis=1), -2, homes)

    def in_sector(self, signs: Sequence[int]) -> tuple[float, tuple[SparsePauliOp, ...]]:
        """The Hamiltonian where each symmetry has a given eigenvalue.

        Its energies are the constant plus one energy of each block. Terms within the tolerance
        that join blocks or break a symmetry are left out, and move no energy by more than the sum
        of their sizes.

        Args:
            signs: +1 or -1 for each of ``symmetries``.

        Returns:
            A constant, and a ``SparsePauliOp`` for each block, on the block's own qubits.

        Raises:
            InvalidInputError: If there is not one sign for each symmetry.
        """
        outside, n = self._outside(), self.clifford.num_qubits
        given = list(signs) if np.iterable(signs) else [None]
        if len(given) != len(outside) or not all(np.ndim(s) == 0 and s in (1, -1) for s in given):
            raise InvalidInputError(
                f"signs must list +1 or -1 for each of the {len(outside)} symmetries, "
                f"not {signs!r}."
            )
        paulis, homes = self.hamiltonian.paulis, self._homes()
        flips = paulis.z[:, [q for q, sign in zip(outside, given) if sign == -1]].sum(axis=1)
        values, vectors = self.hamiltonian.coeffs.real * (-1.0) ** flips, vectors_of(paulis)
        blocks = (
            SparsePauliOp(
                paulis_of(vectors[homes == k][:, pair_rows(block, n)]), values[homes == k]
            )
            for k, block in enumerate(self.partition)
        )
        return float(values[homes == -1].sum()), tuple(map(summed, blocks))

    def plot(self) -> Figure:
        """Draw which qubits interact, before and after.

        Returns:
            A Matplotlib figure.
        """
        from ..support.display._interaction_figure import interaction_figure

        def strengths(operator: SparsePauliOp) -> np.ndarray:
            touches = support(vectors_of(operator.paulis)).astype(np.float32)
            return (touches.T * np.abs(operator.coeffs).astype(np.float32)) @ touches

        before = conjugated(self.hamiltonian, to_stim(self.clifford))
        return interaction_figure(
            self._summary(), strengths(before), strengths(self.hamiltonian), self.partition
        )

    def _summary(self) -> str:
        sizes, count = Counter(map(len, self.partition)), len(self._outside())
        parts = [f"{plural(sizes[size], 'block')} of {size}" for size in sorted(sizes)[::-1]]
        parts += [f"{count} {'symmetry' if count == 1 else 'symmetries'}"] * bool(count)
        terms = plural(int(np.count_nonzero(self.hamiltonian.coeffs)), "term")
        if (breaking := self._homes() == -2).any():
            size = np.abs(self.hamiltonian.coeffs[breaking]).sum()
            terms += f", with the split broken by {breaking.sum()} of total size {size:.2g}"
        return f"{plural(self.clifford.num_qubits, 'qubit')}: {', '.join(parts)}; {terms}"

    def __repr__(self) -> str:
        return f"Decoupling({self._summary()})"

    def _repr_html_(self) -> str:
        paulis, homes = self.hamiltonian.paulis, self._homes()
        touches = paulis.x | paulis.z
        blocks = (
            (listed(block), (homes == k).sum(), touches[homes == k][:, block].sum(axis=1).max())
            for k, block in enumerate(self.partition)
        )
        symmetries = zip(self._outside(), (pauli.to_label() for pauli in self.symmetries))
        return (
            html_table("Decoupling", [("Structure", self._summary())])
            + html_table("Blocks", blocks, ("Qubits", "Terms", "Most of its qubits in a term"))
            + html_table("Symmetries", symmetries, ("Qubit", "On the original qubits"))
        )

    def _encode(self) -> dict[str, Any]:
        return {
            "clifford": encode_clifford(self.clifford),
            "terms": encode_bits(vectors_of(self.hamiltonian.paulis)),
            "coefficients": self.hamiltonian.coeffs.real.tolist(),
            "partition": [list(block) for block in self.partition],
            "tolerance": self.tolerance,
        }

    @classmethod
    def _decode(cls, saved: dict[str, Any]) -> Self:
        clifford, values = (
            decode_clifford(saved["clifford"]),
            np.array(saved["coefficients"], float),
        )
        paulis = paulis_of(decode_bits(saved["terms"], 2 * clifford.num_qubits))
        partition = tuple(tuple(block) for block in saved["partition"])
        found = cls(clifford, SparsePauliOp(paulis, values), partition, float(saved["tolerance"]))
        homes = found._homes()
        if (
            sum(map(len, partition)) + len(found._outside()) != clifford.num_qubits
            or not np.isfinite(values).all()
            or (np.abs(values[homes == -2]) > found.tolerance).any()
            or not np.isin(range(len(partition)), homes).all()
        ):
            raise ValueError("its blocks and its terms do not fit together")
        return found
