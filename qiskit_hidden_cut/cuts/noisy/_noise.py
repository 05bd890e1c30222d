"""What the shots say about their own noise.

Two kinds are estimated. White noise makes every outcome equally likely, and is what a deep
Clifford makes of most errors. Bias, from damping or one-sided readout, gives weight to Paulis that
should have none.
"""

from __future__ import annotations

import numpy as np

from ...algebra._gf2 import Bits
from ...algebra._symplectic import inverse
from ..samples._outcomes import Blocks, is_odd, pauli_weights, restrict, swap_failures, violations
from ._levels import search_threshold

MAX_BIAS = 0.06  # The largest false weight that the tests allow for.
_BIAS_PER_ODD_SHOT = 3.0  # Bias b on 2n bits, half of them ones, makes about n b / 2 shots odd.
_LIGHT = 0.15  # Half the least weight, 1/3, that the heaviest Pauli of a qubit can have.
_PREDICTING_SHOTS = 4096  # They give a weight to within 1 / 64, a tenth of _LIGHT.

# The weight that bias may fake is these multiples of readout bias, noise and noise cubed. The
# first two were chosen on T, T, T, 0 under biased readout, and the last on a graph state.
_PER_READOUT_BIAS = 2.0  # A weight near zero moves by the bias of each bit that it reads.
_PER_NOISE = 0.03  # Damping, at low noise.
_PER_NOISE_CUBED = 0.12  # Lifts the allowance to MAX_BIAS by purity 0.3.


def white_rates(blocks: Blocks) -> np.ndarray:
    """How often each block fails its swap test under white noise."""
    return (1 - 2.0 ** -np.array([len(block) for block in blocks])) / 2


def signal(shots: Bits) -> float:
    """The whole state's purity, on a scale from 0 for white noise to 1."""
    white = 2.0 ** -(shots.shape[1] // 2)
    return float((1 - 2 * is_odd(shots).mean() - white) / (1 - white))


def white_share(shots: Bits, blocks: Blocks) -> float | None:
    """The share of shots that are white noise, or None with too few blocks to tell.

    It is read from shots on which 3, 5, ... blocks fail: no pure state gives those, and an error
    on one or two blocks does not either.
    """
    if len(blocks) < 3:
        return None
    chances = np.ones(1)
    for rate in white_rates(blocks):
        chances = np.convolve(chances, [1 - rate, rate])
    failed = swap_failures(shots, blocks).sum(axis=1)
    return min(1.0, float(((failed % 2 == 1) & (failed > 1)).mean() / chances[3::2].sum()))


def most_bias(shots: Bits) -> float:
    """The largest readout bias that the number of odd shots allows."""
    return min(MAX_BIAS, _BIAS_PER_ODD_SHOT * float(is_odd(shots).mean()) / (shots.shape[1] // 2))


def readout_bias(shots: Bits, frame: Bits, blocks: Blocks) -> float:
    """How much likelier the readout may be to flip a bit one way than the other.

    Each clbit reads a Pauli, whose weight the blocks predict. Bias adds to it, with one sign,
    where entanglement would add with either. Only light Paulis on several blocks tell. With fewer
    than two of those, the estimate is the most that the odd shots allow.
    """
    count, n = len(shots), shots.shape[1] // 2
    most = most_bias(shots)
    inner, paulis = violations(shots[:_PREDICTING_SHOTS], frame), inverse(frame)
    predicted, spanned = np.ones(2 * n), np.zeros(2 * n, int)
    for block in blocks:
        parts = restrict(paulis, block)
        used = parts.any(axis=1)
        predicted[used] *= pauli_weights(restrict(inner, block), parts[used])
        spanned += used
    telling = (spanned > 1) & (predicted < _LIGHT)
    if telling.sum() < 2:
        return most
    surplus = (1 - 2 * shots.mean(axis=0) - predicted)[telling]
    common = abs(surplus.mean()) - 1 / np.sqrt(count * len(surplus))  # Less one standard error.
    return float(np.clip(common, 0, most))


def fakeable_weight(shots: Bits, bias: float) -> float:
    """The weight that damping and biased readout can fake. It vanishes with the noise."""
    noise = min(1.0, 2 * is_odd(shots).mean())
    most = MAX_BIAS + search_threshold(shots.shape[1] // 2) / np.sqrt(len(shots))
    allowance = _PER_READOUT_BIAS * bias + _PER_NOISE * noise + _PER_NOISE_CUBED * noise**3
    return float(min(most, allowance))
