"""The noisy cases that the tests and the benchmarks share."""

import warnings

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import DensityMatrix, random_pauli
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, amplitude_damping_error, depolarizing_error

from qiskit_hidden_cut import (
    BellSamples,
    HiddenCutError,
    HiddenCutWarning,
    NotLearnableError,
    decide_hidden_cut,
    find_hidden_cut,
)

from .planted_states import ZERO, Planted, T, brickwork, haar, mixed_bell_bits


def successes(build, runs=10, shots=20_000, first_seed=0, **noise):
    """In how many seeded runs the planted structure is found exactly."""
    found = 0
    for seed in range(first_seed, first_seed + runs):
        rng = np.random.default_rng(seed)
        planted = build(rng)
        samples = BellSamples(planted.bits(shots, rng, **noise))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", HiddenCutWarning)
            try:
                found += planted.is_found_by(find_hidden_cut(samples, seed=seed))
            except HiddenCutError:
                continue
    return found


def scrambled(factors):
    return lambda rng: Planted.scrambled(factors, rng)


def shallow(n, relabel=False):
    def build(rng):
        labels = rng.permutation(n).tolist() if relabel else range(n)
        return Planted.through([T] * n, QuantumCircuit(n).compose(brickwork(n, 4, rng), labels))

    return build


def graph_state(rng):
    gates = QuantumCircuit(8)
    gates.h(range(8))
    for first in range(8):
        for second in range(first):
            if first - second == 1 or rng.random() < 0.3:
                gates.cz(first, second)
    return Planted.through([ZERO] * 8, gates)


def noisy_aer(error, readout=(0.01, 0.01)):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(error, 2), ["cx"])
    up, down = readout
    model.add_all_qubit_readout_error([[1 - up, up], [down, 1 - down]])
    return AerSimulator(noise_model=model)


def damped(planted, damping, shots, rng):
    """Bell samples of a state whose qubits lose amplitude after each two-qubit gate, from Aer."""
    model, error = NoiseModel(), amplitude_damping_error(damping)
    model.add_all_qubit_quantum_error(error.tensor(error), ["cx"])
    circuit = transpile(planted.circuit(), basis_gates=["u", "cx"], optimization_level=0)
    circuit.save_density_matrix()
    backend = AerSimulator(method="density_matrix", noise_model=model)
    state = DensityMatrix(backend.run(circuit).result().data()["density_matrix"])
    return BellSamples(mixed_bell_bits(state.data, shots, rng))


def one_heavy_pauli(n, weight, shots, rng):
    """A random Pauli P, and Bell samples of (I + aP) / 2^n with a^2 = ``weight``."""
    pauli = random_pauli(n, seed=rng)
    x, z = pauli.x.astype(int), pauli.z.astype(int)
    bits = rng.integers(0, 2, (shots, 2 * n))
    violated = (bits @ np.concatenate([x, z]) + x @ z) % 2
    bits[:, np.flatnonzero(np.concatenate([x, z]))[0]] ^= violated ^ (
        rng.random(shots) > (1 + weight) / 2
    )
    return pauli, BellSamples(bits)


def ideal_weights(planted, cut):
    """<P>^2 of each reported stabilizer in the planted state."""
    state = planted.state()
    return [abs(state.expectation_value(pauli)) ** 2 for pauli in cut.stabilizers]


def ten_haar_qubits(seed):
    """The least ideal weight of a reported stabilizer, or 1 if there is none."""
    rng = np.random.default_rng(seed)
    planted = Planted.scrambled([haar(1, rng) for _ in range(10)], rng)
    samples = BellSamples(planted.bits(20_000, rng, error=0.005, readout=0.01))
    return min(ideal_weights(planted, find_hidden_cut(samples, seed=seed)), default=1.0)


def verdict_on_two_blocks(size, shots, readout, seed):
    rng = np.random.default_rng(seed)
    planted = Planted.scrambled([haar(size, rng), haar(size, rng)], rng)
    return decide_hidden_cut(BellSamples(planted.bits(shots, rng, readout=readout)), seed=seed)


def cut_in_random_bits(n, seed):
    """Whether any structure is reported, with the coupling map of a line."""
    bits = np.random.default_rng(seed).integers(2, size=(20_000, 2 * n), dtype=np.uint8)
    edges = [(q, q + 1) for q in range(n - 1)]
    try:
        return len(find_hidden_cut(BellSamples(bits), seed=seed, coupling_map=edges).partition) > 1
    except NotLearnableError:
        return False
