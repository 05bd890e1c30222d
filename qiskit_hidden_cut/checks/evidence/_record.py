"""What a result keeps of its shots, so that any circuit can be held against them later."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..._saving import optional
from ...backends.compiling._site import Site
from ._excess import Excess
from ._readings import Readings


@dataclass(frozen=True)
class Evidence:
    """The single copy's means and place, and the Bell weights that the answer could not explain."""

    readings: Readings
    excesses: tuple[Excess, ...] = ()
    site: Site | None = None

    def encode(self) -> dict[str, Any]:
        excesses = [excess.encode() for excess in self.excesses]
        return self.readings.encode() | {
            "excesses": excesses,
            "site": optional(Site.encode, self.site),
        }

    @classmethod
    def decode(cls, saved: dict[str, Any]) -> Evidence:
        readings = Readings.decode(saved)
        n = readings.frame.num_qubits
        excesses = tuple(Excess.decode(excess, n) for excess in saved["excesses"])
        return cls(readings, excesses, optional(Site.decode, saved.get("site")))
