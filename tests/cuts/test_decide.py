"""The verdict, where a few stray errors could decide it."""

import numpy as np
import pytest

from qiskit_hidden_cut import BellSamples, decide_hidden_cut

from ..helpers.noisy_cases import verdict_on_two_blocks
from ..helpers.planted_states import dense_bell_bits, haar
from ..helpers.sweep_cases import sweep


@pytest.mark.parametrize(
    ("size", "shots", "readout", "runs"), [(3, 300, 1.6 / 3600, 100), sweep(3, 4000, 5e-5, 30)]
)
@pytest.mark.slow
def test_stray_errors_on_a_cut_are_not_called_no_cut(size, shots, readout, runs):
    assert all(verdict_on_two_blocks(size, shots, readout, k) != "no_cut" for k in range(runs))


@pytest.mark.parametrize("n", [4, 5, 6])
def test_a_haar_state_has_no_cut(n):
    rng = np.random.default_rng(n)
    samples = BellSamples(dense_bell_bits(haar(n, rng), 20_000, rng))
    assert decide_hidden_cut(samples, seed=1) == "no_cut"


def test_a_smaller_delta_needs_more_shots():
    rng = np.random.default_rng(1)
    samples = BellSamples(dense_bell_bits(haar(5, rng), 600, rng))
    verdicts = [decide_hidden_cut(samples, delta=delta, seed=1) for delta in (0.01, 1e-9)]
    assert verdicts == ["no_cut", "inconclusive"]
