"""The derivatives of graphs, against complex steps through a plain NumPy evaluation."""

import pickle

import numpy as np
import pytest
from graphs import BINARY, NO_P, SAFE, Builder, dense, evaluate, hessian, jacobian
from numpy.testing import assert_allclose, assert_array_equal

from fsqpfast._native.expressions.operations import Op
from fsqpfast._native.threads import set_limit
from fsqpfast.expressions import GraphFunctions, functions
from fsqpfast.expressions.mixed import MixedDerivatives


def random_graph(rng):
    """A few formulas, each copied some times over other variables, and some sums of them."""
    build, results = Builder(6, 2), []
    for _ in range(3):
        steps = [(rng.choice(SAFE), *rng.integers(0, 4 + k, 2)) for k in range(8)]
        for _ in range(rng.choice([1, 2, 19])):
            known = [
                *rng.choice([*range(8), *results[-2:]], 3),
                build(Op.NUMBER, number=rng.random()),
            ]
            for op, a, b in steps:
                known.append(build(op, known[a], known[b] if op in BINARY else -1))
            results.append(build(Op.ATAN, known[-1]) if rng.random() < 0.7 else known[-2])
    return build.graph([build.total(rng.choice([0, 7, *results], k)) for k in (9, 1, 1, 2, 3, 20)])


@pytest.mark.parametrize("seed", range(25))
def test_random_graphs(seed):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng)
    model = pickle.loads(pickle.dumps(GraphFunctions(graph, hessians=True)))
    for _ in range(2):  # the parameters change too
        inputs, y = rng.uniform(-0.5, 0.5, 8), rng.normal(size=5)
        (x, p), curved = np.split(inputs, [6]), model.nonlinear
        values, slopes = evaluate(graph, inputs[:, None])[:, 0], jacobian(graph, inputs)
        assert_allclose(np.r_[model.fun(p, x), model.rows(p, x)], values[np.r_[0, 1 + curved]])
        found = np.vstack([model.jac(p, x), dense(model.rows_jac(p, x))])
        assert_allclose(found, slopes[np.r_[0, 1 + curved], :6], atol=1e-12)
        assert_allclose(model.linear_part(p, x).values(x), values[1 + model.linear], atol=1e-12)
        assert_allclose(model.slope_in_p(p, x, y), np.r_[1, y] @ slopes[:, 6:], atol=1e-12)
        bends = hessian(graph, inputs, np.r_[1, y])
        found = dense(model.hess(p, x)) + dense(model.rows_hess(p, x, y[curved]))
        assert_allclose(found, bends[:6, :6], rtol=1e-5, atol=1e-6)
        changes = np.vstack([bends[:6, 6:], slopes[1:, 6:], slopes[:1, 6:]])
        forward, reverse = MixedDerivatives(graph).at(p, x, y)
        assert_allclose(forward(p), changes @ p, rtol=1e-5, atol=1e-6)
        assert_allclose(reverse(x, y, [2.0]), np.r_[x, y, 2] @ changes, rtol=1e-5, atol=1e-6)


def chain(n):
    """The sum of sin(x_i - x_j) x_i over neighbours."""
    build = Builder(n)
    terms = [build(Op.MUL, build(Op.SIN, build(Op.SUB, i, i + 1)), i) for i in range(n - 1)]
    return build.graph([build.total(terms)])


def test_copies_of_a_formula_are_compiled_once_and_cost_in_proportion():
    small, large = (GraphFunctions(chain(n), True).objective for n in (100, 1000))
    assert large.outputs.kinds == 1 and large.outputs.elements == 999
    assert large.work < 10.5 * small.work


def test_threads_change_no_result():
    model, x, found = GraphFunctions(chain(100_000), True), np.sin(np.arange(1e5)), []
    for count in (1, 2):
        before = set_limit(count)
        model.fun(NO_P, 0 * x)
        found.append(np.r_[model.fun(NO_P, x), model.jac(NO_P, x), model.hess(NO_P, x).data])
        set_limit(before)
    assert_array_equal(*found)
    assert found[0][0] == pytest.approx(np.sin(x[:-1] - x[1:]) @ x[:-1])


def test_a_deep_graph_needs_no_stack():
    build, node, x, slope = Builder(1), 0, 1.0, 1.0
    for _ in range(200_000):
        node, x, slope = build(Op.SIN, node), np.sin(x), slope * np.cos(x)
    assert GraphFunctions(build.graph([node]), True).jac(NO_P, [1]) == pytest.approx(slope)


def test_derivatives_that_are_too_long_are_refused(monkeypatch):
    monkeypatch.setattr(functions, "MOST_LINES", 0)
    monkeypatch.setattr(functions, "LINES_A_NODE", 2)
    build, node = Builder(50), 0
    for i in range(50):
        node = build(Op.SIN, build(Op.ADD, node, i))
    assert GraphFunctions(build.graph([node]), True).hess is None
    with pytest.raises(MemoryError, match="too many operations"):
        GraphFunctions(build.graph([node]), True, required=True)


@pytest.mark.parametrize(
    "node", [(Op.ADD, 0, 1), (Op.SIN, -1, -1), (Op.INPUT, -1, -1), (200, 0, 0), (Op.NUMBER, 0, 0)]
)
def test_a_malformed_graph_is_refused(node):
    build = Builder(1)
    with pytest.raises(ValueError, match="node 1"):
        GraphFunctions(build.graph([build(*node)]), True)
