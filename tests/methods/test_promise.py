"""Promises 1 to 3, from a record of every call of the user's functions."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from support import METHODS, Recorder, ball, distance_to, kkt_error

import fsqpfast
from fsqpfast import Status
from fsqpfast.examples import EXAMPLES, HOCK_SCHITTKOWSKI

PROBLEMS = {f"hs{k}": HOCK_SCHITTKOWSKI[k] for k in (12, 29, 31, 43, 66, 93, 113)} | {
    name: lambda name=name: EXAMPLES[name](24)
    for name in ("svanberg", "speed", "oscillator", "dispatch", "utility", "entropy")
}


def has_equations(arguments):
    return any(
        isinstance(rows, NonlinearConstraint) and np.equal(rows.lb, rows.ub).any()
        for rows in arguments["constraints"]
    )


def assert_promise(recorder, result):
    assert all(map(recorder.within_bounds, recorder.all_points()))
    assert recorder.calls["fun"]
    assert all(map(recorder.inside, recorder.objective_points()))
    assert all(recorder.inside(state["x"], linear_equalities=True) for state in result.history)
    if not has_equations(recorder.given):
        values = np.array([state["fun"] for state in result.history])
        assert (np.diff(values) <= 1e-12 * np.maximum(np.abs(values[1:]), 1)).all()


def infeasible_start(recorder, x0):
    """The first of ever wilder perturbations that violates a row."""
    random, bounds = np.random.default_rng(0), recorder.given["bounds"] or Bounds()
    for spread in np.geomspace(0.3, 30, 60):
        x = np.clip(
            x0 + spread * (1 + np.abs(x0)) * random.normal(size=x0.size), bounds.lb, bounds.ub
        )
        if not recorder.inside(x, linear_equalities=True):
            return x
    raise AssertionError("no infeasible start was found")


@pytest.mark.parametrize("variant", ["tuned", "paper"])
@pytest.mark.parametrize("start", ["given", "infeasible"])
@pytest.mark.parametrize("derivatives", ["exact", "gradients", "none", "traced"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_calls_and_iterates(name, derivatives, start, variant):
    example, trace = PROBLEMS[name](), "auto" if derivatives == "traced" else False
    recorder = Recorder(example.arguments("none" if trace else derivatives))
    if start == "infeasible":
        recorder.arguments["x0"] = infeasible_start(recorder, example.x0)
    # Beside the poles of "utility", the published search with BFGS takes 600 to 1,100 steps.
    options = {"history": True, "variant": variant, "trace": trace, "maxiter": 3000}
    result = fsqpfast.minimize(**recorder.arguments, options=options)
    assert_promise(recorder, result)
    if (name, variant, derivatives) == ("utility", "paper", "none") and not result.success:
        assert result.status == Status.STALLED  # the published search runs into the poles
    else:
        assert result.success, result.message
        assert kkt_error(example, result) < 1e-4


@pytest.mark.parametrize("name", ["svanberg", "speed", "cable", "path", "dispatch", "utility"])
def test_sparsity_detection_and_hessian_probes(name):
    recorder = Recorder(EXAMPLES[name](200).arguments("gradients"))
    result = fsqpfast.minimize(**recorder.arguments, options={"history": True})
    assert result.success and result.hessian == "fd"
    assert_promise(recorder, result)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("derivatives", ["gradients", "none"])
@pytest.mark.usefixtures("both_ways")
def test_every_method_stays_within_the_bounds(method, derivatives):
    recorder = Recorder(HOCK_SCHITTKOWSKI[31]().arguments(derivatives))
    recorder.arguments["x0"] = np.array([-50.0, 50.0, 50.0])
    assert fsqpfast.minimize(**recorder.arguments, method=method).success
    assert all(map(recorder.within_bounds, recorder.all_points()))


@pytest.mark.parametrize("jac", [None, "3-point"])
@pytest.mark.usefixtures("both_ways")
def test_differences_in_a_narrow_wedge(jac):
    # At the tip, the answer, neither axis leads inside.
    wedge = LinearConstraint([[-1, 1.01], [1.01, -1]], 0, np.inf)
    recorder = Recorder({"fun": lambda x: np.sum((x + 1) ** 2), "constraints": [wedge]})
    result = fsqpfast.minimize(**recorder.arguments, x0=[1, 1], jac=jac, options={"history": True})
    assert result.success
    assert_promise(recorder, result)
    np.testing.assert_allclose(result.x, 0, atol=1e-7)
    np.testing.assert_allclose(result.jac, 2, rtol=1e-4)


@pytest.mark.parametrize(
    ("limit", "status"),
    [({"maxiter": k}, Status.ITERATION_LIMIT) for k in (0, 1, 3)]
    + [({"maxfev": k}, Status.EVALUATION_LIMIT) for k in (1, 2, 5)]
    + [({"maxfev": k, "trace": False}, Status.EVALUATION_LIMIT) for k in (1, 5, 30)],
)
def test_a_run_that_is_cut_short_returns_a_usable_point(limit, status):
    example = HOCK_SCHITTKOWSKI[113]()
    recorder = Recorder(example.arguments("none"))
    result = fsqpfast.minimize(**recorder.arguments, options=limit)
    assert (result.status, result.success) == (status, False)
    assert recorder.inside(result.x)
    assert result.fun == example.fun(result.x) <= example.fun(example.x0)
    assert result.nfev == len(recorder.calls["fun"]) <= limit.get("maxfev", np.inf)


def test_an_infeasible_problem_never_calls_the_objective_and_names_its_rows():
    apart = [ball(1.0), LinearConstraint([[0, 1], [1, 0]], [-9, 2], np.inf)]
    recorder = Recorder(distance_to([0, 0]) | {"constraints": apart})
    result = fsqpfast.minimize(**recorder.arguments, x0=[0.3, 0.5])
    assert result.status == Status.INFEASIBLE and not result.success
    assert not recorder.objective_points()
    assert "constraints[0] row 0" in result.message
    assert result.constr_violation == pytest.approx(3, abs=1e-4)


def test_inconsistent_linear_rows_are_reported():
    result = fsqpfast.minimize(
        **distance_to([0, 0]),
        x0=[0, 0],
        bounds=[(0, 1)] * 2,
        constraints=LinearConstraint([[1, 1]], 3, 4),
    )
    assert result.status == Status.INFEASIBLE
    assert "constraints[0] row 0 by 1" in result.message


@pytest.mark.parametrize("exact", [True, False])
def test_without_an_interior_the_promise_holds_to_feas_tol_and_the_result_says_so(exact):
    outside = NonlinearConstraint(lambda x: x @ x, 1, np.inf, jac=lambda x: 2 * x[None])
    arguments = distance_to([3, 4]) | {"constraints": [ball(1.0), outside]}
    recorder = Recorder(arguments if exact else arguments | {"jac": None, "hess": None})
    result = fsqpfast.minimize(**recorder.arguments, x0=[2.0, -1.0])
    assert result.success and result.relaxed and "no interior" in result.message
    np.testing.assert_allclose(result.x, [0.6, 0.8], atol=1e-5)
    assert all(recorder.inside(x, slack=1e-8) for x in recorder.objective_points())


@pytest.mark.parametrize("derivatives", ["exact", "gradients", "none"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.usefixtures("both_ways")
def test_no_function_is_called_twice_at_one_point(method, derivatives):
    arguments = HOCK_SCHITTKOWSKI[43]().arguments(derivatives)
    rows = arguments["constraints"][0]
    two_sided = np.maximum(rows.lb, -1e3), np.minimum(rows.ub, 1e3)
    arguments["constraints"] = [NonlinearConstraint(rows.fun, *two_sided, rows.jac, rows.hess)]
    recorder = Recorder(arguments)
    assert fsqpfast.minimize(**recorder.arguments, method=method).success
    for name, points in recorder.calls.items():
        if name != (0, "hess"):  # which takes multipliers too
            assert len({x.tobytes() for x in points}) == len(points), name
