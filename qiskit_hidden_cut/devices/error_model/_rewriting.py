"""A circuit with its errors written out, or with the free ones undone."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from math import pi

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import CircuitInstruction, Gate
from qiskit.circuit.library import RXGate, RZGate, RZZGate
from qiskit.exceptions import QiskitError
from qiskit.transpiler.passes import Optimize1qGatesDecomposition

from ...circuits._flatten import IDLE, indexed
from ...support._errors import InvalidInputError
from ..calibration._timing import Step, Timing
from ._timeline import DIAGONAL, ErrorRotation, ErrorSizes, pair_of, with_errors

_SINGLES = ["rz", "sx", "x", "id"]
_NATIVE = {*_SINGLES, "cz", "measure", "measure_2", "reset", *IDLE}
_ROTATIONS = {"rz": RZGate, "rx": RXGate, "rzz": RZZGate}
_KEPT = "gate_errors_kept"


def native(circuit: QuantumCircuit) -> QuantumCircuit:
    """In ``rz``, ``sx``, ``x`` and ``cz``. As for the learners, those gates stay as they are, and
    what the others become is merged."""
    if _NATIVE.issuperset(circuit.count_ops()):
        return circuit
    if circuit.has_control_flow_op():
        raise InvalidInputError(
            "The circuit has control flow, so the times of its gates are not known. Unroll it."
        )
    marked, kept = circuit.copy_empty_like(), list[Gate]()
    for gate in circuit.data:
        if gate.name in _SINGLES:
            labelled = gate.operation.to_mutable()
            labelled.label = f"{_KEPT}{len(kept)}"
            kept.append(gate.operation)
            gate = gate.replace(operation=labelled)
        marked._append(gate)
    try:
        translated = transpile(
            marked, basis_gates=[*_SINGLES, "cz"], optimization_level=0, qubits_initially_zero=False
        )
    except QiskitError as error:
        raise InvalidInputError(
            f"The circuit cannot be written in rz, sx, x and cz: {error.message} Use gates that "
            "have a definition."
        ) from error

    def replaced(source: QuantumCircuit, hide: bool) -> QuantumCircuit:
        result = circuit.copy_empty_like()
        result.global_phase = source.global_phase
        for gate in source.data:
            if (label := gate.label or "").startswith(_KEPT):
                own = kept[int(label.removeprefix(_KEPT))]
                gate = gate.replace(Gate("kept", 1, [], label) if hide else own)
            result._append(gate)
        return result

    return replaced(Optimize1qGatesDecomposition(_SINGLES)(replaced(translated, True)), False)


def steps_on(circuit: QuantumCircuit, places: Sequence[int]) -> list[Step]:
    """Its instructions, with its qubit i on the physical qubit ``places[i]``."""
    return [(gate, tuple(places[q] for q in qubits)) for gate, qubits in indexed(circuit)]


def written_out(
    circuit: QuantumCircuit, places: Sequence[int], events: Sequence[int | ErrorRotation]
) -> QuantumCircuit:
    """One instruction for each event, which is an error or a position in the circuit."""
    result, wires = circuit.copy_empty_like(), dict(zip(places, circuit.qubits))
    for event in events:
        if isinstance(event, ErrorRotation):
            gate = _ROTATIONS[event.name](event.angle)
            result._append(CircuitInstruction(gate, [wires[q] for q in event.qubits]))
        else:
            result._append(circuit.data[event])
    return result


def as_run(
    circuit: QuantumCircuit, places: Sequence[int], timing: Timing, sizes: ErrorSizes
) -> QuantumCircuit:
    """Barriers and delays are dropped, since what they do is now written out."""
    steps = steps_on(circuit, places)
    events = with_errors(steps, timing, sizes)
    kept = [e for e in events if isinstance(e, ErrorRotation) or steps[e][0].name not in IDLE]
    return written_out(circuit, places, kept)


def undone(
    circuit: QuantumCircuit, places: Sequence[int], timing: Timing, sizes: ErrorSizes
) -> QuantumCircuit:
    """With an ``rz`` against the Z phases and detunings, before each pulse and at the end.

    An ``rz`` takes no time, so every other gate runs when it did before.
    """
    steps = steps_on(circuit, places)
    events: list[int | ErrorRotation] = []
    phases: dict[int, float] = defaultdict(float)
    for position, ((gate, qubits), waits) in enumerate(zip(steps, timing.schedule(steps).waits)):
        if gate.name not in DIAGONAL:
            events += [ErrorRotation("rz", (q,), -a) for q in qubits if (a := phases.pop(q, 0.0))]
        events.append(position)
        if gate.name == "cz":
            for qubit, angle in zip(pair := pair_of(qubits), sizes.couplers.get(pair, ())):
                phases[qubit] += angle
        if gate.name in DIAGONAL or gate.name in _SINGLES:  # A measured qubit has no phase.
            for qubit, wait in zip(qubits, waits):
                phases[qubit] += 2 * pi * sizes.detunings.get(qubit, 0.0) * wait
    events += [ErrorRotation("rz", (q,), -angle) for q, angle in phases.items() if angle]
    return written_out(circuit, places, events)


def summed_losses(steps: Sequence[Step], timing: Timing, sizes: ErrorSizes) -> dict[str, float]:
    """For each kind of rotation, the sum of a^2 / 4, which is what a turn by a costs alone.

    Rotations about one axis with no pulse between them are one rotation.
    """
    losses = dict.fromkeys(_ROTATIONS, 0.0)
    angles: dict[tuple[int, ...], float] = defaultdict(float)

    def close(axes: list[tuple[int, ...]]) -> None:
        for axis in axes:
            losses["r" + "z" * len(axis)] += angles.pop(axis) ** 2 / 4

    for event in with_errors(steps, timing, sizes):
        if not isinstance(event, ErrorRotation):
            if steps[event][0].name not in DIAGONAL:
                close([axis for axis in angles if steps[event][1][0] in axis])
        elif event.name == "rx":
            losses["rx"] += event.angle**2 / 4
        else:
            angles[event.qubits] += event.angle
    close(list(angles))
    return losses
