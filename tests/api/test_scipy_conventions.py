"""What SciPy's methods accept or give beyond their documented arguments, beside those methods."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import fsqpfast

DISC = {"type": "ineq", "fun": lambda x: 2 - x @ x}


def bowl(x):
    return np.sum((x - 3) ** 2)


@pytest.mark.parametrize(
    "arguments",
    [
        *(
            {"constraints": {"type": "ineq", "fun": lambda x, a, b=0: a + b - x @ x, "args": args}}
            for args in (np.array([2.0, 6.0]), range(3, 5))
        ),
        {"fun": lambda x: (bowl(x), 2 * x - 6, {}), "jac": True},
        {"tol": 0, "constraints": DISC},
    ],
    ids=["array args", "range args", "third value", "tol 0"],
)
def test_forms_that_slsqp_accepts(arguments):
    call = {"fun": bowl, "x0": [0, 0]} | arguments
    ours, theirs = (optimize.minimize(**call, method=m) for m in (fsqpfast.fsqp, "SLSQP"))
    assert ours.success
    assert_allclose(ours.x, theirs.x, atol=1e-4)


@pytest.mark.parametrize(
    "bounds", [np.array([(None, 1), (0, None)], float), optimize.Bounds([np.nan, 0], [1, np.nan])]
)
def test_nan_is_no_bound(bounds):
    with pytest.warns(optimize.OptimizeWarning, match="NaN for variable 0"):
        assert_allclose(fsqpfast.minimize(bowl, [0, 0], bounds=bounds).x, [1, 3], atol=1e-6)
    assert np.isnan(getattr(bounds, "lb", bounds)).any()


def test_only_the_objective_need_be_picklable():
    with ProcessPoolExecutor(2) as pool:
        for workers in (2, pool):
            result = fsqpfast.minimize(bowl, [0, 0], constraints=DISC, options={"workers": workers})
            assert_allclose(result.x, 1, atol=1e-6)


def test_as_the_local_method_of_shgo():
    local = {"method": fsqpfast.fsqp}
    result = optimize.shgo(bowl, [(-2, 2)] * 2, constraints=DISC, minimizer_kwargs=local)
    assert_allclose(result.x, 1, atol=1e-5)


def test_the_state_has_trust_constrs_fields():
    row = optimize.NonlinearConstraint(lambda x: x @ x, -np.inf, 2, lambda x: 2 * x[None])
    call = {"fun": bowl, "x0": [0, 0], "jac": lambda x: 2 * x - 6, "constraints": row}
    states = []
    result = fsqpfast.minimize(
        **call, callback=lambda x, state: states.append(state), options={"history": True}
    )
    last = states[-1]
    assert_allclose([*last.grad, *last.constr[0], *last.v[0]], [-4, -4, 2, 2], atol=1e-5)
    assert_allclose(last.lagrangian_grad, last.grad + last.v[0] * 2 * last.x, atol=1e-12)
    assert 0 < last.njev <= result.njev and 0 < last.execution_time < result.execution_time
    assert np.isnan(last.tr_radius) and "grad" not in result.history[-1]
