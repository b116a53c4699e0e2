"""Faults that users of other solvers report. Comments derive the expected answers."""

import math
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import fsqpfast

X_TOL = 2e-3  # distance to the minimiser, in each variable's natural unit
FEAS_TOL = 1e-6  # constraint violation allowed in a final answer
ROUNDING = 1e-12  # violation allowed where a constraint must hold throughout


@pytest.fixture(params=["own", "through SciPy"])
def minimize(request):
    if request.param == "own":
        return fsqpfast.minimize
    return partial(optimize.minimize, method=fsqpfast.fsqp)


def _assert_solved(res, expected, unit=1.0, tol=X_TOL):
    error = np.max(np.abs(np.asarray(res.x, dtype=float) - expected) / unit)
    assert error <= tol, f"x is off by {error:.2g} (success={res.success})"
    assert res.success, "the minimiser was found but failure was reported"


def _ball(radius, keep_feasible=False):
    return NonlinearConstraint(
        lambda x: x @ x,
        -np.inf,
        radius**2,
        jac=lambda x: 2.0 * x[None, :],
        keep_feasible=keep_feasible,
    )


def _squared_distance(target):
    target = np.asarray(target, dtype=float)
    return (lambda x: np.sum((x - target) ** 2)), (lambda x: 2.0 * (x - target))


def _valley(x):
    """A curved valley whose only stationary point is its minimum, (1.5, 2.25)."""
    return (x[0] - 1.5) ** 2 + 30.0 * (x[1] - x[0] ** 2) ** 2


def _valley_grad(x):
    gap = x[1] - x[0] ** 2
    return np.array([2.0 * (x[0] - 1.5) - 120.0 * x[0] * gap, 60.0 * gap])


# Staying where the model is defined


def test_bounds_hold_in_every_call(minimize):
    """No function is called outside the bounds, even for a finite difference."""

    def check(x):
        assert 0 <= x[0] <= 3 and -2 <= x[1] <= 1, f"called out of bounds at {x}"

    def fun(x):
        check(x)
        return x[0] ** 2.5 + 2 * x[0] + (1 - x[1]) ** 2.5 - x[1] + (x[2] - 2) ** 2

    def room(x):
        check(x)
        return 1.5 - x[2] - x[0] ** 2.5

    res = minimize(
        fun,
        [2.0, -1.0, -6.0],
        bounds=[(0, 3), (-2, 1), (None, None)],
        constraints={"type": "ineq", "fun": room},
    )
    # Lowering x0 and raising x1 only help; x2 then rises to its limit.
    _assert_solved(res, [0.0, 1.0, 1.5])


def test_start_outside_one_sided_bounds(minimize):
    """A start beyond one-sided bounds still leads to the minimiser inside them."""
    fun, jac = _squared_distance([4.0, -3.0, 1.0])
    res = minimize(
        fun,
        [25.0, -40.0, 0.0],
        jac=jac,
        bounds=[(None, 2.5), (-1.0, None), (None, None)],
        constraints=LinearConstraint([[1, 1, 1]], -np.inf, 2.0),
    )
    # Multipliers: 1 on the sum, 2 and 5 on the two bounds.
    _assert_solved(res, [2.5, -1.0, 0.5])
    assert res.x[0] <= 2.5 and res.x[1] >= -1.0


def test_keep_feasible_nonlinear_without_gradient(minimize):
    """With keep_feasible, finite differences too stay inside a curved constraint."""

    def fun(x):
        assert x @ x <= 4.0 + ROUNDING, f"called {x @ x - 4.0:.2g} outside the disc"
        return (x[0] - 3.0) ** 2 + (x[1] - 4.0) ** 2

    res = minimize(fun, [-0.5, 0.25], constraints=_ball(2.0, keep_feasible=True))
    # The point of the disc nearest to (3, 4).
    _assert_solved(res, [1.2, 1.6])


def test_nan_region_is_stepped_back_from(minimize):
    """A trial point where the model gives NaN shortens the step and is not fatal."""

    def fun(x):
        return 40.0 * np.sum(x - np.log(x)) if x.min() > 0 else np.nan

    def jac(x):
        return 40.0 * (1.0 - 1.0 / x) if x.min() > 0 else np.full(2, np.nan)

    res = minimize(fun, [9.0, 4.0], jac=jac, constraints=LinearConstraint([[1, 1]], 0.5, np.inf))
    # t - log(t) is least at t = 1, where the constraint is slack.
    _assert_solved(res, [1.0, 1.0])


# Honest verdicts


def test_infeasible_is_not_success(minimize):
    """Two discs with a gap of 0.01 between them give a result that reports failure."""
    centre = np.array([3.01, 0.0])
    res = minimize(
        lambda x: x[1],
        [1.0, 2.0],
        jac=lambda x: np.array([0.0, 1.0]),
        constraints=[
            {"type": "ineq", "fun": lambda x: 1.0 - x @ x},
            {"type": "ineq", "fun": lambda x: 4.0 - (x - centre) @ (x - centre)},
        ],
        options={"maxiter": 200},
    )
    # The radii add up to 3, less than the distance between the centres.
    assert not res.success
    assert np.isfinite(res.x).all()


# Degenerate constraints


def test_constraint_gradient_vanishes_at_start(minimize):
    """A start at the centre of a circular equality still reaches the minimiser."""
    fun, jac = _squared_distance([5.0, -12.0])
    res = minimize(
        fun,
        [0.0, 0.0],
        jac=jac,
        constraints={
            "type": "eq",
            "fun": lambda x: x @ x - 1.69,
            "jac": lambda x: 2.0 * x,
        },
    )
    # The point of the circle nearest to the target; no other local minimiser.
    _assert_solved(res, [0.5, -1.2])
    assert abs(res.x @ res.x - 1.69) <= FEAS_TOL


def test_more_equalities_than_variables(minimize):
    """Four consistent equalities in three variables are solved, not refused."""

    def residuals(x):
        a, b = x[0], x[1]
        return np.array([a + b - 5, a - b - 1, a * b - 6, a * a + b * b - 13])

    res = minimize(
        lambda x: (x[2] - x[0] * x[1]) ** 2,
        [2.0, 1.0, 0.0],
        constraints={"type": "eq", "fun": residuals},
    )
    # The first two give (3, 2), which satisfies the others; x2 is left free.
    _assert_solved(res, [3.0, 2.0, 6.0])
    assert np.abs(residuals(res.x)).max() <= FEAS_TOL


def test_fixed_variables(minimize):
    """Variables with equal bounds keep their exact values and the rest are solved."""
    fun, _ = _squared_distance([1.0, 1.0, 2.0, 1.0])
    res = minimize(
        fun,
        [0.0, 0.3, 0.0, -1.0],
        bounds=[(None, None), (0.3, 0.3), (0.0, 9.0), (-1.0, -1.0)],
        constraints=[
            {"type": "eq", "fun": lambda x: x.sum() - 1.3},
            {"type": "eq", "fun": lambda x: x[1] + x[3] + 0.7},
        ],
    )
    # The second equality involves fixed variables alone and already holds.
    # What remains is the projection of (1, 2) on x0 + x2 = 2.
    _assert_solved(res, [0.5, 0.3, 1.5, -1.0])
    assert res.x[1] == 0.3 and res.x[3] == -1.0, "a fixed variable moved"


# Scaling and precision


def _weighted_projection(minimize, factor):
    weights, target = factor * np.array([1.0, 2.0, 4.0]), np.array([2.0, 1.5, 1.0])
    res = minimize(
        lambda x: weights @ (x - target) ** 2,
        [0.2, 0.3, 0.4],
        jac=lambda x: 2.0 * weights * (x - target),
        bounds=[(0.0, 5.0)] * 3,
        constraints=LinearConstraint([[1, 1, 1]], -np.inf, 2.75),
    )
    # The excess of 1.75 is shed in inverse proportion to the weights.
    _assert_solved(res, [1.0, 1.0, 0.75])
    assert res.x.sum() <= 2.75 + FEAS_TOL


def test_large_objective(minimize):
    """Multiplying the objective by 1e6 leaves the answer and the verdict alone."""
    _weighted_projection(minimize, 1e6)


def test_tiny_objective(minimize):
    """Multiplying the objective by 1e-10 leaves the answer and the verdict alone."""
    _weighted_projection(minimize, 1e-10)


def test_variables_in_mixed_units(minimize):
    """Variables near 1e-6 and 1e7 are both resolved without user gradients."""
    unit = np.array([1e-6, 1e7])
    res = minimize(
        lambda x: np.sum((x / unit - [4.0, 3.0]) ** 2),
        [1e-6, 1e7],
        bounds=[(1e-7, 1e-5), (1e6, 1e8)],
        constraints={"type": "ineq", "fun": lambda x: 6.25 - np.sum((x / unit) ** 2)},
    )
    # In natural units, the projection of (4, 3) on the disc of radius 2.5.
    _assert_solved(res, [2e-6, 1.5e7], unit)


def test_single_precision_objective(minimize):
    """A float32 objective is minimised to float32 accuracy, not left at the start."""
    target = np.array([2.0, -1.0], dtype=np.float32)
    res = minimize(
        lambda x: np.sum((np.asarray(x, dtype=np.float32) - target) ** 2),
        [0.7, 0.9],
        constraints=LinearConstraint([[1, -1]], -np.inf, 2.0),
    )
    # The projection of (2, -1) on x0 - x1 = 2.
    _assert_solved(res, [1.5, -0.5], tol=1e-2)


def test_integer_inputs(minimize):
    """Integer starts, bounds and Jacobians are treated as real and left unchanged."""
    x0 = np.array([3, 1])
    fun, jac = _squared_distance([0.5, 2.25])
    res = minimize(
        fun,
        x0,
        jac=jac,
        bounds=Bounds(np.array([-4, -4]), np.array([4, 4])),
        constraints={
            "type": "eq",
            "fun": lambda x: x[0] + x[1] - 2,
            "jac": lambda x: np.array([1, 1]),
        },
    )
    # The projection of the target on x0 + x1 = 2.
    _assert_solved(res, [0.125, 1.875])
    assert x0.tolist() == [3, 1]


# Cost and interface


def test_sparse_problem_needs_little_memory(minimize):
    """3000 variables with a sparse Jacobian need less memory than one dense Hessian."""
    n = 3000
    angle = np.linspace(0.1, 1.4, n // 2)
    answer = np.column_stack([np.cos(angle), np.sin(angle)]).ravel()
    distance, gradient = _squared_distance(2.0 * answer)

    def watched(function):
        def call(x):
            peak = tracemalloc.get_traced_memory()[1] - baseline
            assert peak < 8 * n * n, f"{peak / 1e6:.0f} MB allocated"
            return function(x)

        return call

    def jacobian(x):
        layout = (2.0 * x, np.arange(n), np.arange(0, n + 1, 2))
        return sparse.csr_array(layout, shape=(n // 2, n))

    discs = NonlinearConstraint(
        watched(lambda x: x[0::2] ** 2 + x[1::2] ** 2),
        -np.inf,
        1.0,
        jac=watched(jacobian),
    )
    was_tracing = tracemalloc.is_tracing()
    if not was_tracing:
        tracemalloc.start()
    try:
        tracemalloc.reset_peak()
        baseline = tracemalloc.get_traced_memory()[0]
        res = minimize(watched(distance), np.full(n, 0.3), jac=watched(gradient), constraints=discs)
    finally:
        if not was_tracing:
            tracemalloc.stop()
    # Each pair of variables is projected on its own unit disc.
    _assert_solved(res, answer)


def test_callback_stops_the_run(minimize):
    """The callback sees matching x and fun; StopIteration returns that iterate."""
    seen = []

    def callback(intermediate_result):
        x = np.array(intermediate_result.x)
        seen.append((x, float(intermediate_result.fun)))
        if len(seen) == 3:
            raise StopIteration

    res = minimize(
        _valley, [-1.0, 2.0], jac=_valley_grad, constraints=_ball(9.0), callback=callback
    )
    assert len(seen) == 3, f"the callback ran {len(seen)} times"
    for x, value in seen:
        assert math.isclose(value, _valley(x), rel_tol=1e-12), "fun is not f(x)"
    assert np.array_equal(res.x, seen[-1][0]), "the result is not the last iterate"
    assert not res.success


def test_multipliers_are_reported(minimize):
    """Signed multipliers are returned in one of SciPy's two result forms."""
    fun, jac = _squared_distance([3.0, 2.0, -1.0])
    res = minimize(
        fun,
        [0.0, 0.0, 2.0],
        jac=jac,
        constraints=[
            {"type": "eq", "fun": lambda x: x[0] + x[1] - 2.0},
            {"type": "ineq", "fun": lambda x: x[2] - 1.0},
            {"type": "ineq", "fun": lambda x: 10.0 - x[0]},
        ],
    )
    # The gradient there is (-3, -3, 4) = -3 * (1, 1, 0) + 4 * (0, 0, 1).
    _assert_solved(res, [1.5, 0.5, 1.0])
    assert "multipliers" in res or "v" in res, "no multipliers were returned"
    found = res["multipliers"] if "multipliers" in res else -np.concatenate(res["v"])
    assert np.allclose(found, [-3.0, 4.0, 0.0], rtol=0, atol=2e-2), f"got {found}"


def test_concurrent_and_nested_solves(minimize):
    """Solves in threads, or inside another solve's objective, do not interfere."""

    def project(target):
        distance, jac = _squared_distance(target)

        def fun(x):
            time.sleep(1e-5)  # lets the other threads run
            return distance(x)

        return minimize(fun, np.full(len(target), 0.1), jac=jac, constraints=_ball(1.0))

    def project_together(target):
        gate.wait(timeout=30)
        return project(target)

    targets = [np.arange(2.0, 2.0 + size) for size in (2, 3, 4, 5)]
    gate = threading.Barrier(len(targets))
    with ThreadPoolExecutor(len(targets)) as pool:
        results = list(pool.map(project_together, targets))
    for target, res in zip(targets, results, strict=True):
        _assert_solved(res, target / np.linalg.norm(target))

    outer, outer_jac = _squared_distance([-4.0, 3.0])

    def nested(x):
        _assert_solved(project([2.0, 1.0, 2.0]), np.array([2.0, 1.0, 2.0]) / 3.0)
        return outer(x)

    res = minimize(nested, [0.2, 0.1], jac=outer_jac, constraints=_ball(1.0))
    _assert_solved(res, [-0.8, 0.6])
