"""Feasible SQP against published values and iteration counts."""

from importlib.util import find_spec

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint
from support import kkt_error

import fsqpfast
from fsqpfast.examples import COPS, EXAMPLES, HOCK_SCHITTKOWSKI, LARGE_SUITE

VARIANTS = ["tuned", "paper"]


@pytest.mark.parametrize("variant", VARIANTS)
def test_hock_schittkowski_from_gradients(variant):
    iterations = 0
    for number, build in HOCK_SCHITTKOWSKI.items():
        example = build()
        result = fsqpfast.minimize(**example.arguments("gradients"), options={"variant": variant})
        assert result.success and kkt_error(example, result) < 1e-6, number
        # 33 has a second stationary value, at which Lawrence and Tits stop too.
        known = [example.best, -4] if number == 33 else [example.best]
        assert any(result.fun == pytest.approx(value, rel=1e-6) for value in known), number
        iterations += result.nit
    assert iterations <= 125


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(("name", "value"), [("polygon", -0.776859), ("chain", 4.81189)])
def test_cops_values_of_the_paper(name, value, variant):
    result = fsqpfast.minimize(**COPS[name]().arguments("gradients"), options={"variant": variant})
    assert result.success and result.fun == pytest.approx(value, rel=2e-6)


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_sphere_of_the_paper(variant):
    """Rounding can decide which of its close minima a run reaches, so there are four starts."""
    arguments = COPS["sphere"]().arguments("gradients")
    starts = np.outer([1, 0.9, 0.8, 0.7], arguments.pop("x0"))
    found = fsqpfast.multistart(**arguments, starts=starts, options={"variant": variant})
    assert not found.failures and found[0].fun == pytest.approx(660.675, rel=1e-6)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("name", ["polygon", "sphere", "chain"])
def test_cops_with_indefinite_hessians(name, variant):
    example = COPS[name]()
    result = fsqpfast.minimize(**example.arguments(), options={"variant": variant})
    assert result.success and kkt_error(example, result) < 1e-6
    assert result.fun == pytest.approx(example.best, rel=2e-3)  # there are many local minima


@pytest.mark.parametrize(
    ("name", "size", "most"),
    [("svanberg", 100, 15), ("svanberg", 1000, 15), ("svanberg", 10_000, 15), ("cam", 800, 25)],
)
def test_newton_iterations_do_not_grow_with_the_size(name, size, most):
    example = EXAMPLES[name](size)
    result = fsqpfast.minimize(**example.arguments())
    assert result.success and not result.relaxed and result.nit <= most
    assert kkt_error(example, result) < 1e-6


@pytest.mark.parametrize("name", LARGE_SUITE)
def test_the_large_suite_with_and_without_hessians(name):
    example = LARGE_SUITE[name](1000)
    default = fsqpfast.minimize(**example.arguments())
    exact = fsqpfast.minimize(**example.arguments(), options={"path": "never"})
    differenced = fsqpfast.minimize(**example.arguments("gradients"))
    for result in (default, exact, differenced):
        assert result.success and not result.relaxed
        assert kkt_error(example, result) < 1e-6
    assert (exact.hessian, differenced.hessian) == ("exact", "fd")
    assert differenced.nit <= 1.5 * exact.nit and differenced.njev <= 400


@pytest.mark.parametrize("hessian", ["exact", "bfgs"])
def test_once_the_binding_set_settles_an_iteration_factors_once(hessian):
    """The direction's LS_E and the search's LS_C then share that factorisation."""
    arguments = EXAMPLES["svanberg"](100).arguments()
    last = fsqpfast.minimize(**arguments, options={"hessian": hessian, "tol": 1e-3}).nit
    totals = [
        fsqpfast.minimize(**arguments, options={"hessian": hessian, "maxiter": k}).stats
        for k in range(last + 1)
    ]

    def each_iteration(name):
        return np.diff([stats[name] for stats in totals])

    solves = each_iteration("least_squares_solves")
    settled = each_iteration("active_set_changes") + each_iteration("qp_iterations") == 0
    assert settled[-1] and solves[settled].max() >= 2
    assert (each_iteration("factorizations")[settled] == 1).all()
    assert (each_iteration("reused_factorizations")[settled] == solves[settled] - 1).all()


def test_the_paper_variant_shares_a_factorisation_between_ls_e_and_ls_c():
    arguments = HOCK_SCHITTKOWSKI[113]().arguments("gradients")
    result = fsqpfast.minimize(**arguments, options={"variant": "paper"})
    assert result.success and result.stats["reused_factorizations"] > 0


def test_convergence_is_superlinear():
    example = HOCK_SCHITTKOWSKI[43]()
    result = fsqpfast.minimize(**example.arguments(), tol=1e-12, options={"history": True})
    errors = np.array([np.abs(state["x"] - [0, 1, 2, -1]).max() for state in result.history])
    errors = errors[errors > 1e-13]
    assert result.success and errors[-1] / errors[-2] < 1e-2
    assert [state["step"] for state in result.history[-3:]] == [1, 1, 1]


@pytest.mark.parametrize("hessian", ["exact", "bfgs"])
@pytest.mark.parametrize("weight", [1e-3, 1.0, 1e3])
def test_a_cusp_ends_with_multipliers_that_can_be_checked(weight, hessian):
    """y <= (1 - x)^3 and y >= 0 meet at the solution, which has no multipliers."""
    cusp = NonlinearConstraint(
        lambda x: weight * ((1 - x[0]) ** 3 - x[1]),
        0,
        np.inf,
        jac=lambda x: weight * np.array([[-3 * (1 - x[0]) ** 2, -1]]),
        hess=lambda x, v: weight * v[0] * np.diag([6 * (1 - x[0]), 0]),
    )
    result = fsqpfast.minimize(
        lambda x: (x[0] - 2) ** 2 + x[1] ** 2,
        [0, 0],
        jac=lambda x: 2 * (x - [2, 0]),
        hess=lambda x: 2 * np.eye(2),
        bounds=[(0, None)] * 2,
        constraints=cusp,
        options={"hessian": hessian},
    )
    assert result.success and result.fun == pytest.approx(1, abs=1e-4)
    assert abs(result.v[0][0]) * weight * np.finfo(float).eps < 1e-5


@pytest.mark.skipif(not find_spec("optiprofiler"), reason="it ships the CUTEst problems")
def test_corrections_work_after_a_step_on_an_indefinite_hessian():
    from benchmarks.problems import cutest

    result = fsqpfast.minimize(**cutest.load("DEMBO7").arguments(), options={"maxiter": 25})
    assert result.fun == pytest.approx(174.787, abs=0.1)
