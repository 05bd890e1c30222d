"""Pure factors from tomography counts."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from qiskit.quantum_info import Statevector
from qiskit_experiments.framework import AnalysisResultData, ExperimentData

from .._errors import InvalidInputError
from .._figures import bloch_figure
from ..algebra._dense import density_matrix, product_phase
from ..samples._keys import read_counts
from ._adapter import compiled_circuits
from ._base import Analysis, entries_of

_MIN_CONTRAST = 0.2  # Inverting a readout worse than this would only amplify shot noise.


class FactorTomographyAnalysis(Analysis):
    """Fit a pure state to each block: the leading eigenvector of its linear inversion.

    Readout errors are inverted qubit by qubit where the data include calibration circuits. Counts
    without metadata are matched, in order, to the circuits of the data's experiment.

    Results:
        ``factors``: a ``Statevector`` for each block, its qubits in the order of the partition.
        ``variances``: for each block, the statistical variance of an amplitude.
        ``visibilities``: for each block, v in rho = v psi + (1 - v) white noise.
        Their quality is good where every visibility is above 0.9, and bad where one is below 0.5.

    Options:
        ``plot``: whether to draw the Bloch vectors.
    """

    def _run_analysis(
        self, experiment_data: ExperimentData
    ) -> tuple[list[AnalysisResultData], list[Any]]:
        blocks = measured_blocks(experiment_data)
        factors, variances, visibilities = map(list, zip(*(block.fit() for block in blocks)))
        quality = (
            "good" if min(visibilities) > 0.9 else "bad" if min(visibilities) < 0.5 else "unknown"
        )
        values = {"factors": factors, "variances": variances, "visibilities": visibilities}
        results = [
            AnalysisResultData(name, value, quality=quality) for name, value in values.items()
        ]
        return results, [bloch_figure(factors)] if self._plots() else []


def measured_blocks(data: ExperimentData) -> list[BlockSums]:
    """What the shots say about each Pauli of each block, with readout errors inverted."""
    tables = []
    for entry, metadata in _with_metadata(data):
        counts = entry.get("counts") or Counter(entry["memory"])
        tables.append((metadata, *read_counts(counts, len(metadata["measured_qubits"]))))
    readout = _readout_means(tables)
    blocks: dict[int, BlockSums] = {}
    for metadata, bits, counts in tables:
        calibrated = [readout.get(q, (1, -1, 0)) for q in metadata["measured_qubits"]]
        zero, one, doubt = np.array(calibrated).T
        unbiased = (2 - 4.0 * bits - (zero + one)) / (zero - one)
        for reading in metadata.get("readings", ()):
            if reading["block"] not in blocks:
                blocks[reading["block"]] = BlockSums(len(reading["paulis"][0]) - 1)
            outcomes = [unbiased[:, clbits].prod(axis=1) for clbits in reading["clbits"]]
            doubts = [doubt[clbits].sum() for clbits in reading["clbits"]]
            blocks[reading["block"]].add(reading["paulis"], outcomes, doubts, counts)
    if not blocks or sorted(blocks) != list(range(len(blocks))):
        raise _incomplete()
    return [blocks[number] for number in sorted(blocks)]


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
    return [(entry, circuits[k % len(circuits)].metadata) for k, entry in enumerate(entries)]


def _readout_means(tables: list[tuple[Any, ...]]) -> dict[int, tuple[float, float, float]]:
    """For each calibrated physical qubit, its mean +-1 outcome when it is 0 and when it is 1, and
    the relative variance of their difference."""
    sums: dict[int, np.ndarray] = defaultdict(lambda: np.zeros((2, 2)))
    for metadata, bits, counts in tables:
        if "calibration" in metadata:
            for qubit, total in zip(metadata["measured_qubits"], counts @ (1 - 2.0 * bits)):
                sums[qubit][:, metadata["calibration"]] += total, counts.sum()
    readout = {}
    for qubit, (totals, shots) in sums.items():
        zero, one = means = totals / np.maximum(shots, 1)
        if shots.all() and zero - one > _MIN_CONTRAST:
            readout[qubit] = zero, one, ((1 - means**2) / shots).sum() / (zero - one) ** 2
    return readout


class BlockSums:
    """Running sums for each Pauli of one block."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._shots, self._sums, self._squares, self._doubts = np.zeros((4, 4**size))

    def add(
        self, labels: list[str], outcomes: list[np.ndarray], doubts: list[float], counts: np.ndarray
    ) -> None:
        """Record commuting Paulis that were measured together, and all their products.

        ``doubts`` has the relative variance that the readout calibration leaves in each.
        """
        relative = np.zeros(1)
        paulis, values = np.zeros(1, np.int64), np.ones((1, len(counts)))
        for label, outcome, doubt in zip(labels, outcomes, doubts):
            pauli = _dense(label)
            signs = (1 - product_phase(paulis, pauli, self._size)) * (-1 if label[0] == "-" else 1)
            values = np.vstack([values, signs[:, None] * values * outcome])
            paulis = np.append(paulis, paulis ^ pauli)
            relative = np.append(relative, relative + doubt)
        self._shots[paulis] += counts.sum()
        self._sums[paulis] += values @ counts
        self._squares[paulis] += values**2 @ counts
        self._doubts[paulis] += relative * counts.sum()

    def means(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean of each Pauli, and its standard error, which is infinite if it was not read."""
        shots = np.maximum(self._shots, 1)
        means = self._sums / shots
        # One more shot of variance 1 keeps the error above zero when all agree.
        variances = (self._squares / shots - means**2 + 1 / shots + self._doubts * means**2) / shots
        return means, np.where(self._shots > 0, np.sqrt(variances), np.inf)

    def fit(self) -> tuple[Statevector, float, float]:
        measured = np.count_nonzero(self._shots)
        is_stabilizer = (self._size, measured) == (1, 2)  # It is read along one axis.
        if measured < len(self._shots) and not is_stabilizer:
            raise _incomplete()
        shots, dimension = np.maximum(self._shots, 1), 2**self._size
        weights, vectors = np.linalg.eigh(density_matrix(self._sums / shots))
        visibility = float((dimension * weights[-1] - 1) / (dimension - 1))
        variance = (self._squares / shots**2)[1:].sum() / dimension**3 / max(visibility, 0.01) ** 2
        vector = vectors[:, -1]
        vector = vector * np.exp(
            -1j * np.angle(vector[np.argmax(np.abs(vector) > 0.5 * np.abs(vector).max())])
        )
        return Statevector(vector), float(variance), min(visibility, 1.0)
