"""The physical qubits on which a difference lies."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...devices.compiling._device import coupled_pairs
from ...devices.compiling._site import Site
from ...support._tableau import vector_of
from ._result import Difference
from ._suspects import Intended, Place


class Locator:
    """For an intended circuit, which names ``own`` qubits or none."""

    def __init__(
        self,
        intended: Intended,
        own: Sequence[int] | None,
        site: Site | None,
    ) -> None:
        self._intended, self._site, gates = intended, site, intended.gates
        self._starts, self._has_moved = own or range(gates.num_qubits), False
        if site:
            if tuple(self._starts[: len(site.starts)]) != site.starts:
                self._starts = site.starts
            elif len(coupled_pairs(gates)) >= len(coupled_pairs(site.gates)):
                return  # It has the routing that ran.
            ran, meant = (set(map(frozenset, coupled_pairs(c))) for c in (site.gates, gates))
            self._has_moved = not meant <= ran or site.ends != tuple(range(len(site.ends)))

    def qubits(self, difference: Difference) -> list[int]:
        """Where routing has moved the qubits, those of the compiled gate that has its axis."""
        wires = difference.qubits or self._wires(difference)
        if self._site and self._has_moved and difference.kind != "clifford":
            places = _places_about(self._compiled, difference)
            if places and not any(set(place.qubits) == set(wires) for place in places):
                nearest = min(places, key=lambda place: len(place.qubits) != len(wires))
                return [self._site.qubits[wire] for wire in nearest.qubits]
        return [self._starts[wire] for wire in wires if wire < len(self._starts)]

    def _wires(self, difference: Difference) -> tuple[int, ...]:
        places = _places_about(self._intended, difference)
        blamed = [place for place in places if place.instruction == difference.instruction]
        acts = np.flatnonzero(difference.pauli.x | difference.pauli.z)
        return (blamed or places)[0].qubits if places else tuple(acts.tolist())

    @cached_property
    def _compiled(self) -> Intended:
        assert self._site is not None
        return Intended(self._site.gates, range(len(self._site.gates)))


def _places_about(circuit: Intended, difference: Difference) -> list[Place]:
    """Those with the difference's axis. A compiled circuit may have more qubits than that."""
    n = min(difference.pauli.num_qubits, circuit.gates.num_qubits)
    wanted = np.array([difference.pauli.x, difference.pauli.z])[:, :n]
    return [
        place
        for suspect in circuit.suspects
        if np.array_equal(vector_of(suspect.axis).reshape(2, -1)[:, :n], wanted)
        for place in suspect.places
    ]
