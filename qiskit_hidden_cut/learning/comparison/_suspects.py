"""Where an intended circuit could differ: in the angle of a gate, or by a stray rotation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import stim
from qiskit import QuantumCircuit

from ...circuits._flatten import IDLE, indexed
from ...circuits.frame_state._gates import ROTATION_AXES
from ...circuits.frame_state._signed import Signed
from ...circuits.rotations._reading import Recorder, as_string
from ..probes._places import local_paulis

# With more gates than this, stray rotations are too many to try, and only angles are.
_MAX_GATES = 20_000


@dataclass(frozen=True)
class Place:
    """A rotation that could be added to the circuit.

    Attributes:
        axis: As the input sees it.
        slot: How many of the circuit's own rotations come before it.
        position: How many of the circuit's gates do.
        instruction: The user's instruction that it belongs to, or lies beside.
        angle: The intended angle of that instruction's rotation about this axis, if it has one.
        qubits: Those of the gate that it belongs to, or lies beside.
        words: For a stray rotation, its axis on the qubits and its side of the instruction.
    """

    axis: Signed
    slot: int
    position: int
    instruction: int | None
    qubits: tuple[int, ...]
    angle: float | None = None
    words: str = ""


@dataclass(frozen=True)
class Suspect:
    """Places that no measurement can tell apart. Those with an angle come first."""

    axis: stim.PauliString
    places: tuple[Place, ...]

    @property
    def is_stray(self) -> bool:
        return self.places[0].angle is None

    @property
    def time(self) -> tuple[int, int]:
        return self.places[0].slot, self.places[0].position


class Intended:
    """A circuit as rotations and then a Clifford, with all that could be wrong in it.

    Args:
        gates: Its flat form. ``sources`` has the user's instruction behind each gate.
        pairs: Qubits that a stray coupling may join at either end, whether or not a gate does.
    """

    def __init__(
        self, gates: QuantumCircuit, sources: Sequence[int], pairs: Sequence[Sequence[int]] = ()
    ) -> None:
        self.gates, self.sources, self.pairs = gates, sources, pairs
        n, steps = gates.num_qubits, list(indexed(gates))
        recorder, strays = Recorder(n), list[Place]()
        for qubit in range(n):
            first = next(
                (sources[k] for k, (_, on) in enumerate(steps[: len(sources)]) if qubit in on), None
            )
            strays += _strays(
                recorder, [qubit], first, "at the start" if first is None else "before"
            )

        loose = [place for pair in pairs for place in _strays(recorder, pair, None, "at the start")]

        def after(position: int) -> None:
            gate, qubits = steps[position]
            if gate.name in IDLE or position >= len(sources):
                return
            if gate.name in ROTATION_AXES and gate.params and not recorder.has_just_turned:
                axis, slot = (
                    recorder.pull(ROTATION_AXES[gate.name], qubits),
                    len(recorder.rotations),
                )
                strays.append(
                    Place(axis, slot, position, sources[position], qubits, float(gate.params[0]))
                )
            if len(steps) <= _MAX_GATES:
                strays.extend(_strays(recorder, qubits, sources[position], "after"))

        self.form = recorder.run(gates, sources, after)
        own = [
            Place(axis, slot, position, sources[position], steps[position][1], angle)
            for slot, (axis, angle, position) in enumerate(recorder.rotations)
        ]
        loose += [place for pair in pairs for place in _strays(recorder, pair, None, "at the end")]
        groups: dict[tuple[int, int, int], list[Place]] = {}
        for place in sorted(own + strays, key=lambda place: place.angle is None):
            groups.setdefault((*place.axis[:2], _earliest(place, own)), []).append(place)
        for place in loose:  # Beside a gate, the same rotation has a better name.
            groups.setdefault((*place.axis[:2], _earliest(place, own)), [place])
        self.suspects = [
            Suspect(as_string(places[0].axis, n), tuple(places)) for places in groups.values()
        ]


def _strays(
    recorder: Recorder, qubits: Sequence[int], instruction: int | None, side: str
) -> Iterator[Place]:
    """About every Pauli on one or two of some qubits."""
    where = f" {side}" + f" instruction {instruction}" * (instruction is not None)
    for pauli, on in local_paulis(qubits):
        letters = ("IXZY"[(pauli[0] >> k & 1) + 2 * (pauli[1] >> k & 1)] for k in range(len(on)))
        words = " ".join(f"{letter}{qubit}" for letter, qubit in zip(letters, on)) + where
        axis, slot = recorder.pull(pauli, on), len(recorder.rotations)
        yield Place(axis, slot, recorder.position, instruction, tuple(qubits), None, words)


def _earliest(place: Place, own: Sequence[Place]) -> int:
    """The first slot that a rotation can move to, past those that it commutes with."""
    (x, z, _), slot = place.axis, place.slot
    while slot and not (x & own[slot - 1].axis[1] ^ z & own[slot - 1].axis[0]).bit_count() % 2:
        slot -= 1
    return slot
