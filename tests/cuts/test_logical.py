"""The cut of logical qubits, its bound, and what single qubits are."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Pauli, Statevector, random_clifford
from qiskit_experiments.framework import ExperimentData

from qiskit_hidden_cut import (
    BellSamples,
    BellSamplingAnalysis,
    InsufficientSamplesError,
    InvalidInputError,
    NotLearnableError,
    decide_hidden_cut,
    find_hidden_cut,
)
from qiskit_hidden_cut.cuts._certificates import likeliest_share
from qiskit_hidden_cut.cuts._qubit_states import bloch_sizes, description

from ..helpers.encoded_states import CODES, by_syndrome, encoded
from ..helpers.planted_states import ZERO, Planted, T, haar, mixed_bell_bits


@pytest.mark.parametrize("name", CODES)
@pytest.mark.parametrize(("is_found", "coupling"), [(False, 0.3), (True, 0.0)])
def test_the_logical_cut_of_three_blocks(name, is_found, coupling):
    rng = np.random.default_rng(0)
    code = encoded(name, 3, rng, coupling)
    cut = find_hidden_cut(code.samples(20_000, rng), logical=is_found or code.stabilizers, seed=0)
    assert code.is_found_by(cut)
    assert 0.93 < cut.fidelity_bound < code.true_fidelity(rng, trials=20_000)
    # The shots that found the code are left out.
    assert cut.shots / cut.kept.nominal_value == pytest.approx(10_000 if is_found else 20_000)
    for block, phrase in zip(cut.partition, cut.describe_blocks()):
        assert phrase.startswith("a T state" if len(block) == 1 else "a block of 2 qubits")


@pytest.mark.parametrize("chance", [0.55, 0.7, 0.85, 0.97])
@pytest.mark.parametrize("impurity", [0.05, 0.2])
def test_the_bound_is_on_the_likeliest_syndrome(chance, impurity):
    """The other syndrome holds a pure state, which must not be credited to the likeliest."""
    rng, pure = np.random.default_rng(1), DensityMatrix(T).data
    mixed = (1 - impurity) * pure + impurity * DensityMatrix(T.evolve(Pauli("Z"))).data
    rho = np.kron(np.diag([0, chance]), mixed) + np.kron(np.diag([1 - chance, 0]), pure)
    frame = random_clifford(2, rng)
    rho = DensityMatrix(rho).evolve(frame.to_circuit()).data
    samples = BellSamples(mixed_bell_bits(rho, 40_000, rng))
    cut = find_hidden_cut(samples, logical=frame.to_labels(mode="S")[1:], seed=0)
    _, state = max(by_syndrome(rho, cut.code, cut.logicals), key=lambda pair: pair[0])
    truth = np.linalg.eigvalsh(state.data)[-1]
    assert cut.fidelity_bound <= truth
    assert cut.fidelity_bound > truth - 0.05 or chance < 0.9
    assert any("one syndrome" in note for note in cut.notes) == (chance < 0.8)


@given(st.integers(0, 10**6), st.floats(0.02, 1.0))
def test_the_likeliest_share_holds_for_unlike_copies_and_a_noisy_readout(seed, spread):
    first, second, flips = np.random.default_rng(seed).dirichlet([spread] * 8, 3)
    chances = np.einsum("i,j,k", first, second, flips)
    s, t, e = np.indices(chances.shape)
    differences = np.bincount((s ^ t ^ e).ravel(), chances.ravel()) * 1e12
    bound = likeliest_share(differences[0], 10**12, np.linalg.norm(differences[1:]), 0.01)
    assert bound * differences[0] <= chances[s ^ t == e].max() * 1e12


def test_dropped_shots_are_noise_and_never_prove_that_there_is_no_cut():
    rng = np.random.default_rng(0)
    planted = Planted.scrambled([haar(3, rng), ZERO], rng)
    stabilizers = planted.clifford.to_labels(mode="S")[3:]
    clean = BellSamples(planted.bits(4000, rng))
    assert decide_hidden_cut(clean.logical(stabilizers), seed=0) == "no_cut"
    noisy = BellSamples(planted.bits(4000, rng, random_share=0.005))
    assert decide_hidden_cut(noisy.logical(stabilizers), seed=0) == "inconclusive"


@pytest.mark.parametrize("is_found", [False, True])
def test_the_physical_shots_that_are_asked_for_suffice(is_found):
    rng = np.random.default_rng(0)
    code = encoded("[[4,2,2]]", 2, rng)
    logical = is_found or code.stabilizers
    with pytest.raises(InsufficientSamplesError, match="in all, or give") as caught:
        find_hidden_cut(code.samples(300, rng), logical=logical, seed=0)
    samples = code.samples(caught.value.shots_needed, rng)
    assert code.is_found_by(find_hidden_cut(samples, logical=logical, seed=0))


def test_a_stabilizer_state_needs_its_code_given():
    """Each search takes a true stabilizer for a tilted one with a chance of up to 1%.

    Four or more such runs of 40 then come less than once in a thousand times.
    """
    refused = named = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        planted = Planted.scrambled([ZERO] * 4, rng)
        samples = BellSamples(planted.bits(4000, rng, readout=0.01))
        try:
            find_hidden_cut(samples, logical=True, seed=seed)
        except NotLearnableError as error:
            refused += "no logical qubit" in str(error)
        code = [label[1:] for label in planted.clifford.to_labels(mode="S")[:3]]
        cut = find_hidden_cut(samples, logical=code, seed=seed)
        named += cut.describe_blocks() == ("a stabilizer state",)
    assert min(refused, named) >= 37


def test_the_analysis_has_logical_rows():
    rng = np.random.default_rng(0)
    code = encoded("Steane", 1, rng)
    bits = code.state.bits(8000, rng, error=0.005, readout=0.01)
    data = ExperimentData()
    data.add_data({"memory": ["".join(map(str, row[::-1])) for row in bits]})
    analysis = BellSamplingAnalysis()
    analysis.set_options(logical=[Pauli(label) for label in code.stabilizers], seed=0, plot=False)
    rows = analysis.run(data).block_for_results().analysis_results(dataframe=True)
    values = rows.set_index("name").value
    direct = BellSamples(bits).logical(code.stabilizers)
    assert values["kept"].nominal_value == pytest.approx(direct.shots / 8000)
    assert values["logical_purity"].nominal_value == direct.purity().nominal_value
    assert values["hidden_cut"].fidelity_bound < 0.6 < 0.97 < values["logical_cut"].fidelity_bound
    assert values["logical_t_fidelity"].n == values["logical_cut"].fidelities_with(T)[0].n > 0.98
    assert 0.8 < values["t_fidelity"].n < values["logical_t_fidelity"].n


def _counts(bloch, shots, rng):
    """How often each of X, Y and Z is violated, for a Bloch vector."""
    rho = sum(r * Pauli(p).to_matrix() for r, p in zip([1, *bloch], "IXYZ")) / 2
    a, b = mixed_bell_bits(rho, shots, rng).T.astype(int)
    return [a.sum(), (a ^ b ^ 1).sum(), b.sum()]


@pytest.mark.parametrize(
    ("bloch", "shots", "named"),
    [
        ([0.7071, 0, 0.7071], 4000, True),
        ([0.68, 0.64, 0], 4000, True),
        ([np.cos(0.6), np.sin(0.6), 0], 4000, False),
        ([0.577, 0.577, 0.577], 4000, False),
        ([0.5, 0.5, 0], 4000, False),  # A mixture of stabilizer states.
        ([0.7071, 0, 0.7071], 10, False),
    ],
)
def test_what_is_called_a_t_state_and_its_error_bars(bloch, shots, named):
    rng, sizes = np.random.default_rng(0), np.sort(bloch)[::-1]
    runs = [_counts(bloch, shots, rng) for _ in range(200)]
    phrases = [description(own, shots) for own in runs]
    assert sum(phrase.startswith("a T state") == named for phrase in phrases) >= 196
    measured = [zip(bloch_sizes(own, shots), sizes) for own in runs]
    assert np.mean([[abs(s.n - true) <= 2 * s.s for s, true in own] for own in measured]) > 0.92
    if named:
        pairs = [p.split()[-1].split("+/-") for p in phrases if p.startswith("a T state")]
        fidelities, errors = np.array(pairs, float).T
        assert np.mean(np.abs(fidelities - (1 + sizes[:2].sum() / 2**0.5) / 2) <= 2 * errors) > 0.9


def test_bloch_sizes_are_those_of_the_factors():
    rng = np.random.default_rng(3)
    factor = Statevector(haar(1, rng))
    planted = Planted.scrambled([factor, haar(2, rng), ZERO], rng)
    cut = find_hidden_cut(BellSamples(planted.bits(20_000, rng)), seed=0)
    (qubit,) = set(cut.bloch_sizes) - set(cut.stabilizer_qubits)
    truth = sorted((abs(factor.expectation_value(Pauli(p))) for p in "XYZ"), reverse=True)
    assert all(abs(s.n - true) < 4 * s.s for s, true in zip(cut.bloch_sizes[qubit], truth))


def _cliffords():
    found = {str(own): own for own in (random_clifford(1, seed) for seed in range(300))}
    assert len(found) == 24
    return list(found.values())


@pytest.mark.parametrize("seed", range(4))
def test_a_fidelity_is_the_best_over_cliffords_and_conjugation(seed):
    rng = np.random.default_rng(seed)
    factor, target = Statevector(haar(1, rng)), Statevector(haar(1, rng)) if seed % 2 else T
    cut = find_hidden_cut(BellSamples(Planted.scrambled([factor, ZERO], rng).bits(20_000, rng)))
    (qubit,) = {0, 1} - set(cut.stabilizer_qubits)
    images = [own.evolve(c) for own in (factor, factor.conjugate()) for c in _cliffords()]
    found = cut.fidelities_with(target)[qubit]
    assert abs(found.n - max(abs(own.inner(target)) ** 2 for own in images)) < 4 * found.s < 0.05


@pytest.mark.parametrize("is_found", [False, True])
def test_a_fidelity_has_all_the_shots_whatever_the_seed(is_found):
    rng = np.random.default_rng(2)
    code = encoded("Steane", 1, rng)
    samples = code.samples(20_000, rng)
    logical = samples.logical(code.stabilizers, code.logicals)
    direct = (1 + sum(logical.pauli_weight(p) ** 0.5 for p in "XY") / 2**0.5) / 2
    for seed in range(3):
        cut = find_hidden_cut(samples, logical=is_found or code.stabilizers, seed=seed)
        assert cut.fidelities_with(T)[0].n == pytest.approx(direct.n)
        assert cut.bloch_sizes[0][0].n ** 2 == pytest.approx(
            max(logical.pauli_weight(p).n for p in "XY")
        )


def test_a_state_beside_a_t_state_has_its_fidelity_and_the_bound_says_with_what():
    circuit = QuantumCircuit(1)
    circuit.h(0)
    circuit.rz(np.pi / 4 + 0.3, 0)
    cut = find_hidden_cut(BellSamples.from_state(Statevector(circuit), 50_000, seed=0), seed=0)
    assert cut.fidelities_with(T)[0].n == pytest.approx(np.cos(0.15) ** 2, abs=0.003)
    assert cut.fidelities_with(circuit)[0].n > 0.998
    assert "with fidelity 0.97" in cut.describe_blocks()[0]
    assert "with some state of this form" in repr(cut)
    for target in ([0, 0], [1, 0, 0, 0], "T", [np.nan, 1], DensityMatrix(np.eye(2) / 2), None):
        with pytest.raises(InvalidInputError, match="pure state of one qubit"):
            cut.fidelities_with(target)
