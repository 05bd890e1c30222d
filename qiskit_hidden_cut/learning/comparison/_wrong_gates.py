"""A Clifford gate that did not run, or ran as another."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import stim
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import IGate, get_standard_gate_name_mapping

from ...circuits._flatten import indexed
from ...circuits.rotations._reading import rotation_form
from ...support._errors import UnsimulableError
from ...support.display._progress import progress
from ..probes._levels import AS_WELL
from ._by_tomography import Model, Observed
from ._changes import Change
from ._suspects import Intended

_GATES = get_standard_gate_name_mapping()
_CLIFFORDS = {
    1: ("h", "s", "sdg", "sx", "sxdg", "x", "y", "z"),
    2: ("cx", "cz", "cy", "ecr", "swap", "iswap"),
}
_WORK = 4000  # Edits tried, times qubits: a few seconds.


@dataclass(frozen=True)
class Edit:
    """The gate at a position of the flat circuit, replaced. ``words`` says by what."""

    position: int
    gate: CircuitInstruction
    words: str

    def applied(self, gates: QuantumCircuit) -> QuantumCircuit:
        edited = gates.copy()
        edited.data[self.position] = self.gate
        return edited


def fitting_edits(
    intended: Intended,
    shots: Observed,
    large: Sequence[Change],
    misfits: Sequence[stim.PauliString],
    tolerance: float,
) -> list[Edit]:
    """The single edits under which the tomography fits best, the likeliest first.

    They are tried on the gates beside the ``large`` changes. If those leave ``misfits``, they are
    also tried on the gates that share the most qubits with these.
    """
    n, steps = shots.n, list(indexed(intended.gates))
    beside = {
        place.position + shift
        for change in large
        for suspect in (change.suspect, *change.rivals)
        for place in suspect.places
        for shift in (0, 1)
    }
    touched = [{q % n for q in pauli.pauli_indices()} for pauli in misfits]
    nearness = {
        k: 2 * (k in beside) + sum(not own.isdisjoint(on) for own in touched)
        for k, (gate, on) in enumerate(steps[: len(intended.sources)])
        if gate.name in _CLIFFORDS.get(len(on), ())
    }
    positions = sorted(filter(nearness.get, nearness), key=lambda k: -nearness[k])
    found = []
    for edit in progress(
        "Trying other gates", list(islice(_edits(intended.gates, positions), _WORK // n))
    ):
        with suppress(UnsimulableError):
            model = Model(shots, rotation_form(edit.applied(intended.gates)))
            found += [] if model.misfits(tolerance) else [(model.cost(), edit)]
    best = min((cost for cost, _ in found), default=0.0)
    return [edit for cost, edit in found if cost < best + AS_WELL]


def _edits(gates: QuantumCircuit, positions: Sequence[int]) -> Iterator[Edit]:
    """The likelier mistakes first: a gate that is left out or turned round, and then any other."""
    for k in positions:
        gate = gates.data[k]
        yield Edit(k, CircuitInstruction(IGate(), gate.qubits[:1]), "is missing")
        if (inverse := gate.operation.inverse()).name in set(_CLIFFORDS[1]) - {gate.name}:
            yield Edit(k, gate.replace(inverse), f"ran as {inverse.name}")
        elif gate.name in ("cx", "cy", "ecr"):
            yield Edit(k, gate.replace(qubits=gate.qubits[::-1]), "ran with its qubits exchanged")
    for k in positions:
        gate = gates.data[k]
        for name in _CLIFFORDS[len(gate.qubits)]:
            if name not in (gate.name, gate.operation.inverse().name):
                yield Edit(k, gate.replace(_GATES[name]), f"ran as {name}")
