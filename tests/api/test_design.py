"""minimax, large sets of rows, and semi-infinite constraints."""

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from scipy import optimize, signal
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import Recorder, ball, distance_to

import fsqpfast
from fsqpfast import SemiInfiniteConstraint

INF = np.inf


def test_the_best_fit_of_t7_is_chebyshevs():
    t = np.linspace(-1, 1, 100_001)
    powers = np.vander(t, 7, increasing=True)
    result = fsqpfast.minimax(
        lambda c: powers @ c - t**7, np.zeros(7), jac=lambda c: powers, absolute=True
    )
    assert result.success and result.fun == pytest.approx(2.0**-6, abs=1e-7)
    np.testing.assert_allclose(result.x, -chebyshev.cheb2poly([0] * 7 + [1])[:7] / 64, atol=1e-6)
    assert np.abs(result.objectives).max() == result.fun
    assert np.abs(result.weights).sum() == pytest.approx(1)


def test_an_fir_design_is_as_good_as_remez():
    grid = np.r_[np.linspace(0, 0.2, 800), np.linspace(0.26, 0.5, 800)]
    wanted, basis = 1.0 * (grid <= 0.2), np.cos(2 * np.pi * np.outer(grid, np.arange(16)))
    taps = signal.remez(31, [0, 0.2, 0.26, 0.5], [1, 0], grid_density=64)
    peer = np.abs(basis @ np.r_[taps[15], 2 * taps[16:]] - wanted).max()
    result = fsqpfast.minimax(
        lambda a: basis @ a - wanted, np.zeros(16), jac=lambda a: basis, absolute=True
    )
    assert result.success and 0.99 * peer < np.abs(basis @ result.x - wanted).max() <= peer


CORNERS = np.array([[0.0, 0.0], [4.0, 0.0], [0.0, 3.0]])


@pytest.mark.parametrize("derivatives", [0, 1, 2])
@pytest.mark.parametrize("x0", [[0.1, 0.2], [-9, 7]])
def test_the_maximum_falls_and_the_promise_holds(derivatives, x0):
    functions = {
        "fun": lambda x: np.sum((x - CORNERS) ** 2, axis=1),
        "jac": lambda x: 2 * (x - CORNERS),
        "hess": lambda x, v: 2 * v.sum() * np.eye(2),
    }
    recorder = Recorder(dict(list(functions.items())[: derivatives + 1], constraints=[ball()]))
    result = fsqpfast.minimax(**recorder.arguments, x0=x0, options={"history": True})
    # The free minimiser is outside the disc, so the answer lies on the circle.
    peer = optimize.minimize_scalar(
        lambda a: functions["fun"](np.array([np.cos(a), np.sin(a)])).max(),
        bounds=(0, 1),
        options={"xatol": 1e-10},
    )
    assert result.success and result.fun == pytest.approx(peer.fun, abs=1e-6)
    maxima = [functions["fun"](state["x"]).max() for state in result.history]
    assert maxima == [state["fun"] for state in result.history]
    assert (np.diff(maxima) <= 1e-13).all()
    assert all(map(recorder.inside, recorder.objective_points()))


def test_minimax_on_an_infeasible_problem_calls_no_objective():
    recorder = Recorder({"fun": lambda x: x, "constraints": [ball(), ball(1, np.array([5, 0]))]})
    result = fsqpfast.minimax(**recorder.arguments, x0=[0, 0])
    assert result.status == fsqpfast.Status.INFEASIBLE and not recorder.calls["fun"]


@pytest.mark.parametrize("linear", [True, False])
def test_many_rows_are_all_checked_while_the_qp_sees_few(linear, monkeypatch):
    from fsqpfast.subproblems import quadratic

    sizes, make_kernel = [], quadratic.make_kernel

    def noting(*arguments):
        if linear or recorder.objective_points():  # a first phase on curved rows takes them all
            sizes.append(arguments[1].rows)
        return make_kernel(*arguments)

    monkeypatch.setattr(quadratic, "make_kernel", noting)
    normals = np.random.default_rng(0).normal(size=(20_000, 5))
    rows = LinearConstraint(normals, -INF, 1)
    if not linear:
        rows = NonlinearConstraint(lambda x: normals @ x, -INF, 1, jac=lambda x: normals)
    recorder = Recorder(distance_to(np.arange(5)) | {"constraints": [rows]})
    result = fsqpfast.minimize(**recorder.arguments, x0=np.full(5, -3.0))
    assert result.success and all(map(recorder.inside, recorder.objective_points()))
    binding = normals[normals @ result.x > 1 - 1e-7]
    assert optimize.nnls(binding.T, np.arange(5) - result.x)[1] < 1e-6
    assert max(sizes) < 1000


def tangents(x, t):
    return x[0] * np.cos(t) + x[1] * np.sin(t) - 1


def tangents_jac(x, t):
    return np.column_stack([np.cos(t), np.sin(t)])


@pytest.mark.parametrize("jac", [tangents_jac, None])
def test_on_an_interval_the_answer_holds_between_grid_points(jac):
    """The tangents of the unit circle cut out the disc."""
    constraint = SemiInfiniteConstraint(tangents, (0, 2 * np.pi), jac)
    result = fsqpfast.minimize(**distance_to([3, 4]), x0=[0, 0], constraints=constraint)
    assert result.success and np.linalg.norm(result.x) <= 1 + 1e-10
    np.testing.assert_allclose(result.x, [0.6, 0.8], atol=1e-6)


def test_on_a_grid_only_its_points_count():
    square = SemiInfiniteConstraint(tangents, np.arange(4) * np.pi / 2, tangents_jac)
    result = fsqpfast.minimize(**distance_to([3, 4]), x0=[0, 0], constraints=square)
    np.testing.assert_allclose(result.x, [1, 1], atol=1e-7)


def test_a_spike_between_the_first_samples_is_found():
    def spike(x, t):
        return x[0] - 2 + np.maximum(1 - ((t - 0.3017) / 4e-4) ** 2, 0) ** 3

    constraint = SemiInfiniteConstraint(spike, (0, 1))
    result = fsqpfast.minimize(**distance_to([5]), x0=[0], constraints=constraint)
    assert result.success and result.x == pytest.approx([1], abs=1e-7)


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        (SemiInfiniteConstraint(tangents, (1, 0)), "needs a < b"),
        (SemiInfiniteConstraint(tangents, (0, INF)), "domain is not finite"),
        (SemiInfiniteConstraint(tangents, 3), "must be a pair"),
        (SemiInfiniteConstraint(lambda x, t: 0.0, (0, 1)), "returned 1 values"),
    ],
)
def test_a_wrong_semi_infinite_constraint_is_named(constraint, message):
    with pytest.raises(ValueError, match=rf"constraints\[0\].*{message}"):
        fsqpfast.minimize(**distance_to([3, 4]), x0=[0, 0], constraints=constraint)
