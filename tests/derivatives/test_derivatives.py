"""Hessian models, sparse differences and the derivative checker."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import NonlinearConstraint, rosen, rosen_der, rosen_hess, rosen_hess_prod
from scipy.sparse.linalg import aslinearoperator
from support import Recorder, ball, dense, distance_to, kkt_error

import fsqpfast
from fsqpfast.derivatives.sparsity import detect
from fsqpfast.examples import EXAMPLES
from fsqpfast.model.matrices import as_csr

pytestmark = pytest.mark.usefixtures("untraceable")


@pytest.mark.parametrize("hessian", ["exact", "fd", "bfgs", "sr1", "lbfgs"])
@pytest.mark.parametrize("name", ["svanberg", "oscillator"])
def test_each_hessian_model(hessian, name):
    example = EXAMPLES[name](20)
    result = fsqpfast.minimize(**example.arguments(), options={"hessian": hessian})
    assert result.success and result.hessian == hessian
    assert kkt_error(example, result) < 1e-6
    assert (result.nhev > 0) == (hessian == "exact")


@pytest.mark.parametrize(("n", "expected"), [(10, "bfgs"), (200, "bfgs"), (3000, "lbfgs")])
def test_auto_uses_a_secant_model_where_the_hessian_is_dense(n, expected):
    target = np.linspace(0, 1, n)
    result = fsqpfast.minimize(
        lambda x: np.log1p(np.sum((x - target) ** 2)) + np.sum((x - target) ** 2),
        np.full(n, 0.3),
        jac=lambda x: 2 * (x - target) * (1 + 1 / (1 + np.sum((x - target) ** 2))),
        bounds=[(0, 0.5)] * n,
    )
    assert result.success and result.hessian == expected and result.njev < 60
    np.testing.assert_allclose(result.x, np.minimum(target, 0.5), atol=1e-6)


def test_given_hessians_are_used_beside_differenced_ones():
    example = EXAMPLES["svanberg"](300)
    result = fsqpfast.minimize(**example.arguments("gradients") | {"hess": example.hess})
    assert result.success and result.hessian == "fd"
    assert result.nhev >= result.nit and result.njev == result.nit + 1


@pytest.mark.parametrize(
    "second",
    [
        {"hessp": rosen_hess_prod},
        {"hess": lambda x: aslinearoperator(sparse.csr_array(rosen_hess(x)))},
        {"options": {"hess_sparsity": sparse.eye(200) + sparse.eye(200, k=1)}},
        {},
    ],
    ids=["hessp", "operator", "declared", "detected"],
)
def test_products_and_differences_follow_newtons_iterates(second):
    start = {"x0": np.full(200, 1.2), "jac": rosen_der, "bounds": [(0, 2)] * 200}
    exact = fsqpfast.minimize(rosen, **start, hess=rosen_hess)
    result = fsqpfast.minimize(rosen, **start, **second)
    assert result.success and abs(result.nit - exact.nit) <= 1
    np.testing.assert_allclose(result.x, 1, atol=1e-6)
    assert result.njev + result.nhev < 100 + 6 * result.nit


@pytest.mark.parametrize("declared", [True, False])
def test_jacobians_are_coloured(declared):
    example = EXAMPLES["svanberg"](2000)
    arguments, rows, calls = example.arguments("gradients"), example.constraints[0], []
    pattern = rows.jac(example.x0 + 0.1) if declared else None
    arguments["constraints"] = NonlinearConstraint(
        lambda x: calls.append(1) or rows.fun(x), rows.lb, rows.ub, finite_diff_jac_sparsity=pattern
    )
    result = fsqpfast.minimize(**arguments)
    assert result.success and kkt_error(example, result) < 1e-5
    assert len(calls) < 500 * result.nit


@pytest.mark.parametrize("seed", range(3))
def test_detection_finds_a_random_pattern_in_few_calls(seed):
    random, n, calls = np.random.default_rng(seed), 3000, []
    half = sparse.coo_array((np.ones(n), (np.arange(n), random.permutation(n))))
    matrix = sparse.lil_array(half + half.T)
    matrix[5, :] = matrix[:, 5] = 1
    matrix = matrix.tocsr()
    found = detect(lambda moved: calls.append(1) or matrix @ moved != 0, n, n, symmetric=True)
    assert (as_csr(found) != (matrix != 0)).nnz == 0
    assert len(calls) < n / 7


def test_a_coupling_that_appears_late_is_detected():
    """The pairs are uncoupled until their sum passes 1, far from the start."""
    n = 200

    def hinge(x):
        return np.maximum(x[: n // 2] + x[n // 2 :] - 1, 0)

    result = fsqpfast.minimize(
        lambda x: np.sum((x - 4) ** 2) + 100 * np.sum(hinge(x) ** 3) / 3,
        np.zeros(n),
        jac=lambda x: 2 * (x - 4) + 100 * np.tile(hinge(x) ** 2, 2),
    )
    # h = 2 x - 1 solves 100 h^2 + h - 7 = 0.
    assert result.success and result.hessian == "fd" and result.nit <= 15
    np.testing.assert_allclose(result.x, (1 + (np.sqrt(2801) - 1) / 200) / 2, atol=1e-7)


def test_a_jacobian_that_drops_its_zeros_grows_the_pattern():
    n = 120
    discs = NonlinearConstraint(
        lambda x: x[::2] ** 2 + x[1::2] ** 2,
        -np.inf,
        1,
        jac=lambda x: sparse.csr_array(np.kron(np.eye(n // 2), [1, 1]) * 2 * x),
    )
    result = fsqpfast.minimize(**distance_to([3, 4] * 60), x0=np.zeros(n), constraints=discs)
    np.testing.assert_allclose(result.x, [0.6, 0.8] * 60, atol=1e-7)


@pytest.mark.parametrize("derivatives", ["gradients", "none"])
def test_a_secant_model_keeps_off_the_poles_of_a_log_objective(derivatives):
    example = EXAMPLES["utility"](24)
    result = fsqpfast.minimize(**example.arguments(derivatives))
    assert result.success and result.hessian == "bfgs" and result.nit < 100
    assert kkt_error(example, result) < 1e-4


@pytest.mark.parametrize("method", ["fsqp", "sl1qp"])
def test_probes_shorten_near_a_pole(method):
    """At the answer, x0 is nearer to the pole than the usual probe is long."""
    rows = NonlinearConstraint(lambda x: x[1] + 1e-6 * np.log(x[0]), 0, np.inf)
    for arguments in (
        {"fun": lambda x: x[0] - 1e-6 * np.log(x[0]) + (x[1] - 1) ** 2},
        {"fun": lambda x: x[0] + x[1], "constraints": rows},
    ):
        result = fsqpfast.minimize(
            **arguments, x0=[1, 1], bounds=[(1e-12, 9), (-9, 9)], method=method
        )
        assert result.success and result.x[0] == pytest.approx(1e-6, rel=1e-3)


@pytest.mark.parametrize("hessian", ["auto", "lbfgs"])
def test_no_dense_matrix_is_allocated(hessian):
    n = 6000
    arguments = EXAMPLES["utility"](n).arguments("gradients")
    tracemalloc.start()
    try:
        result = fsqpfast.minimize(**arguments, options={"hessian": hessian, "maxiter": 3})
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.nit == 3 and peak < n * n


@pytest.mark.parametrize("name", ["svanberg", "oscillator", "utility", "sphere"])
def test_the_checker_passes_right_derivatives(name):
    report = fsqpfast.check_derivatives(**EXAMPLES[name](40).arguments())
    assert report and {"jac", "hess"} <= set(report.checked)


def test_the_checker_names_each_wrong_entry():
    example = EXAMPLES["svanberg"](500)
    rows = example.constraints[0]

    def spoilt(function, *place):
        def wrong(*arguments):
            value = function(*arguments)
            value = dense(value).copy() if len(place) == 2 else value.copy()
            value[place] += 0.5
            return value

        return wrong

    report = fsqpfast.check_derivatives(
        example.fun,
        example.x0,
        jac=spoilt(example.jac, 77),
        hess=spoilt(example.hess, 3, 3),
        constraints=NonlinearConstraint(rows.fun, rows.lb, rows.ub, spoilt(rows.jac, 9, 400)),
        bounds=example.bounds,
    )
    found = {(entry.function, entry.row, entry.column) for entry in report.mismatches}
    assert found == {("jac", None, 77), ("hess", 3, 3), ("constraints[0].jac", 9, 400)}
    assert not report and "constraints[0].jac[9, 400] is 0.5" in str(report)


def test_the_checker_keeps_the_promise_on_the_boundary():
    recorder = Recorder(distance_to([3, 4]) | {"constraints": [ball()]})
    report = fsqpfast.check_derivatives(**recorder.arguments, x0=[1, 0])
    assert report and not report.incomplete
    assert all(map(recorder.inside, recorder.objective_points()))
