"""Confidence bounds. The manual's page on the method has the arguments."""

from __future__ import annotations

from math import exp, lgamma, log, sqrt

from scipy.special import betaincinv


def rate_upper_bound(failures: int, trials: int, delta: float) -> float:
    """The Clopper-Pearson bound, which the true rate exceeds with probability at most delta."""
    if failures >= trials:
        return 1.0
    if not failures:
        return 1 - exp(log(delta) / trials)
    return float(1 - betaincinv(trials - failures, failures + 1, delta))


def compression_bound(held_out: int, borrowed: int, delta: float) -> float:
    """The failure rate of a cut that passes all held-out shots, and was shaped by a few of them.

    The union runs over which shots were borrowed, with weight 1 / ((k + 1)(k + 2)) for k of them.
    """
    if borrowed >= held_out:
        return 1.0
    subsets = borrowed * log(held_out) - lgamma(borrowed + 1)
    cost = subsets + log((borrowed + 1) * (borrowed + 2) / delta)
    return 1 - exp(-cost / (held_out - borrowed))


def union_bound(qubits: int, shots: int, delta: float) -> float:
    """The failure rate of a cut that passes all the shots that it was learned from.

    There are fewer than 2^(n(2n+1)) frames. With the qubits in order, each starts a block,
    continues one, or is a stabilizer.
    """
    cost = qubits * (2 * qubits + 1) * log(2) + qubits * log(3) - log(delta)
    return 1 - exp(-cost / shots)


def likeliest_share(kept: int, total: int, dropped_norm: float, delta: float) -> float:
    """A lower bound on the share of logical shots that come from the likeliest syndrome.

    Let P(d) be the chance that the copies' syndromes differ by d. The share is at least
    1 - sum of P(d)^2 / P(0)^2 over d other than 0. By McDiarmid's inequality, the measured P is
    further than ``reach`` from the true one, in the 2-norm, with probability at most delta.
    """
    reach = (1 + sqrt(-log(delta))) * sqrt(total)
    if kept <= dropped_norm + 2 * reach:
        return 0.0
    return 1 - ((dropped_norm + reach) / (kept - reach)) ** 2


def fidelity_from_failures(rate: float) -> float:
    """The fidelity with some product state, of any state that fails the product test so often."""
    if rate <= 1 / 4:
        return (1 + sqrt(1 - 4 * rate)) / 2
    return sqrt(max(0.0, 1 - 3 * rate))


def tolerated_failures(fidelity: float) -> float:
    """The largest rate of failures that still proves a fidelity."""
    return fidelity * (1 - fidelity) if fidelity >= 1 / 2 else (1 - fidelity**2) / 3
