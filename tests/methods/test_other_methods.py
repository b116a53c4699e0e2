"""tsqp, sl1qp and sqcqp, each on the case that it is for."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import NonlinearConstraint
from support import METHODS, ball, distance_to, kkt_error

import fsqpfast
from fsqpfast import Status
from fsqpfast.examples import COPS, HOCK_SCHITTKOWSKI, LARGE_SUITE

INF = np.inf


@pytest.mark.parametrize("derivatives", ["exact", "gradients", "none"])
@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.usefixtures("untraceable")
def test_hock_schittkowski(method, derivatives):
    for number, build in HOCK_SCHITTKOWSKI.items():
        example = build()
        result = fsqpfast.minimize(**example.arguments(derivatives), method=method)
        assert result.success and kkt_error(example, result) < 1e-4, number


@pytest.mark.parametrize("name", LARGE_SUITE)
@pytest.mark.parametrize("method", ["tsqp", "sl1qp"])
def test_the_large_suite(method, name):
    example = LARGE_SUITE[name](400)
    result = fsqpfast.minimize(**example.arguments(), method=method)
    assert result.success and kkt_error(example, result) < 1e-5


@pytest.mark.parametrize(("name", "size"), [("polygon", 20), ("sphere", 20), ("chain", 100)])
@pytest.mark.parametrize("method", ["tsqp", "sl1qp"])
def test_strong_negative_curvature(method, name, size):
    example = COPS[name](size)
    result = fsqpfast.minimize(**example.arguments(), method=method, options={"maxiter": 300})
    assert result.success and kkt_error(example, result) < 1e-5


@pytest.mark.parametrize("method", ["fsqp", "tsqp", "sl1qp"])
def test_half_the_gradients_are_dependent(method):
    """Each pair lies on its unit circle, and says so twice: r = 1 and r^2 = 1."""
    n = 1000

    def radii(x):
        return x[::2] ** 2 + x[1::2] ** 2

    def jac(x):
        first = sparse.csr_array((2 * x, np.arange(n), np.arange(0, n + 1, 2)))
        return sparse.vstack([first, sparse.diags_array(2 * radii(x)) @ first])

    circles = NonlinearConstraint(lambda x: np.r_[radii(x), radii(x) ** 2], 1, 1, jac)
    angles = np.linspace(0.1, 1.4, n // 2)
    answer = np.column_stack([np.cos(angles), np.sin(angles)]).ravel()
    result = fsqpfast.minimize(
        **distance_to(3 * answer), x0=np.full(n, 1.5), constraints=circles, method=method
    )
    assert result.success
    np.testing.assert_allclose(result.x, answer, atol=1e-6)


@pytest.mark.parametrize("hessian", ["fd", "bfgs", "sr1"])
def test_sl1qp_from_an_inconsistent_linearisation(hessian):
    # At the start the rows and bounds ask for d0 <= 5 / 3 and d0 >= 4.
    rows = NonlinearConstraint(
        lambda x: [x[0] ** 2 + 1 - x[1], x[0] - 1 - x[2]],
        0,
        0,
        jac=lambda x: [[2 * x[0], -1, 0], [1, 0, -1]],
    )
    result = fsqpfast.minimize(
        lambda x: x[0],
        [-3, 1, 1],
        jac=lambda x: [1, 0, 0],
        bounds=[(None, None), (0, None), (0, None)],
        constraints=rows,
        method="sl1qp",
        options={"hessian": hessian},
    )
    assert result.success
    np.testing.assert_allclose(result.x, [1, 2, 0], atol=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_an_infeasible_problem_ends_at_its_least_violation(method):
    # Between two discs, the sum of the violations is least halfway.
    apart = [ball(1.0), ball(1.0, np.array([4.0, 0.0]))]
    result = fsqpfast.minimize(**distance_to([0, 3]), x0=[0, 2], constraints=apart, method=method)
    assert result.status == Status.INFEASIBLE
    np.testing.assert_allclose(result.x, [2, 0], atol=1e-3)
    assert "Most violated" in result.message


def test_sqcqp_is_superlinear_where_no_lagrangian_is_convex():
    """Anitescu's example: min w over four indefinite forms in (u, v), here with cubic terms."""
    forms = np.array(
        [[[2, 0], [0, -4]], [[-4, 0], [0, 2]], [[-1, 3], [3, -1]], [[-1, -3], [-3, -1]]]
    )
    cubic = np.array([[1, 0.5], [-0.5, 1], [0.7, -0.4], [0.3, 0.9]]) / 2
    rows = NonlinearConstraint(
        lambda x: forms @ x[:2] @ x[:2] / 2 + cubic @ x[:2] ** 3 - x[2],
        -INF,
        0,
        jac=lambda x: np.column_stack([forms @ x[:2] + 3 * cubic * x[:2] ** 2, -np.ones(4)]),
        hess=lambda x, v: np.pad(
            np.tensordot(v, forms, 1) + np.diag(6 * v @ cubic * x[:2]), (0, 1)
        ),
    )
    result = fsqpfast.minimize(
        lambda x: x[2],
        [0.3, 0.2, 0.5],
        jac=lambda x: [0, 0, 1],
        hess=lambda x: np.zeros((3, 3)),
        constraints=rows,
        method="sqcqp",
        tol=1e-12,
        options={"history": True},
    )
    errors = np.array([np.linalg.norm(state["x"]) for state in result.history])
    ratios = (errors[1:] / errors[:-1])[errors[:-1] > 1e-7]  # beyond that, w is below rounding
    assert result.success and errors[-1] < 1e-7
    assert ratios.size >= 3 and (np.diff(ratios[-3:]) < 0).all() and ratios[-1] < 1e-2
