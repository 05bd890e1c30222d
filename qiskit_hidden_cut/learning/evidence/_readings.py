"""What the single copy showed of each Pauli of each block. A result keeps this for ``compare``."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from qiskit.quantum_info import Clifford, PauliList

from ...algebra._dense import expectations
from ...algebra._gf2 import from_integers
from ...algebra._symplectic import pair_rows
from ...experiments._pauli_means import BlockSums
from ...support._saving import decode_clifford, encode_clifford, expect

_MAX_PAULIS = 4096  # Of one block: all those of 6 qubits. Of a larger one, a selection is kept.
_LEAST_VISIBILITY = 0.01
_COLUMNS = {
    "blocks": int,
    "paulis": int,
    "means": float,
    "errors": float,
    "shots": int,
    "losses": float,
    "shifts": float,
}


@dataclass(frozen=True)
class Readings:
    """A row for each measured Pauli, block by block.

    Noise shrinks a mean by a factor, its *visibility*. A *loss* is minus the logarithm of that.

    Attributes:
        blocks: The number of each row's block.
        paulis: The Pauli within that block, as the integer x + 2^k z.
        losses: As the calibration predicts them, or without one as tomography fitted them.
        shifts: What relaxation in long waits is predicted to add to each mean.
    """

    frame: Clifford
    partition: tuple[tuple[int, ...], ...]
    is_calibrated: bool
    blocks: np.ndarray
    paulis: np.ndarray
    means: np.ndarray
    errors: np.ndarray
    shots: np.ndarray
    losses: np.ndarray
    shifts: np.ndarray

    @classmethod
    def of(
        cls,
        frame: Clifford,
        partition: tuple[tuple[int, ...], ...],
        sums: Sequence[BlockSums],
        losses: Sequence[Sequence[float]] | None,
        shifts: Sequence[Sequence[float]] | None = None,
    ) -> Readings:
        """Both have the calibration's for each Pauli of a block, or one for them all."""
        rows = []
        for number, block in enumerate(sums):
            means, errors = block.means()
            paulis = _selection(np.flatnonzero(np.isfinite(errors))[1:], block)
            if losses is None:
                lost = np.full(len(paulis), -np.log(max(block.fit()[2], _LEAST_VISIBILITY)))
            else:
                lost = np.broadcast_to(losses[number], len(means))[paulis]
            shifted = np.broadcast_to(shifts[number] if shifts else 0.0, len(means))[paulis]
            columns = means[paulis], errors[paulis], block.shots[paulis].astype(int), lost, shifted
            rows.append((np.full(len(paulis), number), paulis, *columns))
        return cls(frame, partition, losses is not None, *map(np.concatenate, zip(*rows)))

    def again(self, sums: Sequence[BlockSums]) -> Readings:
        """The same Paulis in other shots."""
        rows = [
            [column[self.paulis[own]] for column in (*block.means(), block.shots.astype(int))]
            for block, (own, _) in zip(sums, self.by_block())
        ]
        means, errors, shots = map(np.concatenate, zip(*rows))
        return replace(self, means=means, errors=errors, shots=shots)

    def by_block(self) -> Iterator[tuple[slice, int]]:
        """The rows of each block, and its number of qubits."""
        ends = np.searchsorted(self.blocks, range(len(self.partition) + 1)).tolist()
        return zip(map(slice, ends, ends[1:]), map(len, self.partition))

    @cached_property
    def operators(self) -> PauliList:
        """The Paulis on the state's own qubits, with their signs."""
        return operators_of(self.frame, self.partition, self.blocks, self.paulis)

    def encode(self) -> dict[str, Any]:
        return {name: getattr(self, name).tolist() for name in _COLUMNS} | {
            "frame": encode_clifford(self.frame),
            "partition": [list(block) for block in self.partition],
            "is_calibrated": self.is_calibrated,
        }

    @classmethod
    def decode(cls, saved: dict[str, Any]) -> Readings:
        saved = {"shifts": [0.0] * len(saved["means"])} | saved  # They came with format 5.
        columns: dict[str, Any] = {k: np.array(saved[k], kind) for k, kind in _COLUMNS.items()}
        frame, partition = decode_clifford(saved["frame"]), tuple(map(tuple, saved["partition"]))
        covered = sorted(q for block in partition for q in block)
        if (
            len({column.shape for column in columns.values()}) > 1
            or covered != list(range(frame.num_qubits))
            or set(columns["blocks"].tolist()) != set(range(len(partition)))
        ):
            raise ValueError("its readings do not fit together")
        return cls(frame, partition, expect(saved["is_calibrated"], bool), **columns)


def operators_of(
    frame: Clifford, partition: Sequence[tuple[int, ...]], blocks: np.ndarray, paulis: np.ndarray
) -> PauliList:
    """Paulis of some blocks, mapped out of the frame."""
    n = frame.num_qubits
    bits = np.zeros((len(paulis), 2 * n), bool)
    for number, block in enumerate(partition):
        rows = blocks == number
        bits[np.ix_(rows, pair_rows(block, n))] = from_integers(paulis[rows], 2 * len(block))
    x, z = np.split(bits, 2, axis=1)
    return PauliList.from_symplectic(z, x).evolve(frame, frame="s")


def _selection(paulis: np.ndarray, block: BlockSums) -> np.ndarray:
    """All the Paulis, or of a large block the heaviest and as many again at random.

    The heaviest are those of the fitted state, which one Pauli's shots barely move. The heaviest as
    measured would be those that shot noise had lifted, and would pass for a fault.
    """
    if len(paulis) <= _MAX_PAULIS:
        return paulis
    fitted = np.abs(expectations(block.fit()[0].data))[paulis]
    heaviest = paulis[np.argsort(-fitted, kind="stable")[: _MAX_PAULIS // 2]]
    return np.union1d(heaviest, np.random.default_rng(0).choice(paulis, _MAX_PAULIS // 2, False))
