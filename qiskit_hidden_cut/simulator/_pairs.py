"""Sampling commuting Paulis on two large blocks, without their joint vector.

Half of the Paulis commute on each block alone, and become products of Zs. A basis state drawn from
each block gives their outcomes. The other half permute basis states, and one Walsh transform over
the drawn state's orbit gives theirs.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from math import pi

import numpy as np

from ..algebra._dense import POWERS_OF_I
from ..algebra._gf2 import Bits, from_integers, identity, matmul, right_inverse
from ..algebra._symplectic import products
from ..algebra._walsh import signs, walsh_in_place
from ..circuits.frame_state._signed import (
    Signed,
    bits_of,
    gather,
    hermitian,
    is_negative,
    multiply,
    set_bits,
    turned,
    turns_to_z,
)
from ..circuits.frame_state._state import Block
from ..support.display._progress import progress

MAX_PAIRED_QUBITS = 15  # In each block. A shot then takes about a millisecond.


def halves(blocks: Sequence[Block]) -> tuple[Block, Block] | None:
    """The blocks joined into two of about equal size, if those are small enough."""
    groups: tuple[list[Block], list[Block]] = [], []

    def size(group: list[Block]) -> int:
        return sum(len(block.qubits) for block in group)

    for block in sorted(blocks, key=lambda block: -len(block.qubits)):
        min(groups, key=size).append(block)
    if not all(0 < size(group) <= MAX_PAIRED_QUBITS for group in groups):
        return None
    return Block.joined(groups[0]), Block.joined(groups[1])


def sample_pair(
    paulis: Sequence[Signed], first: Block, second: Block, shots: int, rng: np.random.Generator
) -> Bits:
    low = len(first.qubits)
    local = [gather(pauli, first.qubits + second.qubits) for pauli in paulis]
    # Recombine the Paulis so that, on the first block, each mover anticommutes with one other.
    bits = np.hstack([bits_of([p[part] % 2**low for p in local], low) for part in (0, 1)])
    members, movers = _recombined(bits)
    local = [reduce(multiply, (local[k] for k in np.flatnonzero(row))) for row in members]
    for block, shift in ((first, 0), (second, low)):
        local = _diagonalized(local, movers, block, shift)
    chances = [np.abs(block.vector) ** 2 for block in (first, second)]
    left, right = (rng.choice(len(p), shots, p=p / p.sum()) for p in chances)
    drawn = left | right << low
    outcomes = np.transpose([np.bitwise_count(drawn & z) & 1 for _, z, _ in local]).astype(np.uint8)
    outcomes[:, movers:] ^= np.array([is_negative(p) for p in local[movers:]], np.uint8)
    group: list[Signed] = [(0, 0, 0)]
    for mover in local[:movers]:
        group += [multiply(element, mover) for element in group]
    x, z, k = np.array(group).T
    phases, x_left, x_right = POWERS_OF_I[k] * signs(x & z), x % 2**low, x >> low
    for shot, threshold in enumerate(progress("Sampling", rng.random(shots))):
        orbit = phases * first.vector[x_left ^ left[shot]] * second.vector[x_right ^ right[shot]]
        walsh_in_place(orbit)
        totals = np.cumsum(orbit.real**2 + orbit.imag**2)
        outcomes[shot, :movers] ^= from_integers(
            [np.searchsorted(totals, threshold * totals[-1])], movers
        )[0]
    return matmul(outcomes, right_inverse(members).T)


def _recombined(bits: Bits) -> tuple[Bits, int]:
    """Products of the rows, all but the first few of which commute, and how many those are."""
    form = products(bits, bits)
    rest, movers, partners = list(identity(len(bits))), [], []
    while rest:
        row = rest.pop()
        meets = [k for k, other in enumerate(rest) if row @ form @ other % 2]
        if not meets:
            partners.append(row)
            continue
        mate = rest.pop(meets[0])
        rest = [r ^ (r @ form @ mate % 2) * row ^ (r @ form @ row % 2) * mate for r in rest]
        movers.append(row)
        partners.append(mate)
    return np.array(movers + partners, np.uint8), len(movers)


def _diagonalized(paulis: list[Signed], start: int, block: Block, shift: int) -> list[Signed]:
    """Turn a block until its parts of the Paulis from ``start`` on are products of Zs."""
    mask = len(block.vector) - 1
    for index in range(start, len(paulis)):
        x, z = (part >> shift & mask for part in paulis[index][:2])
        for axis in turns_to_z(hermitian(x, z), next(set_bits(x))) if x else ():
            block.rotate(axis, -pi / 2)
            paulis = turned(paulis, (axis[0] << shift, axis[1] << shift, axis[2]))
    return paulis
