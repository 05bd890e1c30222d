"""A search for ZZ between any two qubits, such as those that no coupler joins.

A rotation about AB, for a Z on each of two qubits, gives the product of two parities P and R the
mean sin(a) <iAP> <BR>. So each setting takes, for each Z, the short parity that answers a rotation
about it best, and the one that tells its value best. Their products are followed through the
compiled gates. This only chooses what to check: the likeliest pairs join the probes' fit.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ...circuits.rotations._reading import as_string
from ._directions import Directions, Part, at_input, distinct_rows
from ._parities import ParityModel, each_setting, means_of, parity_outcomes
from ._places import Places
from ._reach import OutOfReach
from ._shots import Probes

_SHORT = 1200  # The shortest parities, from which the factors are taken: within 5 or more qubits.
_TERMS = 0.05, 64  # The least coefficient and the most terms of a product.
_MOST_MISSING = 0.05  # Of a product's weight.
_LIGHT = 0.1  # A product with a larger mean than this is left out, since noise moves that.
_LEAST_SLOPE = 0.15
# The likeliest pairs are kept, if they stand out by so many standard errors. The fit asks for more.
_MOST_KEPT, _PROMISING = 16, 3.5
_MOST_ALIKE, _ALIKE = 4, 0.7  # So many pairs are kept for each, of those that overlap so much.


@dataclass(frozen=True)
class FarPairs:
    """Rows of two of the places' ``zs``, and for each setting the subsets that show them.

    Attributes:
        searched: How many pairs they were chosen from.
    """

    pairs: np.ndarray
    subsets: list[np.ndarray]
    searched: int


def likely_pairs(places: Places, probes: Probes, candidates: np.ndarray) -> FarPairs:
    """``candidates`` are packed sets of as many qubits as the site has wires."""
    try:
        return _searched(places, probes, candidates)
    except OutOfReach:
        return FarPairs(places.far[:0], [candidates[:0]] * len(probes.settings), 0)


def _searched(places: Places, probes: Probes, candidates: np.ndarray) -> FarPairs:
    form, pairs, is_unitary = places.form, places.far, probes.is_unitary
    width = len(form.clifford)
    if not len(pairs):
        raise OutOfReach
    axes = [as_string(spot.paulis[1], width) for spot in places.zs]
    zs = at_input(form, axes, [spot.slot for spot in places.zs])
    if (np.diff(zs.starts)[pairs].prod(axis=1) > _TERMS[1]).mean() > 0.5:
        raise OutOfReach
    sizes = np.bitwise_count(candidates).sum(axis=1)
    short = np.vstack([0 * candidates[:1], candidates[np.argsort(sizes, kind="stable")[:_SHORT]]])
    singles = ParityModel(form, Directions.of([Part(zs)], width, True), short)
    both = Directions.of([Part(zs.products(pairs))], width, is_unitary)
    model = ParityModel(form, both, short)

    def one(index: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The pairs that a setting shows, and for each its subset, its slope and its residual."""
        setting = probes.settings[index].padded(width)
        turns, tells = singles.best(setting)
        factors = np.vstack([turns[pairs.T], tells[pairs.T[::-1]]]).reshape(2, -1)
        first, second = factors[:, factors.min(axis=0) >= 0]
        products = distinct_rows(short[first] ^ short[second])[0]
        found, missing = model.followed(setting, products, *_TERMS)
        light = np.flatnonzero((missing < _MOST_MISSING) & (np.abs(found.means) < _LIGHT))
        shown, rows, slopes = _steepest(found.slopes[light])
        subsets, expected = products[light[rows]], found.means[light[rows]]
        means = means_of(parity_outcomes(subsets, probes.outcomes(index)), probes.shots[index])
        return shown, subsets, slopes, means - expected

    found = each_setting("Looking for far couplings", one, len(probes.settings))
    scores, information = np.zeros((2, len(pairs)))
    for (shown, _, slopes, residuals), shots in zip(found, probes.shots):
        scores[shown] += shots * slopes * residuals
        information[shown] += shots * slopes**2
    kept = _likeliest(both, scores / np.maximum(information, 1), np.sqrt(information))
    subsets = [own[np.isin(shown, kept)] for shown, own, _, _ in found]
    return FarPairs(pairs[kept], subsets, len(pairs))


def _likeliest(directions: Directions, angles: np.ndarray, precisions: np.ndarray) -> np.ndarray:
    """One by one, each with those most like it. What it explains is taken from the others.

    On a state many pairs can do the same, and one rotation would otherwise fill every place.
    """
    norms, kept = directions.norms(), set[int]()
    for _ in range(_MOST_KEPT):
        if (errors := np.abs(angles * precisions).round(6)).max() < _PROMISING:
            break
        best = int(errors.argmax())
        [overlaps] = directions.cosines([best])
        alike = np.argsort(-errors * (np.abs(overlaps) > _ALIKE), kind="stable")
        kept.update(alike[: min(_MOST_ALIKE, (np.abs(overlaps) > _ALIKE).sum())].tolist())
        angles = angles - angles[best] * overlaps * norms[best] / norms
    return np.array(sorted(kept), int)


def _steepest(slopes: csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The columns that have a steep entry, and the row and the value of the steepest."""
    entries = slopes.tocoo()
    order = np.argsort(-np.abs(entries.data), kind="stable")
    order = order[: (np.abs(entries.data) > _LEAST_SLOPE).sum()]
    columns, first = np.unique(entries.col[order], return_index=True)
    return columns, entries.row[order[first]], entries.data[order[first]]
