"""stim's format, through stim's parser."""

from __future__ import annotations

import re

import stim
from qiskit import QuantumCircuit

from ...circuits._stim import from_stim_circuit
from ...support._errors import InvalidInputError
from .. import _limits as limits

_COMMENT = re.compile(r"#.*")


def is_stim(text: str) -> bool:
    """Whether it starts with one of stim's instructions. OpenQASM ends each with a semicolon."""
    first = re.match(r"\s*(\w+)", text := _COMMENT.sub("", text))
    names = {alias for gate in stim.gate_data().values() for alias in gate.aliases}
    return bool(first and first[1].upper() in names and ";" not in re.sub(r"\[.*?\]", "", text))


def read_stim(text: str) -> QuantumCircuit:
    limits.check_brackets(text := _COMMENT.sub("", text))
    try:
        circuit = stim.Circuit(text)
    except (IndexError, ValueError) as error:  # Some messages quote half of a character.
        cause = "it has a character that is not ASCII" if not text.isascii() else error
        raise InvalidInputError(f"It cannot be read as a stim circuit: {cause}") from error
    limits.check_width(circuit.num_qubits, 0)
    limits.check_gates(_size(circuit))
    return from_stim_circuit(circuit)


def _size(circuit: stim.Circuit) -> int:
    """Its targets, with its loops written out."""
    return sum(
        part.repeat_count * max(1, _size(part.body_copy()))
        if isinstance(part, stim.CircuitRepeatBlock)
        else max(1, len(part.targets_copy()))
        for part in circuit
    )
