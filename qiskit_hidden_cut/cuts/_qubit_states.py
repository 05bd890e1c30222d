"""What a block of one qubit is, up to Cliffords, from the weights of its three Paulis.

The weight <P>^2 is the square of a component of the Bloch vector. Cliffords permute the
components and change their signs, so the three sizes are all that there is to know.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import sqrt

import numpy as np
from uncertainties import UFloat, ufloat

from .samples._tally import sign_mean

_ERRORS = 3.0  # Each comparison below errs by chance once in 740 times.
_STABILIZER_FIDELITY = (1 + sqrt(1 / 2)) / 2  # No mixture of stabilizer states is closer to T.


def _weights(violated: Sequence[int], shots: int) -> list[UFloat]:
    return [sign_mean(count, shots) for count in sorted(violated)]


def _size(weight: UFloat) -> UFloat:
    """The square root. Near zero that is far from linear, so the error is chosen to make two of
    it reach the roots of the weight plus and minus two of its own."""
    value = max(weight.nominal_value, 0.0)
    low, high = (sqrt(max(value + sign * 2 * weight.std_dev, 0.0)) for sign in (-1, 1))
    return ufloat(sqrt(value), max(high - sqrt(value), sqrt(value) - low) / 2)


def bloch_sizes(violated: Sequence[int], shots: int) -> tuple[UFloat, ...]:
    """From how many of the shots violate each of the three Paulis. The largest is first."""
    return tuple(map(_size, _weights(violated, shots)))


def _t_fidelity(violated: Sequence[int], shots: int) -> UFloat:
    """(1 + (r1 + r2) / sqrt(2)) / 2, for the two largest sizes.

    A shot violates exactly one of X, Y and Z, unless it is a singlet, which violates all three.
    That gives the covariance of the two weights.
    """
    first, second = _weights(violated, shots)[:2]
    sizes = np.sqrt(np.maximum([first.nominal_value, second.nominal_value], 1 / shots))
    singlets = (sum(violated) - shots) / 2 / shots
    rates = np.sort(violated)[:2] / shots
    shared = 4 * (singlets - rates.prod()) / shots
    covariance = np.array([[first.std_dev**2, shared], [shared, second.std_dev**2]])
    slopes = 1 / (4 * sqrt(2) * sizes)
    return ufloat(min(1.0, (1 + sizes.sum() / sqrt(2)) / 2), sqrt(slopes @ covariance @ slopes))


def description(violated: Sequence[int], shots: int) -> str:
    """Null hypothesis: a T state under Pauli noise, whose weights are at most 1/2, 1/2 and 0.

    Statistics: the largest and the least weight. It is named so if neither refutes that, and its
    fidelity with a T state is also above what stabilizer states can reach.
    """
    largest, _, least = _weights(violated, shots)
    fidelity = _t_fidelity(violated, shots)
    if (
        largest.nominal_value <= 1 / 2 + _ERRORS * largest.std_dev
        and least.nominal_value <= _ERRORS * least.std_dev
        and fidelity.nominal_value > _STABILIZER_FIDELITY + _ERRORS * fidelity.std_dev
    ):
        return f"a T state, with fidelity {fidelity:.4f}"
    sizes = ", ".join(f"{size:.3f}" for size in bloch_sizes(violated, shots))
    return f"a qubit whose Bloch vector has the sizes {sizes}"
