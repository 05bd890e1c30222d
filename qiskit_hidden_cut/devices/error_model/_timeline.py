"""The small rotations that come with a circuit's gates and waits, in the order of time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import pi
from typing import NamedTuple

from qiskit.circuit import Clbit

from ...circuits._flatten import IDLE
from ..calibration._timing import Step, Timing
from ._company import Company, Pair, companies, pair_of

PULSES = {"sx": pi / 2, "x": pi}
DIAGONAL = ("rz", "cz", "id", *IDLE)  # These commute with every error but that of a pulse.


@dataclass(frozen=True)
class ErrorSizes:
    """The errors of a ``GateErrors`` as plain numbers. What is not listed is zero.

    ``in_company`` has the angles of the couplers whose company matters, and ``nearby`` the qubits
    next to those.
    """

    couplers: Mapping[Pair, Sequence[float]]
    pulses: Mapping[int, float]
    detunings: Mapping[int, float]
    static_zz: Mapping[Pair, float]
    in_company: Mapping[Pair, Mapping[Company, Sequence[float]]]
    nearby: Mapping[Pair, Collection[int]]

    def by_company(
        self, steps: Sequence[Step], starts: Sequence[float], timing: Timing
    ) -> dict[int, Sequence[float] | None]:
        """The angles of those couplers' CZs by position, or None in a company not measured."""
        return {
            k: None if company is None else self.in_company[pair_of(steps[k][1])].get(company)
            for k, company in companies(steps, starts, timing, self.nearby).items()
        }

    def from_idle(self, active: Collection[int]) -> dict[int, float]:
        """In radians a second, how the neighbours that stay in 0 turn each of the other qubits."""
        rates: dict[int, float] = defaultdict(float)
        for pair, rate in self.static_zz.items():
            if rate and len(own := [qubit for qubit in pair if qubit in active]) == 1:
                rates[own[0]] += pi * rate
        return dict(rates)


class ErrorRotation(NamedTuple):
    """An error: ``rz``, ``rx`` or ``rzz``."""

    name: str
    qubits: tuple[int, ...]
    angle: float


def last_gates(steps: Sequence[Step]) -> dict[int, int]:
    """For each qubit that has a gate, the position of its last one."""
    return {q: k for k, (gate, on) in enumerate(steps) if gate.name not in IDLE for q in on}


def _final_reads(steps: Sequence[Step], last: Mapping[int, int]) -> set[int]:
    """The measurements that may move to the end: nothing else follows on their qubit or clbit."""
    finals, fixed = set(), set[Clbit]()
    for position in reversed(range(len(steps))):
        gate, qubits = steps[position]
        if (
            gate.name.startswith("measure")
            and last[qubits[0]] == position
            and fixed.isdisjoint(gate.clbits)
        ):
            finals.add(position)
        else:
            fixed.update(gate.clbits)
    return finals


def with_errors(
    steps: Sequence[Step], timing: Timing, sizes: ErrorSizes
) -> Iterator[int | ErrorRotation]:
    """The position of each step in the order of time, with the errors between them.

    Final measurements come last. The errors from their start on would change no outcome, and are
    left out. A pulse acts at its start, so the static ZZ of its own duration follows it.
    """
    starts, waits = timing.schedule(steps)
    last = last_gates(steps)
    finals, varied = _final_reads(steps, last), sizes.by_company(steps, starts, timing)
    first = min((t for t, (gate, _) in zip(starts, steps) if gate.name not in IDLE), default=0.0)
    rates: dict[tuple[int, ...], float] = {(q,): r for q, r in sizes.from_idle(last).items()}
    rates |= {p: pi * rate for p, rate in sizes.static_zz.items() if rate and {*p} <= last.keys()}
    since, pairs_of = dict.fromkeys(rates, first), defaultdict(list)
    for own in since:
        for qubit in own:
            pairs_of[qubit].append(own)

    def static(on: tuple[int, ...], now: float) -> Iterator[ErrorRotation]:
        if now > since[on]:
            yield ErrorRotation("r" + "z" * len(on), on, rates[on] * (now - since[on]))
            since[on] = now

    for position in sorted(range(len(steps)), key=starts.__getitem__):
        if position in finals:
            continue
        gate, qubits = steps[position]
        if (name := gate.name) not in DIAGONAL:
            for own in (own for qubit in qubits for own in pairs_of[qubit]):
                yield from static(own, starts[position])
        yield position
        if name == "cz":
            low, high = pair = pair_of(qubits)
            if pair in since:  # The coupler's angles hold the static ZZ of the gate's own time.
                since[pair] += timing.gate(name, pair)
            angles = varied.get(position) or sizes.couplers.get(pair, ())
            for kind, on, angle in zip(("rz", "rz", "rzz"), ((low,), (high,), pair), angles):
                if angle:
                    yield ErrorRotation(kind, on, angle)
        elif name in PULSES and (excess := sizes.pulses.get(qubits[0])):
            yield ErrorRotation("rx", qubits, PULSES[name] * excess)
        for qubit, wait in zip(qubits, waits[position]):
            if wait and (rate := sizes.detunings.get(qubit)):
                yield ErrorRotation("rz", (qubit,), 2 * pi * rate * wait)
    for own in since:
        yield from static(own, max(starts[last[q]] if last[q] in finals else 0.0 for q in own))
    yield from sorted(finals)
