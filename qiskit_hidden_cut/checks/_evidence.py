"""What a result keeps of its shots, so that any circuit can be held against them later."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ._readings import Readings
from ._refutation import Excess


@dataclass(frozen=True)
class Evidence:
    """The single copy's means, and the Bell weights that the answer could not explain."""

    readings: Readings
    excesses: tuple[Excess, ...] = ()

    def encode(self) -> dict[str, Any]:
        return self.readings.encode() | {"excesses": [excess.encode() for excess in self.excesses]}

    @classmethod
    def decode(cls, saved: dict[str, Any]) -> Evidence:
        readings = Readings.decode(saved)
        n = readings.frame.num_qubits
        return cls(readings, tuple(Excess.decode(excess, n) for excess in saved["excesses"]))
