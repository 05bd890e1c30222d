"""What an answer leaves out is found, mended if that can be done, and doubted otherwise."""

import re
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli, Statevector
from qiskit.synthesis import synth_qft_full
from uncertainties import ufloat

from qiskit_hidden_cut import (
    BellSamples,
    DopedUnitaryLearner,
    NotLearnableError,
    StateLearner,
    find_hidden_cut,
)
from qiskit_hidden_cut.circuits.rotations._product import ProductState
from qiskit_hidden_cut.cuts._hidden_cut import as_cut
from qiskit_hidden_cut.cuts._notes import notes_on
from qiskit_hidden_cut.learning.evidence._excess import refute

from ...helpers.circuit_families import turned_and_coupled
from ...helpers.layered_circuits import rehearsal
from ...helpers.planted_states import ZERO, Planted, T, brickwork, haar
from ...helpers.small_rotation_runs import closeness_and_truth
from ...helpers.verdict_runs import SHAPES, fidelity, quietly


def answer_for(planted, factors):
    blocks = map(tuple, Planted(factors, planted.clifford).blocks())
    return ProductState(planted.clifford, {b: f.data for b, f in zip(blocks, factors)})


def test_pauli_noise_never_refutes_the_true_state():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        planted = Planted.scrambled([haar(2, rng), T, ZERO, haar(1, rng)], rng)
        shots = planted.bits(5000, rng, error=0.003 * (seed % 4), readout=0.002)
        assert not refute(answer_for(planted, planted.factors), 0.0, shots).excesses


@pytest.mark.parametrize("n", [6, 50])
def test_a_missing_coupling_is_named_at_any_width(n):
    rng, pair = np.random.default_rng(n), QuantumCircuit(2)
    pair.rzz(0.6, 0, 1)
    coupled = T.tensor(T).evolve(pair)
    planted = Planted.through([T, T, coupled, *[T] * (n - 4)], brickwork(n, 2, rng))
    shots = planted.bits(20_000, rng, error=0.003, readout=0.005)
    assert not refute(answer_for(planted, planted.factors), 0.0, shots).excesses
    x, z = np.split(refute(answer_for(planted, [T] * n), 0.0, shots).excesses[0].pauli, 2)
    inner = Pauli((z, x)).evolve(planted.clifford)
    assert np.flatnonzero(inner.x | inner.z).tolist() == [2, 3]


@pytest.mark.parametrize(
    ("circuit", "is_unitary"), [(synth_qft_full(3), True), (turned_and_coupled(4), False)]
)
@pytest.mark.slow
def test_what_was_left_out_is_mended(circuit, is_unitary):
    learned = quietly(circuit, rehearsal("Fez"), is_unitary, 1, verify=False)
    assert learned.confirmed
    assert fidelity(learned.circuit, circuit, is_unitary) > 0.99
    assert learned.compare(circuit).equal


def test_a_mend_that_the_shots_do_not_allow_is_advised():
    learned = quietly(synth_qft_full(3), rehearsal("Fez"), True, 1, verify=False, max_shots=40_000)
    assert "Taking it in needs another round of tomography" in " ".join(learned.doubts)


@pytest.mark.slow
@pytest.mark.parametrize("outcome", ["no", "a worse"])
def test_a_mend_that_fails_goes_back_to_the_first_answer(monkeypatch, outcome):
    synthesize = DopedUnitaryLearner._synthesize

    def spoiled(self, cut, estimates, stabilizers):
        if max(map(len, cut.partition)) <= 2:
            return synthesize(self, cut, estimates, stabilizers)
        if outcome == "no":
            raise NotLearnableError("No circuit fits.")
        candidate = synthesize(self, cut, estimates, stabilizers)
        turned = QuantumCircuit(3)
        turned.rx(0.8, 0)
        fields = candidate.fields | {"circuit": turned.compose(candidate.fields["circuit"])}
        return replace(candidate, fields=fields)

    monkeypatch.setattr(DopedUnitaryLearner, "_synthesize", spoiled)
    learned = quietly(circuit := synth_qft_full(3), rehearsal("Fez"), True, 1, verify=False)
    assert f"Larger blocks gave {outcome} circuit" in " ".join(learned.doubts)
    assert max(map(len, learned.hidden_cut.partition)) == 2
    assert 0.94 < fidelity(learned.circuit, circuit, True) < 0.975


@pytest.mark.slow
def test_weak_couplings_add_up_to_a_doubt_whose_advice_works():
    """The truth is two standard errors above 0.97, so the verdict goes either way."""
    circuit, options = turned_and_coupled(4, coupling=0.6), {"seed": 1, "verify": False}
    runs = [
        quietly(circuit, rehearsal("Fez"), False, seed, max_block_size=1, verify=False)
        for seed in range(1, 5)
    ]
    assert all(0.97 < fidelity(run.circuit, circuit, False) < 0.985 for run in runs)
    assert np.median([fidelity(run.refined(), circuit, False) for run in runs]) > 0.995
    for run in runs:
        assert run.confirmed == (run.coherent_fidelity.n - 2 * run.coherent_fidelity.s > 0.97)
    doubts = " ".join(doubt for run in runs for doubt in run.doubts)
    assert re.search(r"not clearly above 0.97.*Small rotations.*refined", doubts)
    learned = StateLearner(circuit, rehearsal("Fez"), max_block_size=4, **options).run()
    assert fidelity(learned.circuit, circuit, False) > 0.995


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "shape"),
    [("QAOA", 1), ("Heisenberg step", 0), ("`zz_feature_map`", 5), ("Toffoli", 2), ("W state", 0)],
)
def test_verdicts_on_families_that_nothing_was_tuned_on(family, shape):
    is_unitary, n, is_coherent = SHAPES[shape]
    learned, truth = closeness_and_truth(
        family, n, is_unitary, "ladder" if is_coherent else "none", 6
    )
    assert truth > 0.97 if learned.confirmed else truth < 0.995


def test_a_qubit_on_either_side_of_the_line_is_nearly_a_stabilizer():
    rng, graph = np.random.default_rng(1), QuantumCircuit(5)
    graph.h(range(5))
    graph.cz(range(4), range(1, 5))
    tilted = Statevector([np.cos(0.125), np.sin(0.125) * np.exp(0.7j)])
    planted = Planted.through([ZERO, ZERO, tilted, ZERO, ZERO], graph)
    shots = planted.bits(20_000, rng, error=0.04, readout=0.03)
    cut = find_hidden_cut(BellSamples(shots), seed=1)
    (note,) = cut.notes
    label = re.search(r"nearly a stabilizer, though .* a block: its Pauli (\w+)", note)[1]
    inner = Pauli(label).evolve(planted.clifford)
    assert (inner.z[2], inner.x.any()) == (True, False)
    tilts = [ufloat(0.24, 0.05), ufloat(0.08, 0.05), ufloat(0, 0.05), ufloat(0, 0.05)]
    notes = notes_on(as_cut(cut), tilts, shots)
    (note,) = [note for note in notes if "has a tilt" in note]
    assert f"stabilizer, and is listed as one: its Pauli {cut.stabilizers[0]} has a tilt" in note
