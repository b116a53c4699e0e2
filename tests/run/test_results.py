"""Statuses, multipliers, callbacks and the rest of what a run reports."""

import os
import pickle
import signal
import threading

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der
from support import METHODS, Recorder, ball, distance_to

import fsqpfast
from fsqpfast import Status
from fsqpfast.examples import EXAMPLES, HOCK_SCHITTKOWSKI

INF = np.inf


@pytest.mark.parametrize("method", METHODS)
def test_multipliers_have_scipys_order_and_signs(method):
    # The gradient of |x|^2 / 2 at the answer is the answer.
    result = optimize.minimize(
        lambda x: x @ x / 2,
        np.zeros(5),
        jac=lambda x: x,
        method=getattr(fsqpfast, method),
        bounds=Bounds([-INF, -INF, -INF, 4, -INF], [INF, INF, INF, INF, -5]),
        constraints=[
            NonlinearConstraint(lambda x: x[0], 1, INF),
            LinearConstraint(np.eye(5)[1], -INF, -2),
            {"type": "eq", "fun": lambda x: x[2] - 3},
        ],
    )
    assert result.success and result.method == method
    np.testing.assert_allclose(result.multipliers, [3, 1, 2], atol=1e-6)
    np.testing.assert_allclose(np.concatenate(result.v), [-1, 2, -3, 0, 0, 0, -4, 5], atol=1e-6)


def test_multipliers_of_two_sided_rows_match_slsqp():
    arguments = distance_to([5, -5, 5, 5]) | {"hess": None, "x0": np.zeros(4)}
    arguments["constraints"] = [
        LinearConstraint(np.eye(4)[:2], -1, [2, 3]),
        LinearConstraint(np.eye(4)[2], 4, 4),
        NonlinearConstraint(lambda x: x[3], 0, 1),
    ]
    peer = optimize.minimize(**arguments, method="SLSQP")
    if "multipliers" not in peer:
        pytest.skip("this SciPy's SLSQP reports no multipliers")
    np.testing.assert_allclose(
        fsqpfast.minimize(**arguments).multipliers, peer.multipliers, atol=1e-5
    )


def test_the_result_counts_calls_and_can_be_pickled():
    recorder = Recorder(HOCK_SCHITTKOWSKI[43]().arguments())
    result = pickle.loads(pickle.dumps(fsqpfast.minimize(**recorder.arguments)))
    assert isinstance(result, optimize.OptimizeResult) and result.status is Status.SOLVED
    counts = [len(recorder.calls[name]) for name in ("fun", "jac", "hess")]
    assert [result.nfev, result.njev, result.nhev] == counts
    assert result.stats["qp_solves"] >= result.nit > 0
    assert {"direction", "search", "user_functions"} <= set(result.stats["seconds"])
    assert "history" not in result


def test_the_table_has_a_line_for_each_iteration(capsys):
    result = fsqpfast.minimize(
        **distance_to([3, 4]), x0=[5, 5], constraints=ball(), options={"disp": True}
    )
    header, *lines = capsys.readouterr().out.splitlines()
    assert header.split()[:2] == ["iter", "objective"] and lines[0].split()[0] == "1r"
    assert len(lines) == result.stats["restoration_iterations"] + result.nit + 3
    assert float(lines[-3].split()[1]) == pytest.approx(16)


def test_each_callback_signature():
    seen = {"x": [], "pair": [], "result": []}
    callbacks = [
        lambda xk: seen["x"].append(xk),
        lambda xk, state: seen["pair"].append(state.x),
        lambda intermediate_result: seen["result"].append(intermediate_result.x),
    ]
    for callback in callbacks:
        result = fsqpfast.minimize(rosen, [0, 0], jac=rosen_der, callback=callback)
    for points in seen.values():
        assert len(points) == result.nit
        np.testing.assert_array_equal(points[-1], result.x)


def test_a_trust_constr_callback_stops_by_returning_true():
    result = fsqpfast.minimize(rosen, [0, 0], callback=lambda x, state: state.nit == 2)
    assert (result.status, result.nit, result.success) == (Status.USER_STOP, 2, False)


@pytest.mark.parametrize("method", METHODS)
def test_unbounded(method):
    above = NonlinearConstraint(lambda x: x[1] - x[0], 0, INF, jac=lambda x: [-1.0, 1.0])
    result = fsqpfast.minimize(
        lambda x: -x[0], [0, 1], jac=lambda x: [-1.0, 0.0], constraints=above, method=method
    )
    assert result.status == Status.UNBOUNDED


@pytest.mark.parametrize("method", METHODS)
def test_a_wrong_gradient_stalls_and_is_pointed_out(method):
    wrong = distance_to([1, 2]) | {"jac": lambda x: 2 * (x - [1, 2]) * [1, -1], "hess": None}
    result = fsqpfast.minimize(**wrong, x0=[0, 0], method=method)
    assert result.status == Status.STALLED
    assert "jac[1]" in result.message and "check_derivatives" in result.message


def test_a_model_that_fails_at_the_first_feasible_point():
    result = fsqpfast.minimize(lambda x: np.nan, [5, 5], constraints=ball())
    assert result.status == Status.EVALUATION_ERROR and not result.success


@pytest.mark.parametrize("method", METHODS)
def test_a_users_exception_passes_through(method):
    error = KeyError("mine")

    def fun(x):
        if x.any():
            raise error
        return 1.0

    with pytest.raises(KeyError) as caught:
        fsqpfast.minimize(fun, [0, 0], jac=lambda x: [1.0, 1.0], method=method)
    assert caught.value is error


@pytest.mark.parametrize("noise", [1e-12, 1e-9, 1e-6, 1e-3, 1e-1])
def test_a_noisy_objective_is_solved_or_the_result_admits_failure(noise):
    def fun(x):
        wobble = np.random.default_rng(x.view(np.uint64)).uniform(-1, 1)
        return np.sum((x - [3, 4]) ** 2) + noise * wobble

    result = fsqpfast.minimize(fun, [-0.5, 0.1], constraints=ball())
    error = np.abs(result.x - [0.6, 0.8]).max()
    assert error < 1e-3 or not result.success
    assert error < 10 * noise**0.5


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_stops_a_long_kernel_call():
    example = EXAMPLES["obstacle"](40_000)
    hessian, slope = example.hess(example.x0), example.jac(0 * example.x0)
    timer = threading.Timer(0.15, os.kill, (os.getpid(), signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            while True:
                fsqpfast.solve_qp(hessian, slope, lb=example.bounds.lb, options={"tol": 1e-300})
    finally:
        timer.join()
        signal.signal(signal.SIGINT, previous)
