"""The parities of a setting that respond to some direction, with their means and their slopes.

A parity of the outputs is a Pauli O, and the model takes it back to a sum of Paulis on the input. A
term a has a mean if it commutes with the input's stabilizers. A rotation about P adds the term iPa,
which has a mean if a and P anticommute with the same stabilizers. So each term looks up its P by
that pattern, its *syndrome*.
"""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee, shortest_path

from ...algebra._echelon import thread_count
from ...algebra._gf2 import from_integers, pack
from ...algebra._jit import inner_jit, jit, popcount
from ...circuits.rotations._form import RotationForm
from ...circuits.rotations._paulis import Sums, lowest, opposed, phase
from ...circuits.rotations._propagation import NoiselessPredictor
from ...devices.compiling._device import coupled_pairs
from ...devices.compiling._site import Site
from ...support.display._progress import progress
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
_T = TypeVar("_T")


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


def widened(subsets: np.ndarray, qubits: int) -> np.ndarray:
    """In as many words as so many qubits take."""
    words = -(-qubits // 64)
    return np.pad(subsets[:, :words], ((0, 0), (0, max(words - subsets.shape[1], 0))))


def each_setting(label: str, work: Callable[[int], _T], count: int) -> list[_T]:
    """On all the cores. An error ends the settings that have not begun."""
    pool = ThreadPoolExecutor(thread_count())
    try:
        return list(progress(label, pool.map(work, range(count)), count))
    finally:
        pool.shutdown(cancel_futures=True)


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
        rough = self.followed(setting, self._candidates, *_ROUGH)[0]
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
        found, missing = self.followed(setting, subsets, *_EXACT)
        kept = np.flatnonzero(missing < _MOST_MISSING)
        return Parities(subsets[kept], found.means[kept], found.slopes[kept])

    def best(self, setting: Probe) -> tuple[np.ndarray, ...]:
        """For each direction Q, the candidate P with the largest <iQP>, and that with the largest
        <QP>. It is -1 where there is none."""
        sums = self._predictor.at_input(setting.paulis(self._candidates), *_ROUGH)[0]
        found = []
        for is_turned in (True, False):
            entries = self._responses(setting, sums, is_turned)[1].tocoo()
            order = np.argsort(np.abs(entries.data) * self._merits[entries.row], kind="stable")
            order = order[np.abs(entries.data[order]) > _LEAST_SLOPE]
            found.append(best := np.full(entries.shape[1], -1))
            best[entries.col[order]] = entries.row[order]  # The last one stays.
        return tuple(found)

    def followed(
        self, setting: Probe, subsets: np.ndarray, floor: float, most: int
    ) -> tuple[Parities, np.ndarray]:
        """With at most so many terms above a floor, and the share of each weight that is lost.

        Raises:
            OutOfReach: If that takes too long.
        """
        sums, work = self._predictor.at_input(setting.paulis(subsets), floor, most)
        if work > _MOST_WORK:
            raise OutOfReach
        missing = 1 - sums.totals(sums.values[:, 0] ** 2)
        return Parities(subsets, *self._responses(setting, sums, True)), missing

    def _responses(
        self, setting: Probe, sums: Sums, is_turned: bool
    ) -> tuple[np.ndarray, csr_array]:
        means, *arrays = _responses(
            sums.starts, sums.words, sums.values, self._paulis, *setting.stabilizers(), is_turned
        )
        slopes = csr_array(tuple(arrays), shape=(len(sums), len(self._paulis)))
        return means, slopes @ self._to_directions


def means_of(outcomes: np.ndarray, shots: int) -> np.ndarray:
    return 1 - 2 * np.bitwise_count(outcomes).sum(axis=1) / shots


@jit
def parity_outcomes(subsets: np.ndarray, qubits: np.ndarray) -> np.ndarray:
    """Each subset's parity in every shot, from that of each qubit."""
    found = np.zeros((len(subsets), qubits.shape[1]), np.uint64)
    for i in range(len(subsets)):
        for w in range(subsets.shape[1]):
            left = subsets[i, w]
            while left:
                for c in range(qubits.shape[1]):
                    found[i, c] ^= qubits[64 * w + lowest(left), c]
                left &= left - np.uint64(1)
    return found


@inner_jit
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
    is_turned: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each sum's mean, and its slopes by the Paulis as the three arrays of a sparse matrix.

    Unless it ``is_turned``, those hold the mean of its product with each Pauli that commutes.
    """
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
            p = heads[np.int64(key >> np.uint64(33)) % size]
            while p >= 0:
                if keys[p] == key and opposed(words, i, paulis, p) == is_turned:
                    flips = 0
                    for w in range(half):
                        x, z = words[i, w] ^ paulis[p, w], words[i, half + w] ^ paulis[p, half + w]
                        flips += popcount((x | z) & negative[w])
                    power = phase(paulis, p, words, i)
                    sign = (power - 2 if is_turned else 1 - power) * (1 - 2 * (flips % 2))
                    slopes.append(values[i, 0] * sign)
                    columns.append(p)
                p = chain[p]
        ends[k + 1] = len(slopes)
    return means, np.array(slopes), np.array(columns), ends
