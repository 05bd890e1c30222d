"""Encoded T states under stim's noise, and the truth about their logical qubits."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import stim
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, DensityMatrix, Pauli

from qiskit_hidden_cut import BellSamples

from .planted_states import ZERO, Planted, T, to_stim

# The logical Xs, and then the X stabilizers. Each has a first qubit that no earlier row touches.
CODES = {
    "[[4,2,2]]": (4, [[0, 2], [1, 2]], [[3, 0, 1, 2]]),
    "Steane": (7, [[2, 4, 5]], [[0, 2, 4, 6], [1, 2, 5, 6], [3, 4, 5, 6]]),
    "Surface, d = 3": (9, [[1, 4, 7]], [[0, 1], [3, 4, 6, 7], [2, 1, 4, 5], [8, 7]]),
}
ERROR, READOUT = 0.005, 0.01


@dataclass
class Encoded:
    """``state`` starts as its factors on the logical qubits, and zeros on the others."""

    state: Planted
    logical: Planted  # On the qubits of ``logicals``.
    stabilizers: list
    logicals: list
    inputs: list

    def samples(self, shots, rng, error=ERROR, readout=READOUT):
        return BellSamples(self.state.bits(shots, rng, error=error, readout=readout))

    def is_found_by(self, cut):
        """Whether it has the code, and each planted block's Paulis up to the stabilizers."""
        n, k = self.state.n, len(self.inputs)
        if cut.clifford.num_qubits != k:
            return False
        if self._unencoded(cut.code)[:, [*range(n), *(n + q for q in self.inputs)]].any():
            return False
        return self.logical.is_found_by(_Seen(self._frame_on_inputs(cut), cut))

    def _unencoded(self, labels):
        paulis = [Pauli(label).evolve(self.state.clifford) for label in labels]
        return np.array([np.append(pauli.x, pauli.z) for pauli in paulis], np.uint8)

    def _frame_on_inputs(self, cut):
        n = self.state.n
        rows = self._unencoded(cut.logicals)[:, self.inputs + [n + q for q in self.inputs]]
        return Clifford(cut.clifford.symplectic_matrix.astype(np.uint8) @ rows % 2)

    def true_fidelity(self, rng, error=ERROR, trials=100_000):
        """Of the logical state at the trivial syndrome, with the planted factors.

        The state of the cut's form that is closest does at least as well, if the cut is right.
        The readout's noise is not the state's, and is left out.
        """
        n, gates = self.state.n, self.state.gates
        flips = stim.FlipSimulator(
            batch_size=trials, disable_stabilizer_randomization=True, seed=int(rng.integers(2**31))
        )
        flips.do(to_stim(gates, 0, error) + to_stim(gates.inverse()))
        x, z = flips.to_numpy(output_xs=True, output_zs=True)[:2]
        clean = ~x[np.setdiff1d(range(n), self.inputs)].any(axis=0)
        overlaps = np.ones(clean.sum())
        for factor, block in zip(self.logical.factors, self.logical.blocks()):
            qubits, size = [self.inputs[q] for q in block], len(block)
            bits = np.arange(4**size)[:, None] >> np.arange(2 * size) & 1
            table = [abs(factor.expectation_value(Pauli((b[size:], b[:size])))) ** 2 for b in bits]
            errors = np.vstack([x[qubits], z[qubits]])[:, clean]
            overlaps *= np.array(table)[(1 << np.arange(2 * size)) @ errors]
        return overlaps.mean()


class _Seen:
    def __init__(self, clifford, cut):
        self.clifford, self.partition = clifford, cut.partition
        self.stabilizer_qubits = cut.stabilizer_qubits


def encoded(name, blocks, rng, coupling=0.0):
    """T states in each block, then transversal CXs along the blocks, each in a random direction.

    ``coupling`` is the angle of an rzz on the first two logical qubits.
    """
    size, logical_xs, checks = CODES[name]
    n, per_block = size * blocks, len(logical_xs)
    k = per_block * blocks
    # The logical qubits come first, so that a pair of them can be one factor.
    homes = [size * b + row[0] for b in range(blocks) for row in logical_xs]
    label = {q: i for i, q in enumerate(homes + [q for q in range(n) if q not in homes])}
    gates = QuantumCircuit(n)
    for start in range(0, n, size):
        for row in logical_xs + checks:
            first, *rest = (label[start + q] for q in row)
            if row in checks:
                gates.h(first)
            gates.cx(first, rest)
    encoder = Clifford(gates)
    for start in range(0, n - size, size):
        pairs = [[label[start + shift + q] for q in range(size)] for shift in (0, size)]
        gates.cx(*pairs[:: rng.choice([1, -1])])
    factors = [T] * k
    if coupling:
        turn = QuantumCircuit(2)
        turn.rzz(coupling, 0, 1)
        factors[:2] = [T.tensor(T).evolve(turn)]
    xs, zs = encoder.to_labels(mode="D"), encoder.to_labels(mode="S")
    return Encoded(
        Planted.through(factors + [ZERO] * (n - k), gates),
        Planted.through(factors, QuantumCircuit(k)),
        zs[k:],
        xs[:k] + zs[:k],
        list(range(k)),
    )


def by_syndrome(rho, stabilizers, logicals):
    """The probability and the logical density matrix of each syndrome, from a dense matrix."""
    size, k = len(rho), len(logicals) // 2
    names = [Pauli((b[k:], b[:k])) for b in np.arange(4**k)[:, None] >> np.arange(2 * k) & 1]
    matrices = [Pauli(label).to_matrix() for label in logicals]
    bare = [Pauli((b[k:], b[:k])).to_matrix() for b in np.eye(2 * k, dtype=bool)]

    def product(operators, pauli, width):
        used = np.append(pauli.x, pauli.z)
        return reduce(np.matmul, [m for m, bit in zip(operators, used) if bit], np.eye(width))

    for signs in np.ndindex(*[2] * len(stabilizers)):
        halves = [
            (np.eye(size) + (-1) ** sign * Pauli(label).to_matrix()) / 2
            for sign, label in zip(signs, stabilizers)
        ]
        part = reduce(np.matmul, halves) @ rho
        if (chance := np.trace(part).real) > 1e-12:
            state = sum(
                np.trace(part @ product(matrices, p, size).conj().T) * product(bare, p, 2**k)
                for p in names
            )
            yield chance, DensityMatrix(state / chance / 2**k)
