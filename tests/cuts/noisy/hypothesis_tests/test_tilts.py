"""Stabilizers that are not quite, and Paulis that stand alone."""

import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from qiskit_hidden_cut import BellSamples, HiddenCutWarning, NotLearnableError, find_hidden_cut
from qiskit_hidden_cut.cuts._cut import Cut
from qiskit_hidden_cut.cuts.noisy.hypothesis_tests._tilts import measured_tilts

from ....helpers.noisy_cases import ideal_weights, one_heavy_pauli, ten_haar_qubits
from ....helpers.planted_states import ZERO, Planted, T, block_failures
from ....helpers.sweep_cases import sweep


def turned(angle):
    return Statevector([np.cos(angle / 2), np.sin(angle / 2)])


def cut_of(factors, seed, shots=20_000, **noise):
    rng = np.random.default_rng(seed)
    planted = Planted.scrambled(factors, rng)
    return planted, find_hidden_cut(BellSamples(planted.bits(shots, rng, **noise)), seed=seed)


@pytest.mark.parametrize("seed", range(8))
def test_no_haar_qubit_passes_for_a_stabilizer(seed):
    assert ten_haar_qubits(seed) > 0.92


def test_the_tilts_of_true_stabilizers_scatter_as_their_errors_say():
    cuts = [cut_of([T, T, *[ZERO] * 4], seed, error=0.01, readout=0.01)[1] for seed in range(15)]
    scores = [tilt.n / tilt.s for cut in cuts for tilt in cut.tilts]
    assert len(scores) == 60
    assert abs(np.mean(scores)) < 0.5 < np.std(scores) < 1.5
    assert sum(bool(cut.notes) for cut in cuts) <= 1


def test_a_tilt_is_one_minus_the_ideal_weight():
    planted = Planted.through([turned(0.5), T, ZERO], QuantumCircuit(3))
    shots = planted.bits(50_000, np.random.default_rng(1), readout=0.03)
    tilts = measured_tilts(Cut(np.eye(6, dtype=np.uint8), [(0,), (1,), (2,)], (0, 2)), shots)
    assert [tilt.n for tilt in tilts] == pytest.approx([np.sin(0.5) ** 2, 0], abs=0.015)


@pytest.mark.parametrize("seed", range(3))
def test_a_small_rotation_gets_a_qubit(seed):
    planted, cut = cut_of([turned(0.2), *[ZERO] * 7], seed, error=0.003, readout=0.01)
    assert ideal_weights(planted, cut) == pytest.approx([1] * 7)


@pytest.mark.parametrize("seed", range(4))
def test_a_t_qubit_deep_in_noise_is_no_silent_stabilizer(seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HiddenCutWarning)
        planted, cut = cut_of([T] * 6, seed, error=0.05, readout=0.01)
    assert min(ideal_weights(planted, cut), default=1) > 0.99 or "T qubit" in str(cut)


@pytest.mark.parametrize(("n", "shots", "weight"), [(10, 500, 0.5), sweep(15, 4000, 0.5)])
@pytest.mark.slow
def test_one_heavy_pauli_in_a_mixed_state(n, shots, weight):
    pauli, samples = one_heavy_pauli(n, weight, shots, np.random.default_rng(n))
    with pytest.warns(HiddenCutWarning, match=f"block of {n - 1} qubits"):
        cut = find_hidden_cut(samples, seed=1)
    (found,) = cut.stabilizers
    assert found.equiv(pauli)
    assert any("T qubit" in note for note in cut.notes)


def test_a_refusal_says_what_was_searched():
    samples = BellSamples(np.random.default_rng(1).integers(0, 2, (500, 20)))
    with pytest.raises(NotLearnableError, match=r"every Pauli.*weight above 0\.30"):
        find_hidden_cut(samples, seed=1)


def test_purities_near_the_noise_limit_are_not_too_high():
    scores = []
    for seed in range(8):
        planted, cut = cut_of([T] * 8, seed, 4000, error=0.02, readout=0.01)
        fresh = planted.bits(40_000, np.random.default_rng(seed + 99), error=0.02, readout=0.01)
        true = 1 - 2 * block_failures(cut, fresh).mean(axis=0)
        scores += [(purity.n - value) / purity.s for purity, value in zip(cut.purities, true)]
    assert abs(np.mean(scores)) < 0.45
