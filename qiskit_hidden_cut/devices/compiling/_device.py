"""A device's usable couplers, and routing within a set of its qubits."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from math import inf, log1p, pi

import numpy as np
import rustworkx
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Instruction
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers import BackendV2
from qiskit.transpiler import CouplingMap, PassManager, Target
from qiskit.transpiler.passes import SabreSwap

from ...circuits._flatten import indexed
from ...support._errors import InvalidInputError
from ..calibration._calibration import decay_rates, has_couplers, reported_duration, reported_error

_DEAD = 0.25  # Calibrations mark a broken gate with an error of 1.
_TYPICAL = 1e-3  # The error assumed where none is reported.
_TRIALS = 16
_STANDARD = get_standard_gate_name_mapping()


def gates_on(target: Target, size: int) -> list[str]:
    """The target's standard gates on so many qubits."""
    return [
        name
        for name in target
        if isinstance(_STANDARD.get(name), Gate) and _STANDARD[name].num_qubits == size
    ]


def _cost(target: Target, name: str, qubits: tuple[int, ...]) -> float:
    error = reported_error(target, name, qubits)
    return -log1p(-min(_TYPICAL if error is None else error, 0.999))


def _works(target: Target, name: str, qubits: tuple[int, ...]) -> bool:
    """What is not operational is either missing from a target, or has a large error."""
    listed = qubits in target[name] or None in target[name]
    return listed and (name == "measure" or (reported_error(target, name, qubits) or 0) < _DEAD)


def broken_qubits(target: Target | None) -> set[int]:
    """The qubits that lack a measurement or a single-qubit gate that the others have."""
    if target is None:
        return set()
    needed = [name for name in (*gates_on(target, 1), "measure") if name in target]
    local = [name for name in needed if None not in target[name]]
    return {
        q for name in local for q in range(target.num_qubits or 0) if not _works(target, name, (q,))
    }


def _couplers(target: Target, broken: set[int], angles: bool) -> dict[frozenset[int], float]:
    """The pairs on which no gate that may run is dead, and one works that translation can use."""
    names = gates_on(target, 2) or list(target)
    entanglers = [n for n in names if n != "swap" and not getattr(_STANDARD.get(n), "params", ())]
    if entanglers and not angles:
        names = [name for name in names if name in (*entanglers, "swap")]
    listed = [(name, pair) for name in names for pair in target[name] if len(pair or ()) == 2]
    dead = {frozenset(pair) for name, pair in listed if not _works(target, name, pair)}
    couplers: dict[frozenset[int], float] = {}
    for name, pair in listed:
        key = frozenset(pair)
        if name in (entanglers or names) and key not in dead and not key & broken:
            couplers[key] = min(_cost(target, name, pair), couplers.get(key, inf))
    return couplers


class Device:
    """The graph of working couplers. A part's cost is minus the logarithm of its success rate.

    ``angles`` says that two-qubit gates with an angle, as ``rzz``, will run and so must work too.

    Attributes:
        readout: For each qubit, the cost of a measurement.
        early_readout: The same in the middle of a circuit, with the better of its two kinds.
        step: For each qubit, the cost of spending one layer of a circuit: a single-qubit gate,
            and the time of a two-qubit gate.
        zz_angles: For each coupler, what its static ZZ turns by in a layer. The device's median is
            left out, since no layout escapes that.
    """

    def __init__(
        self, target: Target, static_zz: Mapping[frozenset[int], float], angles: bool = False
    ) -> None:
        self._target, self.size = target, target.num_qubits
        self.broken = broken_qubits(target)
        self.couplers = _couplers(target, self.broken, angles)
        self.neighbours: list[list[int]] = [[] for _ in range(self.size)]
        for first, second in map(sorted, self.couplers):
            self.neighbours[first].append(second)
            self.neighbours[second].append(first)
        times = [
            reported_duration(target, n, p) for n in gates_on(target, 2) for p in target[n] if p
        ]
        layer, singles = float(np.median(times or [0])), gates_on(target, 1)
        self.readout = np.array([_cost(target, "measure", (q,)) for q in range(self.size)])
        self.early_readout = self.readout.copy()
        for q in filter(self.early_measurement, range(self.size)):
            self.early_readout[q] = _cost(target, "measure_2", (q,))
        usual = float(np.median([*static_zz.values()] or [0]))
        self.zz_angles = {
            pair: pi * (f - usual) * layer for pair, f in static_zz.items() if f > usual
        }
        self.step = np.zeros(self.size)
        for q in range(self.size):
            relaxing, dephasing = decay_rates(target, q)
            gate = max((reported_error(target, name, (q,)) or 0 for name in singles), default=0)
            self.step[q] = gate + layer * (relaxing / 4 + dephasing / 2)

    def early_measurement(self, qubit: int) -> Instruction | None:
        """``measure_2``, which IBM tunes for the middle of a circuit, unless it is worse here."""
        target, place = self._target, (qubit,)
        if "measure_2" not in target or not _works(target, "measure_2", place):
            return None
        is_worse = _cost(target, "measure_2", place) > self.readout[qubit]
        return None if is_worse else target.operation_from_name("measure_2")

    def zz_costs(self, depth: int) -> dict[frozenset[int], float]:
        """What static ZZ costs if it adds up over so many layers: a turn by a costs a^2 / 4."""
        return {pair: min(angle * depth, pi) ** 2 / 4 for pair, angle in self.zz_angles.items()}

    def coupling_map(self, qubits: Sequence[int]) -> CouplingMap:
        """The couplers among some qubits, which are numbered by their place in the list."""
        place = {qubit: index for index, qubit in enumerate(qubits)}
        coupling = CouplingMap()
        for index in place.values():
            coupling.add_physical_qubit(index)
        for qubit, index in place.items():
            for other in self.neighbours[qubit]:
                if other in place:
                    coupling.add_edge(index, place[other])
        return coupling

    def connects(self, qubits: Sequence[int]) -> bool:
        return bool(self.coupling_map(qubits).is_connected())

    def near_pairs(self, qubits: Sequence[int]) -> list[list[int]]:
        """The places in the list of qubits that are at most two couplers apart."""
        reach = [{q, *self.neighbours[q]} for q in qubits]
        return [[i, j] for j in range(len(qubits)) for i in range(j) if reach[i] & reach[j]]

    def route(
        self, circuit: QuantumCircuit, qubits: Sequence[int], seed: int
    ) -> tuple[QuantumCircuit, list[int]]:
        """The circuit with swaps, its qubit i starting on ``qubits[i]``, and where each ends."""
        coupling = self.coupling_map(qubits)
        components = rustworkx.weakly_connected_components(coupling.graph)
        island = {index: label for label, members in enumerate(components) for index in members}
        for first, second in coupled_pairs(circuit):
            if island[first] != island[second]:
                raise InvalidInputError(
                    f"Physical qubits {qubits[first]} and {qubits[second]} must interact, but are "
                    "not connected by working couplers within physical_qubits. Give a connected "
                    "set, or leave physical_qubits out to have one chosen."
                )
        padded = QuantumCircuit(len(qubits)).compose(circuit)
        if all(frozenset(qubits[q] for q in p) in self.couplers for p in coupled_pairs(circuit)):
            return padded, list(range(len(qubits)))
        manager = PassManager(SabreSwap(coupling, "decay", seed=seed, trials=_TRIALS))
        routed = manager.run(padded)
        final = manager.property_set["final_layout"]
        return routed, [final[qubit] for qubit in padded.qubits]


def coupled_pairs(circuit: QuantumCircuit) -> list[tuple[int, ...]]:
    return [qubits for g, qubits in indexed(circuit) if len(qubits) == 2 and not g.is_directive()]


def two_qubit_depth(circuit: QuantumCircuit) -> int:
    return circuit.depth(lambda gate: len(gate.qubits) == 2 and not gate.is_directive())


def capacity(backend: BackendV2) -> int | None:
    """The most qubits that a backend takes. Aer's MPS method runs past what its target says."""
    unbounded = getattr(backend.options, "method", None) == "matrix_product_state"
    return None if unbounded and not has_couplers(backend.target) else backend.target.num_qubits


def has_limited_early_measurement(backend: BackendV2 | None) -> bool:
    """Whether IBM calls its mid-circuit measurement limited: it does on Miami and Berlin."""
    return bool(backend and re.fullmatch(r"(ibm|fake)_(miami|berlin)", str(backend.name)))


def can_measure_first(target: Target | None) -> bool:
    """Whether this is a device that can measure a qubit and then use it.

    Targets do not say so outright. Those of IBM's devices, which all can, are told by their basis.
    """
    if target is None or not has_couplers(target):
        return False
    return any(name in target for name in ("reset", "measure_2", "if_else")) or (
        all(name in target for name in ("rz", "sx", "delay"))
        and ("cz" in target or "ecr" in target)
    )
