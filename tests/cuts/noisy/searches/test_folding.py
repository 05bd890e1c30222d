import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from qiskit_hidden_cut.cuts.noisy.searches._folding import _highest


@given(st.integers(0, 14), st.integers(1, 500), st.sampled_from([1, 3, 10_000]))
def test_the_highest_values_are_those_of_a_full_sort(bits, count, levels):
    values = np.random.default_rng(count).integers(0, levels, 1 << bits).astype(np.float32)
    assert np.array_equal(_highest(values, count), np.argsort(-values, kind="stable")[:count])
