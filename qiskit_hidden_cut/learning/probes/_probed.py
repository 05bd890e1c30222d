"""The probes with the place where they ran, which is what a result keeps of them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...devices.compiling._site import Site
from ...support._saving import optional
from ._exposure import Exposure
from ._far import FarPairs, likely_pairs
from ._parities import widened, windows
from ._places import Places
from ._shots import Probes
from ._visibility import Losses, Reported


class Probed:
    """The probes of a site, ready to be held against any circuit.

    Args:
        misreads: Each output's chance of being misread, if the run has measured that.
    """

    def __init__(
        self,
        probes: Probes,
        site: Site,
        reported: Reported | None,
        misreads: Sequence[float] | None = None,
    ) -> None:
        self.probes, self.site, self.reported, self.misreads = probes, site, reported, misreads

    def encode(self) -> dict[str, Any]:
        return self.probes.encode() | {
            "site": self.site.encode(),
            "reported": optional(Reported.encode, self.reported),
            "misreads": optional(list, self.misreads),
        }

    @classmethod
    def decode(cls, saved: dict[str, Any]) -> Probed:
        site = Site.decode(saved["site"])
        reported = None if saved["reported"] is None else Reported.decode(saved["reported"], site)
        misreads = optional(lambda own: list(map(float, own)), saved.get("misreads"))  # Format 5.
        if misreads is not None and len(misreads) != len(site.ends):
            raise ValueError("its readout errors do not fit its qubits")
        return cls(Probes.decode(saved, len(site.ends)), site, reported, misreads)

    @cached_property
    def losses(self) -> Losses:
        return Losses(self.site, self.reported or Reported.even(self.site), self.misreads)

    @cached_property
    def candidates(self) -> np.ndarray:
        return windows(self.site)

    @cached_property
    def places(self) -> Places:
        return Places(self.site)

    @cached_property
    def exposure(self) -> Exposure:
        return Exposure(self.places)

    @cached_property
    def far(self) -> FarPairs:
        candidates = widened(self.candidates, len(self.site.qubits))
        return likely_pairs(self.places, self.probes, candidates)
