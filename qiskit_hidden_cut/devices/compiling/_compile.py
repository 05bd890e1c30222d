"""Compiling an experiment, so that the user's gates run alike in all of its circuits.

They are translated once. With one copy they are also routed once, and our own gates are compiled
apart from them. Two copies are routed together with the Bell measurement that joins them.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, islice, product
from math import inf
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.providers import BackendV2
from qiskit.quantum_info import Pauli

from ...circuits._flatten import indexed
from ...circuits._input import REORDER
from ...circuits._library import PAIR
from ...support._errors import InvalidInputError
from ...support._tableau import pauli_of
from ...support.display._progress import progress
from ..calibration._calibration import has_couplers, static_zz
from ._device import Device, broken_qubits, coupled_pairs
from ._layout import choose_layout
from ._own_gates import OwnGates
from ._routing import Workload, placed, side_by_side
from ._setting import Setting, hadamards
from ._site import Site
from ._translate import Translator
from ._twirl import pairs_twirled, twirled


def _without_reordering(circuit: QuantumCircuit) -> tuple[QuantumCircuit, list[int]]:
    """The circuit without its marked swaps, and the wire on which each qubit then ends."""
    wires = list(range(circuit.num_qubits))
    if "swap" not in circuit.count_ops() or all(gate.label != REORDER for gate in circuit.data):
        return circuit, wires
    result = circuit.copy_empty_like()
    for gate, qubits in indexed(circuit):
        if gate.label == REORDER:
            first, second = qubits
            wires[first], wires[second] = wires[second], wires[first]
        else:
            result._append(gate.replace(qubits=[circuit.qubits[wires[q]] for q in qubits]))
    return result, wires


def _split_at_pairs(choi: QuantumCircuit) -> tuple[QuantumCircuit, QuantumCircuit]:
    """The Bell pairs of a fenced Choi circuit, and the unitary on its own qubits."""
    pairs, fenced = choi.copy_empty_like(), set[int]()
    unitary = QuantumCircuit(choi.qubits[: choi.num_qubits // 2])
    for gate, qubits in indexed(choi):
        (unitary if fenced.issuperset(qubits) else pairs)._append(gate)
        fenced.update(qubits if (gate.label or "").startswith(PAIR) else ())
    return pairs, unitary


class Compiler:
    """Compiles copies of one preparation, with any setting, for a backend or for none."""

    def __init__(
        self,
        preparation: QuantumCircuit,
        copies: int,
        backend: BackendV2 | None,
        options: dict[str, Any],
    ) -> None:
        self._translator = translator = Translator(backend, options)
        self._copies, self._seed = copies, translator.seed
        target, n = translator.target, preparation.num_qubits
        coupled = has_couplers(target)
        self._is_fenced = translator.has_plugins and not coupled
        gates, wires = _without_reordering(preparation)
        self._wires = [copy * n + wire for copy in range(copies) for wire in wires]
        self._copy = translator.users(gates) if coupled else translator.uncoupled(gates, True)
        angles = coupled and any(len(gate.qubits) == 2 and gate.params for gate in self._copy.data)
        self.device = Device(target, static_zz(backend), angles) if coupled else None
        self._router = OwnGates(self.device, translator) if self.device else None
        self._broken = self.device.broken if self.device else broken_qubits(target)
        self._routed: dict[tuple[int, ...], tuple[QuantumCircuit, list[int]]] = {}
        self._joined: dict[tuple[int, ...], tuple[list[QuantumCircuit], list[int]]] = {}
        self._changes: dict[tuple[Any, ...], dict[int, list[CircuitInstruction]]] = {}

    def _workload(self, setting: Setting | None) -> Workload:
        if setting is None:
            return Workload(self._copy, self._copies)
        after = placed(len(self._wires), (self._translator.ours(setting.gates), self._wires))
        return Workload(self._copy, self._copies, setting.opening, after)

    def choose_layout(self, setting: Setting | None) -> tuple[int, ...]:
        """The best qubits for the preparation, with a setting or alone."""
        if self.device is None:
            return tuple(islice((q for q in count() if q not in self._broken), len(self._wires)))
        return choose_layout(self.device, self._workload(setting), self._seed)

    def two_qubit_gates(self, qubits: Sequence[int]) -> float:
        """How many the preparation alone takes on these qubits, or infinity if it cannot run."""
        try:
            self._check(qubits)
            return len(coupled_pairs(self._users(tuple(qubits))[0]))
        except InvalidInputError:
            return inf

    def fault_on(self, qubits: Sequence[int]) -> str:
        """What keeps the preparation from running on these qubits as it is, if anything."""
        if broken := sorted(self._broken.intersection(qubits)):
            return f"the physical qubits {broken} are not operational"
        for pair in ([qubits[q] for q in wires] for wires in coupled_pairs(self._copy)):
            if self.device and frozenset(pair) not in self.device.couplers:
                return f"no working coupler joins the physical qubits {pair[0]} and {pair[1]}"
        return ""

    def site(self, qubits: Sequence[int]) -> Site:
        """The preparation alone, as it runs on these qubits."""
        gates, places = self._users(tuple(qubits))
        ends = [qubits[places[wire]] for wire in self._wires]
        site = Site.of(gates, qubits[: len(ends)], ends)
        if self.device is None:
            return site
        pairs = self.device.coupling_map(site.starts).get_edges()
        return replace(site, pairs=tuple(sorted((a, b) for a, b in pairs if a < b)))

    def _check(self, qubits: Sequence[int]) -> None:
        if broken := sorted(self._broken.intersection(qubits)):
            raise InvalidInputError(
                f"Physical qubits {broken} are not operational. Choose others, or leave "
                "physical_qubits out to have working ones chosen."
            )

    def compile(
        self, settings: Sequence[Setting], qubits: Sequence[int], with_layout: bool = True
    ) -> list[QuantumCircuit]:
        """Circuits in the target's instructions that touch only the given physical qubits.

        Giving each its ``layout`` takes as long as all the rest.
        """
        self._check(qubits)
        qubits, rng = tuple(qubits), np.random.default_rng(self._seed)
        size = self.device.size if self.device else max(qubits) + 1
        coins = placed(size)
        if any(setting.opening is not None for setting in settings):
            coins = self._ours(hadamards(len(self._wires)), qubits, range(len(self._wires)))[0]
        circuits = []
        for setting in progress("Compiling", settings):
            parts, ends = self._parts(setting, qubits)
            for variant, flipped in self._variants(setting, parts, qubits, ends, rng):
                body = placed(size)
                for part in variant:
                    # A plugin may merge single-qubit gates, and an undo would cancel the user's.
                    is_apart = setting.is_apart and self.device and part is variant[-1]
                    if body.data and (setting.twirls or self._is_fenced or is_apart):
                        body.barrier(qubits)
                    body.compose(part, inplace=True, copy=False)
                if self._is_fenced:  # AQT's plugin wants no gate after any measurement.
                    body.barrier(qubits)
                circuit = setting.assembled(coins, body, qubits, ends, self._copies, self.device)
                circuit.metadata |= flipped
                circuits.append(circuit)
        if not (with_layout or self._translator.would_change(self._copy)):
            return circuits
        return self._translator.finished(circuits, self.device is not None)

    def _variants(
        self,
        setting: Setting,
        parts: list[QuantumCircuit],
        qubits: tuple[int, ...],
        ends: list[int],
        rng: np.random.Generator,
    ) -> Iterator[tuple[list[QuantumCircuit], dict[str, list[int]]]]:
        """The pieces with ours twirled, and metadata that lists the inverted readouts."""
        if not setting.twirls:
            yield parts, {}
            return

        def twirl(gates: QuantumCircuit, read: list[int]) -> Iterator[tuple[QuantumCircuit, Pauli]]:
            any_angle = self._translator.turns_by_any_angle
            for variant, frame in twirled(gates, read, setting.twirls, any_angle, rng):
                native = variant if self.device else self._translator.uncoupled(variant)
                yield native, pauli_of(frame)[read]

        openings = twirl(parts[0], list(qubits[: len(ends)]))
        firsts = pairs_twirled(parts[0], setting.twirls, rng)
        for first, (last, frame) in zip(firsts, twirl(parts[-1], ends)):
            first, flipped = first if self.device else self._translator.uncoupled(first), frame.x
            if setting.opening is not None:  # Its frame changes which state it makes of each bit.
                first, early = next(openings)
                flipped = flipped ^ early.evolve(setting.opening).x
            yield [first, *parts[1:-1], last], {"flipped": np.flatnonzero(flipped).tolist()}

    def _parts(
        self, setting: Setting, qubits: tuple[int, ...]
    ) -> tuple[list[QuantumCircuit], list[int]]:
        """The compiled pieces in order, and the physical qubit on which each wire ends."""
        wires = range(setting.gates.num_qubits)
        if not setting.prepared:
            gates, places = self._ours(setting.gates, qubits, wires)
            return [gates], [qubits[place] for place in places]
        if self.device and self._copies == 2:
            if qubits not in self._joined:  # Two copies have just the one setting.
                routed = self._workload(setting).route(self.device, qubits, self._seed)
                ends = [qubits[routed.ends[wire]] for wire in self._wires]
                self._joined[qubits] = [self._native(routed.circuit, qubits)], ends
            return self._joined[qubits]
        opening = [] if setting.before is None else [self._ours(setting.before, qubits, wires)[0]]
        users, places = self._users(qubits)
        places = [places[wire] for wire in self._wires]
        gates, places = self._ours(setting.gates, qubits, places, setting.only_to_zeros)
        return [*opening, users, gates], [qubits[place] for place in places]

    def _users(self, qubits: tuple[int, ...]) -> tuple[QuantumCircuit, list[int]]:
        if qubits not in self._routed:
            self._routed[qubits] = self._route(side_by_side(self._copy, self._copies), qubits)
        return self._routed[qubits]

    def _ours(
        self,
        gates: QuantumCircuit,
        qubits: tuple[int, ...],
        places: Sequence[int],
        only_to_zeros: bool = False,
    ) -> tuple[QuantumCircuit, list[int]]:
        """Our gates, with wire k starting on ``qubits[places[k]]``, and the place where it ends."""
        if self._router is None:
            wires = [qubits[place] for place in places]
            return placed(max(qubits) + 1, (self._translator.uncoupled(gates), wires)), list(places)
        if all(len(g.qubits) == 1 and g.is_standard_gate() and not g.params for g in gates.data):
            return self._on_single_qubits(gates, qubits, places), list(places)
        routed = self._router.route(gates, qubits, list(places), only_to_zeros)
        return self._native(routed.circuit, qubits), routed.ends

    def _on_single_qubits(
        self, gates: QuantumCircuit, qubits: tuple[int, ...], places: Sequence[int]
    ) -> QuantumCircuit:
        """Many settings are made of a few changes of basis, so each is translated once."""
        assert self.device is not None
        runs, result = defaultdict[int, list[CircuitInstruction]](list), placed(self.device.size)
        for gate, (wire,) in indexed(gates):
            runs[qubits[places[wire]]].append(gate)
        for qubit, run in sorted(runs.items()):
            if (key := (qubits, *(gate.name for gate in run))) not in self._changes:
                everywhere, self._changes[key] = placed(len(qubits)), defaultdict(list)
                for gate, wire in product(run, everywhere.qubits):
                    everywhere._append(gate.replace(qubits=[wire]))
                for gate, (own,) in indexed(self._native(everywhere, qubits)):
                    self._changes[key][own].append(gate)
            for gate in self._changes[key][qubit]:
                result._append(gate)
        return result

    def _route(
        self, gates: QuantumCircuit, qubits: tuple[int, ...]
    ) -> tuple[QuantumCircuit, list[int]]:
        if self.device is None:
            return placed(max(qubits) + 1, (gates, qubits)), list(range(len(qubits)))
        # A Choi state's Bell pairs are routed backwards in time, so that they end where the unitary
        # is to run. Where they start does not matter, since every qubit starts in zero.
        is_choi = any((gate.label or "").startswith(PAIR) for gate in gates.data)
        pairs, users = _split_at_pairs(gates) if is_choi else (None, gates)
        own = qubits[: users.num_qubits]
        within = own if self.device.connects(own) else qubits
        routed, ends = self.device.route(users, within, self._seed)
        if pairs is not None:
            backwards = self.device.route(pairs.reverse_ops(), qubits, self._seed)[0]
            routed = backwards.reverse_ops().compose(routed, range(len(within)))
        return self._native(routed, qubits), [*ends, *range(len(within), len(qubits))]

    def _native(self, routed: QuantumCircuit, qubits: Sequence[int]) -> QuantumCircuit:
        assert self.device is not None
        return self._translator.native(placed(self.device.size, (routed, qubits)))
