"""Our own gates on a device's couplers: a disentangler, or the undo of an answer.

Every wire is measured after them, so it may end on any qubit.
"""

from __future__ import annotations

from typing import Any

from qiskit import QuantumCircuit

from ...circuits.shortening._shorten import before_measuring
from ._device import Device, coupled_pairs
from ._routing import Routed, placed
from ._translate import Translator


class OwnGates:
    def __init__(self, device: Device, translator: Translator) -> None:
        self._device, self._translator = device, translator
        self._last: tuple[Any, Routed] | None = None

    def route(
        self, gates: QuantumCircuit, qubits: tuple[int, ...], places: list[int], only_to_zeros: bool
    ) -> Routed:
        """With wire k starting on ``qubits[places[k]]``. The result's ``ends`` are by wire.

        Circuits that follow each other often differ only in their last single-qubit gates, and then
        share the work.
        """
        wide = [k + 1 for k, gate in enumerate(gates.data) if len(gate.qubits) > 1]
        if not wide:
            return Routed(placed(len(qubits), (gates, places)), places)
        split = len(gates) if only_to_zeros else wide[-1]
        head, tail = (
            QuantumCircuit.from_instructions(part, qubits=gates.qubits)
            for part in (gates.data[:split], gates.data[split:])
        )
        key = qubits, places, only_to_zeros, gates.data[:split]
        if self._last is None or self._last[0] != key:
            self._last = key, self._shortest(head, qubits, places, only_to_zeros)
        first = self._last[1]
        whole = placed(len(qubits), (first.circuit, range(len(qubits))), (tail, first.ends))
        return Routed(whole, first.ends)

    def _shortest(
        self, gates: QuantumCircuit, qubits: tuple[int, ...], places: list[int], only_to_zeros: bool
    ) -> Routed:
        """Synthesised anew on the couplers, unless SABRE's routing of the gates is shorter."""
        short = self._synthesised(gates, qubits, places, only_to_zeros)
        plain = placed(len(qubits), (self._translator.ours(gates), places))
        if short and len(short.pairs()) <= len(coupled_pairs(plain)):
            return short
        circuit, ends = self._device.route(plain, qubits, self._translator.seed)
        options = short, Routed(circuit, [ends[place] for place in places])
        return min(filter(None, options), key=lambda routed: len(routed.pairs()))

    def _synthesised(
        self, gates: QuantumCircuit, qubits: tuple[int, ...], places: list[int], only_to_zeros: bool
    ) -> Routed | None:
        used = places
        if not self._device.connects([qubits[place] for place in places]):
            # Spare qubits are not read, so an undo must not be free to leave an error on them.
            used = places + [place for place in range(len(qubits)) if place not in places]
            gates, only_to_zeros = placed(len(used), (gates, range(len(places)))), False
        pairs = self._device.coupling_map([qubits[place] for place in used]).get_edges()
        if (found := before_measuring(gates, list(pairs), only_to_zeros)) is None:
            return None
        ends = [used[end] for end in found[1][: len(places)]]
        return Routed(placed(len(qubits), (found[0], used)), ends)
