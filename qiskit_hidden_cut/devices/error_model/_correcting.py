"""Adding the ``rz`` gates that undo a circuit's Z phases, and changing nothing else."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from math import pi
from numbers import Real

from qiskit import QuantumCircuit
from qiskit.circuit import BoxOp, CircuitInstruction, ForLoopOp, Gate, Instruction
from qiskit.circuit.library import RZGate, get_standard_gate_name_mapping

from ...circuits._flatten import IDLE
from ..calibration._timing import Step, Timing, schedule
from ._company import Pair, pair_of
from ._rewriting import native, steps_on
from ._timeline import DIAGONAL, ErrorSizes

_ENDS = ("measure", "reset")  # After one whose name starts so, a qubit has no phase.


def nested_steps(circuit: QuantumCircuit, places: Sequence[int]) -> Iterator[Step]:
    """Every instruction, with the bodies of boxes, loops and branches in place of those."""
    for gate, qubits in steps_on(circuit, places):
        if not gate.is_control_flow():
            yield gate, qubits
        for body in gate.operation.blocks if gate.is_control_flow() else ():
            yield from nested_steps(body, qubits)


def has_no_length(gate: CircuitInstruction) -> bool:
    return gate.name == "delay" and not isinstance(gate.params[0], Real)


def _stand_in(name: str, gate: CircuitInstruction) -> CircuitInstruction:
    operation = Instruction(name, len(gate.qubits), len(gate.clbits), [])
    return CircuitInstruction(operation, gate.qubits, gate.clbits)


@cache
def _pulse_count(name: str) -> int:
    """Of a standard gate of one qubit that the device does not have."""
    gate = get_standard_gate_name_mapping().get(name)
    if not isinstance(gate, Gate) or gate.num_qubits != 1:
        return 0
    circuit = QuantumCircuit(1)
    circuit.append(gate.base_class(*[0.7 + 0.1 * k for k in range(len(gate.params))]), [0])
    return sum(map(native(circuit).count_ops().get, ("sx", "x"), (0, 0)))


class Corrector:
    """An ``rz`` takes no time, so every other gate runs when it did before.

    Attributes:
        circuit: With an ``rz`` before each gate that would not commute with the phase so far.
        waited: For each qubit, the seconds that it waits after its first gate.
        strangers: The couplers that have a CZ in a company that was not measured, and matters.
        is_timed: Whether the length of every instruction was known.
    """

    def __init__(
        self, circuit: QuantumCircuit, places: Sequence[int], timing: Timing, sizes: ErrorSizes
    ) -> None:
        self._timing, self._sizes, self.is_timed = timing, sizes, True
        steps = nested_steps(circuit, places)
        self._active = {q for gate, qubits in steps if gate.name not in IDLE for q in qubits}
        self._from_idle = sizes.from_idle(self._active)
        self.strangers: set[Pair] = set()
        self.circuit, _, self.waited = self._block(circuit, places, is_body=False)

    def _block(
        self, circuit: QuantumCircuit, places: Sequence[int], is_body: bool
    ) -> tuple[QuantumCircuit, float, Mapping[int, float]]:
        """The corrected circuit, its seconds, and how long each qubit waits in it.

        A body starts and ends at once on all its qubits, and leaves no phase behind.
        """
        steps, waited = steps_on(circuit, places), defaultdict[int, float](float)
        timed, lengths = list(steps), dict[str, float]()
        for position, (gate, qubits) in enumerate(steps):
            if gate.is_control_flow():
                name = f"body {position}"
                inner, lengths[name] = self._nested(gate, qubits, waited)
                steps[position], timed[position] = (inner, qubits), (_stand_in(name, gate), qubits)
            elif has_no_length(gate):
                self.is_timed, timed[position] = False, (_stand_in("barrier", gate), qubits)

        def duration(name: str, on: tuple[int, ...]) -> float:
            seconds = lengths.get(name) or self._timing.likely(name, on)
            return seconds or _pulse_count(name) * self._timing.likely("sx", on)

        starts, waits = schedule(timed, duration, self._timing.dt, within_waits=IDLE)
        varied = self._sizes.by_company(timed, starts, self._timing)
        gates = [k for k, (gate, _) in enumerate(timed) if gate.name not in IDLE]
        origin = min(starts if is_body else [starts[k] for k in gates], default=0.0)
        firsts = {q: starts[k] for k in reversed(gates) for q in timed[k][1]}
        result, wires = circuit.copy_empty_like(), dict(zip(places, circuit.qubits))
        phases: dict[int, float] = defaultdict(float)

        def advance(qubit: int, busy: float, wait: float) -> None:
            phases[qubit] += 2 * pi * self._sizes.detunings.get(qubit, 0.0) * wait
            phases[qubit] += self._from_idle.get(qubit, 0.0) * (busy + wait)
            waited[qubit] += wait

        def undo(qubits: Sequence[int]) -> None:
            for qubit in qubits:
                if angle := phases.pop(qubit, 0.0):
                    result._append(CircuitInstruction(RZGate(-angle), [wires[qubit]]))

        for qubit in self._active.intersection(places):
            lead = firsts.get(qubit, 0.0) - origin
            advance(qubit, lead * (not is_body), lead * is_body)
        for position, (gate, qubits) in enumerate(steps):
            if (name := gate.name) not in DIAGONAL:
                undo(qubits)
            result._append(gate)
            if name == "cz":
                angles = varied.get(position, self._sizes.couplers.get(pair := pair_of(qubits), ()))
                self.strangers.update([pair] * (angles is None))
                for qubit, angle in zip(pair, angles or ()):
                    phases[qubit] += angle
            if not name.startswith(_ENDS):
                busy = 0.0 if gate.is_control_flow() else duration(name, qubits)
                for qubit, wait in zip(qubits, waits[position]):
                    if qubit in self._active:
                        advance(qubit, busy, wait)
        undo(sorted(phases))
        return result, -min(starts, default=0.0), waited

    def _nested(
        self, gate: CircuitInstruction, qubits: Sequence[int], waited: dict[int, float]
    ) -> tuple[CircuitInstruction, float]:
        operation = gate.operation
        bodies, lengths, waits = zip(*(self._block(own, qubits, True) for own in operation.blocks))
        repeats, seconds = 1, max(lengths)
        if isinstance(operation, ForLoopOp):
            repeats = len(operation.params[0])
            self.is_timed &= {"break_loop", "continue_loop"}.isdisjoint(bodies[0].count_ops())
        elif not isinstance(operation, BoxOp) or operation.duration is not None:
            self.is_timed = False
        for qubit, wait in waits[0].items():
            waited[qubit] += repeats * wait
        replaced = operation.replace_blocks(bodies)
        replaced.label = operation.label
        return CircuitInstruction(replaced, gate.qubits, gate.clbits), repeats * seconds
