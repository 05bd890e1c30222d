"""The shots of a ``GateErrorExperiment``, which must never pass for Bell shots."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...support._errors import InvalidInputError
from ._recording import Recording
from ._twirled import entry_of


def is_of_gate_errors(recording: Recording) -> bool:
    def inside(metadata: dict[str, Any]) -> bool:
        parts = metadata.get("composite_metadata") or ()
        return {"sequence", "measured_qubits"} <= metadata.keys() or any(map(inside, parts))

    return inside(recording.metadata or {})


def refusal(path: str, recordings: Sequence[Recording]) -> InvalidInputError:
    from qiskit_experiments.framework import ExperimentData  # It takes seconds to import.

    error = InvalidInputError(
        f"{path} holds the shots of a GateErrorExperiment, and no Bell shots. Run "
        "GateErrorAnalysis on this error's experiment_data."
    )
    entries = map(entry_of, recordings)
    data = ExperimentData()
    data.add_data([{key: own[key] for key in own if key != "recording"} for own in entries])
    error.experiment_data = (data,)
    return error
