"""The parities of all the settings: what a circuit predicts for each, and what was measured."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array, vstack

from ...circuits.rotations._form import RotationForm
from ._directions import Directions, distinct_rows
from ._parities import ParityModel, each_setting, means_of, parity_outcomes, widened
from ._probed import Probed


@dataclass(frozen=True)
class Rows:
    """A row for each parity, setting by setting.

    Attributes:
        outcomes: For each setting, its parities' packed shots.
        ideal: The means without noise.
        losses: Minus the logarithm of what the gates and the readout are expected to leave.
        bends: What uneven damping in long waits adds to the damped means.
        shifts: What relaxation in those waits adds, in a column for each qubit.
    """

    outcomes: list[np.ndarray]
    slopes: csr_array
    subsets: np.ndarray
    shots: np.ndarray
    means: np.ndarray
    ideal: np.ndarray
    losses: np.ndarray
    bends: np.ndarray
    shifts: np.ndarray

    @classmethod
    def of(cls, probed: Probed, circuit: RotationForm, directions: Directions) -> Rows:
        """
        Raises:
            OutOfReach: If the circuit's parities cannot be predicted.
        """
        probes, width, far, noise = probed.probes, len(circuit.clifford), probed.far, probed.losses
        model = ParityModel(circuit, directions, widened(probed.candidates, width))

        def one(index: int) -> tuple[np.ndarray, ...]:
            setting, shots = probes.settings[index], probes.shots[index]
            subsets = [model.chosen(setting.padded(width)), widened(far.subsets[index], width)]
            found = model.parities(setting.padded(width), distinct_rows(np.vstack(subsets))[0])
            outcomes = parity_outcomes(found.subsets, probes.outcomes(index))
            means = means_of(outcomes, shots)
            own = widened(found.subsets, len(setting.outputs))
            losses = noise.of(setting, own)
            measured = own, np.full(len(own), shots), means, found.means
            return outcomes, found.slopes, *measured, losses, *noise.waits(setting, own, losses)

        found = each_setting("Predicting the probes", one, len(probes.settings))
        outcomes, slopes, *columns = zip(*found)
        return cls(list(outcomes), vstack(slopes, "csr"), *map(np.concatenate, columns))

    @property
    def settings(self) -> list[slice]:
        ends = np.cumsum([0, *map(len, self.outcomes)]).tolist()
        return [slice(*pair) for pair in pairwise(ends)]
