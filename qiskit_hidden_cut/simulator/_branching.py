"""Measuring each qubit as soon as its gates are done, and following each outcome that occurs.

When a learned circuit is undone, a nearly stabilizer qubit that it left out is a control of all the
other rotations, and would pull every block into its own. Measured first, it is a stabilizer in each
branch. This pays only where nearly all shots give a few outcomes.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction

from ..algebra._gf2 import Bits
from ..circuits._flatten import IDLE, indexed
from ..circuits.frame_state._gates import MEASUREMENTS, apply
from ..circuits.frame_state._state import FrameState
from ..support._errors import UnsimulableError

_MAX_BRANCHES = 400
_MAX_QUBITS = 20


def branched_sample(
    circuit: QuantumCircuit, max_block_size: int, shots: int, rng: np.random.Generator
) -> Bits:
    """The clbits of each shot.

    Raises:
        UnsimulableError: If a block or the number of outcomes grows too large all the same.
    """
    gates: list[tuple[CircuitInstruction, tuple[int, ...]]] = []
    reads, last = {}, dict.fromkeys(range(circuit.num_qubits), -1)
    for gate, qubits in indexed(circuit):
        if gate.name in MEASUREMENTS:
            reads[circuit.find_bit(gate.clbits[0]).index] = qubits[0]
        elif gate.name not in IDLE:
            if not set(qubits).isdisjoint(reads.values()):
                raise UnsimulableError("it has a mid-circuit measurement")
            last.update(dict.fromkeys(qubits, len(gates)))
            gates.append((gate, qubits))
    # A step is a gate, or a qubit to measure.
    measured = set(reads.values())
    steps: list[Any] = [
        s
        for k, g in enumerate(gates)
        for s in (g, *(q for q in g[1] if last[q] == k and q in measured))
    ]
    waiting = [(FrameState(circuit.num_qubits, max_block_size), 0, shots, [0] * circuit.num_qubits)]
    rows: list[list[int]] = []
    counts = []
    while waiting:
        state, start, count, outcomes = waiting.pop()
        for position, step in enumerate(steps[start:], start + 1):
            if not isinstance(step, int):
                apply(state, *step)
                continue
            state.limit = max(max_block_size, min(2 * max_block_size, _MAX_QUBITS))
            ones = int(rng.binomial(count, state.chance_of_one(step)))
            outcomes[step] = int(ones == count)
            if 0 < ones < count:
                (other := state.copy()).collapse(step, 1)
                waiting.append(
                    (other, position, ones, [*outcomes[:step], 1, *outcomes[step + 1 :]])
                )
                count -= ones
            state.collapse(step, outcomes[step])
            if len(rows) + len(waiting) > _MAX_BRANCHES:
                raise UnsimulableError("its outcomes are too many to follow one by one")
        rows.append(outcomes)
        counts.append(count)
    clbits = np.zeros((shots, circuit.num_clbits), np.uint8)
    clbits[:, list(reads)] = rng.permutation(np.repeat(rows, counts, axis=0))[
        :, list(reads.values())
    ]
    return clbits
