"""Each qubit's readout errors, from the calibration circuits of a tomography."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

_MIN_CONTRAST = 0.2  # Inverting a readout worse than this would only amplify shot noise.

Table = tuple[dict[str, Any], np.ndarray, np.ndarray]  # A circuit's metadata, outcomes and counts.
# By physical qubit: its mean +-1 outcome when it is 0 and when it is 1, and the relative variance
# of their difference.
Readout = dict[int, tuple[float, float, float]]


def readout_means(tables: Sequence[Table]) -> Readout:
    """Those of the last measurement, from the circuits that prepare all zeros and all ones."""
    sums: dict[int, np.ndarray] = defaultdict(lambda: np.zeros((2, 2)))
    for metadata, bits, counts in tables:
        if metadata.get("calibration") in (0, 1):
            for qubit, total in zip(metadata["measured_qubits"], counts @ (1 - 2.0 * bits)):
                sums[qubit][:, metadata["calibration"]] += total, counts.sum()
    readout = {}
    for qubit, (totals, shots) in sums.items():
        zero, one = means = totals / np.maximum(shots, 1)
        if shots.all() and zero - one > _MIN_CONTRAST:
            readout[qubit] = zero, one, ((1 - means**2) / shots).sum() / (zero - one) ** 2
    return readout


def early_readout_means(tables: Sequence[Table], last: Readout) -> Readout:
    """Those of ``measure_2``. Its parity with the last measurement has both of their contrasts."""
    sums: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for metadata, bits, counts in tables:
        if metadata.get("calibration") == "repeated":
            parities = np.bitwise_xor(*np.split(bits, 2, axis=1))
            for qubit, total in zip(metadata["measured_qubits"], counts @ (1 - 2.0 * parities)):
                sums[qubit] += total, counts.sum()
    readout = {}
    for qubit in sums.keys() & last.keys():
        (total, shots), (zero, one, doubt) = sums[qubit], last[qubit]
        if (contrast := 2 * total / shots / (zero - one)) > _MIN_CONTRAST / 2:
            readout[qubit] = contrast, -contrast, doubt + ((shots / total) ** 2 - 1) / shots
    return readout
