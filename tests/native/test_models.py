"""The kernels `BoundRows` and `GraphModel`, against dense NumPy."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import LinearConstraint

import fsqpfast
from fsqpfast._kernels import Pattern
from fsqpfast._native.model.bound_rows import BoundRows
from fsqpfast._native.model.graph_model import GraphModel
from fsqpfast.model.instance import Instance
from fsqpfast.model.reading import read_problem


def dense(pattern, entries):
    shape = pattern.rows, pattern.columns
    return sparse.csr_array((entries, pattern.column, pattern.start), shape).toarray()


def random_rows(rng, m=12, n=5):
    """Small whole numbers give ties and contradictions. Some stored entries are zero."""
    stored = sparse.csr_array(rng.random((m, n)) < 0.3)
    pattern = Pattern(n, stored.indptr.astype(np.intc), stored.indices.astype(np.intc))
    entries = rng.choice([-2.0, -1, 0, 1, 2], pattern.entries)
    lower, lbx = rng.choice([-np.inf, -4, -2, 0, 2], m), rng.choice([-np.inf, -2, 0], n)
    return pattern, entries, lower, rng.choice([2, 4, np.inf], m), lbx, rng.choice([2, np.inf], n)


@pytest.mark.parametrize("seed", range(30))
def test_rows_of_one_variable_tighten_its_bounds_unless_they_cross(seed):
    pattern, entries, lower, upper, lbx, ubx = given = random_rows(np.random.default_rng(seed))
    A, kernel = dense(pattern, entries), pickle.loads(pickle.dumps(BoundRows(*given)))
    stays = np.ones(len(A), bool)
    for j, column in enumerate(A.T):
        rows = np.flatnonzero((np.count_nonzero(A, axis=1) == 1) & (column != 0))
        lows, highs = np.sort([lower[rows] / column[rows], upper[rows] / column[rows]], axis=0)
        low, high = lows.max(initial=lbx[j]), highs.min(initial=ubx[j])
        setters = [next(iter(rows[tight]), None) for tight in (lows == low, highs == high)]
        if low > high:
            low, high, setters = lbx[j], ubx[j], [None, None]
        else:
            stays[rows] = False
        assert (kernel.bounds[0][j], kernel.bounds[1][j]) == (low, high)
        assert [kernel.setter(j, side) for side in (-1, 1)] == setters
    *matrix, limits = kernel.other_rows()
    assert_array_equal(kernel.others, np.flatnonzero(stays))
    assert_array_equal(dense(*matrix), A[stays])
    assert_array_equal(limits, (lower[stays], upper[stays]))


@pytest.mark.parametrize("seed", range(30))
def test_shared_multipliers_keep_the_lagrangians_gradient(seed):
    given = random_rows(rng := np.random.default_rng(seed))
    A, kernel, z = dense(*given[:2]), BoundRows(*given), rng.standard_normal(5)
    of_bounds, of_rows = kernel.share_out(z)
    assert_allclose(of_bounds + A.T @ of_rows, z)
    assert_allclose(kernel.gather(of_bounds, of_rows), z)
    setters = {kernel.setter(j, z[j]) for j in range(z.size)} - {None}
    assert set(np.flatnonzero(of_rows)) == setters


def test_bound_rows_refuse_wrong_sizes():
    given = random_rows(np.random.default_rng(0))
    for k in range(1, len(given)):
        with pytest.raises(ValueError):
            BoundRows(*given[:k], given[k][:-1], *given[k + 1 :])
    with pytest.raises(ValueError, match="no variable 5"):
        BoundRows(*given).setter(5, 1)


def waves(n, p):
    """The objective is p0 sum(exp(x)) + x0 x1. The rows are sin(x_i) x_(i+1) p1, and one linear."""
    ca = pytest.importorskip("casadi")
    x, q = ca.SX.sym("x", n), ca.SX.sym("p", 2)
    rows = ca.vertcat(ca.sin(x[:-1]) * x[1:] * q[1], x[0] + q[1] * x[1])
    nlp = {"x": x, "p": q, "f": q[0] * ca.sum1(ca.exp(x)) + x[0] * x[1], "g": rows}
    return fsqpfast.from_casadi(nlp, p=p, ubg=1)


def assert_waves(model, p, sense, before, after):
    """`before` and `after` are the matrices of the linear rows around the nonlinear ones."""
    rng, n = np.random.default_rng(0), before.shape[1]
    x, y = rng.standard_normal(n), rng.standard_normal(2 * n - 1 + len(before) + len(after))
    i, weights = np.arange(n - 1), p[1] * y[n + len(before) :][: n - 1]
    jacobian, of_rows, of_objective = np.zeros((n - 1, n)), np.zeros((n, n)), np.diag(np.exp(x))
    jacobian[i, i], jacobian[i, i + 1] = p[1] * np.cos(x[i]) * x[i + 1], p[1] * np.sin(x[i])
    of_rows[i, i] = -weights * np.sin(x[i]) * x[i + 1]
    of_rows[i, i + 1] = of_rows[i + 1, i] = weights * np.cos(x[i])
    of_objective *= p[0]
    of_objective[0, 1] = of_objective[1, 0] = 1

    assert type(model) is GraphModel
    rows = model.rows_at(values := model.values_at(x))
    assert_allclose(values, np.r_[x, before @ x, p[1] * np.sin(x[i]) * x[i + 1], after @ x])
    assert_allclose(model.objective_at(values), sense * (p[0] * np.exp(x).sum() + x[0] * x[1]))
    assert_allclose(dense(rows.pattern, rows.entries), np.vstack([before, jacobian, after]))
    for sigma, multipliers in ((0.7, y), (0, y), (1, None)):
        found = model.hessian_at(x, sigma, multipliers)
        expected = sigma * sense * of_objective + (multipliers is not None) * of_rows
        assert_allclose(dense(found.pattern, found.entries), expected, atol=1e-13)


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("n", [3, 150])
def test_a_graph_model_reads_new_parameters_in_place(n, sense):
    x0, bounds, limits = np.zeros(n), np.outer([-9.0, 9], np.ones(n)), np.outer([-1.0, 1], [1] * n)
    instance = Instance(waves(n, 1)._functions, np.ones(2), x0, bounds, limits, sense)
    model = instance.problem(x0).model
    for p in np.array([[1.0, 1], [0.5, -3]]):
        instance.update(p, x0, bounds, limits)
        assert instance.problem(x0).model is model
        assert_waves(model, p, sense, np.r_[1, p[1], x0[2:]][None], np.zeros((0, n)))


def test_a_graph_model_places_its_rows_between_linear_ones():
    given, after = waves(4, [2, 3]), np.arange(8.0).reshape(2, 4)
    functions = given["fun"], given["jac"], given["hess"], None, ()
    rows = [*given["constraints"], LinearConstraint(after, ub=1)]
    model = read_problem(given["x0"], *functions, None, rows).model
    assert_waves(model, [2, 3], 1, np.array([[1.0, 3, 0, 0]]), after)
