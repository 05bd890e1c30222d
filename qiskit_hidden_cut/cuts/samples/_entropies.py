"""Rényi-2 entropies along a line of qubits, from the swap signs before each bond."""

from __future__ import annotations

from collections.abc import Sequence
from math import log, log2

import numpy as np
from uncertainties import UFloat, ufloat

from ._outcomes import restrict, singlets
from ._tally import Tally, sign_mean

_RESOLVED = 2.0  # A purity within so many standard errors of zero gives only a lower limit.


def bond_entropies(tally: Tally, qubits: Sequence[int]) -> tuple[UFloat, ...]:
    odd = np.zeros(len(qubits), np.int64)
    for part in tally.chunks():
        parities = np.bitwise_xor.accumulate(singlets(restrict(tally.rows(part), qubits)), axis=1)
        odd += np.einsum("i,ij", tally.counts[part], parities)
    purities = (sign_mean(int(count), tally.shots) for count in odd[:-1])
    return tuple(_entropy(purity, before) for before, purity in enumerate(purities, 1))


def _entropy(purity: UFloat, qubits: int) -> UFloat:
    least = min(1.0, _RESOLVED * purity.std_dev)
    value = max(purity.nominal_value, least, 2.0**-qubits)
    entropy, error = abs(log2(value)), purity.std_dev / (value * log(2))
    return ufloat(entropy, error if purity.nominal_value > least else max(error, qubits - entropy))
