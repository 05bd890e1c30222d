"""Telling a stabilizer from a qubit that is nearly one.

Let w be a shot's swap sign. A shot that violates a true stabilizer has its copies in different
eigenspaces, so there w is a fair coin, under any Pauli noise. A coherent tilt gives violating
shots with w = +1, as every shot of a pure state has. This sees only what both copies share.
"""

from __future__ import annotations

import numpy as np
from uncertainties import UFloat, ufloat

from ....algebra._gf2 import Bits
from ..._cut import Cut
from ...samples._outcomes import swap_failures, violations
from .._locality import neighbours
from .._noise import signal

_PURE_ENOUGH = 0.3  # Below this purity, the swap sign is taken over a qubit's neighbours alone.
_EXCLUDING_ERRORS = 3.0  # A T qubit's tilt of 1/2 lies so far off once in 740 times.
_PURITY_ERRORS = 3  # A purity within so many standard errors of zero is lost in them.
_T_TILT = 0.5  # 1 - <X>^2 of a T state.


def weight_filtered(signs: np.ndarray, violated: np.ndarray) -> UFloat:
    """1 - <P>^2 with the noise filtered out: the mean of w (-1)^f is Tr(rho P rho P), which is
    <P>^2 times the purity. Where the purity is lost in its own error, so is this."""
    purity = max(float(signs.sum()), np.sqrt(len(signs)), 1.0)
    tilt = float(np.clip(2 * (signs @ violated) / purity, -1, 1))
    error = np.sqrt(((2.0 * violated - tilt) ** 2).sum() + 4) / purity  # As if one more violated.
    is_known = purity > _PURITY_ERRORS * np.sqrt(len(signs))
    return ufloat(tilt, error if is_known else max(error, 1.0))


class SwapSigns:
    """Shots in a cut's frame, with the swap sign over the surroundings of each block."""

    def __init__(self, cut: Cut, shots: Bits) -> None:
        self.inner = violations(shots, cut.frame)
        self._failures = swap_failures(self.inner, cut.blocks)
        self._stabilizers = np.array([block[0] in cut.stabilizers for block in cut.blocks])
        self._violated = self.inner[:, [cut.num_qubits + block[0] for block in cut.blocks]]
        self.around = neighbours(cut) | (signal(shots) > _PURE_ENOUGH)

    def near(self, block: int) -> np.ndarray:
        return 1.0 - 2 * np.bitwise_xor.reduce(self._failures[:, self.around[block]], axis=1)

    def quiet_around(self, block: int) -> np.ndarray:
        """The shots on which no neighbour violates a stabilizer, and at most one fails.

        That drops most of the noise, and keeps what one wrong gate on the block would cause.
        """
        others = self.around[block] & (np.arange(len(self.around)) != block)
        calm = ~self._violated[:, others & self._stabilizers].any(axis=1)
        return calm & (self._failures[:, others].sum(axis=1) <= 1)


def measured_tilts(cut: Cut, shots: Bits) -> tuple[UFloat, ...]:
    """The tilt of each stabilizer qubit."""
    if not cut.stabilizers:
        return ()
    swaps, index = SwapSigns(cut, shots), {block[0]: k for k, block in enumerate(cut.blocks)}
    return tuple(
        weight_filtered(swaps.near(index[q]), swaps.inner[:, cut.num_qubits + q])
        for q in cut.stabilizers
    )


def could_be_t(tilt: UFloat) -> bool:
    return bool(tilt.nominal_value + _EXCLUDING_ERRORS * tilt.std_dev >= _T_TILT)
