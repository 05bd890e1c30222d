"""The experiment that measures each gate's coherent error."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from math import sqrt
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Delay
from qiskit.circuit.library import XGate
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from ..circuits._input import REORDER, given_circuit, has_untouched_qubits, own_qubits, preparation
from ..devices.calibration._calibration import has_couplers
from ..devices.compiling._placement import brought_qubits, device_width
from ..devices.compiling._translate import Translator
from ..devices.error_model._correcting import has_no_length, nested_steps
from ..devices.error_model._rewriting import IBM_EXTRAS, unrolled
from ..devices.jobs._samplers import MAX_EXECUTIONS, backend_for, option
from ..experiments._base import Experiment
from ..experiments._plan import Plan, single_copy_plan
from ..support._arguments import are_qubits, fraction, integer, qubit_list
from ..support._errors import InvalidInputError, TooFewToRunError
from ._analysis import GateErrorAnalysis
from ._chip import chip_of, fits
from ._circuits import circuits_of
from ._design import Design, design
from ._shots import FEWEST_SHOTS


class GateErrorExperiment(Experiment):
    """Measure the coherent error of each gate that a circuit uses, by repeating it.

    The circuit itself never runs. It gives the qubits, the couplers, and the layers of CZs that
    run together. Qubits that are not neighbours are put on the equator, and the others in 0 or 1.
    After k repeats of a layer, such a qubit has the phase k (z + s zz), where z is its own Z phase
    in the CZ, zz is the ZZ phase, and s is +1 or -1 for its partner's state. Waits give the
    detunings and the static ZZ in the same way, and repeats of ``sx`` and ``x`` give the pulses.
    Pulses on the partner keep a swap from spoiling the phases, and further sequences give its size.

    It takes n qubits and one job, whatever the circuit's depth. The run option ``shots`` is for
    each of a few hundred circuits, and by default follows from ``precision``.
    :class:`GateErrorAnalysis` lists the results.

    Args:
        circuit: On n qubits. Its parameters need not be bound. A transpiled circuit is measured on
            the qubits that it was put on, and one as wide as the device, with no layout or
            padding, on all of them. None measures every working coupler among
            ``physical_qubits``, or on the chip.
        backend: Where to run. Its gates must be ``rz``, ``sx``, ``x`` and ``cz``.
        physical_qubits: n qubits, with the circuit's qubit i on entry i. By default they are
            chosen. Those that the calibration marks as broken are left out, and get a doubt.
        precision: The standard error aimed at for a coupler's angles, in radians. A coupler that
            is much noisier than the median one gets a larger error.

    Raises:
        InvalidInputError: If the circuit would run ``cx``, ``ecr`` or ``rzz`` gates, has
            mid-circuit measurements or control flow, or does not fit the backend. Also if the
            backend would recompile the repeats, or the precision would take more shots than a job
            holds.
    """

    def __init__(
        self,
        circuit: QuantumCircuit | None,
        backend: BackendV2 | None = None,
        physical_qubits: Sequence[int] | None = None,
        *,
        precision: float = 0.001,
    ) -> None:
        self._precision, device = fraction("precision", precision), backend_for(backend, None)
        self._designed: Design | None = None
        self._is_whole_chip = circuit is None
        if circuit is None:
            if physical_qubits is None and device is None:
                raise InvalidInputError("With no circuit, give a backend or physical_qubits.")
            if physical_qubits is None and device is not None:
                physical_qubits = range(device.num_qubits)
            circuit = QuantumCircuit(len(qubit_list("physical_qubits", physical_qubits)))
        if are_qubits(circuit):
            raise InvalidInputError(
                "The first argument is a circuit. To measure every coupler among some qubits, call "
                f"GateErrorExperiment(None, backend, {list(map(int, circuit))})."
            )
        circuit = _simplified(given_circuit(circuit))
        if circuit.parameters:  # Angles with no symmetry, so that no gate translates to fewer.
            angles = np.random.default_rng(0).uniform(0.3, 1.2, circuit.num_parameters)
            circuit = circuit.assign_parameters(angles)
        is_whole = has_untouched_qubits(circuit)
        flat = preparation(circuit, device_width=None if is_whole else device_width(device))
        gates = flat.copy_empty_like()
        for gate in flat.data:
            if gate.label != REORDER:
                gates._append(gate)
        brought = (
            brought_qubits(circuit, device) if device and not is_whole else own_qubits(circuit)
        )
        if brought and physical_qubits is not None:
            given = qubit_list("physical_qubits", physical_qubits)
            if given != brought[: len(given)]:
                raise InvalidInputError(
                    f"The circuit was put on the physical qubits {list(brought)}, and "
                    f"physical_qubits is {list(given)}. Leave physical_qubits out, or pass the "
                    "circuit as it was before it was transpiled."
                )
        super().__init__(gates, GateErrorAnalysis(), backend, brought or physical_qubits)

    def _check_qubit_count(self, count: int) -> None:
        if count != self._width:
            raise InvalidInputError(
                f"physical_qubits lists {count} qubits. Give one for each of the circuit's "
                f"{self._width}."
            )

    def _attach(self, backend: BackendV2) -> None:
        self._designed = None
        super()._attach(backend)

    def _layout_on(self, backend: BackendV2) -> Sequence[int]:
        whole, target = range(self._width), backend.target
        is_whole = self._width == target.num_qubits
        if is_whole and (not has_couplers(target) or fits(self._preparation, whole, target)):
            return whole
        return self._compiler().choose_layout(None)

    def _design(self) -> Design:
        if self._designed is None:
            gates = None if self._is_whole_chip else self._preparation
            chip = chip_of(gates, self.physical_qubits, self._attached)
            found = design(chip, self._target, self._precision)
            if (total := found.shots * len(found.sequences)) > MAX_EXECUTIONS:
                raise InvalidInputError(
                    f"A precision of {self._precision:g} would take {total:,} shots, and a job "
                    f"holds {MAX_EXECUTIONS:,}. Give a precision of "
                    f"{1.1 * self._precision * sqrt(total / MAX_EXECUTIONS):.2g} or more."
                )
            self._designed = found
        return self._designed

    def _default_shots(self) -> int:
        return self._design().shots

    def circuits(self) -> list[QuantumCircuit]:
        """The circuits, with qubit i standing for ``physical_qubits[i]``.

        Returns:
            One circuit for each sequence. Its metadata say what it repeats, and how often.
        """
        wires = {qubit: wire for wire, qubit in enumerate(self.physical_qubits)}
        return circuits_of(self._design(), wires, self._width, self._target)

    def _compile(self) -> list[QuantumCircuit]:
        _check_shots(self.run_options.shots, len(self._design().sequences))
        target, qubits = self._target, self.physical_qubits
        width = target.num_qubits if target and has_couplers(target) else max(qubits) + 1
        circuits = circuits_of(self._design(), {q: q for q in qubits}, width, target)
        circuits[0].metadata["submitted"] = datetime.now(UTC).isoformat()
        return Translator(self._attached, {}).finished(circuits, coupled=False)

    def _submit(
        self, circuits: list[QuantumCircuit], sampler: BaseSamplerV2 | None, **options: Any
    ) -> Iterator[Any]:
        if type(self.backend).__name__ == "BraketAwsBackend" and not options.get("verbatim"):
            raise InvalidInputError(
                "Braket recompiles a circuit, and the repeats would cancel. Run with verbatim=True."
            )
        if option(self.backend, "memory") is not None:  # The order of the shots shows a drift.
            options.setdefault("memory", True)
        return super()._submit(circuits, sampler, **options)

    def plan(self, backend: BackendV2 | None = None, *, shots: int | None = None) -> Plan:
        """Compile and report what :meth:`run` would submit, without submitting anything.

        Args:
            backend: Where it would run, in place of the experiment's own.
            shots: For each circuit, in place of the run option.

        Returns:
            The compiled circuits and their cost.

        Raises:
            InvalidInputError: If the circuit's gates cannot be measured on the backend, or the
                shots are too few to fit.
        """
        experiment = self.copy()
        if backend_for(backend, None) is not None:
            experiment.backend = backend
        count = integer("shots", experiment.run_options.shots if shots is None else shots)
        experiment.set_run_options(shots=count)
        qubits, delay = experiment.physical_qubits, experiment.run_options.get("rep_delay")
        return single_copy_plan(experiment._compile(), count, qubits, experiment.backend, delay)


def _check_shots(shots: Any, circuits: int) -> None:
    if shots is not None and integer("shots", shots) < FEWEST_SHOTS:
        raise TooFewToRunError(
            f"shots is {shots}, and the fit needs {FEWEST_SHOTS} of each circuit. Leave shots out, "
            "so that precision sets them. No job was submitted.",
            FEWEST_SHOTS * circuits,
        )


def _simplified(circuit: QuantumCircuit) -> QuantumCircuit:
    """With no length for a delay that has none yet, and without IBM's further instructions."""
    if not any(
        has_no_length(g) or g.name in IBM_EXTRAS
        for g, _ in nested_steps(circuit, range(circuit.num_qubits))
    ):
        return circuit
    result = circuit.copy_empty_like()
    for gate in unrolled(circuit).data:
        if gate.name == "xslow":
            gate = CircuitInstruction(XGate(), gate.qubits)
        elif has_no_length(gate) or gate.name in IBM_EXTRAS:
            gate = CircuitInstruction(Delay(0), gate.qubits)
        result._append(gate)
    return result
