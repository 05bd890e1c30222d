"""The coherent errors of a simulated device."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from qiskit.transpiler import Target

from ..devices.calibration._timing import Timing
from ..devices.error_model._company import pair_of
from ..devices.error_model._placing import Origin
from ..devices.error_model._result import GateErrors, has_timing, value
from ..support._arguments import non_negative
from ..support._errors import InvalidInputError

# Every qubit joins one block. This holds a state of 6 qubits or a unitary of 3, in seconds.
COHERENT_BLOCK_SIZE = 12


def planted_errors(given: Any, target: Target, rng: np.random.Generator) -> GateErrors:
    """What ``from_backend`` makes of its ``gate_errors``."""
    qubits = tuple(range(target.num_qubits))
    pairs = sorted({pair_of(on) for on in target.get("cz", ()) if on})
    timing = Timing.of(target, qubits)
    if isinstance(given, GateErrors):
        named = {*given.pulses, *given.detunings, *(q for pair in given.static_zz for q in pair)}
        if strange := [*sorted({*given.couplers} - {*pairs}), *sorted(named - {*qubits})]:
            raise InvalidInputError(
                f"gate_errors names {strange[0]}, which is no qubit of the backend and no pair "
                "with a cz. Use the errors of this device."
            )
        return given if has_timing(given) else replace(given, _timing=timing)
    spread = non_negative("gate_errors, unless it is a GateErrors,", given)
    if not pairs:
        raise InvalidInputError(
            "gate_errors is the spread of the phases of cz gates, and the backend lists no pair "
            "with a cz. Use a device that has them, such as FakeFez."
        )
    couplers = {pair: tuple(map(value, rng.normal(0, spread, 3))) for pair in pairs}
    pulses, detunings = ({q: value(0) for q in qubits} for _ in range(2))
    static_zz = {pair: value(0) for pair in pairs}
    return GateErrors(couplers, pulses, detunings, static_zz, (), Origin(qubits), timing)


def too_entangled(limit: int) -> InvalidInputError:
    """No ``UnsimulableError``, which a learner would explain by the circuit's own rotations."""
    return InvalidInputError(
        "This circuit cannot be simulated with gate_errors, and no shot of it was taken. Their "
        f"small rotations join its qubits into one block, which holds at most {limit}. That is "
        f"enough to learn a state of {limit // 2} qubits or a unitary of {limit // 4}. Use fewer "
        "qubits, or leave gate_errors out. GateErrorExperiment runs at any width."
    )
