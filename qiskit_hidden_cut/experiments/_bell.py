"""Bell sampling of a state, and of a unitary."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from ..algebra._quadrics import monomial_count
from ..circuits._input import preparation
from ..cuts.noisy._routes import NOISY_SHOTS, working_shots
from ..devices.calibration._calibration import is_calibrated
from ..devices.compiling._device import has_limited_early_measurement
from ..devices.compiling._placement import device_width
from ..devices.compiling._setting import Setting
from ..devices.jobs._samplers import backend_for
from ..support._arguments import integer
from ..support._errors import HiddenCutWarning, InvalidInputError
from ._adapter import compiled_circuits
from ._base import Experiment
from ._bell_analysis import BellSamplingAnalysis
from ._plan import Plan, bell_plan
from ._signal import expected_signal

MIN_SHOTS = 4000


class _TwoCopies(Experiment):
    """Two copies of a circuit of n qubits, and a Bell measurement of each qubit with its twin."""

    _copies = 2
    _sides: ClassVar[int] = 1  # A unitary has two: its inputs are Bell-measured too.

    def __init__(
        self,
        gates: QuantumCircuit,
        backend: BackendV2 | None,
        physical_qubits: Sequence[int] | None,
    ) -> None:
        self._gates, self._n = gates, gates.num_qubits
        super().__init__(gates, BellSamplingAnalysis(), backend, physical_qubits)

    def _check_qubit_count(self, count: int) -> None:
        if count != 2 * self._n:
            raise InvalidInputError(
                f"physical_qubits lists {count} qubits. Two copies of {self._n} qubits need "
                f"{2 * self._n}: copy A, then copy B."
            )

    def _settings(self) -> list[Setting]:
        n = self._n
        readout = QuantumCircuit(2 * n, name="bell_sampling")
        readout.cx(range(n), range(n, 2 * n))
        readout.h(range(n))
        opening = readout.inverse() if self._sides == 2 else None
        return [Setting(readout, {"num_qubits": self._sides * n}, opening=opening)]

    def _default_shots(self) -> int:
        least = NOISY_SHOTS if is_calibrated(self._target) else MIN_SHOTS
        return max(least, 3 * monomial_count(2 * self._sides * self._n))

    def _metadata(self) -> dict[str, Any]:
        metadata = super()._metadata() | {"num_qubits": self._sides * self._n}
        if self._target is not None and (device := self._compiler().device):
            places = self.physical_qubits[: self._n] * self._sides
            metadata["coupling_map"] = device.near_pairs(places)
        return metadata

    def plan(self, backend: BackendV2 | None = None, *, shots: int | None = None) -> Plan:
        """Compile and report what :meth:`run` would submit, without submitting anything.

        Args:
            backend: Where it would run, in place of the experiment's own.
            shots: In place of the run option.

        Returns:
            The compiled circuit and its cost.

        Raises:
            InvalidInputError: If the circuit cannot be compiled for the backend.

        Warns:
            HiddenCutWarning: If the calibration makes the run look hopeless, or the run needs a
                mid-circuit measurement on a device that is known to do that poorly.
        """
        experiment = self.copy()
        if backend_for(backend, None) is not None:
            experiment.backend = backend
        count = integer("shots", experiment.run_options.shots if shots is None else shots)
        (circuit,) = compiled_circuits(experiment)
        # A learner takes twice the shots before it gives up.
        why = partial(obstacle, experiment, 2 * count, circuit)
        plan, reason = bell_plan(
            circuit,
            count,
            experiment.physical_qubits,
            experiment.backend,
            why,
            experiment.run_options.get("rep_delay"),
        )
        if plan.hopeless:
            warnings.warn(
                f"This run looks hopeless: {plan.two_qubit_gates:,} two-qubit gates leave an "
                f"expected purity of {plan.expected_purity:.2g}. {reason}",
                HiddenCutWarning,
                stacklevel=2,
            )
        if self._sides == 2 and has_limited_early_measurement(experiment.backend):
            warnings.warn(
                f"IBM calls mid-circuit measurement on {experiment.backend.name} limited in "
                "quality, and the measured reference relies on it. A learner's "
                f'reference="qubits" needs none, and takes {4 * self._n} qubits.',
                HiddenCutWarning,
                stacklevel=2,
            )
        return plan


def obstacle(experiment: Any, shots: int, compiled: QuantumCircuit | None = None) -> str:
    """What will keep so many shots from showing a wide cut, by the calibration, if anything."""
    compiled = compiled_circuits(experiment)[0] if compiled is None else compiled
    gates, is_unitary = experiment._gates, experiment._sides == 2
    signal = expected_signal(gates, is_unitary, compiled, experiment.backend.target)
    used = min(shots, working_shots(compiled.num_clbits // 2))
    return signal.obstacle(used) if signal else ""


class BellSamplingExperiment(_TwoCopies):
    """Measure two copies of a state in the Bell basis.

    It runs one circuit on 2n qubits. The default is 3n(2n+1) shots and at least 4,000, or 20,000
    on a backend that reports errors. :class:`BellSamplingAnalysis` lists the results.

    Args:
        circuit: Prepares the state of n qubits. Final measurements are dropped.
        backend: Where to run.
        physical_qubits: 2n qubits, copy A and then copy B. Routing stays within them. By default
            a connected set with low errors is chosen.

    Raises:
        InvalidInputError: For unbound parameters, mid-circuit measurement, control flow, or a
            circuit too wide for the backend.
    """

    def __init__(
        self,
        circuit: QuantumCircuit,
        backend: BackendV2 | None = None,
        physical_qubits: Sequence[int] | None = None,
    ) -> None:
        width = device_width(backend_for(backend, None))
        super().__init__(preparation(circuit, device_width=width), backend, physical_qubits)


class ChoiSamplingExperiment(_TwoCopies):
    """Bell-sample the Choi state of a unitary on 2n qubits, with no qubits for its reference.

    The Bell measurement of the two references commutes with all else, so it comes first: each
    pair of inputs is measured in a random state, and turned into the Bell state that this names.
    The 4n clbits are distributed as those of ``BellSamplingExperiment(choi_circuit(circuit))``,
    and the default shots and the analysis are the same. The backend must allow mid-circuit
    measurement, but no gate depends on an outcome.

    Args:
        circuit: The unitary, on n qubits. Final measurements are dropped.
        backend: Where to run.
        physical_qubits: 2n qubits, copy A and then copy B. By default they are chosen.

    Raises:
        InvalidInputError: As :class:`BellSamplingExperiment` does, and for a reset.
    """

    _sides = 2

    def __init__(
        self,
        circuit: QuantumCircuit,
        backend: BackendV2 | None = None,
        physical_qubits: Sequence[int] | None = None,
    ) -> None:
        gates = preparation(
            circuit, unitary=True, device_width=device_width(backend_for(backend, None))
        )
        super().__init__(gates, backend, physical_qubits)
