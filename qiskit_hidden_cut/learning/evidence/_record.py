"""What a result keeps of its shots, so that any circuit can be held against them later."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ...devices.compiling._site import Site
from ...support._saving import optional
from ..probes._probed import Probed
from ._excess import Excess
from ._readings import Readings


@dataclass(frozen=True)
class Evidence:
    """The tomography's means, the Bell weights that the answer could not explain, and the probes.

    ``site`` is where the single copy ran, on a backend with a layout.
    """

    readings: Readings
    excesses: tuple[Excess, ...] = ()
    site: Site | None = None
    probed: Probed | None = None

    def encode(self) -> dict[str, Any]:
        return self.readings.encode() | {
            "excesses": [excess.encode() for excess in self.excesses],
            "site": optional(Site.encode, self.site),
            "probed": optional(Probed.encode, self.probed),
        }

    @classmethod
    def decode(cls, saved: dict[str, Any]) -> Evidence:
        readings = Readings.decode(saved)
        n = readings.frame.num_qubits
        excesses = tuple(Excess.decode(excess, n) for excess in saved["excesses"])
        site, probed = saved.get("site"), saved.get("probed")  # Format 3 has neither.
        return cls(readings, excesses, optional(Site.decode, site), optional(Probed.decode, probed))
