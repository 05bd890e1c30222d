"""Gates' errors from a job's data, as text, JSON and a figure."""

from __future__ import annotations

import json
import logging
import sys
from argparse import Namespace
from collections.abc import Mapping
from io import BytesIO
from typing import Any

from .. import GateErrorAnalysis, GateErrors, HiddenCutError
from ._output import write_bytes


def errors_in(data: Any) -> GateErrors:
    logging.getLogger("qiskit_experiments").setLevel(logging.ERROR)  # It would print a traceback.
    data = GateErrorAnalysis().run(data, replace_results=True, plot=False).block_for_results()
    if data.errors():
        raise HiddenCutError(f"The analysis failed. {data.errors().strip().splitlines()[-1]}")
    return data.analysis_results("gate_errors", dataframe=True).iloc[0].value


def analyze(data: Any, arguments: Namespace, suffix: str | None) -> None:
    errors, reading = errors_in(data), "Read as the shots of a GateErrorExperiment."
    try:
        print(reading, file=sys.stderr if arguments.json else sys.stdout)
        print(json.dumps(fields(errors)) if arguments.json else errors)
    finally:
        draw(errors, arguments.plot, suffix)


def draw(errors: GateErrors, path: str, suffix: str | None) -> None:
    if suffix:
        image = BytesIO()
        errors.plot().savefig(image, format=suffix[1:], dpi=150)
        write_bytes(path, image.getvalue())


def fields(errors: GateErrors) -> dict[str, Any]:
    def rows(values: Mapping[Any, Any]) -> list[dict[str, Any]]:
        return [
            {"qubits": key if isinstance(key, tuple) else [key], "value": own.n, "error": own.s}
            for key, own in values.items()
        ]

    couplers = [
        {
            "qubits": pair,
            "angles": [angle.n for angle in angles],
            "errors": [angle.s for angle in angles],
        }
        for pair, angles in errors.couplers.items()
    ]
    return {
        "couplers": couplers,
        "pulses": rows(errors.pulses),
        "detunings": rows(errors.detunings),
        "static_zz": rows(errors.static_zz),
        "swaps": None if errors.swaps is None else rows(errors.swaps),
        "doubts": errors.doubts,
        "backend_name": errors.backend_name,
        "measured_at": errors.measured_at and errors.measured_at.isoformat(),
    }
