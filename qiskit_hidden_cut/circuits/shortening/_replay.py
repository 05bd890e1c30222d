"""The circuit that some steps take off, with every sign."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import stim
from qiskit import QuantumCircuit

from ..rotations._form import RotationForm
from ._moves import MOVES
from ._remainder import INPUT, OUTPUT, Move, Turn

_GATES = {"h": "H", "s": "S", "sdg": "S_DAG", "x": "X", "y": "Y", "z": "Z", "sx": "SQRT_X"}
_named = cache(stim.Tableau.from_named_gate)
# On one qubit, a Clifford or a rotation's name and angle. On two, a CZ.
Gate = tuple[Sequence[int], stim.Tableau | tuple[str, float]]


@cache
def _words() -> dict[str, tuple[str, ...]]:
    """The shortest gates for each of the 24 Cliffords on one qubit."""
    words: dict[str, tuple[str, ...]] = {}
    queue: list[tuple[stim.Tableau, tuple[str, ...]]] = [(stim.Tableau(1), ())]
    for tableau, word in queue:
        if words.setdefault(str(tableau), word) == word:
            queue += [(tableau.then(_named(own)), (*word, name)) for name, own in _GATES.items()]
    return words


def replay(form: RotationForm, on_zeros: bool, steps: Sequence[Move | Turn]) -> QuantumCircuit:
    n = len(form.clifford)
    # What each side makes of an axis, as the input first saw it.
    seen = {INPUT: stim.Tableau(n), OUTPUT: form.clifford.copy()}
    gates: dict[int, list[Gate]] = {INPUT: [], OUTPUT: []}
    for step in steps:
        if isinstance(step, Move):
            for name, wires in MOVES[step.kind]:
                qubits, gate = [(step.first, step.second)[wire] for wire in wires], _named(name)
                seen[step.side].append(gate, qubits)
                gates[step.side].append((qubits, gate.inverse() if step.side == OUTPUT else gate))
        elif step.letter:
            rotation = form.rotations[step.number]
            letter = stim.PauliString(n)
            letter[step.qubit] = name = "IXZY"[step.letter]
            # On a state the two may differ by a stabilizer, which is then a product of Zs here.
            sign = (seen[step.side].inverse()(letter) * rotation.axis).sign.real
            gates[step.side].append(([step.qubit], (f"r{name.lower()}", sign * rotation.angle)))
    middle = (_preparations if on_zeros else _singles)(seen[OUTPUT] * seen[INPUT].inverse())
    return _written(n, [*gates[INPUT], *middle, *gates[OUTPUT][::-1]])


def _singles(local: stim.Tableau) -> list[Gate]:
    def part(pauli: stim.PauliString, qubit: int) -> list[stim.PauliString]:
        return [pauli.sign * pauli[qubit : qubit + 1]]

    build = stim.Tableau.from_conjugated_generators
    return [
        ([q], build(xs=part(local.x_output(q), q), zs=part(local.z_output(q), q)))
        for q in range(len(local))
    ]


def _preparations(clifford: stim.Tableau) -> list[Gate]:
    """For a Clifford that makes a product state from zeros."""
    state = stim.TableauSimulator()
    state.set_inverse_tableau(clifford.inverse())
    return [
        ([q], stim.Tableau.from_stabilizers([state.peek_bloch(q)])) for q in range(len(clifford))
    ]


def _written(n: int, gates: Sequence[Gate]) -> QuantumCircuit:
    """With each run of Cliffords on one qubit as the fewest gates."""
    circuit, pending = QuantumCircuit(n), [stim.Tableau(1)] * n

    def flush(qubit: int) -> None:
        for name in _words()[str(pending[qubit])]:
            getattr(circuit, name)(qubit)
        pending[qubit] = stim.Tableau(1)

    for qubits, gate in gates:
        if isinstance(gate, stim.Tableau) and len(qubits) == 1:
            pending[qubits[0]] = pending[qubits[0]].then(gate)
            continue
        for qubit in qubits:
            flush(qubit)
        if isinstance(gate, tuple):
            getattr(circuit, gate[0])(gate[1], qubits[0])
        else:
            circuit.cz(*qubits)
    for qubit in range(n):
        flush(qubit)
    return circuit
