"""An experiment within a run, and all the shots taken of it."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit_experiments.framework import BaseAnalysis, ExperimentData

from ...experiments._adapter import analyze_here, compiled_circuits, moved, record_job
from ...experiments._base import Experiment

Counts = dict[str, int]


@dataclass
class Stage:
    """``key`` names the stage in the checkpoint. Nothing is compiled until a job needs it."""

    experiment: Experiment
    key: str
    data: ExperimentData
    size: int  # The number of circuits.
    shots: int = 0
    compiled: list[QuantumCircuit] = field(default_factory=list)
    chosen: Sequence[int] | None = None  # The places of the experiment's circuits that it runs.
    held_out: Stage | None = None  # It gets the shots that this stage's jobs take on its behalf.

    @property
    def circuits(self) -> list[QuantumCircuit]:
        if not self.compiled:
            self.compiled += compiled_circuits(self.experiment)
        return self.compiled if self.chosen is None else [self.compiled[k] for k in self.chosen]

    def narrowed(self, chosen: Sequence[int]) -> Stage:
        """A stage of just some of the circuits, whose shots go into the same data."""
        return replace(self, key=f"{self.key} {list(chosen)}", size=len(chosen), chosen=chosen)

    def analyze(self, analysis: BaseAnalysis, **options: Any) -> dict[str, Any]:
        analysis.set_options(plot=False, **options)
        return analyze_here(analysis, self.data)

    def add(self, record: dict[str, Any], job: Any, held: float, seed: int) -> int:
        """Add a job's shots, and count them. ``job`` is None for one from the checkpoint.

        The share ``held`` of each circuit's shots, drawn with ``seed``, is held out.
        """
        if not (held and self.held_out):
            return self._add(record, record["counts"], job)
        rng = np.random.default_rng(seed)
        kept, drawn = zip(*(_split(counts, held, rng) for counts in record["counts"]))
        return self._add(record, kept, job) + self.held_out._add(record, drawn, job)

    def _add(self, record: dict[str, Any], tables: Sequence[Counts], job: Any) -> int:
        before = self.shots
        for counts, metadata in zip(tables, record["metadata"]):
            shots = sum(counts.values())
            metadata = metadata | {"physical_qubits": qubits_of(record)}
            entry = {"counts": counts, "metadata": metadata, "shots": shots, "job_id": record["id"]}
            self.data.add_data(entry)
            self.shots += shots
        record_job(self.data, record["id"], job)
        return self.shots - before


@dataclass
class Shared(Stage):
    """Several stages in one job, whose circuits must all have as many shots.

    A stage that needs more than that is listed more than once among the ``parts``.
    """

    parts: Sequence[Stage] = ()

    @classmethod
    def of(cls, parts: Sequence[Stage]) -> Shared:
        first, size = parts[0], sum(part.size for part in parts)
        return cls(first.experiment, f"{first.key} with probes", first.data, size, parts=parts)

    @property
    def circuits(self) -> list[QuantumCircuit]:
        return [circuit for part in self.parts for circuit in part.circuits]

    def add(self, record: dict[str, Any], job: Any, held: float, seed: int) -> int:
        """The repeats of a circuit become one entry."""
        added = 0
        for stage, is_probe in ((self.parts[0], False), (self.parts[-1], True)):
            metadata, tables = dict[str, Any](), defaultdict[str, Counter[str]](Counter)
            for own, counts in zip(record["metadata"], record["counts"]):
                if ("probe" in own) == is_probe:
                    metadata[key := repr(own)] = own
                    tables[key].update(counts)
            own = {"metadata": list(metadata.values()), "counts": list(map(dict, tables.values()))}
            added += stage.add(record | own, job, held, seed) if tables else 0
        return added


def _split(counts: Counts, share: float, rng: np.random.Generator) -> tuple[Counts, Counts]:
    """The rest of the shots, and a share of them that is drawn at random."""
    keys = sorted(counts)
    totals = np.array([counts[key] for key in keys])
    drawn = rng.multivariate_hypergeometric(totals, round(share * totals.sum()))
    rest, taken = ({k: n for k, n in zip(keys, c.tolist()) if n} for c in (totals - drawn, drawn))
    return rest, taken


def qubits_of(record: dict[str, Any]) -> list[int]:
    """What a job ran on. Format 1 has only where its first circuit's qubits were read."""
    return record.get("physical_qubits") or record["metadata"][0]["measured_qubits"]


def new_data(experiment: Experiment, kind: str, earlier: list[dict[str, Any]]) -> ExperimentData:
    """Empty data, which name the qubits of the ``earlier`` jobs if those ran elsewhere."""
    qubits = experiment.physical_qubits
    if earlier and not (
        qubits_of(earlier[0]) == list(qubits)
        or ("physical_qubits" not in earlier[0] and set(qubits_of(earlier[0])) == set(qubits))
    ):
        qubits = qubits_of(earlier[0])
        experiment = moved(experiment, qubits)
    if experiment.analysis is not None:
        return ExperimentData(experiment=experiment)
    data = ExperimentData(backend=experiment.backend)  # A private class stays out of saved data.
    data.experiment_type = kind
    data.metadata["physical_qubits"] = list(qubits)
    return data
