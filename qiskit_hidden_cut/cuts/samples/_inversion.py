"""Telling from Bell samples alone that their bits were inverted."""

from __future__ import annotations

from ._samples import BellSamples, tally_of, weighted_samples

_MARGIN = 0.1  # Of purity, for two copies that are not quite alike.
_SIGMAS = 5
_LEAST_SHOTS = 50  # With fewer, the standard error is no guide.


def inversion_evidence(samples: BellSamples) -> str:
    """Words on it, if the shots seem to be those of a twin circuit, as they came from the device.

    Inverting every bit acts as Y on each qubit of one copy, which turns the purity Tr(rho rho) into
    Tr(rho Y rho Y). By the Cauchy-Schwarz inequality that is never larger. The null hypothesis is
    that the bits are as they should be, and the statistic is the purity gained by inverting them.
    """
    tally = tally_of(samples)
    own, other = samples.purity(), weighted_samples(tally.rows() ^ 1, tally.counts).purity()
    if samples.shots < _LEAST_SHOTS or other.n - own.n <= _MARGIN + _SIGMAS * (own.s + other.s):
        return ""
    return (
        f"One set of shots has a purity of {own.n:.2f}, and of {other.n:.2f} with every bit "
        "inverted. It seems to be the inverted half of a job whose readout was twirled. Keep each "
        "circuit's metadata with its counts, so that the twirl can be undone."
    )
