"""The frame within a block: a line of qubits whose bonds are weak.

A cut fixes each block only up to a Clifford on it. The shortest basis of the block's Paulis keeps
local operators local. Sweeps of two-qubit Cliffords then lower the entanglement of each bond.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from ...algebra._gf2 import Bits, from_integers, independent_rows, matmul, to_integers
from ...algebra._orders import linked_sets, shortest_basis
from ...algebra._symplectic import complete, pair_rows, pairs_in_order, support
from .._cut import Cut
from ..paper._exhaustive import all_frames
from ..samples._outcomes import singlets, spectrum, violations

# Null hypothesis: a gate leaves the bond's purity as it is. Statistic: the gain over its standard
# error. Level: 3% for the 19 gates together. A needless gate costs locality, and nothing else.
_GAIN_ERRORS = 3.0
_WORTH_A_GATE = 0.01  # In purity. A smaller gain does not repay the operators that a gate widens.
_WEAK = 0.1  # Of the shots. That is an entropy of 0.3 bits.
_SPECTRUM_QUBITS = 12  # A block's 4^k weights take a fifth of a second up to here.
_HEAVIEST = 4096  # Of those, the ones that a basis is taken from.


@cache
def _gates() -> tuple[Bits, np.ndarray]:
    """The 20 two-qubit Cliffords up to local ones, and what each makes of the 16 outcomes.

    A qubit's outcome is a + 2b, and a pair's has four times the second qubit's.
    """
    gates = np.array([own for gate in all_frames(2) for own in (gate, gate[[1, 0, 3, 2]])])
    by_qubit = [0, 2, 1, 3]
    outcomes = from_integers(np.arange(16), 4)[:, by_qubit]
    images = [to_integers(violations(outcomes, gate)[:, by_qubit]) for gate in gates]
    return gates, np.array(images, np.uint8)


def swept(rows: Bits, shots: Bits, least_gain: float) -> Bits:
    """The rows of a line of qubits, after every two-qubit Clifford that raises a bond's purity.

    That purity is the mean swap sign of the qubits before the bond, and only a gate across the bond
    changes it.
    """
    size, rows, (gates, images) = len(rows) // 2, rows.copy(), _gates()
    inner = violations(shots, rows).T
    outcomes = np.ascontiguousarray(inner[:size] + 2 * inner[size:])
    # 1 where a gate takes the singlet from the first qubit, and -1 where it gives it one.
    changes = (np.arange(16) % 4 == 3).astype(int) - (images % 4 == 3)
    is_open = np.ones(size + 1, bool)  # The bonds whose qubits have changed since they were tried.
    while is_open[: size - 1].any():
        before = np.zeros(len(shots), np.uint8)
        for bond in range(size - 1):
            if is_open[bond]:
                is_open[bond], pair = False, outcomes[bond] + 4 * outcomes[bond + 1]
                even, odd = np.bincount(pair + 16 * before, minlength=32).reshape(2, 16)
                gains = changes @ (even - odd)
                errors = np.sqrt(np.abs(changes) @ (even + odd))
                gains[gains < np.maximum(_GAIN_ERRORS * errors, least_gain * len(shots) / 2)] = 0
                if gains[best := gains.argmax()]:
                    outcomes[bond + 1], outcomes[bond] = np.divmod(images[best][pair], 4)
                    both = pair_rows([bond, bond + 1], size)
                    rows[both] = matmul(gates[best], rows[both])
                    is_open[[bond - 1, bond + 1]] = True
            before ^= outcomes[bond] == 3
    return rows


def _shortest(rows: Bits, stabilizers: Bits) -> Bits:
    return np.vstack(pairs_in_order(shortest_basis(rows, stabilizers))[:2])


def _heaviest(rows: Bits, shots: Bits) -> Bits:
    """Behind a dense Clifford no Pauli is short, but those that were local are still heavy."""
    weights = spectrum(violations(shots, rows))
    chosen = np.sort(np.argpartition(weights, -min(_HEAVIEST, len(weights)))[-_HEAVIEST:])
    heavy = from_integers(chosen[np.argsort(-weights[chosen], kind="stable")], len(rows))
    paulis = np.vstack([matmul(heavy, rows), rows])
    basis = paulis[independent_rows(paulis)]
    return np.vstack(pairs_in_order(basis[np.concatenate(linked_sets(basis))])[:2])


def _purities(rows: Bits, shots: Bits) -> np.ndarray:
    """For each shot, the sum of the swap signs before each bond."""
    parities = np.bitwise_xor.accumulate(singlets(violations(shots, rows)), axis=1)
    return (1 - 2.0 * parities).sum(axis=1)


def on_a_line(rows: Bits, stabilizers: Bits, shots: Bits, least_gain: float = 0.0) -> Bits:
    """New rows for a block, which may have stabilizers as factors."""
    local = swept(_shortest(rows, stabilizers), shots, least_gain)
    if not 1 < len(rows) // 2 <= _SPECTRUM_QUBITS:
        return local
    heavy = swept(_heaviest(rows, shots), shots, least_gain)
    gains = _purities(heavy, shots) - _purities(local, shots)
    least = max(_GAIN_ERRORS * np.linalg.norm(gains), least_gain * len(shots))
    return heavy if gains.sum() > least else local


def weak_bonds(rows: Bits, shots: Bits) -> np.ndarray:
    """After how many qubits of a line the swap test seldom fails."""
    parities = np.bitwise_xor.accumulate(singlets(violations(shots, rows)), axis=1)
    return 1 + np.flatnonzero(parities[:, :-1].mean(axis=0) < _WEAK)


def arranged(cut: Cut, shots: Bits) -> Cut:
    """The same cut with each block on a line, and the blocks in the order of their sites."""
    stabilizers = shortest_basis(np.split(cut.rows(cut.stabilizers), 2)[1], cut.frame[:0])
    blocks = (tuple(block) for block in cut.blocks if block[0] not in cut.stabilizers)
    lines = [on_a_line(cut.rows(block), stabilizers, shots, _WORTH_A_GATE) for block in blocks]
    lines.sort(key=lambda rows: support(rows).any(axis=0).argmax())
    xs, zs = (np.vstack([stabilizers[:0], *(np.split(r, 2)[k] for r in lines)]) for k in (0, 1))
    sizes = [len(rows) // 2 for rows in lines] + [1] * len(stabilizers)
    parts = np.split(np.arange(cut.num_qubits), np.cumsum(sizes)[:-1])
    return Cut(
        complete(xs, zs, stabilizers),
        [tuple(part.tolist()) for part in parts],
        tuple(range(len(xs), cut.num_qubits)),
    ).relabelled()
