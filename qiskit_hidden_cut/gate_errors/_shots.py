"""The shots of a job, and the trace that one sensor leaves in them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence as SequenceOf
from dataclasses import dataclass
from datetime import datetime
from math import pi
from typing import Any

import numpy as np

from ..algebra._gf2 import Bits
from ..cuts.samples._keys import read_counts, read_keys
from ..devices.error_model._company import Pair
from ..support._errors import InsufficientSamplesError, InvalidInputError
from ..support._saving import optional
from ._chip import Chip
from ._design import SENSOR, Sequence, basis_angle
from ._fit import Trace
from ._order import cells_of, halves, is_grouped

FEWEST_SHOTS = 20  # Of each circuit. With fewer, the fit's errors are far from normal.


@dataclass(frozen=True)
class _Record:
    """One circuit's shots: a row of ``bits`` for each qubit, and a column for each outcome.

    ``cells`` has each outcome's count in each of four stretches of time, as :func:`cells_of` has
    them. If the order is not known, all count as the first.
    """

    sequence: Sequence
    time: float
    bits: Bits
    cells: np.ndarray


def _in_order(memory: SequenceOf[Any], width: int) -> Bits:
    """Each distinct outcome is parsed once."""
    places = {key: place for place, key in enumerate(dict.fromkeys(memory))}
    return read_keys(list(places), width)[[places[key] for key in memory]]


class JobShots:
    """The entries of an experiment's data, sorted by what they repeat.

    Raises:
        InvalidInputError: If they are not those of one whole experiment.
        InsufficientSamplesError: If there are too few shots to fit.
    """

    def __init__(self, entries: SequenceOf[dict[str, Any]]) -> None:
        metadata = [entry.get("metadata") or {} for entry in entries]
        heads = [own for own in metadata if "chip" in own]
        if not heads or not all("sequence" in own for own in metadata):
            raise InvalidInputError(
                "The counts do not say which sequences they are of. Add the whole job of a "
                "GateErrorExperiment, or keep each circuit's metadata with its counts."
            )
        self.chip, total = Chip.decode(heads[0]["chip"]), heads[0]["circuits"]
        found = {(own["position"], Sequence(**own["sequence"])) for own in metadata}
        if len(found) > total or any(own["chip"] != heads[0]["chip"] for own in heads):
            raise InvalidInputError(
                "The data hold jobs of different GateErrorExperiments, or of different "
                "calibrations. Analyse each experiment's jobs apart."
            )
        if len(found) < total:
            raise InvalidInputError(
                f"The data hold {len(found)} of the experiment's {total} circuits. Check "
                "data.errors() for a failed job, and add all of the jobs."
            )
        self._rows = {qubit: row for row, qubit in enumerate(self.chip.qubits)}
        self.submitted = optional(datetime.fromisoformat, heads[0].get("submitted"))
        parts = defaultdict(list)
        for entry, own in zip(entries, metadata):
            parts[own["position"]].append(entry)
        shots = self._read(parts)
        self._records: dict[tuple[str, int], list[_Record]] = defaultdict(list)
        for position, sequence in sorted(found, key=lambda own: own[0]):
            bits, cells = shots[position]
            record = _Record(sequence, position / total - 0.5, np.ascontiguousarray(bits.T), cells)
            if record.cells.sum() < FEWEST_SHOTS:
                raise InsufficientSamplesError(
                    f"A circuit has {record.cells.sum():.0f} shots, and the fit needs "
                    f"{FEWEST_SHOTS} of each. Leave shots out, so that precision sets them.",
                    FEWEST_SHOTS * total,
                )
            self._records[sequence.kind, sequence.layer].append(record)

    def _read(self, parts: dict[int, list[dict[str, Any]]]) -> dict[int, tuple[Bits, np.ndarray]]:
        """Each circuit's outcomes, and their cells."""
        width, shots = len(self._rows), {}
        memories = {
            position: [_in_order(entry["memory"], width) for entry in entries]
            for position, entries in parts.items()
            if all(len(entry.get("memory", ())) for entry in entries)
        }
        wholes = [bits for own in memories.values() for bits in own]
        known = not is_grouped(wholes), not is_grouped([h for bits in wholes for h in halves(bits)])
        for position, entries in parts.items():
            if own := memories.get(position):
                shots[position] = np.vstack(own), cells_of(own, *known)
                continue
            tables = [
                read_counts(entry["counts"], width)
                if "counts" in entry
                else (read_keys(entry["memory"], width), np.ones(len(entry["memory"])))
                for entry in entries
            ]
            bits, counts = map(np.concatenate, zip(*tables))
            shots[position] = bits, np.outer([1.0, 0, 0, 0], counts)
        return shots

    def _sensing(self, qubit: int, kind: str, layer: int = 0) -> list[_Record]:
        row = self._rows[qubit]
        return [r for r in self._records[kind, layer] if r.sequence.roles[row] == SENSOR]

    def has(self, qubit: int, kind: str, layer: int = 0) -> bool:
        return bool(self._sensing(qubit, kind, layer))

    def pulsed(self, qubit: int, layer: int) -> list[int]:
        """The qubits that get the twirl's pulses while one is a sensor."""
        roles = self._sensing(qubit, "cz", layer)[0].sequence.roles
        return self.chip.partners(
            layer, {q for q, row in self._rows.items() if roles[row] == SENSOR}
        )

    def longest(self, layer: int) -> float:
        return max(record.sequence.count for record in self._records["cz", layer])

    def pulse_trace(self, qubit: int, kind: str) -> Trace:
        """Its one angle is the relative error: a turn by a gives the mean cos(a + a error)."""
        records = self._sensing(qubit, kind)
        angles = np.array([r.sequence.count for r in records]) * pi / 2
        return self._trace(qubit, records, angles, np.ones((len(records), 1)), -angles, ())

    def phase_trace(
        self,
        qubit: int,
        kind: str,
        layer: int = 0,
        partner: int | None = None,
        watched: SequenceOf[int] = (),
    ) -> Trace:
        """Its angles are the sensor's own, and then one for each of its neighbours.

        Shots in which a ``watched`` qubit is not found as it was prepared are dropped.
        """
        records = self._sensing(qubit, "reference")
        records += self._sensing(qubit, kind, layer) if kind != "reference" else []
        around = self.chip.neighbours[qubit]
        signs = np.array(
            [[1, *(1 - 2 * int(r.sequence.roles[self._rows[q]]) for q in around)] for r in records]
        )
        lengths = np.array([r.sequence.count for r in records], float)
        bases = np.array([basis_angle(r.sequence.basis) for r in records])
        if partner is not None:  # The ideal CZ turns the sensor by pi if its partner is in |1>.
            bases -= pi * lengths * (signs[:, 1 + around.index(partner)] < 0)
        return self._trace(qubit, records, lengths, signs, bases, watched)

    def _trace(
        self,
        qubit: int,
        records: list[_Record],
        lengths: np.ndarray,
        signs: np.ndarray,
        bases: np.ndarray,
        watched: SequenceOf[int],
    ) -> Trace:
        shots, ones = np.empty((2, len(records), 4))
        for k, record in enumerate(records):
            cells = record.cells
            for row in map(self._rows.__getitem__, watched):
                cells = cells * (record.bits[row] == int(record.sequence.roles[row]))
            shots[k], ones[k] = cells.sum(axis=1), cells @ record.bits[self._rows[qubit]]
        rounds, times = np.array([(r.sequence.round, r.time) for r in records]).T
        return Trace(rounds, lengths, signs, bases, times, shots, shots - 2 * ones)

    def scan(self, pair: Pair, layer: int) -> np.ndarray:
        """Rows of the repeats, the turns, the shots with the excitation moved, and those with one.

        The columns are the sequences. There are none in a job of format 4.
        """
        table = []
        for record in self._records["scan", layer]:
            low, high = record.bits[[self._rows[q] for q in pair]]
            counts, own = record.cells.sum(axis=0), record.sequence
            table.append((own.count, own.turn, counts @ (low < high), counts @ (low != high)))
        return np.reshape(table, (-1, 4)).T
