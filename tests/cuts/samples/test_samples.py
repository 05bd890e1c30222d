from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.primitives import BitArray
from qiskit.quantum_info import partial_trace, random_pauli
from qiskit.result import QuasiDistribution

from qiskit_hidden_cut import BellSamples, InvalidInputError, find_hidden_cut

from ...helpers.planted_states import dense_bell_bits, haar

seeds = st.integers(0, 2**31)


@given(st.integers(1, 40), seeds)
def test_every_spelling_gives_the_same_samples(n, seed):
    bits = np.random.default_rng(seed).integers(0, 2, (30, 2 * n))
    bits[0] = 0
    memory = ["".join(map(str, row[::-1])) for row in bits]
    expected = BellSamples(bits)
    assert (expected.num_qubits, expected.shots) == (n, 30)
    assert BellSamples.from_bit_array(BitArray.from_samples(memory, 2 * n)) == expected
    for spell in (str, lambda key: f"{key[:n]} {key[n:]}", lambda key: f"0b{key}"):
        assert BellSamples.from_memory(map(spell, memory)) == expected
    for spell in (hex, bin, int):
        counts = Counter(spell(int(key, 2)) for key in memory)
        assert BellSamples.from_counts(counts, num_qubits=n) == expected
    assert BellSamples(bits[:7]) + BellSamples(bits[7:]) == expected
    interleaved = bits.reshape(30, 2, n).swapaxes(1, 2).reshape(30, -1)[:, ::-1]
    assert BellSamples(interleaved).reordered(reverse_bits=True, interleaved=True) == expected


@given(seeds)
def test_estimates_match_the_statevector(seed):
    rng = np.random.default_rng(seed)
    state, pauli = haar(3, rng), random_pauli(3, seed=rng)
    samples = BellSamples(dense_bell_bits(state, 20_000, rng))
    weight, purity = samples.pauli_weight(pauli), samples.purity([0, 2])
    assert abs(weight.n - abs(state.expectation_value(pauli)) ** 2) < 5 * weight.s < 0.04
    assert abs(purity.n - partial_trace(state, [1]).purity().real) < 5 * purity.s < 0.04
    assert samples.purity().n == 1


def test_huge_counts_are_not_expanded():
    qubit = {"00": 2, "01": 1, "10": 1}
    counts = {a[0] + b[0] + a[1] + b[1]: qubit[a] * qubit[b] * 10**12 for a in qubit for b in qubit}
    cut = find_hidden_cut(BellSamples.from_counts(counts), seed=1)
    assert (cut.partition, cut.shots) == (((0,), (1,)), 16 * 10**12)
    assert cut.fidelity_bound > 1 - 1e-9


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ({}, "empty"),
        ({"00": 0}, "empty"),
        ({"010": 3}, "odd width"),
        ({"01": 3, "0110": 1}, "mixed widths"),
        ({"1": 3, "110": 1}, "Leading zeros"),
        ({"0x3": 3}, "num_qubits"),
        ({"0b11": 3}, "num_qubits"),
        ({3: 3}, "num_qubits"),
        ({"00": -1, "01": 5}, "negative"),
        ({"00": 0.4, "01": 0.6}, "probabilities"),
        ({"00": 1.0}, "probabilities"),
        ({"00": 10.5}, "whole number"),
        ({"00": float("nan")}, "whole number"),
        ({"00": 10**30}, r"2\^62"),
        (QuasiDistribution({0: 1.1, 1: -0.1}), "quasi-probabilities"),
        ({"02": 1}, "not an outcome"),
        ({"01": 1, "0/": 1}, "not an outcome"),
        ({"01": 1, "0\u0661": 1}, "not an outcome"),
        ({"": 1}, "not an outcome"),
        (["00"], "from_memory"),
    ],
)
def test_bad_counts_name_the_cause(counts, message):
    with pytest.raises(InvalidInputError, match=message):
        BellSamples.from_counts(counts)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: BellSamples([[1, -1]]), "only 0 and 1"),
        (lambda s: BellSamples([[0.5, 0]]), "only 0 and 1"),
        (lambda s: BellSamples(["01", "10"]), "from_counts"),
        (lambda s: BellSamples([[0, 1], [0]]), "mixed widths"),
        (lambda s: BellSamples.from_counts({"0x1f": 1}, num_qubits=2), "5 bits where 4"),
        (lambda s: BellSamples.from_counts({"0110": 1}, num_qubits=4), "one copy"),
        (lambda s: BellSamples.from_memory("0110"), "list of outcomes"),
        (lambda s: s + BellSamples([[0, 0]]), "Cannot pool"),
        (lambda s: s.purity([2]), "below 2"),
        (lambda s: s.purity([0, 0]), "twice"),
        (lambda s: s.pauli_weight("XYZ"), "3 qubits"),
        (lambda s: s.pauli_weight("no"), "not a Pauli"),
    ],
)
def test_bad_arguments_name_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call(BellSamples([[0, 1, 0, 0]]))
