"""Why a circuit is outside what can be learned, and what part of it is not.

This reads the user's gates, to explain a refusal. No answer comes of it.
"""

from __future__ import annotations

from math import isclose, pi

import numpy as np
from qiskit import QuantumCircuit

from ..algebra._gf2 import independent_rows
from ..circuits._input import preparation
from ..circuits._library import choi_circuit
from ..circuits.frame_state._gates import evolve
from ..circuits.frame_state._state import FrameState
from ..circuits.rotations._reading import rotation_form
from ..experiments._tomography import MAX_BLOCK_SIZE
from ..support._errors import UnsimulableError
from ..support._tableau import vector_of


def why_outside(circuit: QuantumCircuit, is_unitary: bool, device_width: int | None) -> str:
    """Nothing for a circuit whose rotations have independent axes, which is always inside."""
    sources: list[int] = []
    gates = preparation(circuit, unitary=is_unitary, sources=sources, device_width=device_width)
    try:
        rotations = rotation_form(gates, sources).rotations
    except UnsimulableError:
        return ""
    n = gates.num_qubits
    # On zeros, only the qubits that an axis flips count.
    axes = np.array([vector_of(r.axis)[: n * (1 + is_unitary)] for r in rotations])
    if not (
        rotations and len(dependent := np.delete(range(len(rotations)), independent_rows(axes)))
    ):
        return ""
    first = rotations[dependent[0]].instruction
    text = (
        f"{len(dependent)} of its {len(rotations)} rotations have a dependent axis: a product "
        f"of the axes before it{'' if is_unitary else ', up to Zs'}. Those tie qubits into blocks."
    )
    if (last := _too_large_at(gates, is_unitary)) is not None:
        name = circuit.data[index := sources[last]].name
        text += f" At instruction {index} ({name}), a block passes {MAX_BLOCK_SIZE} qubits."
    if first > rotations[0].instruction:
        text += f" Its first {first} instructions have no such axis, and can be learned."
    if all(isclose(abs(r.angle), pi / 4) for r in rotations):
        text += " If it is from random_doped_circuit, pass independent=True."
    return text


def _too_large_at(gates: QuantumCircuit, is_unitary: bool) -> int | None:
    state = choi_circuit(gates) if is_unitary else gates
    try:
        evolve(state, FrameState(state.num_qubits, MAX_BLOCK_SIZE))
    except UnsimulableError as error:
        return None if error.position is None else error.position - (len(state) - len(gates))
    return None
