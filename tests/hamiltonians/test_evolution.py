"""A Hamiltonian from its learned evolution."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import Operator, SparsePauliOp, random_clifford, random_pauli_list
from scipy.linalg import expm

from qiskit_hidden_cut import (
    DopedUnitaryLearner,
    HiddenCutWarning,
    InvalidInputError,
    NotLearnableError,
)
from qiskit_hidden_cut.circuits.rotations._form import RotationForm
from qiskit_hidden_cut.hamiltonians._logarithm import hamiltonian_of
from tests.helpers.hamiltonians import compared, evolution, hidden_blocks, scrambled
from tests.helpers.noisy_cases import noisy_aer
from tests.helpers.spin_chains import chain


def learned(hamiltonian, time, backend=None):
    return DopedUnitaryLearner(evolution(hamiltonian, time), backend, seed=1).run()


@settings(max_examples=60)
@given(st.integers(0, 2**32 - 1), st.integers(1, 4), st.integers(0, 5), st.booleans())
def test_any_answer_is_the_evolution_of_its_hamiltonian(seed, n, count, has_clifford):
    rng = np.random.default_rng(seed)
    axes = random_pauli_list(n, count, seed=rng, phase=False) if count else []
    rotations = [(axis, rng.uniform(-0.7, 0.7)) for axis in axes if (axis.x | axis.z).any()]
    clifford = random_clifford(n, rng)
    form = RotationForm.from_paulis(
        rotations, clifford if has_clifford else clifford & clifford.adjoint()
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HiddenCutWarning)
        matrix = hamiltonian_of(form, [], 0.4).to_matrix()
    assert Operator(expm(-0.4j * matrix)).equiv(Operator(form.circuit()), atol=1e-6)
    assert abs(np.trace(matrix)) < 1e-6


@pytest.mark.parametrize(
    ("hamiltonian", "time"),
    [
        pytest.param(hidden_blocks(5, 3), 0.3, id="hidden blocks"),
        pytest.param(chain(5, yy=0.7), -0.3, id="backwards"),
        pytest.param(chain(6, 0, 0, 1, ring=True), 0.35, id="a commuting ring"),
        pytest.param(scrambled(chain(8, 0, 0, 1), 1), 0.6, id="absorbed quarter turns"),
        pytest.param(chain(8, 0, 0, -1), 1.3, id="absorbed half turns"),
        pytest.param(chain(4, 0, 0, 1), np.pi / 4, id="a Clifford"),
        pytest.param(SparsePauliOp(["XX", "IZ"], [1, 0.3]), np.pi / 4, id="absorbed in a block"),
        pytest.param(
            SparsePauliOp(["IIX", "ZIZ", "IXI", "ZZI", "ZII"]), 0.3, id="a shared symmetry"
        ),
    ],
)
def test_the_terms_come_back(hamiltonian, time):
    shifted = hamiltonian + SparsePauliOp("I" * hamiltonian.num_qubits, 2)
    error, false, missing = compared(learned(shifted, time).hamiltonian(time), hamiltonian)
    assert (false, missing) == (0, 0)
    assert error < 0.03


def test_no_evolution_has_no_terms():
    assert not learned(SparsePauliOp("II"), 1).hamiltonian(1).coeffs.any()


@pytest.mark.parametrize(
    ("hamiltonian", "time", "cause"),
    [(chain(5, yy=0.7), 1.2, "of the circle"), (chain(6, 0, 0, 1), np.pi / 4, "quarter turns")],
)
def test_phases_that_may_have_wrapped_warn(hamiltonian, time, cause):
    with pytest.warns(HiddenCutWarning, match=f"{cause}.*shorter time"):
        learned(hamiltonian, time).hamiltonian(time)


@pytest.mark.slow
def test_under_noise():
    hamiltonian = SparsePauliOp(["IXX", "IIZ", "ZII"], [0.8, -0.5, 0.6])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HiddenCutWarning)
        answer = learned(hamiltonian, 0.5, noisy_aer(0.003))
    error, false, missing = compared(answer.hamiltonian(0.5), hamiltonian)
    assert (false, missing) == (0, 0)
    assert error < 0.04


@pytest.mark.slow
def test_the_angles_of_a_generic_block_have_honest_errors():
    """The Paulis that one basis reads are correlated, which once left these too small."""
    hamiltonian, scores = chain(5, 0, 0, 0.9, 0.7), []
    for seed in range(12):
        answer = DopedUnitaryLearner(evolution(hamiltonian, 0.25), seed=seed).run()
        for (axis, _), angle in zip(answer.rotations, answer.measured_angles):
            scores.append(
                (angle.n - dict(hamiltonian.to_list())[axis.to_label()].real / 2) / angle.s
            )
    assert 0.75 < np.sqrt(np.mean(np.square(scores))) < 1.15


def test_a_block_that_is_too_large():
    terms = chain(12, yy=0, z=1).paulis
    clifford = random_clifford(12, 1)
    form = RotationForm.from_paulis([(axis, 0.1) for axis in terms], clifford & clifford.adjoint())
    with pytest.raises(NotLearnableError, match="12 qubits"):
        hamiltonian_of(form, [], 1)


@pytest.mark.parametrize("time", [0, np.inf, "1", 1j])
def test_a_wrong_time(time):
    with pytest.raises(InvalidInputError, match="time"):
        learned(SparsePauliOp("Z"), 0.3).hamiltonian(time)
