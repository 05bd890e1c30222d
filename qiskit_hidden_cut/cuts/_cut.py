"""A candidate cut, before it is certified."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..algebra._gf2 import Bits, identity, matmul, span
from ..algebra._symplectic import pair_rows, support, swap_halves
from .samples._outcomes import Blocks, swap_failures, violations


@dataclass(frozen=True)
class Cut:
    """A frame, and a partition of its qubits in which each stabilizer qubit is a block."""

    frame: Bits
    blocks: Blocks
    stabilizers: tuple[int, ...] = ()
    resolution: float | None = None
    unresolved: int = 0  # Qubits in a block that only means "no structure was seen here".
    suspects: Blocks = ()  # Qubits whose blocks may be entangled: two together, or one with any.
    forms: Bits | None = field(default=None, repr=False)  # Some polar forms, for the figure.
    kernel_size: int | None = None  # Of the shots that it came from, without exact stabilizers.
    near_count: int = 0  # The nearly stabilizer qubits that were fitted in.
    unsplit: tuple[int, ...] = ()  # A qubit of each block that more shots may split.

    @classmethod
    def whole(cls, qubits: int) -> Cut:
        return cls(identity(2 * qubits), [tuple(range(qubits))] if qubits else [])

    @property
    def num_qubits(self) -> int:
        return len(self.frame) // 2

    def rows(self, qubits: list[int] | tuple[int, ...] | range) -> Bits:
        return self.frame[pair_rows(qubits, self.num_qubits)]

    def failures(self, shots: Bits) -> np.ndarray:
        """Which shots a state of this form could not have given."""
        inner = violations(shots, self.frame)
        flipped = inner[:, self.num_qubits + np.array(self.stabilizers, int)]
        return np.hstack([swap_failures(inner, self.blocks), flipped]).max(axis=1) > 0

    def nested_in(self, outer: Bits) -> Cut:
        """This cut as one of the last qubits of a frame. The qubits before become stabilizers.

        With no qubit before, ``outer`` must be the identity.
        """
        total = len(outer) // 2
        shift = total - self.num_qubits
        rows = pair_rows(range(shift, total), total)
        frame, basis = outer.copy(), outer[rows]
        frame[rows] = matmul(self.frame, basis)
        forms = self.forms
        if forms is not None and shift:
            forms = np.array([matmul(basis.T, matmul(form, basis)) for form in forms], np.uint8)
        return Cut(
            frame,
            [(q,) for q in range(shift)] + [tuple(q + shift for q in b) for b in self.blocks],
            (*range(shift), *(q + shift for q in self.stabilizers)),
            forms=forms,
            near_count=self.near_count,
            unsplit=tuple(q + shift for q in self.unsplit),
        )

    def relabelled(self) -> Cut:
        """Number the qubits block by block with stabilizers last, or as on the device where
        every block is a set of physical qubits."""
        blocks = sorted(self.blocks, key=lambda block: block[0] in self.stabilizers)
        homes = [np.flatnonzero(support(self.rows(tuple(b))).any(axis=0)) for b in blocks]
        if any(len(home) != len(block) for home, block in zip(homes, blocks)):
            homes = np.split(np.arange(self.num_qubits), np.cumsum([len(b) for b in blocks])[:-1])
        label = dict(zip((q for block in blocks for q in block), np.concatenate(homes).tolist()))
        return replace(
            self,
            frame=self.rows(sorted(label, key=label.__getitem__)),
            blocks=sorted(tuple(home.tolist()) for home in homes),
            stabilizers=tuple(sorted(label[q] for q in self.stabilizers)),
            suspects=[sorted(label[q] for q in group) for group in self.suspects],
            unsplit=tuple(sorted(label[q] for q in self.unsplit)),
        )


def couple(frame: Bits, shots: Bits, first: Bits, second: Bits) -> None:
    """Change the frame, and the shots in it, by the gate that controls one Pauli on another.

    The Paulis are given in the frame, on different blocks. The swap outcome of both blocks flips
    on the shots that violate both Paulis, and nothing else about them changes.
    """
    paulis = np.array([first, second])
    used = np.flatnonzero(paulis.any(axis=0))
    flips = matmul(shots[:, used], paulis[:, used].T) ^ violations(0 * paulis[:1], paulis)
    images = matmul(paulis[:, used], frame[used])
    for mine, other in ((0, 1), (1, 0)):
        rows = np.flatnonzero(swap_halves(paulis[mine]))
        frame[rows] ^= images[other]
        shots[:, rows] ^= flips[:, other, None]


def block_paulis(blocks: Blocks, qubits: int, complete_up_to: int) -> tuple[Bits, np.ndarray]:
    """All Paulis of each small block, the single-qubit ones of each other, and their blocks."""
    units = identity(2 * qubits)
    paulis, owners = [], []
    for index, block in enumerate(blocks):
        for part in [block] if len(block) <= complete_up_to else [(q,) for q in block]:
            paulis.append(span(units[pair_rows(list(part), qubits)])[1:])
            owners += [index] * len(paulis[-1])
    return np.vstack(paulis), np.array(owners)
