"""How far noise shrinks the probes' parities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit.transpiler import Target
from scipy.optimize import least_squares

from ...algebra._gf2 import unpack
from ...circuits.rotations._paulis import packed, unpacked
from ...devices.calibration._calibration import Noise, error_chance, is_calibrated
from ...devices.calibration._predictor import Predictor
from ...devices.compiling._site import Site

_TERMS = 2  # Of a parity, whose loss stands for that of all its terms.
# No calibration is exact. This share of an expected loss counts as a standard error, so a Pauli may
# lose a little over twice what is expected. It was chosen in the `families` benchmark.
UNEVEN = 0.3
# What the fit of the noise expects beforehand: the calibration's losses to within their own size,
# and no further loss for each qubit that is read, to within this.
_PER_QUBIT = 0.05
_LEAST = 1e-3  # Of a dead readout, so that its logarithm is finite.
_HEAVY = 0.3  # A mean from which shrinking shows in the few hundred shots of a setting.
_OUTLYING = 3.0  # Standard errors, from which a mean counts less in that fit.


@dataclass(frozen=True)
class Reported:
    """The noise of a site's gates, and each output's chance of being misread, by a calibration."""

    noise: Noise
    misreads: Sequence[float]

    @classmethod
    def of(cls, site: Site, target: Target | None) -> Reported | None:
        if not is_calibrated(target):
            return None
        noise, wires = Noise.of(site.on_device(), target), {q: k for k, q in enumerate(site.qubits)}
        decays = [[(wires[q], x, z) for q, x, z in own] for own in noise.decays]
        misreads = [error_chance(target, "measure", (site.qubits[wire],)) for wire in site.ends]
        return cls(Noise(noise.chances, decays), misreads)

    def encode(self) -> dict[str, Any]:
        return self.noise.encode() | {"misreads": list(self.misreads)}

    @classmethod
    def decode(cls, saved: dict[str, Any], site: Site) -> Reported:
        noise, misreads = Noise.decode(saved), list(map(float, saved["misreads"]))
        wires = {wire for own in noise.decays for wire, _, _ in own}
        if (
            {len(noise.chances), len(noise.decays)} != {len(site.gates)}
            or len(misreads) != len(site.ends)
            or not wires <= set(range(len(site.qubits)))
        ):
            raise ValueError("its noise does not fit its gates")
        return cls(noise, misreads)


class Losses:
    """Minus the logarithm of what is left of a parity, as it is expected before any shot."""

    def __init__(self, site: Site, reported: Reported | None) -> None:
        self._site = site
        self._predictor = Predictor(site.gates, reported.noise) if reported else None
        contrasts = 1 - 2 * np.array(reported.misreads if reported else [0] * len(site.ends))
        self._readout = -np.log(np.maximum(contrasts, _LEAST))

    def of(self, subsets: np.ndarray, paulis: np.ndarray) -> np.ndarray:
        n, width = len(self._site.ends), len(self._site.qubits)
        if self._predictor is None:
            return np.zeros(len(subsets))
        wires = np.zeros((len(paulis), 2, width), np.uint8)
        wires[:, :, self._site.ends] = unpacked(paulis, n).reshape(-1, 2, n)
        gates = self._predictor.losses(packed(wires.reshape(-1, 2 * width)), _TERMS, on_zeros=False)
        return gates + unpack(subsets, n) @ self._readout


def fitted_losses(
    expected: np.ndarray, sizes: np.ndarray, ideal: np.ndarray, means: np.ndarray, shots: np.ndarray
) -> np.ndarray:
    """A multiple of the expected losses, and a loss for each qubit, that fit the large means best.

    That takes in a device that is noisier than it reports, or reports nothing. It also takes in how
    the small rotations shrink each other's signal, which is as they shrink these means.
    """
    heavy = np.abs(ideal) > _HEAVY
    terms = np.column_stack([expected, _PER_QUBIT * sizes])
    own, prior = terms[heavy], np.array([1.0, 0.0])

    def residuals(factors: np.ndarray) -> np.ndarray:
        misses = (means[heavy] - np.exp(-own @ factors) * ideal[heavy]) * np.sqrt(shots[heavy])
        return np.append(misses, factors - prior)

    # A few flipped means are a fault to be found, and should not pass for noise everywhere.
    fitted = least_squares(residuals, prior, loss="cauchy", f_scale=_OUTLYING).x
    return np.clip(terms @ fitted, 0, -np.log(_LEAST))
