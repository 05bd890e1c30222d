import galois
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Pauli, random_clifford, random_statevector
from scipy.linalg import hadamard

from qiskit_hidden_cut.algebra import (
    _affine,
    _dense,
    _echelon,
    _gf2,
    _quadrics,
    _russians,
    _symplectic,
)
from qiskit_hidden_cut.algebra._jit import jit
from qiskit_hidden_cut.algebra._walsh import walsh

seeds = st.integers(0, 2**31)


def low_rank(rows, columns, rank, rng):
    left, right = rng.integers(0, 2, (rows, rank)), rng.integers(0, 2, (rank, columns))
    return (left.astype(np.float32) @ right.astype(np.float32) % 2).astype(np.uint8)


def lifted(points):
    first, second = np.triu_indices(points.shape[1])
    return np.column_stack([np.ones(len(points), np.uint8), points[:, first] & points[:, second]])


@given(st.integers(1, 70), st.integers(1, 140), st.integers(0, 70), seeds)
def test_reduction_matches_galois(rows, columns, rank, seed):
    matrix = low_rank(rows, columns, rank, np.random.default_rng(seed))
    assert np.array_equal(_gf2.rref(matrix)[0], galois.GF2(matrix).row_space())
    assert np.array_equal(_gf2.rref(_gf2.null_space(matrix))[0], galois.GF2(matrix).null_space())


@given(st.integers(1, 1700), st.integers(1, 1700), st.integers(0, 1700), seeds)
def test_strips_give_the_null_space(rows, columns, rank, seed):
    rng = np.random.default_rng(seed)
    matrix = low_rank(rows, columns, rank, rng)
    matrix[:, rng.random(columns) < 0.1] = 0
    matrix[rng.random(rows) < 0.1] = 0
    strips = _russians.new_matrix(rows, columns)
    _russians.store_rows(strips, 0, _gf2.pack(matrix, 8))
    basis = _echelon.Echelon(strips, columns).null_space()
    assert np.array_equal(_gf2.rref(basis)[0], _gf2.rref(_gf2.null_space(matrix))[0])


@pytest.mark.parametrize("kernel", [_russians, _affine])
@pytest.mark.parametrize("rows", [1, 16, 45])
def test_both_inner_products(kernel, rows):
    if kernel is _affine and not _affine.is_supported():
        pytest.skip("This processor has no GFNI.")
    rng = np.random.default_rng(rows)
    start, left, right = (rng.integers(0, 2, (k, 512), np.uint8) for k in (rows, rows, 512))
    result = _gf2.pack(start)
    kernel.add_product(result, _gf2.pack(left), _gf2.pack(right), _russians.new_tables())
    assert np.array_equal(_gf2.unpack(result, 512), (start + left.astype(int) @ right) % 2)


@given(st.integers(3, 12), st.integers(1, 400), seeds)
def test_quadrics_match_galois(variables, count, seed):
    rng = np.random.default_rng(seed)
    points = (rng.random((count, variables)) < rng.uniform(0.03, 0.5, variables)).astype(np.uint8)
    basis = _quadrics.vanishing_quadrics(points)
    assert np.array_equal(_gf2.rref(basis)[0], galois.GF2(lifted(points)).null_space())
    dependent = np.any(np.asarray(galois.GF2(lifted(points[:90])).left_null_space()), axis=0)
    assert np.array_equal(_quadrics.dependent_points(points[:90], rng), dependent)


def test_a_late_point_removes_its_quadric_across_words_and_threads():
    points = np.random.default_rng(1).integers(0, 2, (20_000, 100), np.uint8)
    points[:, 99] = points[:, 63] & points[:, 64]
    basis = _quadrics.vanishing_quadrics(points)
    assert len(basis) == 3
    assert not _gf2.matmul(lifted(points[:2000]), basis.T).any()
    points[-1, [63, 64, 99]] = 1, 1, 0
    assert len(_quadrics.vanishing_quadrics(points)) == 2


@given(st.integers(1, 9), st.integers(0, 18), seeds)
def test_any_subspace_extends_to_a_symplectic_basis(n, count, seed):
    vectors = np.random.default_rng(seed).integers(0, 2, (count, 2 * n), np.uint8)
    xs, zs, radical = _symplectic.symplectic_basis(vectors)
    assert np.array_equal(_gf2.rref(np.vstack([xs, zs, radical]))[0], _gf2.rref(vectors)[0])
    frame = galois.GF2(_symplectic.complete(xs, zs, radical))
    omega = galois.GF2(np.roll(np.eye(2 * n, dtype=int), n, axis=1))
    assert np.array_equal(frame @ omega @ frame.T, omega)
    assert np.array_equal(frame[n : n + len(zs) + len(radical)], np.vstack([zs, radical]))


def test_symplectic_inverse_matches_qiskit():
    clifford = random_clifford(5, 1)
    inverse = _symplectic.inverse(clifford.symplectic_matrix)
    assert np.array_equal(inverse, clifford.adjoint().symplectic_matrix)


@pytest.mark.parametrize("size", [1 << k for k in range(8)])
def test_walsh_of_short_rows(size):
    values = np.random.default_rng(size).normal(size=(3, size))
    assert np.allclose(walsh(values), values @ hadamard(size))


def test_walsh_matches_the_hadamard_matrix():
    values = np.random.default_rng(1).normal(size=(128, 256))
    assert np.allclose(walsh(values), values @ hadamard(256))
    assert np.allclose(walsh(values.ravel()), (hadamard(128) @ values @ hadamard(256)).ravel())


@given(st.integers(0, 63), st.integers(0, 63), seeds)
def test_dense_paulis_match_qiskit(left, right, seed):
    state = random_statevector(8, seed)

    def pauli(index):
        bits = _gf2.from_integers([index], 6)[0].astype(bool)
        return Pauli((bits[3:], bits[:3]))

    values = _dense.expectations(state.data)
    assert values[left] == pytest.approx(state.expectation_value(pauli(left)).real)
    assert np.allclose(_dense.density_matrix(values), state.to_operator().data)
    assert np.allclose(_dense.apply_pauli(state.data, left), pauli(left).to_matrix() @ state.data)
    phase = 1j ** _dense.product_phase(left, right, 3)
    assert np.allclose(pauli(left).dot(pauli(right)), phase * pauli(left ^ right).to_matrix())


def test_code_runs_where_no_cache_can_be_written(monkeypatch):
    """numba finds no place for its cache when the package and the home folder are read-only."""
    implementation = numba.core.caching.CacheImpl
    monkeypatch.setattr(implementation, "_locator_classes", [])

    def double(value):
        return 2 * value

    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(double, cache=True)
    assert jit(double)(21) == 42


@given(st.integers(1, 600), st.integers(1, 1100), st.integers(1, 1100), seeds)
def test_both_matrix_products_match_numpy(rows, inner, columns, seed):
    rng = np.random.default_rng(seed)
    left, right = (rng.integers(0, 2, (k, inner), np.uint8) for k in (rows, columns))
    expected = left.astype(np.float32) @ right.T % 2
    for product in (_gf2.matmul, _gf2._packed_product):
        assert np.array_equal(product(left, right.T), expected)
        assert np.array_equal(product(right[:, ::-1], left.T[::-1]), expected.T)
