"""What a block of one qubit is, up to Cliffords, from the weights of its three Paulis.

The weight <P>^2 is the square of a component of the Bloch vector. Cliffords permute the
components and change their signs, so the three sizes are all that there is to know.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import sqrt
from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import DensityMatrix, Statevector
from uncertainties import UFloat, ufloat

from ..support._errors import InvalidInputError
from .samples._tally import sign_mean

T_STATE = np.array([1, np.exp(0.25j * np.pi)]) / sqrt(2)
T_SIZES = np.array([1, 1, 0]) / sqrt(2)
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


def target_sizes(target: Any) -> np.ndarray:
    """Those of the Bloch vector of a pure state of one qubit, the largest first."""
    try:
        state = Statevector.from_label(target) if isinstance(target, str) else target
        state = state.to_statevector() if isinstance(state, DensityMatrix) else Statevector(state)
        with np.errstate(invalid="ignore"):
            zero, one = state.data / np.linalg.norm(state.data)
    except (QiskitError, TypeError, ValueError):
        zero = one = np.nan
    if not np.isfinite([zero, one]).all():
        raise InvalidInputError(
            "target must be a pure state of one qubit: a Statevector, its two amplitudes, or a "
            "circuit that prepares it."
        )
    overlap = 2 * np.conj(zero) * one
    return -np.sort(-np.abs([overlap.real, overlap.imag, abs(zero) ** 2 - abs(one) ** 2]))


def fidelity_with(violated: Sequence[int], shots: int, target: np.ndarray = T_SIZES) -> UFloat:
    """(1 + r . t) / 2, for the qubit's sizes r and the target's t, both in order.

    A shot violates exactly one of X, Y and Z, unless it is a singlet, which violates all three.
    That gives the correlations of the weights.
    """
    weights, rates = _weights(violated, shots), np.sort(violated) / shots
    errors = np.array([weight.std_dev for weight in weights])
    singlets = (sum(violated) - shots) / 2 / shots
    correlations = 4 * (singlets - np.outer(rates, rates)) / shots / np.outer(errors, errors)
    np.fill_diagonal(correlations, 1)
    sizes, spreads = np.transpose([(size.n, size.s) for size in map(_size, weights)])
    variance = max((target * spreads) @ correlations @ (target * spreads), 1 / shots**2)
    return ufloat(min(1.0, (1 + sizes @ target) / 2), sqrt(variance) / 2)


def description(violated: Sequence[int], shots: int) -> str:
    """Null hypothesis: a T state under Pauli noise, whose weights are at most 1/2, 1/2 and 0.

    Statistics: the largest and the least weight. It is named so if neither refutes that, and its
    fidelity with a T state is also above what stabilizer states can reach.
    """
    largest, _, least = _weights(violated, shots)
    fidelity = fidelity_with(violated, shots)
    if (
        largest.nominal_value <= 1 / 2 + _ERRORS * largest.std_dev
        and least.nominal_value <= _ERRORS * least.std_dev
        and fidelity.nominal_value > _STABILIZER_FIDELITY + _ERRORS * fidelity.std_dev
    ):
        return f"a T state, with fidelity {fidelity:.4f}"
    sizes = ", ".join(f"{size:.3f}" for size in bloch_sizes(violated, shots))
    nearness = f"with fidelity {fidelity:.4f} to a T state"
    return f"a qubit whose Bloch vector has the sizes {sizes}, {nearness}"
