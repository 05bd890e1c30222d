"""Heavy Paulis of any support, on a few more qubits than the whole spectrum can hold.

This is one step of Blum, Kalai and Wasserman's reduction. Two shots that agree on the high bits
differ only in the low ones. The transform of such differences is the squared spectrum, summed over
the high bits of the Pauli. Each of its peaks then takes one small transform to find those bits.
"""

from __future__ import annotations

import numpy as np

from ....algebra._gf2 import Bits, from_integers, to_integers
from ....algebra._walsh import signs, walsh_in_place

MAX_FOLDED_QUBITS = 20  # Past this, too few pairs of shots agree on the high bits.
_LOW_BITS = 24  # A transform of 64 MB.
_PEAKS = 400  # Of the folded spectrum, so many are lifted to whole Paulis.
_MAX_LAG = 64  # Caps the partners of one shot, where many agree on the high bits.
_THINNING = 61  # A prime, so that the sample favours no pattern of bits.


def folded_paulis(shots: Bits, rng: np.random.Generator) -> Bits:
    """Candidates for heavy Paulis. Each call splits the bits anew, and so finds others.

    The shots must have at least six qubits.
    """
    width = shots.shape[1]
    order = rng.permutation(width)
    low_bits = min(_LOW_BITS, width - 2)
    values = to_integers(shots[:, order])
    peaks = folded_peaks(values, low_bits, _PEAKS)
    return with_high_bits(values, peaks, low_bits, width)[:, np.argsort(order)]


def folded_peaks(values: np.ndarray, low_bits: int, count: int) -> np.ndarray:
    """The low bits at the highest peaks of the folded spectrum. ``values`` are the shots."""
    values = np.sort(values)
    high, low = values >> low_bits, values & (1 << low_bits) - 1
    folded = np.zeros(1 << low_bits, np.float32)
    for lag in range(1, min(_MAX_LAG, len(values))):
        if not (agree := np.flatnonzero(high[lag:] == high[:-lag])).size:
            break
        np.add.at(folded, low[agree + lag] ^ low[agree], np.float32(1))
    return _highest(walsh_in_place(folded), count)


def _highest(values: np.ndarray, count: int) -> np.ndarray:
    """The indices of the highest values. Those of a thin sample give a floor for them cheaply."""
    sample = values[:: max(1, min(_THINNING, len(values) // count))]
    floor = np.sort(sample)[-count:][0]
    above = np.flatnonzero(values > floor)
    level = np.flatnonzero(values == floor)[:count] if len(above) < count else above[:0]
    return np.append(above[np.argsort(-values[above], kind="stable")], level)[:count]


def with_high_bits(values: np.ndarray, peaks: np.ndarray, low_bits: int, width: int) -> Bits:
    """For each choice of a Pauli's low bits, the heaviest Pauli. ``values`` are the shots."""
    high, low = values >> low_bits, values & (1 << low_bits) - 1
    found = []
    for peak in peaks:
        column = np.bincount(high, signs(low & peak), 1 << width - low_bits).astype(np.float32)
        column = np.abs(walsh_in_place(column))
        column[0] *= peak != 0  # The identity would hide the rest of its column.
        found.append(int(column.argmax()) << low_bits | int(peak))
    return from_integers(found, width)
