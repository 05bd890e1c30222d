"""Shots of a circuit that leaves every qubit in a state of its own, as repeated gates do.

A qubit is in |0> or |1> before its first pulse. After its last pulse only diagonal gates touch it,
so it may be measured at once. If each two-qubit gate has such a qubit, it only turns the other one
about Z. Each shot is then one Bloch vector for each qubit, with its own Pauli errors, and nothing
is approximate.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import cos, pi, sin

import numpy as np

from ..algebra._gf2 import Bits
from ..algebra._jit import jit
from ..devices.calibration._calibration import Noise
from ..devices.calibration._timing import Step
from ..devices.error_model._timeline import DIAGONAL, PULSES, ErrorRotation, last_gates

_RZ, _RX, _RZZ, _CZ, _COLLAPSE, _DEPOLARIZE, _DEPOLARIZE_PAIR, _FLIP, _DEPHASE = range(9)
Operation = tuple[int, int, int, float]  # Its kind, two qubits, and an angle or a chance.


def sample_trajectories(
    steps: Sequence[Step],
    events: Sequence[int | ErrorRotation],
    noise: Noise,
    shots: int,
    rng: np.random.Generator,
) -> dict[int, Bits] | None:
    """The bits of each measurement, by its position. None if the circuit is not of this kind."""
    last = last_gates(steps)
    reads = {k: on[0] for k, (gate, on) in enumerate(steps) if gate.name == "measure"}
    names = {gate.name for gate, _ in steps}
    if not names <= {*DIAGONAL, *PULSES, "measure"} or any(last[q] != k for k, q in reads.items()):
        return None
    if not reads or (operations := _operations(steps, events, noise)) is None:
        return None
    table = np.array(operations, float).reshape(-1, 4)
    signs = _run(table[:, :3].astype(np.int64), table[:, 3].copy(), max(last) + 1, shots, rng)
    return {
        k: ((signs[q] < 0) ^ (rng.random(shots) < noise.chances[k])).astype(np.uint8)
        for k, q in reads.items()
    }


def _operations(
    steps: Sequence[Step], events: Sequence[int | ErrorRotation], noise: Noise
) -> list[Operation] | None:
    final_turn = {}
    for index, event in enumerate(events):
        if isinstance(event, ErrorRotation):
            if event.name == "rx":
                final_turn[event.qubits[0]] = index
        elif steps[event][0].name in PULSES:
            final_turn[steps[event][1][0]] = index
    operations: list[Operation] = []
    superposed: set[int] = set()
    for index, event in enumerate(events):
        if isinstance(event, ErrorRotation):
            name, qubits, angle = event
        else:
            gate, qubits = steps[event]
            name = gate.name
            angle = float(gate.params[0]) if name == "rz" else PULSES.get(name, 0.0)
        if name == "rz":
            operations.append((_RZ, qubits[0], 0, angle))
        elif name in ("cz", "rzz"):
            turned, control = qubits[::-1] if qubits[1] in superposed else qubits
            if control in superposed:
                return None
            operations.append((_CZ if name == "cz" else _RZZ, turned, control, angle))
        elif name == "rx" or name in PULSES:
            operations.append((_RX, qubits[0], 0, angle))
            superposed.add(qubits[0])
            if final_turn[qubits[0]] == index:
                operations.append((_COLLAPSE, qubits[0], 0, 0.0))
                superposed.remove(qubits[0])
        if not isinstance(event, ErrorRotation) and name != "measure":
            if chance := noise.chances[event]:
                kind = _DEPOLARIZE_PAIR if name == "cz" else _DEPOLARIZE
                operations.append((kind, qubits[0], qubits[-1], chance))
            for qubit, flip, dephase in noise.decays[event]:
                operations += (_FLIP, qubit, 0, 2 * flip), (_DEPHASE, qubit, 0, dephase)
    return operations


@jit
def _pauli(state: np.ndarray, qubit: int, shot: int, pauli: int) -> None:
    """Bit 0 of ``pauli`` is an X, and bit 1 a Z."""
    if pauli & 1:
        for axis in range(1, 4):
            state[qubit, axis, shot] *= -1
    if pauli & 2:
        state[qubit, 3, shot] += pi


@jit
def _run(
    table: np.ndarray, values: np.ndarray, width: int, shots: int, rng: np.random.Generator
) -> np.ndarray:
    """Each qubit's Z at the end. A state is x, y, z, and a turn about Z that is still to come."""
    state = np.zeros((width, 4, shots))
    state[:, 2] = 1
    for row in range(len(table)):
        kind, a, b, size = table[row, 0], table[row, 1], table[row, 2], values[row]
        own, c, s = state[a], cos(size), sin(size)
        if kind >= _DEPOLARIZE:
            shot = rng.geometric(size) - 1 if size > 1e-15 else shots
            while shot < shots:
                if kind == _DEPOLARIZE_PAIR:
                    pauli = 1 + int(15 * rng.random())
                    _pauli(state, b, shot, pauli >> 2)
                elif kind == _DEPOLARIZE:
                    pauli = 1 + int(3 * rng.random())
                else:
                    pauli = 2 if kind == _DEPHASE else 1 + 2 * int(2 * rng.random())
                _pauli(state, a, shot, pauli & 3)
                shot += rng.geometric(size)
            continue
        for shot in range(shots):
            if kind == _RZ:
                own[3, shot] += size
            elif kind == _RZZ:
                own[3, shot] += size * state[b, 2, shot]
            elif kind == _CZ:
                own[3, shot] += pi * (state[b, 2, shot] < 0)
            elif kind == _RX:
                x, y, z, turn = own[0, shot], own[1, shot], own[2, shot], own[3, shot]
                if turn:
                    x, y = x * cos(turn) - y * sin(turn), x * sin(turn) + y * cos(turn)
                own[0, shot], own[1, shot], own[2, shot] = x, c * y - s * z, s * y + c * z
                own[3, shot] = 0
            else:
                own[2, shot] = 1 if 2 * rng.random() < 1 + own[2, shot] else -1
                own[0, shot] = own[1, shot] = 0
    return state[:, 2]
