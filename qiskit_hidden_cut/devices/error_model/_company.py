"""A CZ's *company*: the CZs that run at the same time on the couplers next to its own."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..calibration._timing import Step, Timing, schedule

Pair = tuple[int, int]  # Two physical qubits, the lower one first.
Company = frozenset[Pair]
_TOGETHER = 0.75  # Gates count as one layer if they share this much of the shorter one's time.


def pair_of(qubits: Sequence[int]) -> Pair:
    return min(qubits), max(qubits)


@dataclass(frozen=True)
class Variants:
    """The angles of a coupler whose company matters.

    Attributes:
        nearby: The qubits that are coupled to either of its own.
        angles: For each company that it was measured in, the three angles and their errors.
    """

    nearby: frozenset[int]
    angles: Mapping[Company, Sequence[tuple[float, float]]]

    def encode(self) -> dict[str, Any]:
        rows = [[sorted(map(list, own)), [*map(list, self.angles[own])]] for own in self.angles]
        return {"nearby": sorted(self.nearby), "angles": rows}

    @classmethod
    def decode(cls, saved: dict[str, Any]) -> Variants:
        angles = {
            frozenset(map(pair_of, company)): [(float(size), float(error)) for size, error in own]
            for company, own in saved["angles"]
        }
        return cls(frozenset(map(int, saved["nearby"])), angles)


def companies(
    steps: Sequence[Step],
    starts: Sequence[float],
    timing: Timing,
    nearby: Mapping[Pair, Collection[int]],
) -> dict[int, Company | None]:
    """That of each CZ on the couplers in ``nearby``, by its position.

    It is None where another gate shares only a part of its time. With no durations, CZs are
    together if they are at the same depth.
    """
    if not nearby:
        return {}
    is_timed = timing.likely("cz", ()) > 0
    if not is_timed:
        starts = schedule(steps, lambda name, _: float(name == "cz"), None).starts
    spans, by_qubit = {}, defaultdict(list)
    for position, (gate, qubits) in enumerate(steps):
        if gate.name == "cz":
            end = starts[position] + (timing.likely("cz", qubits) if is_timed else 1)
            spans[position] = span = starts[position], end, pair_of(qubits)
            for qubit in qubits:
                by_qubit[qubit].append(span)
    found: dict[int, Company | None] = {}
    for position, (start, end, pair) in spans.items():
        shares = {}
        for own in (by_qubit[qubit] for qubit in nearby.get(pair, ())):
            for first, last, other in own[max(0, bisect_left(own, (start,)) - 1) :]:
                if first >= end:
                    break
                share = (min(last, end) - max(first, start)) / min(last - first, end - start)
                if share > 1 - _TOGETHER:
                    shares[other] = share
        if pair in nearby:
            is_clear = min(shares.values(), default=1) >= _TOGETHER
            found[position] = frozenset(shares) if is_clear else None
    return found
