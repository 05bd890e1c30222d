"""A circuit with its errors written out."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Barrier, CircuitInstruction, Gate, Measure, Reset
from qiskit.circuit.library import RXGate, RZGate, RZZGate, XGate
from qiskit.exceptions import QiskitError
from qiskit.transpiler.passes import Optimize1qGatesDecomposition

from ...circuits._flatten import IDLE, fixed_bodies, indexed
from ...support._errors import InvalidInputError
from ..calibration._timing import Step, Timing
from ._timeline import DIAGONAL, ErrorRotation, ErrorSizes, with_errors

_SINGLES = ["rz", "sx", "x", "id"]
_NATIVE = {*_SINGLES, "cz", "measure", "reset", *IDLE}
# IBM's further instructions, and what each does. Its measure_2 stays, as the simulator knows it.
IBM_EXTRAS = {"xslow": [XGate()], "reset_2": [Reset()], "measure_reset": [Measure(), Reset()]}
FRACTIONAL = ("rx", "rzz")
_ROTATIONS = {"rz": RZGate, "rx": RXGate, "rzz": RZZGate}
_KEPT = "gate_errors_kept"


def is_native(circuit: QuantumCircuit, also: Collection[str] = ()) -> bool:
    return _NATIVE.union(IBM_EXTRAS, also, ["measure_2"]).issuperset(circuit.count_ops())


def unrolled(circuit: QuantumCircuit) -> QuantumCircuit:
    """With each box, and each turn of a for loop, written out between barriers."""
    if not circuit.has_control_flow_op():
        return circuit
    result = circuit.copy_empty_like()
    for gate in circuit.data:
        if not gate.is_control_flow() or (bodies := fixed_bodies(gate.operation)) is None:
            result._append(gate)
            continue
        result._append(fence := CircuitInstruction(Barrier(len(gate.qubits)), gate.qubits))
        for body in bodies:
            result.compose(unrolled(body), gate.qubits, gate.clbits, inplace=True)
            result._append(fence)
    return result


def native(circuit: QuantumCircuit, also: Collection[str] = ()) -> QuantumCircuit:
    """In ``rz``, ``sx``, ``x`` and ``cz``, and ``also`` those gates.

    As for the learners, such gates stay as they are, and what the others become is merged.
    """
    if is_native(circuit := unrolled(circuit), also):
        return circuit
    if circuit.has_control_flow_op():
        raise InvalidInputError(
            "The circuit has control flow that depends on outcomes, so it does not do the same on "
            "every shot. Replace it with gates."
        )
    marked, kept = circuit.copy_empty_like(), list[Gate]()
    for gate in circuit.data:
        if gate.name in (*_SINGLES, *IBM_EXTRAS, "measure_2", *also):
            # The transpiler leaves these stand-ins alone, and merges nothing across them.
            label = f"{_KEPT}{len(kept)}"
            kept.append(gate.operation)
            gate = gate.replace(
                Measure(label=label) if gate.clbits else Barrier(len(gate.qubits), label)
            )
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
    merged, result = Optimize1qGatesDecomposition(_SINGLES)(translated), circuit.copy_empty_like()
    result.global_phase = merged.global_phase
    for gate in merged.data:
        if (label := gate.label or "").startswith(_KEPT):
            gate = CircuitInstruction(
                kept[int(label.removeprefix(_KEPT))], gate.qubits, gate.clbits
            )
        result._append(gate)
    return result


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
    ran = written_out(circuit, places, kept)
    if IBM_EXTRAS.keys().isdisjoint(ran.count_ops()):
        return ran
    result = ran.copy_empty_like()
    for gate in (part for whole in ran.data for part in _plain(whole)):
        result._append(gate)
    return result


def _plain(gate: CircuitInstruction) -> Iterator[CircuitInstruction]:
    if gate.name not in IBM_EXTRAS:
        yield gate
    for part in IBM_EXTRAS.get(gate.name, ()):
        yield CircuitInstruction(part, gate.qubits, gate.clbits[: part.num_clbits])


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
                close([axis for axis in angles if not {*axis}.isdisjoint(steps[event][1])])
        elif event.name == "rx":
            losses["rx"] += event.angle**2 / 4
        else:
            angles[event.qubits] += event.angle
    close(list(angles))
    return losses
