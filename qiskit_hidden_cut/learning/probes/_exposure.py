"""How much of a parity's mean passes each place where the noise could be larger than reported.

Pauli noise about Q, of the strength s, shrinks each term that anticommutes with Q there by exp(-s).
A rotation by a about any Pauli that has Q as a factor does the same to the means near Q, with
exp(-s) = cos(a). To find each term's part in the mean, the parity goes back to the input, where
each term has a known mean, and then forwards again beside those means.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ...circuits.rotations._propagation import (
    PATTERNS,
    TALLY,
    NoiselessPredictor,
    Operation,
    Steps,
    rotating,
)
from ._parities import widened
from ._places import Places, Wires
from ._shots import Probe

_TERMS = 0.02, 256  # The least coefficient and the most terms. The strengths need no more.


class Exposure:
    """A *source* is a coupler, whose gates all depolarize alike, or one Pauli on a wire somewhere.

    Attributes:
        wires: Those of each source. The couplers come first.
        counts: The gates of each coupler.
    """

    def __init__(self, places: Places) -> None:
        self._back, self._width = NoiselessPredictor(places.form), len(places.form.clifford)
        couplers = Counter(_sorted(s.wires) for s in places.spots if len(s.wires) == 2)
        self.wires, self.counts = list(couplers), np.array(list(couplers.values()))
        steps: list[Operation] = []
        rotations, entries, done = places.rotations, list[tuple[int, int]](), 0
        for spot in places.spots:
            steps += [rotating(axis, -angle) for axis, angle in rotations[done : spot.slot]]
            done, start = spot.slot, PATTERNS * len(steps)
            steps.append((TALLY, spot.paulis, 0.0, 0.0))
            if len(spot.wires) == 2:
                source = self.wires.index(_sorted(spot.wires))
                entries += [(start + pattern, source) for pattern in range(1, PATTERNS)]
            for place, wire in enumerate(spot.wires):
                for letter in (1, 2, 3):  # X, Z and their product.
                    opposed = (
                        p for p in range(PATTERNS) if (p >> 2 * place & letter).bit_count() % 2
                    )
                    entries += [(start + pattern, len(self.wires)) for pattern in opposed]
                    self.wires.append((wire,))
        # The steps are taken from the last to the first, and tallied by their place in that list.
        self._forth = Steps.of(steps[::-1], self._width)
        rows, sources = np.transpose(entries)
        rows += PATTERNS * (len(steps) - 1 - 2 * (rows // PATTERNS))
        shape = PATTERNS * len(steps), len(self.wires)
        self._to_sources = csr_array((np.ones(len(rows)), (rows, sources)), shape=shape)

    def of(self, setting: Probe, subsets: np.ndarray) -> tuple[np.ndarray, csr_array]:
        """The means without noise, and in a column for each source the part that it can shrink."""
        setting = setting.padded(self._width)
        paulis = setting.paulis(widened(subsets, self._width))
        sums = self._back.at_input(paulis, *_TERMS, keeps_cancelled=True)[0]
        values = np.column_stack([sums.values[:, 0], setting.input_means(sums.words)])
        parts = self._forth.tallies(replace(sums, values=values)) @ self._to_sources
        return sums.totals(values.prod(axis=1)), parts

    def chances(self, sources: np.ndarray, strengths: np.ndarray) -> np.ndarray:
        """That some sources spoil a shot. A rotation of that strength costs as much fidelity."""
        gates = np.append(self.counts, 1)[np.minimum(sources, len(self.counts))]
        most = np.where(sources < len(self.counts), 15 / 16, 1 / 2)
        return 1 - (1 + most * np.expm1(-strengths)) ** gates


def _sorted(wires: Wires) -> Wires:
    return tuple(sorted(wires))
