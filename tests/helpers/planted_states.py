"""Planted states and their Bell samples, made with Qiskit and stim and none of the package."""

from dataclasses import dataclass

import numpy as np
import stim
from qiskit import QuantumCircuit
from qiskit.quantum_info import (
    Clifford,
    Statevector,
    partial_trace,
    random_clifford,
    random_statevector,
    random_unitary,
)
from scipy.linalg import hadamard

from qiskit_hidden_cut import disentangle

T = Statevector(np.array([1, np.exp(1j * np.pi / 4)]) / np.sqrt(2))
CS = Statevector(np.array([1, 1, 1, 1j]) / 2)
CCZ = Statevector(np.array([1, 1, 1, 1, 1, 1, 1, -1]) / np.sqrt(8))
ZERO = Statevector([1, 0])
STIM_NAMES = {"sdg": "S_DAG", "sx": "SQRT_X", "sxdg": "SQRT_X_DAG", "id": "I"}


def haar(qubits, rng):
    return random_statevector(2**qubits, seed=rng)


def bell_readout(n):
    circuit = QuantumCircuit(2 * n)
    circuit.cx(range(n), range(n, 2 * n))
    circuit.h(range(n))
    return circuit


def dense_bell_bits(state, shots, rng):
    n = state.num_qubits
    probabilities = state.tensor(state).evolve(bell_readout(n)).probabilities()
    outcomes = rng.choice(4**n, shots, p=probabilities / probabilities.sum())
    return (outcomes[:, None] >> np.arange(2 * n) & 1).astype(np.uint8)


def to_stim(circuit, offset=0, error=0.0):
    lines = []
    for instruction in circuit.data:
        qubits = " ".join(str(circuit.find_bit(q).index + offset) for q in instruction.qubits)
        lines.append(f"{STIM_NAMES.get(instruction.name, instruction.name.upper())} {qubits}")
        if error and len(instruction.qubits) == 2:
            lines.append(f"DEPOLARIZE2({error}) {qubits}")
    return stim.Circuit("\n".join(lines))


def brickwork(n, depth, rng):
    circuit = QuantumCircuit(n)
    for layer in range(depth):
        for q in range(layer % 2, n - 1, 2):
            circuit.compose(random_clifford(2, rng).to_circuit(), [q, q + 1], inplace=True)
    return circuit


def _mod2(left, right):
    return (left.astype(np.float32) @ right.astype(np.float32) % 2).astype(np.uint8)


def _overlap(paulis):
    x, z = np.split(paulis, 2, axis=1)
    return ((x & z).sum(axis=1) % 2).astype(np.uint8)


@dataclass
class Planted:
    """``clifford`` applied to a product of ``factors``. ``gates`` carries the noise."""

    factors: list
    clifford: Clifford
    gates: QuantumCircuit | None = None

    @classmethod
    def scrambled(cls, factors, rng):
        return cls(factors, random_clifford(sum(f.num_qubits for f in factors), rng))

    @classmethod
    def through(cls, factors, gates):
        return cls(factors, Clifford(gates), gates)

    @property
    def n(self):
        return self.clifford.num_qubits

    def blocks(self):
        ends = np.cumsum([0] + [factor.num_qubits for factor in self.factors])
        return [list(range(start, end)) for start, end in zip(ends[:-1], ends[1:].tolist())]

    def state(self):
        product = self.factors[0]
        for factor in self.factors[1:]:
            product = product.expand(factor)
        return product.evolve(self.clifford.to_circuit())

    def circuit(self):
        circuit = QuantumCircuit(self.n)
        for factor, block in zip(self.factors, self.blocks()):
            circuit.prepare_state(factor, block)
        return circuit.compose(self.gates or self.clifford.to_circuit())

    def bits(self, shots, rng, error=0.0, readout=0.0, random_share=0.0, decay=0.0):
        n = self.n
        bits = np.empty((shots, 2 * n), np.uint8)
        for factor, block in zip(self.factors, self.blocks()):
            bits[:, block + [n + q for q in block]] = dense_bell_bits(factor, shots, rng)
        pulled_back = self.clifford.adjoint().symplectic_matrix.astype(np.uint8)
        for start in range(0, shots, 8192):
            part = bits[start : start + 8192]
            part[:] = _mod2(part, pulled_back.T) ^ _overlap(pulled_back)
        if error or readout:
            bits ^= self._flips(shots, rng, error, readout)
        if decay:  # Readout that turns ones into zeros.
            bits &= rng.random(bits.shape) >= decay
        replaced = rng.random(shots) < random_share
        bits[replaced] = rng.integers(0, 2, (replaced.sum(), 2 * n))
        return bits

    def _flips(self, shots, rng, error, readout):
        """Pauli noise in Clifford gates flips outcomes in a way that no input state changes."""
        n, gates = self.n, self.gates or self.clifford.to_circuit()
        circuit = to_stim(gates, 0, error) + to_stim(gates, n, error)
        circuit += to_stim(bell_readout(n), 0, error)
        circuit.append("M", range(2 * n), readout)
        simulator = stim.FlipSimulator(
            batch_size=shots, disable_stabilizer_randomization=True, seed=int(rng.integers(2**31))
        )
        simulator.do(circuit)
        return simulator.get_measurement_flips().T.astype(np.uint8)

    def is_found_by(self, cut):
        """Whether the cut has the planted stabilizers and, up to those, each block's Paulis."""
        n = self.n
        planted = [q for f, (q, *_) in zip(self.factors, self.blocks()) if f is ZERO]
        rows = _mod2(cut.clifford.symplectic_matrix, self.clifford.adjoint().symplectic_matrix)
        rows[:, [n + q for q in planted]] = 0
        stabilizers = [n + q for q in cut.stabilizer_qubits]
        if len(stabilizers) != len(planted) or rows[stabilizers].any():
            return False
        supports = rows[:, :n] | rows[:, n:]
        found = [
            np.flatnonzero(supports[[*block, *(n + q for q in block)]].any(axis=0)).tolist()
            for block in cut.partition
            if block[0] not in cut.stabilizer_qubits
        ]
        return sorted(found) == [block for block in self.blocks() if block[0] not in planted]


def weak_pair(infidelity, rng):
    """Two qubits whose fidelity with the nearest product state is 1 - ``infidelity``."""
    schmidt = Statevector([np.sqrt(1 - infidelity), 0, 0, np.sqrt(infidelity)])
    return schmidt.evolve(random_unitary(2, rng).tensor(random_unitary(2, rng)))


def block_failures(cut, bits):
    """Whether each block (columns) fails its swap test on each shot."""
    frame = cut.clifford.symplectic_matrix.astype(np.uint8)
    a, b = np.split(_mod2(bits, frame.T) ^ _overlap(frame), 2, axis=1)
    return np.transpose([(a & b)[:, block].sum(axis=1) % 2 for block in cut.partition])


def swap_failure_rate(cut, bits):
    """The share of the shots on which some block fails its swap test."""
    return block_failures(cut, bits).any(axis=1).mean()


def best_product_fidelity(state, cut):
    """The fidelity with a good state of the cut's form, found by alternating optimisation."""
    inner = state.evolve(cut.clifford.adjoint().to_circuit()).data
    order = [q for block in cut.partition for q in block]
    tensor = inner.reshape([2] * len(order), order="F").transpose(order)
    tensor = tensor.reshape([2 ** len(block) for block in cut.partition])
    start = np.unravel_index(np.abs(tensor).argmax(), tensor.shape)
    factors = [np.eye(size, dtype=complex)[k] for size, k in zip(tensor.shape, start)]
    for _ in range(30):
        for axis, block in enumerate(cut.partition):
            others = [x for k, f in enumerate(factors) if k != axis for x in (f.conj(), [k])]
            best = np.einsum(tensor, range(tensor.ndim), *others, [axis])
            if block[0] in cut.stabilizer_qubits:
                best = best * (np.arange(2) == np.abs(best).argmax())
            factors[axis] = best / np.linalg.norm(best)
    return np.linalg.norm(best) ** 2


def visible_pair(rng, rate=0.002):
    """A Haar-random pair that fails a swap test at least this often in every frame.

    One pair in a hundred is so close to a product, in some frame, that 6,000 shots cannot tell.
    """
    frames = [random_clifford(2, seed).to_circuit() for seed in range(80)]
    while True:
        pair = haar(2, rng)
        if (
            max(partial_trace(pair.evolve(frame), [0]).purity().real for frame in frames)
            < 1 - 2 * rate
        ):
            return pair


def mixed_bell_bits(rho, shots, rng):
    """Outcome (a, b) has the probability Tr(rho P rho^T P) / 2^n, for P = X^b Z^a."""
    size = len(rho)
    index, signs = np.arange(size), hadamard(size)
    shifted = index[:, None] ^ index
    chances = np.empty((size, size))
    for b in index:
        terms = rho * rho[np.ix_(index ^ b, index ^ b)]
        chances[b] = (signs @ terms[index, shifted].sum(axis=1)).real
    chances = np.maximum(chances.ravel(), 0)
    outcomes = rng.choice(size**2, shots, p=chances / chances.sum())
    return (outcomes[:, None] >> np.arange(2 * (size.bit_length() - 1)) & 1).astype(np.uint8)


def nudged(state, infidelity, rng):
    """A pure state that has this infidelity with the given one, in a random direction."""
    other = haar(state.num_qubits, rng).data
    other = other - np.vdot(state.data, other) * state.data
    other *= np.sqrt(infidelity) / np.linalg.norm(other)
    return Statevector(np.sqrt(1 - infidelity) * state.data + other)


def near_bound_and_truth(seed):
    """For a small state at about the tolerance from a cut: the cut, and the true fidelity."""
    rng = np.random.default_rng(seed)
    factors = [haar(int(k), rng) if k else ZERO for k in rng.integers(0, 4, rng.integers(2, 4))]
    tolerance = float(rng.choice([0.003, 0.01, 0.05]))
    state = Planted.scrambled(factors, rng).state()
    state = nudged(state, tolerance * rng.uniform(0, 1.2), rng)
    cut = disentangle(state, tolerance=tolerance, seed=rng)
    return cut, tolerance, best_product_fidelity(state, cut)
