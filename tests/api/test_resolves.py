"""`Solver`, warm starts and the time limit."""

import copy
import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, rosen, rosen_der
from support import METHODS, Recorder, ball, distance_to

import fsqpfast
from fsqpfast import Status
from fsqpfast.examples import EXAMPLES, HOCK_SCHITTKOWSKI
from fsqpfast.run import clock


@pytest.mark.parametrize("method", METHODS)
def test_new_args_starts_bounds_and_constraints(method):
    solver = fsqpfast.Solver(
        lambda x, target: np.sum((x - target) ** 2),
        jac=lambda x, target: 2 * (x - target),
        constraints=ball(),
        method=method,
    )
    with pytest.raises(ValueError, match="x0 is needed"):
        solver.solve()
    steps = [
        ({"x0": [0, 0], "args": (np.array([3, 4]),)}, [0.6, 0.8]),
        ({"args": (np.array([-4, 3]),)}, [-0.8, 0.6]),
        ({"x0": [5, 5]}, [-0.8, 0.6]),
        ({"constraints": ball(2)}, [-1.6, 1.2]),
        ({"bounds": [(0, None)] * 2}, [0, 2]),
        ({"constraints": [ball(2), LinearConstraint([0, 1], -1, 1)]}, [0, 1]),
    ]
    for change, answer in steps:
        result = solver.solve(**change)
        assert result.success
        np.testing.assert_allclose(result.x, answer, atol=1e-6)


def test_a_second_solve_repeats_no_detection_and_no_analysis():
    example = EXAMPLES["svanberg"](500)
    weights = 1 + 0.01 * np.sin(np.arange(500))
    arguments = example.arguments("gradients") | {
        "fun": lambda x, w: example.fun(x) + w @ x,
        "jac": lambda x, w: example.jac(x) + w,
    }
    solver = fsqpfast.Solver(**arguments)
    first, second = solver.solve(args=(0.01 * weights,)), solver.solve(args=(0.02 * weights,))
    cold = fsqpfast.minimize(**arguments, args=(0.02 * weights,))
    assert second.success and second.fun == pytest.approx(cold.fun, rel=1e-8)
    assert (
        first.stats["kernel_seconds"]["analysis"] > 0 == second.stats["kernel_seconds"]["analysis"]
    )
    assert second.nit <= cold.nit / 2 and second.njev <= 4 * (second.nit + 1)


@pytest.mark.parametrize("hessian", ["exact", "bfgs", "sr1", "lbfgs"])
def test_a_warm_start_goes_on_where_a_run_stopped(hessian):
    arguments, options = EXAMPLES["svanberg"](20).arguments(), {"hessian": hessian, "tol": 1e-8}
    whole = fsqpfast.minimize(**arguments, options=options)
    part = fsqpfast.minimize(**arguments, options=options | {"maxiter": whole.nit - 3})
    stored = pickle.loads(pickle.dumps(part))
    rest = fsqpfast.minimize(**arguments, options=options, warm_start=stored)
    assert not part.success and rest.success and rest.nit <= 4
    assert rest.fun == pytest.approx(whole.fun, rel=1e-9)
    assert fsqpfast.minimize(**arguments, options=options, warm_start=whole).nit == 0


def test_a_warm_start_from_another_problem_is_refused():
    other = fsqpfast.minimize(**distance_to([3, 4]), x0=[0, 0])
    with pytest.raises(ValueError, match="warm_start comes from a problem with other constraints"):
        fsqpfast.minimize(**distance_to([3, 4]), x0=[0, 0], constraints=ball(), warm_start=other)
    with pytest.raises(ValueError, match=r"warm_start\.x has 2 entries"):
        fsqpfast.minimize(**distance_to([3]), x0=[0], warm_start=other)


@pytest.mark.parametrize("derivatives", ["gradients", "none"])
def test_the_time_limit_returns_a_feasible_iterate_in_time(derivatives, monkeypatch):
    """On a clock that only the objective moves, by 100 s a call."""
    example, real = HOCK_SCHITTKOWSKI[113](), clock.perf_counter
    recorder = Recorder(example.arguments(derivatives))
    monkeypatch.setattr(clock, "perf_counter", lambda: real() + 100 * len(recorder.calls["fun"]))
    limit = 560 if derivatives == "gradients" else 3060
    result = fsqpfast.minimize(**recorder.arguments, options={"max_time": limit, "trace": False})
    assert result.status == Status.TIME_LIMIT and limit - 300 < 100 * result.nfev <= limit
    assert recorder.inside(result.x) and result.fun == example.fun(result.x) < example.fun(
        example.x0
    )


@pytest.mark.parametrize("travel", [copy.copy, lambda solver: pickle.loads(pickle.dumps(solver))])
def test_a_used_solver_travels(travel):
    solver = fsqpfast.Solver(rosen, np.zeros(4), jac=rosen_der, options={"hessian": "bfgs"})
    assert isinstance(solver.solve().fun, np.float64)
    twin, bounds = travel(solver), [(0, 0.9)] * 4
    ours, theirs = solver.solve(bounds=bounds), twin.solve(bounds=bounds)
    assert ours.success and theirs.success and theirs.x == pytest.approx(ours.x)
    again = travel(twin).solve()
    assert again.nit == 0 and again.multipliers == pytest.approx(theirs.multipliers)
    assert again.warm_state["memory"] == pytest.approx(theirs.warm_state["memory"])
