"""The parities of a setting that respond to some direction, with their means and their slopes.

A parity of the outputs is a Pauli O, and the model takes it back to a sum of Paulis on the input. A
term a has a mean if it commutes with the input's stabilizers. A rotation about P adds the term iPa,
which has a mean if a and P anticommute with the same stabilizers. So each term looks up its P by
that pattern, its *syndrome*.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee, shortest_path

from ...algebra._gf2 import from_integers, pack
from ...algebra._jit import jit, popcount
from ...circuits.rotations._form import RotationForm
from ...circuits.rotations._paulis import opposed, phase
from ...circuits.rotations._propagation import NoiselessPredictor
from ...devices.compiling._device import coupled_pairs
from ...devices.compiling._site import Site
from ._directions import Directions
from ._reach import OutOfReach
from ._shots import Probe

# The parities that are tried in each setting. At 50 qubits that is all those within 8 neighbours,
# and they take about a second for all the settings.
_CANDIDATES, _LEAST_WINDOW = 8000, 7
_ALL_KEPT = 255  # If there are no more parities than this, none needs choosing.
_ROUGH = 0.2, 64  # The least coefficient and the most terms, for choosing: up to four T gates.
_EXACT = 0.0015, 4096  # The same for the fit, in which a dropped term would pass for a rotation.
_MOST_MISSING = 0.01  # Of a parity's weight, so that its mean is off by less than shot noise.
_PER_DIRECTION, _LEAST_SLOPE = 3, 0.15  # Each direction keeps its steepest parities in a setting.
_HEAVY = 0.5  # A mean from which a parity is kept for its own sake: it shows the noise.
_PER_QUBIT = 0.96  # About what one more qubit leaves of a parity, which ranks the short ones first.
_MOST_WORK = 2e7  # For a setting: steps that meet a term, at about 20 ns each.


@dataclass(frozen=True)
class Parities:
    """Packed sets of qubits, their means without noise, and a slope for each direction."""

    subsets: np.ndarray
    means: np.ndarray
    slopes: csr_array


def windows(site: Site) -> np.ndarray:
    """Each qubit with every subset of the nearest ones that follow it along the chip."""
    n, width = len(site.ends), len(site.qubits)
    links = np.zeros((width, width))
    for first, second in [*coupled_pairs(site.gates), *(site.pairs or ())]:
        links[first, second] = links[second, first] = 1
    outputs = {wire: qubit for qubit, wire in enumerate(site.ends)}
    order = [wire for wire in reverse_cuthill_mckee(csr_array(links), True) if wire in outputs]
    distances, size = (
        shortest_path(links, unweighted=True),
        max(_LEAST_WINDOW, int(np.log2(2 * _CANDIDATES / n))),
    )
    parts = []
    for place, wire in enumerate(order):
        near = sorted(order[place:], key=distances[wire].__getitem__)[:size]
        bits = np.zeros((1 << len(near) - 1, n), np.uint8)
        bits[:, [outputs[w] for w in near]] = from_integers(
            np.arange(1, 1 << len(near), 2), len(near)
        )
        parts.append(pack(bits))
    return np.vstack(parts)


class ParityModel:
    """What a circuit predicts for the probes, and how some directions would change that."""

    def __init__(self, model: RotationForm, directions: Directions, candidates: np.ndarray) -> None:
        self._predictor, self._paulis = NoiselessPredictor(model), directions.paulis
        self._to_directions, self._candidates = csr_array(directions.matrix.T), candidates
        self._merits = _PER_QUBIT ** np.bitwise_count(candidates).sum(axis=1)

    def chosen(self, setting: Probe) -> np.ndarray:
        """The subsets that are worth following exactly."""
        if len(self._candidates) <= _ALL_KEPT:
            return self._candidates
        rough = self._parities(setting, self._candidates, *_ROUGH)[0]
        slopes = rough.slopes.tocoo()
        sizes = np.abs(slopes.data) * self._merits[slopes.row]
        order = np.flatnonzero(np.abs(slopes.data) > _LEAST_SLOPE)
        order = order[np.argsort(slopes.col[order] - sizes[order] / (1 + sizes[order]))]
        columns = slopes.col[order]
        steepest = slopes.row[
            order[np.arange(len(order)) - np.searchsorted(columns, columns) < _PER_DIRECTION]
        ]
        heavy = np.flatnonzero(np.abs(rough.means) > _HEAVY)
        heavy = heavy[np.argsort(-self._merits[heavy], kind="stable")][: 2 * len(setting.outputs)]
        return self._candidates[np.union1d(steepest, heavy)]

    def parities(self, setting: Probe, subsets: np.ndarray) -> Parities:
        """Of those that can be followed.

        Raises:
            OutOfReach: If that takes too long.
        """
        found, missing = self._parities(setting, subsets, *_EXACT)
        kept = np.flatnonzero(missing < _MOST_MISSING)
        return Parities(subsets[kept], found.means[kept], found.slopes[kept])

    def _parities(
        self, setting: Probe, subsets: np.ndarray, floor: float, most: int
    ) -> tuple[Parities, np.ndarray]:
        sums, work = self._predictor.at_input(setting.paulis(subsets), floor, most)
        if work > _MOST_WORK:
            raise OutOfReach
        means, *arrays = _responses(
            sums.starts, sums.words, sums.values, self._paulis, *setting.stabilizers()
        )
        slopes = csr_array(tuple(arrays), shape=(len(subsets), len(self._paulis)))
        missing = 1 - sums.totals(sums.values[:, 0] ** 2)
        return Parities(subsets, means, slopes @ self._to_directions), missing


@jit
def _syndrome(paulis: np.ndarray, row: int, stabilizers: np.ndarray) -> np.uint64:
    """Its words are folded into one, in which zero stays zero. Two collide once in 2^64."""
    half, key = len(stabilizers) // 2, np.uint64(0)
    for w in range(half):
        word = paulis[row, w] & stabilizers[half + w] ^ paulis[row, half + w] & stabilizers[w]
        key = (key ^ key >> np.uint64(31) ^ word) * np.uint64(0x9E3779B97F4A7C15)
        key = (key ^ key >> np.uint64(29)) * np.uint64(0x9E3779B97F4A7C15)
    return key


@jit
def _responses(
    starts: np.ndarray,
    words: np.ndarray,
    values: np.ndarray,
    paulis: np.ndarray,
    stabilizers: np.ndarray,
    negative: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each sum's mean, and its slopes by the Paulis as the three arrays of a sparse matrix."""
    half, size = len(negative), 2 * len(paulis) + 1
    keys, heads, chain = (
        np.empty(len(paulis), np.uint64),
        np.full(size, -1),
        np.full(len(paulis), -1),
    )
    for p in range(len(paulis)):
        keys[p] = _syndrome(paulis, p, stabilizers)
        slot = np.int64(keys[p] >> np.uint64(33)) % size
        chain[p], heads[slot] = heads[slot], p
    means, ends = np.zeros(len(starts) - 1), np.zeros(len(starts), np.int64)
    slopes, columns = [0.0][:0], [0][:0]
    for k in range(len(means)):
        for i in range(starts[k], starts[k + 1]):
            key = _syndrome(words, i, stabilizers)
            if not key:
                flips = 0
                for w in range(half):
                    flips += popcount((words[i, w] | words[i, half + w]) & negative[w])
                means[k] += values[i, 0] * (1 - 2 * (flips % 2))
                continue
            p = heads[np.int64(key >> np.uint64(33)) % size]
            while p >= 0:
                if keys[p] == key and opposed(words, i, paulis, p):
                    flips = 0
                    for w in range(half):
                        x, z = words[i, w] ^ paulis[p, w], words[i, half + w] ^ paulis[p, half + w]
                        flips += popcount((x | z) & negative[w])
                    sign = (phase(paulis, p, words, i) - 2) * (1 - 2 * (flips % 2))
                    slopes.append(values[i, 0] * sign)
                    columns.append(p)
                p = chain[p]
        ends[k + 1] = len(slopes)
    return means, np.array(slopes), np.array(columns), ends
