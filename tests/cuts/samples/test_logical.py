"""The Bell samples of a code's logical qubits."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import PauliList, random_clifford, random_density_matrix
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder

from qiskit_hidden_cut import (
    BellSamples,
    InsufficientSamplesError,
    InvalidInputError,
    find_hidden_cut,
)

from ...helpers.encoded_states import by_syndrome, encoded
from ...helpers.planted_states import mixed_bell_bits

CODE = ["XXXX", "ZZZZ"]


def noisy(seed=0, shots=4000):
    rng = np.random.default_rng(seed)
    return encoded("[[4,2,2]]", 1, rng).samples(shots, rng)


def is_near(value, truth):
    return abs(value.nominal_value - truth) < 4.5 * value.std_dev


@given(st.integers(0, 10**6), st.integers(1, 2))
def test_syndromes_count_by_their_squared_probability(seed, count):
    rng = np.random.default_rng(seed)
    rho, frame = random_density_matrix(8, 2, seed=seed).data, random_clifford(3, rng)
    xs, zs = ([label[1:] for label in frame.to_labels(mode=mode)] for mode in "DS")
    stabilizers, logicals = zs[:count], xs[count:] + zs[count:]
    samples = BellSamples(mixed_bell_bits(rho, 20_000, rng)).logical(stabilizers, logicals)
    chances, states = zip(*by_syndrome(rho, stabilizers, logicals))
    kept = np.square(chances).sum()
    shares = np.square(chances) / kept
    assert samples.num_qubits == 3 - count
    assert samples.shots / 20_000 == pytest.approx(kept, abs=0.016)
    assert is_near(samples.purity(), shares @ [state.purity().real for state in states])
    for pauli in PauliList([letter * (3 - count) for letter in "XYZ"]):
        weights = [abs(state.expectation_value(pauli)) ** 2 for state in states]
        assert is_near(samples.pauli_weight(pauli), shares @ weights)


def test_the_chosen_logicals_depend_on_the_group_alone():
    samples = noisy()
    logical = samples.logical(CODE)
    assert f"{logical.shots:,} of 4,000 shots" in logical.source
    other = samples.logical(PauliList(["-YYYY", "XXXX"]))
    assert (other + logical).purity().nominal_value == logical.purity().nominal_value
    assert find_hidden_cut(other, seed=0).logicals == find_hidden_cut(logical, seed=0).logicals


@pytest.mark.parametrize(
    ("stabilizers", "logicals", "message"),
    [
        (["XXXX", "IIIZ"], None, "XXXX and IIIZ do not commute"),
        (["ZZ__", "IIZZ"], None, "Write them all one way"),
        (np.ones((1, 9), int), None, "need 8 columns"),
        (np.full((1, 8), 2), None, "only 0 and 1"),
        ([*CODE, "IIXX", "IXIX"], None, "leave no logical qubit"),
        (["XXX"], None, "XXX, among the stabilizers, acts on 3 qubits"),
        (["XXQX"], None, "'XXQX', among the stabilizers, is not a Pauli"),
        ("XXXX", None, "a list of labels"),
        (None, None, "a list of labels"),
        (CODE, ["IXIX", "IIZZ"], "must have 4 entries, not 2"),
        (CODE, ["IIIX", "IIXX", "IIZZ", "IZIZ"], "X0 = IIIX does not commute with .* ZZZZ"),
        (CODE, ["IXIX", "IIXX", "IZIZ", "IIZZ"], "X0 = IXIX and Z0 = IZIZ must anticommute"),
        (CODE, ["IXIX", "IIZZ", "IIZZ", "IZIZ"], "X0 = IXIX and X1 = IIZZ must commute"),
    ],
)
def test_a_wrong_code_is_named(stabilizers, logicals, message):
    with pytest.raises(InvalidInputError, match=message):
        noisy(shots=10).logical(stabilizers, logicals)


def test_with_no_shot_left_the_worst_stabilizer_is_named():
    with pytest.raises(InsufficientSamplesError, match="IZ differs on 100%"):
        BellSamples.from_counts({"0100": 5}).logical(["IZ"])


def test_pooling_nesting_and_saving_keep_the_dropped_shots():
    first, second = noisy(1), noisy(2)
    whole = (first + second).logical(CODE)
    assert (first.logical(CODE) + second.logical(CODE)).source == whole.source
    half = (first + second).logical(CODE[:1], ["IIIX", "IIXI", "IXII", "ZIIZ", "ZIZI", "ZZII"])
    nested = half.logical(["ZZZ"])
    assert nested.source == whole.source
    assert find_hidden_cut(nested, seed=0).code == tuple(CODE)
    for value in (whole, find_hidden_cut(whole, seed=0)):
        copy = json.loads(json.dumps(value, cls=ExperimentEncoder), cls=ExperimentDecoder)
        assert (copy, repr(copy)) == (value, repr(value))
    for other in (BellSamples.from_counts({"0000": 1}), first.logical(["XXXX", "IIXX"])):
        with pytest.raises(InvalidInputError, match="Pool the physical samples first"):
            whole + other
