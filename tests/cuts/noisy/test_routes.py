import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import DensityMatrix, Pauli, partial_trace, state_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, amplitude_damping_error, depolarizing_error
from scipy.optimize import brentq

from qiskit_hidden_cut import (
    BellSamples,
    HiddenCutWarning,
    InsufficientSamplesError,
    NotLearnableError,
    decide_hidden_cut,
    find_hidden_cut,
)
from qiskit_hidden_cut.cuts.noisy.searches._folding import folded_paulis
from qiskit_hidden_cut.cuts.samples._samples import tally_of

from ...helpers.noisy_cases import damped, graph_state, ideal_weights, scrambled, shallow, successes
from ...helpers.planted_states import (
    CCZ,
    CS,
    ZERO,
    Planted,
    T,
    bell_readout,
    haar,
    swap_failure_rate,
    weak_pair,
)
from ...helpers.sweep_cases import sweep


def sample(build, seed, shots=20_000, **noise):
    rng = np.random.default_rng(seed)
    planted = build(rng)
    return planted, BellSamples(planted.bits(shots, rng, **noise))


@pytest.mark.parametrize(("n", "error"), [(10, 0.01), sweep(12, 0.003), sweep(12, 0.01)])
@pytest.mark.slow
def test_deep_circuits(n, error):
    assert successes(scrambled([T] * n), error=error, readout=0.01) >= 9


@pytest.mark.parametrize(
    ("factors", "error"),
    [sweep([T] * 18, 0.003), sweep([ZERO] * 18, 0.002), ([T] * 8 + [CS, CCZ] + [ZERO] * 3, 0.001)],
    ids=["T", "stabilizers", "mixed"],
)
@pytest.mark.slow
def test_deep_circuits_past_the_whole_spectrum(factors, error):
    assert successes(scrambled(factors), runs=4, error=error, readout=0.01) == 4


@pytest.mark.parametrize("n", [6, 7, 13, 15])
def test_folding_finds_the_heavy_paulis_at_every_width(n):
    samples = sample(scrambled([T] * n), n, 4000, random_share=0.2)[1]
    found = folded_paulis(tally_of(samples).rows(), np.random.default_rng(1))
    weights = [samples.pauli_weight(Pauli((row[n:], row[:n]))).n for row in found.astype(bool)]
    assert sum(0.3 < weight < 0.5 for weight in weights) >= n  # Of 2n, each at 0.8 / 2.


@pytest.mark.slow
def test_a_pauli_whose_partner_is_lost_in_noise_is_no_stabilizer():
    samples = sample(scrambled([T] * 16), 2, error=0.01, readout=0.01)[1]
    with pytest.raises(NotLearnableError, match="purity"):
        find_hidden_cut(samples, seed=2)


@pytest.mark.slow
def test_a_block_that_no_search_saw_whole_is_flagged():
    planted, samples = sample(scrambled([T] * 18), 3, error=0.0045, readout=0.01)
    with pytest.warns(HiddenCutWarning, match="may have further cuts"):
        cut = find_hidden_cut(samples, seed=3)
    assert swap_failure_rate(cut, planted.bits(3000, np.random.default_rng(1))) == 0


def test_stabilizers_that_noise_damps_are_not_taken_for_a_block():
    planted = Planted.scrambled([ZERO] * 18, np.random.default_rng(1))
    bits = planted.bits(20_000, np.random.default_rng(1), error=0.002, readout=0.01)
    assert planted.is_found_by(find_hidden_cut(BellSamples(bits), method="kernel", seed=1))


@pytest.mark.parametrize("decay", [0, 0.03])
def test_blocks_and_stabilizers(decay):
    build = scrambled([T, CS, CCZ, ZERO, ZERO])
    assert successes(build, error=0.003, readout=0.01, decay=decay) >= 9


def test_biased_readout_is_not_taken_for_structure():
    assert (
        successes(scrambled([T, T, T, ZERO]), runs=20, error=0.005, readout=0.01, decay=0.04) >= 18
    )


def test_strong_damping_is_not_taken_for_entanglement():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        planted = Planted.scrambled([T, T, T, ZERO], rng)
        assert planted.is_found_by(find_hidden_cut(damped(planted, 0.04, 20_000, rng), seed=seed))


@pytest.mark.parametrize("relabel", [sweep(False), True])
@pytest.mark.slow
def test_wide_shallow_circuits(relabel):
    assert successes(shallow(50, relabel), runs=3, error=0.005, readout=0.01) == 3


@pytest.mark.parametrize(("n", "share"), [(32, 0.02), sweep(64, 0.01)])
@pytest.mark.slow
def test_outliers(n, share):
    assert successes(scrambled([T] * n), runs=3, random_share=share) == 3


@pytest.mark.slow
def test_outliers_among_many_stabilizers():
    assert successes(scrambled([T] * 4 + [ZERO] * 28), runs=3, error=5e-5, readout=0.001) == 3


@pytest.mark.parametrize(("n", "noise"), [(8, {"error": 0.003}), (32, {"random_share": 0.01})])
def test_arbitrary_qubits(n, noise):
    planted, samples = sample(
        lambda r: Planted.scrambled([haar(1, r) for _ in range(n)], r), 1, **noise
    )
    cut = find_hidden_cut(samples, seed=1)
    assert len(cut.partition) == n
    assert swap_failure_rate(cut, planted.bits(5000, np.random.default_rng(2))) < 0.01


@pytest.mark.parametrize(
    ("build", "noise", "expected"),
    [
        (scrambled([T] * 6), {}, ("kernel", "exact")),
        (scrambled([T] * 6), {"error": 0.01}, ("spectral", "whole")),
        (scrambled([T] * 20), {"random_share": 0.02}, ("kernel", "outliers")),
        (shallow(20), {"error": 0.01}, ("spectral", "windows")),
    ],
)
def test_the_result_names_its_route(build, noise, expected):
    planted, samples = sample(build, 1, **noise)
    cut = find_hidden_cut(samples, seed=1, coupling_map=[(q, q + 1) for q in range(5)])
    assert (cut.method, cut.route) == expected
    assert planted.is_found_by(cut)


@pytest.mark.parametrize("error", [0.01, 0.03])
def test_a_state_with_no_cut_stays_whole(error):
    def build(rng):
        return Planted.scrambled([haar(5, rng)], rng)

    assert successes(build, error=error, readout=0.01) == 10
    assert decide_hidden_cut(sample(build, 1, error=error)[1], seed=1) == "inconclusive"


def test_entanglement_that_is_missed_lies_below_the_resolution():
    outcomes = set()
    for seed, weight in enumerate(np.geomspace(1e-4, 0.05, 12)):
        pair = weak_pair(weight, np.random.default_rng(seed))
        samples = sample(scrambled([pair, T, T, T]), seed, error=0.003, readout=0.01)[1]
        cut = find_hidden_cut(samples, seed=seed)
        outcomes.add(len(cut.partition))
        assert len(cut.partition) == 4 or weight * (1 - weight) < cut.resolution
    assert outcomes == {4, 5}


@pytest.mark.parametrize("bias", ["none", sweep("readout"), sweep("stuck"), sweep("coherent")])
@pytest.mark.slow
def test_graph_state_at_low_purity(bias):
    """Each kind of bias gives a weight of about 0.06 to Paulis that should have none."""
    shots = 6000 if bias == "none" else 25_000
    for seed in range(5):
        planted = graph_state(np.random.default_rng(seed))
        tilted = ZERO.evolve(
            np.array([[np.cos(0.16), -np.sin(0.16)], [np.sin(0.16), np.cos(0.16)]])
        )
        source = (
            Planted.through([tilted] * 2 + [ZERO] * 6, planted.gates)
            if bias == "coherent"
            else planted
        )

        def draw(error, source=source, seed=seed):
            rng = np.random.default_rng(seed)
            bits = source.bits(
                shots, rng, error=error, readout=0.01, decay=0.06 * (bias == "readout")
            )
            bits[: int(0.06 * shots) * (bias == "stuck")] = 0
            return BellSamples(bits)

        samples = draw(brentq(lambda error: draw(error).purity().n - 0.13, 0, 0.3, xtol=1e-3))
        assert samples.purity().n == pytest.approx(0.13, abs=0.03)
        cut = find_hidden_cut(samples, seed=seed)
        if bias == "coherent":  # Two qubits have a tilt of 0.1, which may show.
            assert (len(cut.partition), len(cut.stabilizer_qubits) >= 6) == (8, True)
            assert min(ideal_weights(planted, cut)) == pytest.approx(1)
        else:
            assert planted.is_found_by(cut)


@pytest.mark.parametrize("kind", ["damping", "copies differ"])
def test_noise_that_is_not_pauli_is_described_truthfully(kind):
    planted = Planted.scrambled([T, T, T, ZERO], np.random.default_rng(2))
    model = NoiseModel()
    damping = amplitude_damping_error(0.01)
    error = damping.tensor(damping) if kind == "damping" else depolarizing_error(0.003, 2)
    model.add_all_qubit_quantum_error(error, ["cx"])
    backend = AerSimulator(method="density_matrix", noise_model=model)
    copies = []
    for shift in (0, 0.1 * (kind != "damping")):
        circuit = QuantumCircuit(4)
        circuit.h(range(3))
        circuit.rz(np.pi / 4 + shift, range(3))
        circuit = transpile(
            circuit.compose(planted.clifford.to_circuit()),
            basis_gates=["u", "cx"],
            optimization_level=0,
        )
        circuit.save_density_matrix()
        copies.append(DensityMatrix(backend.run(circuit).result().data()["density_matrix"]))
    joint = copies[0].expand(copies[1]).evolve(bell_readout(4))
    joint.seed(1)
    cut = find_hidden_cut(BellSamples.from_counts(joint.sample_counts(20_000)), seed=1)
    assert planted.is_found_by(cut)
    mean = (copies[0] + copies[1]) / 2
    assert 0.8 < cut.fidelity_bound < state_fidelity(mean, planted.state(), validate=False)
    inner = mean.evolve(cut.clifford.adjoint().to_circuit())
    for (qubit,), purity in zip(cut.partition, cut.purities):
        true = partial_trace(inner, [q for q in range(4) if q != qubit]).purity().real
        assert abs(purity.n - true) < 4 * purity.s + 0.003


@pytest.mark.parametrize("n", [2, 8, 24])
def test_samples_with_no_signal_raise_with_the_purity(n):
    samples = BellSamples(np.random.default_rng(1).integers(0, 2, (20_000, 2 * n)))
    with pytest.raises(NotLearnableError, match=f"purity is {samples.purity().n:.3f}"):
        find_hidden_cut(samples, seed=1)
    assert decide_hidden_cut(samples, seed=1) == "inconclusive"


@pytest.mark.slow
def test_a_part_lost_in_noise_is_flagged():
    rng = np.random.default_rng(1)
    bits = Planted.through([T] * 30, QuantumCircuit(30)).bits(20_000, rng)
    bits[:, np.r_[10:30, 40:60]] = rng.integers(0, 2, (20_000, 40))
    with pytest.warns(HiddenCutWarning, match="block of 20 qubits"):
        cut = find_hidden_cut(BellSamples(bits), seed=1)
    assert (len(cut.partition), cut.fidelity_bound) == (11, 0)


def test_exact_methods_and_few_shots_refuse_noise():
    build = scrambled([T] * 3)
    with pytest.raises(NotLearnableError, match="noiseless"):
        find_hidden_cut(sample(build, 1, error=0.02)[1], method="centralizer")
    with pytest.raises(InsufficientSamplesError, match="from noise"):
        find_hidden_cut(sample(build, 1, 100, error=0.05)[1])
