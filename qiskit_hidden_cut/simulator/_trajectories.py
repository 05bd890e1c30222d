"""Shots of a circuit that leaves every qubit, or every pair, in a state of its own.

Repeated gates do that. A qubit is in |0> or |1> until a pulse takes it elsewhere. After its last
pulse only diagonal gates touch it, so it may be measured at once. If each two-qubit gate has such a
qubit, it only turns the other one about Z. Where each qubit has CZs with one *mate* at most, the
two may also be entangled. Each shot is then one small vector for each pair, with its own Pauli
errors.

One thing is approximate. If only the errors of its ``x`` pulses keep a qubit with a mate from |0>
or |1>, its static ZZ with a third qubit acts through the mean of each one's Z.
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
    mates, pairs = np.arange(max(last, default=0) + 1), {on for g, on in steps if g.name == "cz"}
    for first, second in pairs:
        mates[[first, second]] = second, first
    if any(mates[first] != second or mates[second] != first for first, second in pairs):
        mates = np.arange(len(mates))
    if not reads or (operations := _operations(steps, events, noise, mates.tolist())) is None:
        return None
    table = np.array(operations, float).reshape(-1, 4)
    signs = _run(table[:, :3].astype(np.int64), table[:, 3].copy(), mates, shots, rng)
    return {
        k: ((signs[q] < 0) ^ (rng.random(shots) < noise.chances[k])).astype(np.uint8)
        for k, q in reads.items()
    }


def _operations(
    steps: Sequence[Step], events: Sequence[int | ErrorRotation], noise: Noise, mates: list[int]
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
    halved: set[int] = set()  # Those that an sx has turned.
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
            first, second = qubits
            is_joining = mates[first] != second and superposed.issuperset(qubits)
            if is_joining and (name == "cz" or all(q in halved or mates[q] == q for q in qubits)):
                return None
            turned, control = qubits[::-1] if second in superposed else qubits
            operations.append((_CZ if name == "cz" else _RZZ, turned, control, angle))
        elif name == "rx" or name in PULSES:
            (qubit,) = qubits
            operations.append((_RX, qubit, 0, angle))
            superposed.update([qubit] * (name != "x"))
            halved.update([qubit] * (name == "sx"))
            if final_turn[qubit] == index:
                operations.append((_COLLAPSE, qubit, 0, 0.0))
                superposed.discard(qubit)
        if not isinstance(event, ErrorRotation) and name != "measure":
            if chance := noise.chances[event]:
                kind = _DEPOLARIZE_PAIR if name == "cz" else _DEPOLARIZE
                operations.append((kind, qubits[0], qubits[-1], chance))
            for qubit, flip, dephase in noise.decays[event]:
                operations += (_FLIP, qubit, 0, 2 * flip), (_DEPHASE, qubit, 0, dephase)
    return operations


@jit
def _turn(vector: np.ndarray, owed: np.ndarray, side: int, c: float, s: float) -> None:
    """Turn one qubit of a pair about X, by the angle whose half has this cosine and sine.

    ``owed`` has the turns about each qubit's Z, and about their ZZ, that are still to come.
    """
    bit, own, both = 1 << side, owed[side], owed[2]
    for other in (0, 3 ^ bit):
        zero, one = vector[other], vector[other | bit]
        if zero != 0 or one != 0:
            if own != 0 or both != 0:
                half = (own - both if other else own + both) / 2
                phase = complex(cos(half), sin(half))
                zero, one = zero * phase.conjugate(), one * phase
            vector[other], vector[other | bit] = c * zero - 1j * s * one, c * one - 1j * s * zero
    owed[side] = owed[2] = 0


@jit
def _pauli(vector: np.ndarray, owed: np.ndarray, side: int, pauli: int) -> None:
    """Bit 0 of ``pauli`` is an X, and bit 1 a Z."""
    if pauli & 1:
        _turn(vector, owed, side, 0.0, 1.0)
    if pauli & 2:
        owed[side] += pi


@jit
def _mean_z(vector: np.ndarray, side: int) -> float:
    first, second = vector[1 << side], vector[3]
    return 1 - 2 * (first.real**2 + first.imag**2 + second.real**2 + second.imag**2)


@jit
def _run(
    table: np.ndarray, values: np.ndarray, mates: np.ndarray, shots: int, rng: np.random.Generator
) -> np.ndarray:
    """Each qubit's Z at the end. A pair's state is kept under its lower qubit."""
    states, owed = np.zeros((len(mates), shots, 4), np.complex128), np.zeros((len(mates), shots, 3))
    states[:, :, 0] = 1
    for row in range(len(table)):
        kind, a, b, size = table[row, 0], table[row, 1], table[row, 2], values[row]
        own, turns, side = states[min(a, mates[a])], owed[min(a, mates[a])], int(mates[a] < a)
        other, theirs, far = states[min(b, mates[b])], owed[min(b, mates[b])], int(mates[b] < b)
        if kind >= _DEPOLARIZE:
            shot = rng.geometric(size) - 1 if size > 1e-15 else shots
            while shot < shots:
                if kind == _DEPOLARIZE_PAIR:
                    pauli = 1 + int(15 * rng.random())
                    _pauli(other[shot], theirs[shot], far, pauli >> 2)
                elif kind == _DEPOLARIZE:
                    pauli = 1 + int(3 * rng.random())
                else:
                    pauli = 2 if kind == _DEPHASE else 1 + 2 * int(2 * rng.random())
                _pauli(own[shot], turns[shot], side, pauli & 3)
                shot += rng.geometric(size)
        elif kind == _RZ:
            turns[:, side] += size
        elif kind == _RX:
            c, s = cos(size / 2), sin(size / 2)
            for shot in range(shots):
                _turn(own[shot], turns[shot], side, c, s)
        elif kind == _COLLAPSE:
            for shot in range(shots):
                chance = (1 - _mean_z(own[shot], side)) / 2
                is_one = rng.random() < chance
                scale = 1 / np.sqrt(chance if is_one else 1 - chance)
                for k in range(4):
                    own[shot, k] *= scale if (k >> side & 1) == is_one else 0.0
        elif mates[a] == b:
            turns[:, 2] += size if kind == _RZZ else -pi / 2
            if kind == _CZ:
                turns[:, :2] += pi / 2
        else:
            for shot in range(shots):
                z = _mean_z(other[shot], far)
                turns[shot, side] += size * z if kind == _RZZ else pi * (z < 0)
                if kind == _RZZ:
                    theirs[shot, far] += size * _mean_z(own[shot], side)
    signs = np.empty((len(mates), shots))
    for a in range(len(mates)):
        for shot in range(shots):
            signs[a, shot] = _mean_z(states[min(a, mates[a]), shot], int(mates[a] < a))
    return signs
