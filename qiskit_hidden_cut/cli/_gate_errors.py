"""The command that rehearses a measurement of each gate's error."""

from __future__ import annotations

import json
from argparse import Namespace
from collections.abc import Mapping
from io import BytesIO
from math import sqrt
from statistics import fmean
from typing import Any

from .. import (
    CliffordProductSimulator,
    GateErrorExperiment,
    GateErrors,
    HiddenCutError,
    InvalidInputError,
    read_circuit,
    set_progress,
)
from ._commands import _rehearsal
from ._output import output_suffix, write_bytes


def run(arguments: Namespace) -> None:
    if arguments.quiet:
        set_progress(False)
    suffix = arguments.plot and output_suffix(
        arguments.plot, (".png", ".svg", ".pdf"), arguments.file
    )
    if not 0 <= arguments.spread < float("inf"):
        raise InvalidInputError(f"--spread must be at least 0, not {arguments.spread}.")
    circuit, device = read_circuit(arguments.file), _rehearsal(arguments.device, None)
    # This comes first, so that a device without cz is refused by the name of its own gate.
    experiment = GateErrorExperiment(circuit, device, precision=arguments.precision)
    backend = CliffordProductSimulator.from_backend(
        device,
        seed=arguments.seed,
        noise_scale=arguments.noise_scale,
        gate_errors=arguments.spread if "cz" in device.target else GateErrors(),
    )
    experiment.analysis.set_options(plot=False)
    data = experiment.run(backend).block_for_results()
    if data.errors():
        raise HiddenCutError(f"The analysis failed. {data.errors().strip().splitlines()[-1]}")
    errors = data.analysis_results("gate_errors", dataframe=True).iloc[0].value
    shots = sum(sum(entry["counts"].values()) for entry in data.data())
    assert backend.gate_errors is not None
    planted = {pair: backend.gate_errors.couplers.get(pair, ()) for pair in errors.couplers}
    try:
        if arguments.json:
            print(json.dumps(_fields(errors, planted) | {"shots": shots}))
        else:
            print(f"A rehearsal of {shots:,} shots, with made-up phases on each coupler.")
            print(errors)
            misses = [a.n - b.n for p in planted for a, b in zip(errors.couplers[p], planted[p])]
            if misses:
                size = sqrt(fmean(miss**2 for miss in misses))
                print(f"The angles are {size:.2g} rad from the made-up ones, in root mean square.")
    finally:
        if suffix:
            image = BytesIO()
            errors.plot().savefig(image, format=suffix[1:], dpi=150)
            write_bytes(arguments.plot, image.getvalue())


def _fields(errors: GateErrors, planted: Mapping[Any, Any]) -> dict[str, Any]:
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
            "planted": [angle.n for angle in planted[pair]],
        }
        for pair, angles in errors.couplers.items()
    ]
    return {
        "couplers": couplers,
        "pulses": rows(errors.pulses),
        "detunings": rows(errors.detunings),
        "static_zz": rows(errors.static_zz),
        "doubts": errors.doubts,
    }
