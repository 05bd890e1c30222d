"""The small rotations that come with a circuit's gates and waits, in the order of time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import pi
from typing import NamedTuple

from ...circuits._flatten import IDLE
from ..calibration._timing import Step, Timing

Pair = tuple[int, int]  # Two physical qubits, the lower one first.
PULSES = {"sx": pi / 2, "x": pi}
DIAGONAL = ("rz", "cz", "id", *IDLE)  # These commute with every error but that of a pulse.


def pair_of(qubits: Sequence[int]) -> Pair:
    return min(qubits), max(qubits)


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
    starts, waits = timing.schedule(steps)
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
