"""Every back end's factorisation, against dense NumPy."""

import numpy as np
import pytest
from programs import BACKENDS, grid_laplacian, matrix_kernel, planted, scattered
from scipy import sparse
from scipy.sparse.linalg import splu

from fsqpfast._kernels import QuadraticKernel
from fsqpfast.model.matrices import canonical, diagonal_pattern, full_pattern, stack_patterns


def kkt_matrix(Q, A, diagonal):
    return np.block([[Q, A.T], [A, np.zeros((len(A), len(A)))]]) + np.diag(diagonal)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("n", "m", "density"), [(1, 0, 1), (2, 1, 1), (40, 25, 0.1), (150, 90, 0.5)]
)
def test_refactored_solves_match_numpy(backend, n, m, density):
    program, random = planted(n, n, m, density), np.random.default_rng(1)
    kernel = matrix_kernel(program.Q, program.A, backend)
    for _ in range(3):
        diagonal = np.r_[random.random(n), -random.random(m) * (random.random(m) < 0.6)]
        rhs = random.normal(size=n + m)
        assert kernel.factor_with(diagonal)
        expected = np.linalg.solve(kkt_matrix(program.Q, program.A, diagonal), rhs)
        np.testing.assert_allclose(kernel.solve_factored(rhs), expected, atol=1e-8)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_solution_may_decay_to_nothing_and_leaves_the_callers_arithmetic_alone(backend):
    """The inverse of a tridiagonal matrix falls by a constant ratio along a row."""
    n, ratio = 300, 1 / 100
    Q = (ratio + 1 / ratio) * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    kernel = matrix_kernel(Q, np.zeros((0, n)), backend)
    assert kernel.factor_with(np.zeros(n))
    solution = kernel.solve_factored(np.eye(n)[0])
    np.testing.assert_allclose(solution, ratio ** np.arange(1.0, n + 1), rtol=1e-9, atol=1e-290)
    assert np.finfo(float).tiny / 4 > 0


@pytest.mark.parametrize("backend", BACKENDS)
def test_masked_nodes_leave_the_matrix(backend):
    program, random = planted(3), np.random.default_rng(3)
    diagonal, rhs = np.r_[np.ones(30), -np.ones(20)], random.normal(size=50)
    kept = random.random(50) < 0.6
    kernel = matrix_kernel(program.Q, program.A, backend)
    assert kernel.factor_with(np.where(kept, diagonal, np.inf))
    expected = np.zeros(50)
    matrix = kkt_matrix(program.Q, program.A, diagonal)
    expected[kept] = np.linalg.solve(matrix[np.ix_(kept, kept)], rhs[kept])
    np.testing.assert_allclose(kernel.solve_factored(rhs), expected, atol=1e-9)


@pytest.mark.parametrize("backend", BACKENDS)
def test_inertia_matches_the_eigenvalues(backend):
    program, verdicts = planted(5), []
    kernel = matrix_kernel(program.Q, program.A, backend)
    for shift in np.linspace(-4, 0, 17) + 0.013:
        diagonal = np.r_[np.full(30, shift), np.full(20, -0.01)]
        positive = (np.linalg.eigvalsh(kkt_matrix(program.Q, program.A, diagonal)) > 0).sum()
        verdicts.append(kernel.factor_with(diagonal))
        assert verdicts[-1] == (positive == 30)
    assert set(verdicts) == {False, True}


@pytest.mark.parametrize("backend", BACKENDS)
def test_low_rank_terms_join_the_hessian(backend):
    random, n, m = np.random.default_rng(7), 25, 6
    A, U, signs = scattered(random, m, n, 0.3), random.normal(size=(2, n)), np.array([1.0, -1.0])
    hessian, rows = diagonal_pattern(n), canonical(A)
    border = stack_patterns([rows[0], full_pattern(4, n)], n)
    kernel = QuadraticKernel(
        hessian.start, hessian.column, border.start, border.column, rank=4, backend=backend
    )
    kernel.set_matrices(np.full(n, 60.0), rows[1], low_rank=U, signs=signs)
    diagonal, rhs = np.r_[np.zeros(n), -np.ones(m)], random.normal(size=n + m)
    assert kernel.factor_with(diagonal)
    matrix = kkt_matrix(60 * np.eye(n) + U.T @ (signs[:, None] * U), A, diagonal)
    np.testing.assert_allclose(kernel.solve_factored(rhs), np.linalg.solve(matrix, rhs), atol=1e-9)


@pytest.mark.parametrize(("side", "dimensions"), [(2000, 1), (60, 2), (14, 3)])
def test_grids_are_ordered_about_as_well_as_by_superlu(side, dimensions):
    Q = grid_laplacian(side, dimensions)
    n = Q.shape[0]
    kernel = matrix_kernel(Q, sparse.csr_array((0, n)), "ldl")
    peer = splu(Q.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    assert kernel.factor_flops <= 1.3 * np.square(np.diff(peer.L.indptr), dtype=float).sum()
    x = np.sin(np.arange(n))
    assert kernel.factor_with(np.zeros(n))
    np.testing.assert_allclose(kernel.solve_factored(Q @ x), x, atol=1e-7)


def test_a_dense_row_causes_no_fill():
    n = 3000
    kernel = matrix_kernel(sparse.identity(n, format="csr"), np.ones((1, n)), "ldl")
    assert kernel.factor_flops < 10 * n


def test_wrong_shapes_and_patterns_are_refused():
    kernel = planted(0).kernel("simplicial")
    with pytest.raises(ValueError, match="the Hessian"):
        kernel.set_matrices(np.zeros(1), np.zeros(1))
    with pytest.raises(ValueError, match="lower"):
        kernel.set_vectors(np.zeros(30), np.zeros(49), np.zeros(50))
    start, none = np.array([0, 1], np.intc), np.zeros(1, np.intc)
    with pytest.raises(ValueError, match="Q"):
        QuadraticKernel(start, np.array([5], np.intc), none, none[:0])


@pytest.mark.parametrize("wrong", [np.zeros(30, np.float32), np.zeros(60)[::2], [0.0] * 30, None])
def test_only_contiguous_doubles_are_borrowed(wrong):
    with pytest.raises(ValueError, match="q must be a contiguous vector of float64"):
        planted(0).kernel("simplicial").set_vectors(wrong, np.zeros(50), np.zeros(50))
