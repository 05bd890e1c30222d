"""What the calibration expects noise to do to the probes' parities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from ...algebra._gf2 import unpack
from ...circuits._flatten import IDLE
from ...circuits.rotations._paulis import packed, unpacked
from ...devices.calibration._calibration import Noise, error_chance, is_calibrated
from ...devices.calibration._predictor import Predictor
from ...devices.compiling._site import Site
from ._shots import Probe

_TERMS = 2  # Of a parity, whose loss stands for that of all its terms.
# No calibration is exact. This share of an expected loss counts as a standard error, so a Pauli may
# lose a little over twice what is expected. It was chosen in the `families` benchmark.
UNEVEN = 0.3
_LEAST = 1e-3  # Of a dead readout, so that its logarithm is finite.
# With no calibration, a gate on one qubit and one on more are taken to have these chances of an
# error. Only their ratio matters, since a factor on both is fitted.
_EVEN = 5e-4, 5e-3


@dataclass(frozen=True)
class Reported:
    """The noise of a site's gates, and each output's chance of being misread, by a calibration.

    ``relaxes`` is False on our simulator, whose waits have only the Pauli twirl of relaxation.
    """

    noise: Noise
    misreads: Sequence[float]
    relaxes: bool = True

    @classmethod
    def of(
        cls, site: Site, target: Target | None, is_unitary: bool, relaxes: bool
    ) -> Reported | None:
        if not is_calibrated(target):
            return None
        # Between a probe's own gates, a qubit also decays before its first gate and after its last.
        gates = site.on_device()
        whole = QuantumCircuit(gates.qubits)
        if is_unitary:
            whole.x(site.starts)
        own = slice(len(whole), len(whole) + len(gates))
        whole.compose(gates, inplace=True)
        whole.barrier(site.qubits)
        noise, wires = Noise.of(whole, target), {q: k for k, q in enumerate(site.qubits)}
        decays = [[(wires[q], x, z) for q, x, z in step] for step in noise.decays[own]]
        misreads = [error_chance(target, "measure", (site.qubits[wire],)) for wire in site.ends]
        return cls(Noise(noise.chances[own], decays), misreads, relaxes)

    @classmethod
    def even(cls, site: Site) -> Reported:
        """For a backend that reports nothing."""
        chances = [
            _EVEN[len(gate.qubits) > 1] * (gate.name not in (*IDLE, "rz"))
            for gate in site.gates.data
        ]
        return cls(Noise(chances, [[]] * len(chances)), [0.0] * len(site.ends))

    def encode(self) -> dict[str, Any]:
        return self.noise.encode() | {"misreads": list(self.misreads), "relaxes": self.relaxes}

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
        return cls(noise, misreads, bool(saved.get("relaxes", True)))  # It came with format 5.


class Losses:
    """What is expected of a parity before any shot. ``misreads`` stand in for the reported ones."""

    def __init__(
        self, site: Site, reported: Reported, misreads: Sequence[float] | None = None
    ) -> None:
        self._site, self._predictor = site, Predictor(site.gates, reported.noise)
        has_waits = reported.noise.long_waits(site.gates)
        self._relaxing = Predictor(site.gates, reported.noise, True) if has_waits else None
        self._relaxes = reported.relaxes
        contrasts = 1 - 2 * np.array(reported.misreads if misreads is None else misreads)
        self._readout = -np.log(np.maximum(contrasts, _LEAST))

    def _on_wires(self, setting: Probe, subsets: np.ndarray) -> np.ndarray:
        n, width = len(self._site.ends), len(self._site.qubits)
        wires = np.zeros((len(subsets), 2, width), np.uint8)
        wires[:, :, self._site.ends] = unpacked(setting.paulis(subsets), n).reshape(-1, 2, n)
        return packed(wires.reshape(-1, 2 * width))

    def of(self, setting: Probe, subsets: np.ndarray) -> np.ndarray:
        """Minus the logarithm of what is left of each: by the gates, and by the readout."""
        gates = self._predictor.losses(self._on_wires(setting, subsets), _TERMS, on_zeros=False)
        return np.column_stack([gates, unpack(subsets, len(self._readout)) @ self._readout])

    def waits(
        self, setting: Probe, subsets: np.ndarray, losses: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """What long waits add to the means that those losses leave.

        That is the part of their damping which differs from term to term, and in a column for each
        qubit the shift from its relaxation.
        """
        if self._relaxing is None:
            return np.zeros(len(subsets)), np.zeros((len(subsets), 0))
        paulis, (gates, readout) = self._on_wires(setting, subsets), np.exp(-losses.T)
        ideal, noisy, shifts = self._relaxing.means(paulis, setting.input_means)
        shifts = shifts if self._relaxes else shifts[:, :0]
        return readout * (noisy - gates * ideal), readout[:, None] * shifts
