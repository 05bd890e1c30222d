"""When each gate of a circuit runs, and the small rotations that then come with it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import pi
from typing import Any, NamedTuple

from qiskit.circuit import CircuitInstruction
from qiskit.transpiler import Target
from qiskit.utils import apply_prefix

from ...circuits._flatten import IDLE
from ...support._errors import InvalidInputError

Pair = tuple[int, int]  # Two physical qubits, the lower one first.
Step = tuple[CircuitInstruction, tuple[int, ...]]  # An instruction and its physical qubits.
PULSES = {"sx": pi / 2, "x": pi}
DIAGONAL = ("rz", "cz", "id", *IDLE)  # These commute with every error but that of a pulse.


def pair_of(qubits: Sequence[int]) -> Pair:
    return min(qubits), max(qubits)


@dataclass(frozen=True)
class Timing:
    """The seconds that each instruction takes, by its name and its qubits in ascending order."""

    durations: Mapping[tuple[str, tuple[int, ...]], float]
    dt: float | None = None

    @classmethod
    def of(cls, target: Target | None, qubits: Sequence[int]) -> Timing:
        if target is None:
            return cls({})
        wanted, durations = set(qubits), {}
        for name in target:
            for on, properties in target[name].items():
                if on and wanted.issuperset(on) and getattr(properties, "duration", None):
                    durations[name, tuple(sorted(on))] = float(properties.duration)
        return cls(durations, target.dt)

    def gate(self, name: str, qubits: Sequence[int]) -> float:
        return self.durations.get((name, tuple(sorted(qubits))), 0.0)

    def step(self, gate: CircuitInstruction, qubits: Sequence[int]) -> float:
        if (name := gate.name) != "delay":
            return 0.0 if name == "barrier" else self.gate(name, qubits)
        try:
            length, unit = float(gate.params[0]), gate.operation.unit
        except TypeError:
            raise InvalidInputError("A delay has no fixed length. Give it a number.") from None
        return length * (self.dt or 0.0) if unit == "dt" else apply_prefix(length, unit)

    def encode(self) -> dict[str, Any]:
        rows = [[name, list(on), seconds] for (name, on), seconds in sorted(self.durations.items())]
        return {"durations": rows, "dt": self.dt}

    @classmethod
    def decode(cls, saved: dict[str, Any]) -> Timing:
        rows = {(str(name), tuple(map(int, on))): float(t) for name, on, t in saved["durations"]}
        return cls(rows, None if saved["dt"] is None else float(saved["dt"]))


@dataclass(frozen=True)
class ErrorSizes:
    """The errors of a ``GateErrors`` as plain numbers. What is not listed is zero."""

    couplers: Mapping[Pair, Sequence[float]]
    pulses: Mapping[int, float]
    detunings: Mapping[int, float]
    static_zz: Mapping[Pair, float]


class ErrorRotation(NamedTuple):
    """An error: ``rz``, ``rx`` or ``rzz``."""

    name: str
    qubits: tuple[int, ...]
    angle: float


def schedule(steps: Sequence[Step], timing: Timing) -> tuple[list[float], list[list[float]]]:
    """Each step's start, and how long each of its qubits then waits for its next gate.

    Every gate runs as late as it can, and the circuit ends at time 0. A delay is part of the wait
    of the gate before it.
    """
    clock: dict[int, float] = defaultdict(float)
    following: dict[int, float] = defaultdict(float)
    starts, waits = list[float](), list[list[float]]()
    for gate, qubits in reversed(steps):
        end = min(map(clock.__getitem__, qubits), default=0.0)
        starts.append(start := end - timing.step(gate, qubits))
        times = dict.fromkeys(qubits, start)
        clock.update(times)
        if gate.name in IDLE:
            waits.append([])
        else:
            waits.append([following[q] - end for q in qubits])
            following.update(times)
    return starts[::-1], waits[::-1]


def last_gates(steps: Sequence[Step]) -> dict[int, int]:
    """For each qubit that has a gate, the position of its last one."""
    return {q: k for k, (gate, on) in enumerate(steps) if gate.name not in IDLE for q in on}


def with_errors(
    steps: Sequence[Step], timing: Timing, sizes: ErrorSizes
) -> Iterator[int | ErrorRotation]:
    """The position of each step in the order of time, with the errors between them.

    Final measurements come last. The errors from their start on would change no outcome, and are
    left out. A pulse acts at its start, so the static ZZ of its own duration follows it.
    """
    starts, waits = schedule(steps, timing)
    last = last_gates(steps)
    finals = {k for k in last.values() if steps[k][0].name.startswith("measure")}
    first = min((t for t, (gate, _) in zip(starts, steps) if gate.name not in IDLE), default=0.0)
    since = {p: first for p, rate in sizes.static_zz.items() if rate and {*p} <= last.keys()}
    pairs_of = defaultdict(list)
    for pair in since:
        for qubit in pair:
            pairs_of[qubit].append(pair)

    def static(pair: Pair, now: float) -> Iterator[ErrorRotation]:
        if now > since[pair]:
            yield ErrorRotation("rzz", pair, pi * sizes.static_zz[pair] * (now - since[pair]))
            since[pair] = now

    for position in sorted(range(len(steps)), key=starts.__getitem__):
        if position in finals:
            continue
        gate, qubits = steps[position]
        if (name := gate.name) not in DIAGONAL:
            for pair in (pair for qubit in qubits for pair in pairs_of[qubit]):
                yield from static(pair, starts[position])
        yield position
        if name == "cz":
            low, high = pair = pair_of(qubits)
            if pair in since:  # The coupler's angles hold the static ZZ of the gate's own time.
                since[pair] += timing.gate(name, pair)
            angles = sizes.couplers.get(pair, ())
            for kind, on, angle in zip(("rz", "rz", "rzz"), ((low,), (high,), pair), angles):
                if angle:
                    yield ErrorRotation(kind, on, angle)
        elif name in PULSES and (excess := sizes.pulses.get(qubits[0])):
            yield ErrorRotation("rx", qubits, PULSES[name] * excess)
        for qubit, wait in zip(qubits, waits[position]):
            if wait and (rate := sizes.detunings.get(qubit)):
                yield ErrorRotation("rz", (qubit,), 2 * pi * rate * wait)
    for pair in since:
        yield from static(pair, max(starts[last[q]] if last[q] in finals else 0.0 for q in pair))
    yield from sorted(finals)
