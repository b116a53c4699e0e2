"""Whole solves on traces, through each front end, and with their kinks restated."""

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import METHODS, Recorder, kkt_error

import fsqpfast
from fsqpfast.examples import EXAMPLES, HOCK_SCHITTKOWSKI

SPARSE = "svanberg beam cable speed oscillator path obstacle torsion heating reaction dispatch"


@pytest.mark.parametrize("name", SPARSE.split())
def test_a_sparse_problem_takes_no_more_calls_than_with_its_hessians(name):
    example = EXAMPLES[name](1000)
    by_hand, traced = (fsqpfast.minimize(**example.arguments(d)) for d in ("exact", "none"))
    assert traced.success and traced.traced and traced.hessian == "exact" and not by_hand.traced
    assert kkt_error(example, traced) < 1e-5 and traced.nfev <= 1.5 * by_hand.nfev + 5


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("number", [12, 43, 113])
def test_every_method_through_scipy(method, number):
    example = HOCK_SCHITTKOWSKI[number]()
    result = optimize.minimize(**example.arguments("none"), method=getattr(fsqpfast, method))
    assert result.success and result.traced and kkt_error(example, result) < 1e-6


@pytest.mark.parametrize("name", ["SLSQP", "trust-constr", "L-BFGS-B", "bfgs"])
def test_scipy_s_names_mean_the_default_method(name):
    options = {"ftol": 1e-9, "maxcor": 5, "maxfun": 100}
    result = fsqpfast.minimize(optimize.rosen, [-1, 1], method=name, options=options)
    assert result.method == "fsqp" and result.x == pytest.approx(1, abs=1e-4)


def test_a_method_without_gradients_is_refused():
    with pytest.raises(ValueError, match="one of SciPy's that use gradients, not 'Nelder-Mead'"):
        fsqpfast.minimize(optimize.rosen, [-1, 1], method="Nelder-Mead")


def test_the_objective_is_first_traced_inside_the_inequalities():
    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 1)
    recorder = Recorder({"fun": lambda x: np.sum((x - [3, 4]) ** 2), "constraints": [disc]})
    result = fsqpfast.minimize(**recorder.arguments, x0=[-5, 2])
    assert result.traced and result.x == pytest.approx([0.6, 0.8])
    assert all(map(recorder.inside, recorder.objective_points()))


def test_minimax_multistart_and_sensitivity():
    t = np.linspace(-1, 1, 41)
    fit = fsqpfast.minimax(lambda c: np.polyval(c, t) - t**3, np.zeros(3), absolute=True)
    assert fit.traced and fit.x == pytest.approx([0, 0.75, 0], abs=1e-7)  # by Chebyshev's theorem
    found = fsqpfast.multistart(lambda x: (x[0] ** 2 - 1) ** 2, [[-2], [2]])
    assert [solution.traced for solution in found] == [True, True]

    def build(p):
        rows = {"type": "eq", "fun": lambda x: x[0] * x[1] - p}
        return {"fun": lambda x: x[0] + 4 * x[1], "x0": [1, 1], "constraints": rows}

    moves = fsqpfast.sensitivity(build, 4.0, fsqpfast.minimize(**build(4.0)))
    assert np.ravel(moves.jvp(1.0)) == pytest.approx([0.5, 0.125], rel=1e-8)  # x = (2, 1/2) sqrt(p)


def _linear_programme(cost, rows, limits):
    return optimize.linprog(cost, rows, limits, bounds=(None, None)).fun


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("norm", [1, np.inf])
def test_fits_in_other_norms_match_their_linear_programmes(norm, seed):
    random = np.random.default_rng(seed)
    A, b, history = random.normal(size=(40, 4)), random.normal(size=40), []
    result = fsqpfast.minimize(
        lambda x: np.linalg.norm(A @ x - b, norm),
        np.zeros(4),
        callback=lambda intermediate_result: history.append(intermediate_result),
    )
    spread = np.eye(40) if norm == 1 else np.ones((40, 1))
    cost = np.r_[np.zeros(4), np.ones(spread.shape[1])]
    best = _linear_programme(cost, np.block([[A, -spread], [-A, -spread]]), np.r_[b, -b])
    assert result.success and result.fun == pytest.approx(best, rel=1e-7)
    assert result.x.shape == result.jac.shape == (4,) and np.abs(result.jac).max() < 1e-6
    assert all(state.fun == np.linalg.norm(A @ state.x - b, norm) for state in history)
    assert all(state.grad.shape == (4,) for state in history)


@pytest.mark.parametrize("start", [0.0, 3.0])
def test_a_limit_on_turnover_holds_exactly_and_has_its_multiplier(start):
    """The answer is the target, with each entry shrunk by half the multiplier or to zero."""
    target, seen = np.array([2.0, -1.5, 0.2, 0.1]), []

    def fun(x):
        seen.append(x.copy())
        return np.sum((x - target) ** 2)

    rows = [
        LinearConstraint(np.ones(4), -9, 9),
        {"type": "ineq", "fun": lambda x: 2 - abs(x).sum()},
    ]
    arguments = {"fun": fun, "x0": np.full(4, start), "constraints": rows, "bounds": [(-5, 5)] * 4}
    result = fsqpfast.minimize(**arguments)
    assert result.success and result.x == pytest.approx([1.25, -0.75, 0, 0], abs=1e-7)
    assert result.multipliers == pytest.approx([0, 0, 1.5], abs=1e-6)
    assert [v.size for v in result.v] == [1, 1, 4] and len(seen) == result.nfev
    assert all(abs(x).sum() <= 2 for x in seen)
    assert fsqpfast.minimize(**arguments, warm_start=result).success


def test_the_least_of_several_is_maximised():
    def fun(x):
        return -min(x[0], x[1] - x[0], np.sqrt(1 - x[1]))

    result = fsqpfast.minimize(fun, [0.1, 0.3], bounds=[(0, 0.99)] * 2)
    assert result.success and result.x[0] == pytest.approx(np.sqrt(2) - 1)


def test_a_kink_that_enters_in_a_concave_way_is_not_restated():
    """As a variable of its own, the absolute value would grow without limit."""
    result = fsqpfast.minimize(lambda x: x[0] ** 2 - abs(x[0]) + max(x[1], -x[1]), [0.1, 1])
    assert result.success and result.x == pytest.approx([0.5, 0], abs=1e-7)


def test_a_long_run_on_differences_says_what_would_help(monkeypatch):
    def simulated(x):
        return optimize.rosen(np.frombuffer(x))

    assert "Most calls" not in fsqpfast.minimize(simulated, np.zeros(8)).message
    monkeypatch.setattr("fsqpfast.solver.diagnosis.LONG_RUN", 0)
    message = fsqpfast.minimize(simulated, np.zeros(8)).message
    assert "Most calls were finite differences of fun" in message and __file__ in message
    assert "Most calls" not in fsqpfast.minimize(optimize.rosen, np.zeros(8)).message
