"""Bell sampling."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from .._arguments import integer
from .._errors import HiddenCutWarning, InvalidInputError
from ..backends._calibration import is_calibrated
from ..backends._compile import Setting
from ..backends._jobs import backend_for
from ..circuits._input import preparation
from ..structure.noisy._routes import NOISY_SHOTS
from ._adapter import compiled_circuits
from ._base import Experiment
from ._bell_analysis import BellSamplingAnalysis
from ._plan import Plan, bell_plan

MIN_SHOTS = 4000


class BellSamplingExperiment(Experiment):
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
        state = preparation(circuit)
        self._n = n = state.num_qubits
        copies = QuantumCircuit(2 * n)
        for start in (0, n):
            copies.compose(state, range(start, start + n), inplace=True, copy=False)
        super().__init__(copies, BellSamplingAnalysis(), backend, physical_qubits)

    def _check_qubit_count(self, count: int) -> None:
        if count != 2 * self._n:
            raise InvalidInputError(
                f"physical_qubits lists {count} qubits. Two copies of a state of {self._n} need "
                f"{2 * self._n}: copy A, then copy B."
            )

    def _settings(self) -> list[Setting]:
        n = self._n
        readout = QuantumCircuit(2 * n, name="bell_sampling")
        readout.cx(range(n), range(n, 2 * n))
        readout.h(range(n))
        return [Setting(readout, {"num_qubits": n})]

    def _default_shots(self) -> int:
        least = NOISY_SHOTS if is_calibrated(self._target) else MIN_SHOTS
        return max(least, 3 * self._n * (2 * self._n + 1))

    def _metadata(self) -> dict[str, Any]:
        metadata = super()._metadata() | {"num_qubits": self._n}
        if self._target is not None and (device := self._compiler().device):
            metadata["coupling_map"] = device.near_pairs(self.physical_qubits[: self._n])
        return metadata

    def plan(self, backend: BackendV2 | None = None, *, shots: int | None = None) -> Plan:
        """Compile and report what :meth:`run` would submit, without submitting anything.

        Warns:
            HiddenCutWarning: If the calibration makes the run look hopeless.
        """
        experiment = self.copy()
        if backend_for(backend, None) is not None:
            experiment.backend = backend
        count = integer("shots", experiment.run_options.shots if shots is None else shots)
        target = experiment.backend and experiment.backend.target
        (circuit,) = compiled_circuits(experiment)
        plan = bell_plan(circuit, count, experiment.physical_qubits, target)
        if plan.hopeless:
            warnings.warn(
                f"This run looks hopeless: {plan.two_qubit_gates:,} two-qubit gates leave an "
                f"expected purity of {plan.expected_purity:.2g}. Use a smaller circuit.",
                HiddenCutWarning,
                stacklevel=2,
            )
        return plan
