"""The example problems: derivatives against differences, and published values through SLSQP."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize
from scipy.sparse import issparse

from fsqpfast.examples import COPS, EXAMPLES, HOCK_SCHITTKOWSKI, LARGE_SUITE

SMALL = {name: partial(build, 9 if name in COPS else 60) for name, build in EXAMPLES.items()}
SMALL |= {f"hs{number}": build for number, build in HOCK_SCHITTKOWSKI.items()}


def dense(matrix):
    return matrix.toarray() if issparse(matrix) else np.asarray(matrix)


def nonlinear(example):
    return [rows for rows in example.constraints if isinstance(rows, NonlinearConstraint)]


def near_start(example):
    return example.x0 + 0.02 * np.random.default_rng(0).random(example.x0.size)


def assert_derivative(function, derivative, x):
    steps = 1e-6 * np.eye(x.size)
    differences = np.array([(function(x + h) - function(x - h)) / 2e-6 for h in steps]).T
    scale = max(1, np.abs(differences).max())
    np.testing.assert_allclose(dense(derivative), differences, atol=1e-6 * scale)


def inequality_violation(example, x):
    parts = [(x, example.bounds)] if example.bounds else []
    for rows in example.constraints:
        parts.append((rows.A @ x if isinstance(rows, LinearConstraint) else rows.fun(x), rows))
    return max(
        np.where(limits.lb == limits.ub, 0, np.maximum(limits.lb - v, v - limits.ub)).max()
        for v, limits in parts
    )


def slsqp(example):
    scale = max(1, np.abs(example.jac(example.x0)).max())  # SLSQP's tolerance is absolute
    constraints = [
        LinearConstraint(dense(rows.A), rows.lb, rows.ub)
        if isinstance(rows, LinearConstraint)
        else NonlinearConstraint(rows.fun, rows.lb, rows.ub, lambda x, r=rows: dense(r.jac(x)))
        for rows in example.constraints
    ]
    return minimize(
        lambda x: example.fun(x) / scale,
        example.x0,
        method="SLSQP",
        jac=lambda x: example.jac(x) / scale,
        bounds=example.bounds,
        constraints=constraints,
        options={"ftol": 1e-12, "maxiter": 1000},
    ).x


@pytest.mark.parametrize("name", SMALL)
def test_derivatives_match_differences(name):
    example = SMALL[name]()
    x = near_start(example)
    assert_derivative(example.fun, example.jac(x), x)
    if name in EXAMPLES:
        assert_derivative(example.jac, example.hess(x), x)
    for rows in nonlinear(example):
        assert_derivative(rows.fun, rows.jac(x), x)
        if name in EXAMPLES:
            v = np.random.default_rng(1).standard_normal(rows.fun(x).size)
            assert_derivative(lambda y, rows=rows, v=v: rows.jac(y).T @ v, rows.hess(x, v), x)


@pytest.mark.parametrize("name", LARGE_SUITE)
def test_patterns_are_fixed_and_sparse(name):
    example = LARGE_SUITE[name](2000)
    assert 0.85 * 2000 < example.x0.size < 1.15 * 2000

    def matrices(x, weight):
        yield example.hess(x)
        for rows in nonlinear(example):
            yield rows.jac(x)
            yield rows.hess(x, np.full(rows.fun(x).size, weight))

    for matrix in matrices(example.x0, 0.0):
        matrix.eliminate_zeros()  # what a caller does to one matrix must not reach the next
    for first, second in zip(
        matrices(example.x0, 0.0), matrices(near_start(example), 1.0), strict=True
    ):
        assert first.format == "csr" and first.has_canonical_format
        assert first.nnz <= 10 * example.x0.size
        np.testing.assert_array_equal(first.indptr, second.indptr)
        np.testing.assert_array_equal(first.indices, second.indices)


@pytest.mark.parametrize("name", SMALL)
def test_only_the_intended_starts_are_infeasible(name):
    for example in [SMALL[name](), EXAMPLES.get(name, SMALL[name])()]:
        infeasible = inequality_violation(example, example.x0) > 0
        assert infeasible == (name in ("beam", "cable", "classifier"))


@pytest.mark.parametrize("number", HOCK_SCHITTKOWSKI)
def test_hock_schittkowski_optima(number):
    example = HOCK_SCHITTKOWSKI[number]()
    if number == 33:
        example.x0[1] = 0.1  # leave the plane that holds the stationary value -4
    assert example.fun(slsqp(example)) == pytest.approx(example.best, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("polygon", 20),
        ("sphere", 40),
        ("cam", 100),
        ("chain", 150),
        ("svanberg", 10),
        ("svanberg", 100),
    ],
)
def test_published_values(name, size):
    example = EXAMPLES[name](size)
    if name == "chain":  # no chain of length 5 reaches this floor, but SLSQP diverges without it
        example = replace(example, bounds=Bounds(-0.5, np.inf))
    x = slsqp(example)
    assert inequality_violation(example, x) < 1e-8
    assert example.fun(x) == pytest.approx(example.best, rel=3e-6)


def test_arguments_strip_derivatives():
    example = EXAMPLES["cam"](10)
    for level, gradients, hessians in [
        ("exact", True, True),
        ("gradients", True, False),
        ("none", False, False),
    ]:
        arguments = example.arguments(level)
        curved, linear = arguments["constraints"]
        assert callable(arguments["jac"]) == callable(curved.jac) == gradients
        assert callable(arguments["hess"]) == callable(curved.hess) == hessians
        assert linear is example.constraints[1]
    with pytest.raises(ValueError, match="derivatives must be"):
        example.arguments("hessians")


@pytest.mark.parametrize("name", EXAMPLES)
def test_tiny_sizes_are_refused(name):
    with pytest.raises(ValueError, match=f"size must be at least .* for {name}"):
        EXAMPLES[name](1)


@pytest.mark.parametrize("name", COPS | LARGE_SUITE)
def test_drawings_add_to_the_axes(name):
    axes = pytest.importorskip("matplotlib.figure").Figure().subplots()
    example = SMALL[name]()
    example.draw(axes, example.x0)
    assert axes.has_data()
