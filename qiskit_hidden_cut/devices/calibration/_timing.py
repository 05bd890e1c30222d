"""When each instruction of a circuit runs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import median
from typing import Any, NamedTuple

from qiskit.circuit import CircuitInstruction, Clbit
from qiskit.transpiler import Target
from qiskit.utils import apply_prefix

from ...circuits._flatten import IDLE
from ...support._errors import InvalidInputError

Step = tuple[CircuitInstruction, tuple[int, ...]]  # An instruction and its physical qubits.


class Schedule(NamedTuple):
    """For each step, in seconds: its start, and how long each of its qubits then waits."""

    starts: list[float]
    waits: list[list[float]]


def schedule(
    steps: Sequence[Step],
    duration: Callable[[str, tuple[int, ...]], float],
    dt: float | None,
    within_waits: Collection[str] = (),
) -> Schedule:
    """Every instruction runs as late as it can, and the circuit ends at time 0.

    A wait lasts until the qubit's next instruction, or the end. Those that are named in
    ``within_waits`` do not end a wait, and have none of their own.
    """
    clock: dict[int | Clbit, float] = defaultdict(float)
    following: dict[int, float] = defaultdict(float)
    starts, waits = list[float](), list[list[float]]()
    for gate, qubits in reversed(steps):
        wires = (*qubits, *gate.clbits)  # Writes to one clbit keep their order.
        end, name = min(map(clock.__getitem__, wires), default=0.0), gate.name
        seconds = delay_seconds(gate, dt) if name == "delay" else duration(name, qubits)
        starts.append(start := end - seconds)
        clock.update(dict.fromkeys(wires, start))
        if name in within_waits:
            waits.append([])
        else:
            waits.append([following[q] - end for q in qubits])
            following.update(dict.fromkeys(qubits, start))
    return Schedule(starts[::-1], waits[::-1])


def delay_seconds(delay: CircuitInstruction, dt: float | None) -> float:
    try:
        length, unit = float(delay.params[0]), delay.operation.unit
    except TypeError:
        raise InvalidInputError("A delay has no fixed length. Give it a number.") from None
    return length * (dt or 0.0) if unit == "dt" else apply_prefix(length, unit)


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

    @cached_property
    def _medians(self) -> dict[str, float]:
        by_name = defaultdict(list)
        for (name, _), seconds in self.durations.items():
            by_name[name].append(seconds)
        return {name: median(own) for name, own in by_name.items()}

    def likely(self, name: str, qubits: Sequence[int]) -> float:
        """As ``gate``, but on qubits that are not listed, the median of those that are."""
        return self.gate(name, qubits) or self._medians.get(name, 0.0)

    def schedule(self, steps: Sequence[Step]) -> Schedule:
        """Barriers and delays are part of the wait of the gate before them."""
        return schedule(steps, self.gate, self.dt, within_waits=IDLE)

    def encode(self) -> dict[str, Any]:
        rows = [[name, list(on), seconds] for (name, on), seconds in sorted(self.durations.items())]
        return {"durations": rows, "dt": self.dt}

    @classmethod
    def decode(cls, saved: dict[str, Any]) -> Timing:
        rows = {(str(name), tuple(map(int, on))): float(t) for name, on, t in saved["durations"]}
        return cls(rows, None if saved["dt"] is None else float(saved["dt"]))
