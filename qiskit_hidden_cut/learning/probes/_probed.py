"""The probes with the place where they ran, which is what a result keeps of them."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ...algebra._gf2 import pack, unpack
from ...devices.compiling._site import Site
from ...support._saving import optional
from ._parities import windows
from ._shots import Probe, Probes
from ._visibility import Losses, Reported


class Probed:
    """The probes of a site, ready to be held against any circuit."""

    def __init__(self, probes: Probes, site: Site, reported: Reported | None) -> None:
        self.probes, self.site, self.reported = probes, site, reported

    def encode(self) -> dict[str, Any]:
        reported = optional(Reported.encode, self.reported)
        return self.probes.encode() | {"site": self.site.encode(), "reported": reported}

    @classmethod
    def decode(cls, saved: dict[str, Any]) -> Probed:
        site = Site.decode(saved["site"])
        reported = None if saved["reported"] is None else Reported.decode(saved["reported"], site)
        return cls(Probes.decode(saved, len(site.ends)), site, reported)

    def for_width(self, width: int) -> tuple[list[Probe], np.ndarray]:
        """The settings and the subsets to try, for a circuit that may have ancillas in zero."""
        settings = [
            Probe(s.inputs.ljust(width, "Z"), s.outputs.ljust(width, "Z"))
            for s in self.probes.settings
        ]
        return settings, pack(unpack(self._candidates, width))

    @cached_property
    def losses(self) -> Losses:
        return Losses(self.site, self.reported)

    @cached_property
    def _candidates(self) -> np.ndarray:
        return windows(self.site)
