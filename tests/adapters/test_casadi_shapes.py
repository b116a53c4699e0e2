"""Inputs and outputs have the shapes of x, p and g, as they do with Ipopt."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fsqpfast
from fsqpfast.adapters.casadi import nlpsol

ca = pytest.importorskip("casadi")

from test_casadi_adapter import QUIET, assert_same, pair  # noqa: E402


def with_a_matrix(kind):
    x, p = kind.sym("x", 1, 3), kind.sym("p", 2, 3)
    return {"x": x, "p": p, "f": ca.sumsqr(x - p[0, :]) + p[1, 2], "g": x[:2] * p[1, :2]}


@pytest.mark.parametrize("kind", ["SX", "MX"])
@pytest.mark.parametrize("columns", [1, 3, 6])
def test_a_matrix_is_repeated_or_split(kind, columns):
    ours, theirs = pair(with_a_matrix(getattr(ca, kind)))
    p = np.arange(1.0, 1 + 2 * columns).reshape(2, columns)
    assert_same(ours(p=p, ubg=3), theirs(p=p, ubg=3))


def test_a_matrix_of_another_shape_is_refused_but_its_column_is_read():
    solver, p = nlpsol("s", "ipopt", with_a_matrix(ca.SX), QUIET), np.arange(6.0).reshape(2, 3)
    with pytest.raises(ValueError, match="p is 3 by 2, but must be 2 by 3"):
        solver(p=p.T)
    assert_allclose(solver(p=p.ravel("F"))["x"], p[:1], atol=1e-7)


@pytest.mark.parametrize("kind", ["SX", "MX"])
def test_a_sparse_parameter(kind):
    symbol = getattr(ca, kind).sym
    x, p = symbol("x", 2), symbol("p", ca.Sparsity.lower(2))
    nlp, value = {"x": x, "p": p, "f": ca.sumsqr(p @ x - 1) + p[1, 0]}, np.array([[1, 9], [3, 2]])
    ours, theirs = pair(nlp)
    assert_same(ours(p=value), theirs(p=value))
    assert ours(p=1)["lam_p"].sparsity() == ours.oracle().sparsity_in("p") == p.sparsity()
    problem = fsqpfast.from_casadi(nlp, p=value)
    assert_allclose(problem.value(p @ x, fsqpfast.minimize(**problem)), [1, 1], atol=1e-6)


def test_a_solver_of_scalars_solves_for_each_entry():
    x, p = ca.SX.sym("x"), ca.SX.sym("p")
    ours, theirs = pair({"x": x, "p": p, "f": (x - p) ** 2, "g": x**3})
    for value in ([1, 3, 4], np.array([[1.0, 3], [4, 5]])):
        assert_same(ours(p=value, ubg=8), theirs(p=value, ubg=8))
