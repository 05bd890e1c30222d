"""The budget and the stopping rules, with no backend."""

from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom
from uncertainties import ufloat

from qiskit_hidden_cut.learning.stages._budget import NOISELESS, NOISY, Budget, Goal


def budget(max_shots=2_000_000, epsilon=0.1, delta=0.01):
    return Budget(Goal(epsilon, delta, 6, max_shots, is_unitary=True))


def test_the_shares_of_delta_never_pass_delta():
    spender = budget()
    assert 0.0099 < sum(spender.spend_delta() for _ in range(1000)) < 0.01


@given(st.floats(0.02, 0.5), st.floats(1e-6, 0.2))
def test_clean_shots_prove_the_target_and_are_few(epsilon, delta):
    spender = budget(epsilon=epsilon, delta=delta)
    shots, share = spender.clean_shots(), spender.spend_delta()
    assert (1 - epsilon**2) ** shots <= share < (1 - epsilon**2) ** (shots - 2)


@given(st.integers(200, 10**7))
def test_each_stage_leaves_shots_for_the_next(max_shots):
    spender = budget(max_shots)
    spender.spent += spender.for_bell
    assert spender.for_tomography > 0
    spender.spent += spender.for_tomography
    assert 0 < spender.first_verification(0.1, NOISY) <= spender.remaining


def test_tomography_stops_at_the_target_or_at_the_noise():
    assert budget().further_tomography(1000, 0.002, purity=1) == 0
    assert budget().further_tomography(1000, 0.01, purity=1) >= 3000
    assert budget().further_tomography(1000, 0.009, purity=0.5) == 0


def test_verification_is_repeated_only_if_it_can_succeed():
    assert budget().further_verification(500, 0.02, NOISY) == 0
    shots = budget().further_verification(500, 0.004, NOISY)
    assert binom.cdf(0.004 * shots, shots, 0.01) < 0.005


def test_the_reasons_to_stop():
    purity = ufloat(0.8, 0.01)
    assert "noise limits" in budget().reason_to_stop(0.1, 0.001, purity, NOISY)
    stuck, falling = budget(), budget()
    reasons = [stuck.reason_to_stop(0.1, 0.001, purity, NOISELESS) for _ in range(4)]
    assert [bool(reason) for reason in reasons] == [False, False, False, True]
    assert not any(falling.reason_to_stop(0.5**k, 0.001, purity, NOISELESS) for k in range(1, 7))
