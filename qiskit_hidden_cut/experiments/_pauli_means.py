"""What tomography's counts say about each Pauli of each block."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain
from typing import Any

import numpy as np
from qiskit.quantum_info import Statevector
from qiskit_experiments.framework import ExperimentData

from ..algebra._dense import density_matrix, product_phase
from ..cuts.samples._keys import read_counts
from ..devices.jobs._twins import UNMARKED
from ..support._errors import HiddenCutWarning, InvalidInputError
from ._adapter import compiled_circuits
from ._base import entries_of
from ._readout import Table, early_readout_means, readout_means


@dataclass(frozen=True)
class Outcomes:
    """One circuit's shots. A row is a Pauli of a block, and a column a distinct outcome.

    Attributes:
        counts: The shots of each outcome.
        blocks: The number of each row's block.
        sizes: That block's qubits.
        paulis: The Pauli within it, as the integer x + 2^k z.
        values: What each outcome says of each Pauli, with readout errors inverted.
        doubts: The relative variance that the readout calibration leaves in each row.
    """

    counts: np.ndarray
    blocks: np.ndarray
    sizes: np.ndarray
    paulis: np.ndarray
    values: np.ndarray
    doubts: np.ndarray

    @cached_property
    def means(self) -> np.ndarray:
        return self.values @ self.counts / self.counts.sum()


def _table(pair: tuple[dict[str, Any], dict[str, Any]]) -> Table:
    entry, metadata = pair
    counts = entry.get("counts") or Counter(entry["memory"])
    return metadata, *read_counts(counts, len(metadata["measured_qubits"]))


def _outcomes(*data: ExperimentData) -> Iterator[Outcomes]:
    """Those of each entry that reads Paulis."""
    tables = list(map(_table, chain.from_iterable(map(_with_metadata, data))))
    readout = readout_means(tables)
    early = early_readout_means(tables, readout)
    for metadata, bits, counts in tables:
        if not metadata.get("readings"):
            continue
        calibrated = [readout.get(q, (1, -1, 0)) for q in metadata["measured_qubits"]]
        for clbit in metadata.get("measure_2", ()):
            calibrated[clbit] = early.get(metadata["measured_qubits"][clbit], calibrated[clbit])
        zero, one, doubt = np.array(calibrated).T
        unbiased = np.ascontiguousarray(((2 - 4.0 * bits - (zero + one)) / (zero - one)).T)
        rows = [_products(reading, unbiased, doubt) for reading in metadata["readings"]]
        yield Outcomes(counts, *map(np.concatenate, zip(*rows)))


def _products(reading: dict[str, Any], unbiased: np.ndarray, doubt: np.ndarray) -> list[np.ndarray]:
    """The rows of commuting Paulis that were measured together, and of all their products."""
    paulis, signs = signed_products(tuple(reading["paulis"]))
    values, doubts = np.ones((len(paulis), unbiased.shape[1])), np.zeros(len(paulis))
    for k, clbits in enumerate(reading["clbits"]):
        old, new = slice(1 << k), slice(1 << k, 2 << k)
        values[new] = values[old] * unbiased[clbits].prod(axis=0)
        doubts[new] = doubts[old] + doubt[clbits].sum()
    labels = np.full((2, len(paulis) - 1), [[reading["block"]], [len(reading["paulis"][0]) - 1]])
    return [*labels, paulis[1:], signs[1:, None] * values[1:], doubts[1:]]


@lru_cache(maxsize=256)
def signed_products(labels: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Every product of some signed Paulis, and its sign. Bit k of an index is for label k."""
    paulis, signs = np.zeros(1, np.int64), np.ones(1)
    for label in labels:
        phases = 1 - product_phase(paulis, pauli := _dense(label), len(label) - 1)
        signs = np.append(signs, signs * phases * (-1 if label[0] == "-" else 1))
        paulis = np.append(paulis, paulis ^ pauli)
    return paulis, signs


def measured_blocks(*data: ExperimentData) -> list[BlockSums]:
    """What the shots say about each Pauli of each block, with readout errors inverted."""
    blocks: dict[int, BlockSums] = {}
    for own in _outcomes(*data):
        shots = own.counts.sum()
        sums = np.array([own.means**0, own.means, own.values**2 @ own.counts / shots, own.doubts])
        for number, first in zip(*np.unique(own.blocks, return_index=True)):
            rows = own.blocks == number
            block = blocks.get(number) or blocks.setdefault(number, BlockSums(own.sizes[first]))
            block.add(own.paulis[rows], shots * sums[:, rows])
    if not blocks or sorted(blocks) != list(range(len(blocks))):
        raise _incomplete()
    return [blocks[number] for number in sorted(blocks)]


def measured_misreads(data: ExperimentData, least: int) -> dict[int, float]:
    """Each physical qubit's chance of a misread, over 0 and 1, if so many shots measured it."""
    entries = [pair for pair in _with_metadata(data) if pair[1].get("calibration") in (0, 1)]
    tables = list(map(_table, entries))
    if sum(counts.sum() for _, _, counts in tables) < least:
        return {}
    return {q: (2 - zero + one) / 4 for q, (zero, one, _) in readout_means(tables).items()}


def reads_any(metadata: dict[str, Any], paulis: Mapping[int, Collection[int]]) -> bool:
    """Whether a circuit bears on some dense Paulis, given by block. A calibration always does."""
    return "calibration" in metadata or any(
        len(reading["paulis"]) > 1 or _dense(reading["paulis"][0]) in paulis[reading["block"]]
        for reading in metadata["readings"]
        if reading["block"] in paulis
    )


def _dense(label: str) -> int:
    """A signed label as the integer x + 2^k z."""
    size = len(label) - 1
    return sum((c in "XY") << q | (c in "YZ") << q + size for q, c in enumerate(label[:0:-1]))


def _incomplete() -> InvalidInputError:
    return InvalidInputError(
        "The counts of some tomography circuits are missing. Check data.errors() for a failed job, "
        "and add the data of every circuit."
    )


def _with_metadata(data: ExperimentData) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    entries = entries_of(data)
    if all("measured_qubits" in (entry.get("metadata") or {}) for entry in entries):
        return [(entry, entry["metadata"]) for entry in entries]
    circuits = compiled_circuits(data.experiment) if data.experiment else []
    if not circuits or len(entries) % len(circuits):
        raise InvalidInputError(
            "The counts do not say which basis they were measured in. Add each with its circuit's "
            "metadata, or add them in order to ExperimentData(experiment=experiment)."
        )
    is_told = any("inverted" in (entry.get("metadata") or {}) for entry in data.data())
    if not is_told and len(entries) % (2 * len(circuits)) == 0:
        # Counts that go twice through the circuits may be those of the circuits and their twins.
        if any(entry.get("job_id") for entry in entries):
            raise InvalidInputError(UNMARKED)
        warnings.warn(f"The counts are used as they are. {UNMARKED}", HiddenCutWarning, 2)
    return [(entry, circuits[k % len(circuits)].metadata) for k, entry in enumerate(entries)]


class BlockSums:
    """Running sums for each Pauli of one block."""

    def __init__(self, size: int) -> None:
        self._size = int(size)
        self._table = np.zeros((4, 4**size))
        self._table[:3, 0] = 1  # The identity is never read, and is always 1.
        self.shots, self._sums, self._squares, self._doubts = self._table

    def add(self, paulis: np.ndarray, sums: np.ndarray) -> None:
        """For some Paulis: their shots, and the sums of their values, squares and doubts."""
        np.add.at(self._table.T, paulis, sums.T)

    def means(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean of each Pauli, and its standard error, which is infinite if it was not read."""
        shots = np.maximum(self.shots, 1)
        means = self._sums / shots
        # One more shot of variance 1 keeps the error above zero when all agree.
        variances = (self._squares / shots - means**2 + 1 / shots + self._doubts * means**2) / shots
        return means, np.where(self.shots > 0, np.sqrt(variances), np.inf)

    def fit(self) -> tuple[Statevector, float, float]:
        measured = np.count_nonzero(self.shots)
        is_stabilizer = (self._size, measured) == (1, 2)  # It is read along one axis.
        if measured < len(self.shots) and not is_stabilizer:
            raise _incomplete()
        shots, dimension = np.maximum(self.shots, 1), 2**self._size
        weights, vectors = np.linalg.eigh(density_matrix(self._sums / shots))
        visibility = float((dimension * weights[-1] - 1) / (dimension - 1))
        variance = (self._squares / shots**2)[1:].sum() / dimension**3 / max(visibility, 0.01) ** 2
        vector = vectors[:, -1]
        vector = vector * np.exp(
            -1j * np.angle(vector[np.argmax(np.abs(vector) > 0.5 * np.abs(vector).max())])
        )
        return Statevector(vector), float(variance), min(visibility, 1.0)
