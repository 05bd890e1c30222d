"""The command that rehearses a measurement of each gate's error."""

from __future__ import annotations

import json
from argparse import Namespace
from collections import defaultdict
from functools import partial
from math import sqrt
from random import Random
from statistics import fmean

from .. import (
    CliffordProductSimulator,
    GateErrorExperiment,
    GateErrors,
    InvalidInputError,
    read_circuit,
    set_progress,
)
from ._commands import _rehearsal
from ._measured_errors import draw, errors_in, fields
from ._output import output_suffix


def run(arguments: Namespace) -> None:
    if arguments.quiet:
        set_progress(False)
    suffix = arguments.plot and output_suffix(
        arguments.plot, (".png", ".svg", ".pdf"), arguments.file
    )
    if not 0 <= arguments.spread < float("inf"):
        raise InvalidInputError(f"--spread must be at least 0, not {arguments.spread}.")
    # Only the gates' places matter. Angles with no symmetry translate to no fewer gates than
    # others.
    inputs = defaultdict[str, float](partial(Random(0).uniform, 0.3, 1.2))
    circuit, device = (
        read_circuit(arguments.file, inputs=inputs),
        _rehearsal(arguments.device, None),
    )
    # This comes first, so that a device without cz is refused by the name of its own gate.
    experiment = GateErrorExperiment(circuit, device, precision=arguments.precision)
    backend = CliffordProductSimulator.from_backend(
        device,
        seed=arguments.seed,
        noise_scale=arguments.noise_scale,
        gate_errors=arguments.spread if "cz" in device.target else GateErrors(),
    )
    backend.name = device.name  # Which already says that it is simulated.
    data = experiment.run(backend, analysis=None).block_for_results()
    errors = errors_in(data)
    shots = sum(sum(entry["counts"].values()) for entry in data.data())
    assert backend.gate_errors is not None
    planted = {pair: backend.gate_errors.couplers.get(pair, ()) for pair in errors.couplers}
    try:
        if arguments.json:
            found = fields(errors)
            for row in found["couplers"]:
                row["planted"] = [angle.n for angle in planted[row["qubits"]]]
            print(json.dumps(found | {"shots": shots}))
        else:
            print(f"A rehearsal of {shots:,} shots, with made-up phases on each coupler.")
            print(errors)
            misses = [a.n - b.n for p in planted for a, b in zip(errors.couplers[p], planted[p])]
            if misses:
                size = sqrt(fmean(miss**2 for miss in misses))
                print(f"The angles are {size:.2g} rad from the made-up ones, in root mean square.")
    finally:
        draw(errors, arguments.plot, suffix)
