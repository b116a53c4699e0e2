"""Graphs that the engine cuts: long sums, long chains and products with constant matrices."""

import pickle
import tracemalloc
from itertools import accumulate

import numpy as np
import pytest
from graphs import BINARY, NO_P, SAFE, Builder, dense, evaluate, jacobian
from numpy.testing import assert_allclose, assert_array_equal

from fsqpfast._native.expressions.operations import Op
from fsqpfast.expressions import GraphFunctions, MatrixProduct
from fsqpfast.expressions.functions import Function


def mean(build, nodes):
    return build(Op.DIV, build.total(nodes), build.number(len(nodes)))


def squares(build, nodes):
    return mean(build, build.each(Op.SQUARE, nodes))


def running(build, nodes):
    return list(accumulate(nodes, lambda a, b: build(Op.ADD, a, b)))


def variance(build, x):
    return squares(build, build.each(Op.SUB, x, mean(build, x)))


def deviation_of_sines(build, x):
    return build(Op.SQRT, variance(build, build.each(Op.SIN, x)))


def log_sum_exp(build, x):
    return build(Op.LOG, build.total(build.each(Op.EXP, x)))


def softmax_entropy(build, x):
    powers = build.each(Op.EXP, x)
    shares = build.each(Op.DIV, powers, build.total(powers))
    return build.total(build.each(Op.MUL, shares, build.each(Op.LOG, shares)))


def time_times_effort(build, x):
    return build(Op.MUL, x[0], squares(build, x[1:]))


def norm_of_a_fit(build, x):
    """Only three of the variables enter."""
    times = [build.number(t) for t in np.linspace(0, 1, len(x))]
    curve = build.each(Op.MUL, x[0], build.each(Op.EXP, build.each(Op.MUL, x[1], times)))
    return build(Op.SQRT, squares(build, build.each(Op.SUB, curve, x[2])))


def running_sums(build, x):
    return squares(build, running(build, x))


def running_sums_of_sines(build, x):
    return squares(build, running(build, build.each(Op.SIN, x)))


def long_product(build, x):
    result = x[0]
    for factor in build.each(Op.COS, build.each(Op.DIV, x, build.number(9))):
        result = build(Op.MUL, result, factor)
    return result


def single_shooting(build, x):
    angles, speed, step = [x[0]], x[1], build.number(1 / len(x))
    for push in x[2:]:
        force = build(Op.SUB, push, build(Op.SIN, angles[-1]))
        speed = build(Op.ADD, speed, build(Op.MUL, step, force))
        angles.append(build(Op.ADD, angles[-1], build(Op.MUL, step, speed)))
    return squares(build, angles)


def linear_filter(build, x):
    """Two variables drive a long linear recurrence, and each element reads three of its states."""
    states, gain = [x[0], x[1]], build.number(1.9)
    for _ in x:
        states.append(build(Op.SUB, build(Op.MUL, gain, states[-1]), states[-2]))
    pairs = build.each(Op.MUL, states[:-2], states[1:-1])
    return mean(build, build.each(Op.MUL, pairs, states[2:]))


def data(rows, columns):
    return np.random.default_rng(rows).normal(size=(rows, columns)) / np.sqrt(columns)


def sharpe_ratio(build, x):
    matrix = np.eye(len(x)) + data(len(x), len(x)) / 9  # It need not be symmetric.
    risk = build.total(build.each(Op.MUL, x, build.product(matrix, x)))
    return build(Op.DIV, mean(build, x), build(Op.SQRT, risk))


def quadratic_form(build, x):
    return build.total(build.each(Op.MUL, x, build.product(data(len(x), len(x)), x)))


def logistic_loss(build, x):
    powers = build.each(Op.EXP, build.product(data(2 * len(x), len(x)), x))
    return mean(build, build.each(Op.LOG, build.each(Op.ADD, powers, build.number(1))))


def network(build, x):
    for width in (20, 90, 3):
        x = build.each(Op.TANH, build.product(data(width, len(x)), x))
    return squares(build, x)


def squared_mean_of_a_product(build, x):
    return build(Op.SQUARE, mean(build, build.product(data(9 * len(x), 4), x[:4])))


SPARSE = [time_times_effort, norm_of_a_fit, linear_filter, squared_mean_of_a_product]
DENSE = [variance, deviation_of_sines, log_sum_exp, softmax_entropy, running_sums]
DENSE += [running_sums_of_sines, long_product, single_shooting]
PRODUCTS = [sharpe_ratio, quadratic_form, logistic_loss, network]


def graph_of(n, *formulas):
    build = Builder(n)
    return build.graph([formula(build, list(range(n))) for formula in formulas])


def function_of(graph, order):
    return Function(graph, graph.outputs, range(graph.variables), order)


def check(graph, rng):
    """Compare with complex steps, at two points with different parameters."""
    n, function = graph.variables, pickle.loads(pickle.dumps(function_of(graph, 2)))
    for _ in range(2):
        inputs, y = rng.uniform(-0.5, 0.5, graph.inputs), rng.normal(size=graph.outputs.size)
        (x, p), way = np.split(inputs, [n]), np.r_[rng.normal(size=n), np.zeros(graph.inputs - n)]
        assert_allclose(function.values(p, x), evaluate(graph, inputs[:, None])[:, 0], atol=1e-12)
        slopes = jacobian(graph, inputs)[:, :n]
        assert_allclose(dense(function.jacobian(p, x)), slopes, atol=1e-12 * abs(slopes).max())
        ends = [jacobian(graph, inputs + h * way)[:, :n] for h in (1e-6, -1e-6)]
        change, found = y @ np.subtract(*ends) / 2e-6, dense(function.hessian(p, x, y))
        assert_allclose(found @ way[:n], change, atol=1e-6 * abs(change).max())
        assert_allclose(found, found.T, atol=1e-12 * abs(found).max())
    return function


@pytest.mark.parametrize("formula", SPARSE + DENSE + PRODUCTS)
def test_derivatives_through_cuts(formula):
    function = check(graph_of(150, formula), np.random.default_rng(0))
    assert function.outputs.cuts or formula is linear_filter


def test_several_outputs_through_cuts():
    check(graph_of(120, *SPARSE, *DENSE, *PRODUCTS), np.random.default_rng(0))


def random_layers(rng):
    """Each layer mixes earlier nodes: entry by entry, in sums, in a chain or by a matrix."""
    n = rng.choice([3, 40, 90])
    build = Builder(n, 2)
    layers = [list(range(n)), [n, n + 1, build.number(0.3)]]
    for _ in range(rng.integers(3, 9)):
        nodes, count = layers[rng.integers(len(layers))], rng.choice([1, 5, 70, 200])
        a = rng.choice(nodes, count) if rng.random() < 0.6 else nodes
        b, op = rng.choice(layers[rng.integers(len(layers))], len(a)), rng.choice(SAFE)
        match rng.integers(5):
            case 0:
                new = build.each(op, a, b if op in BINARY else -1)
            case 1:
                new = build.each(rng.choice(BINARY), b, mean(build, list(a)))
            case 2:
                new = build.each(Op.DIV, running(build, a), build.number(len(a)))
            case 3:
                new = list(accumulate(a, lambda u, v: build(Op.SIN, build(Op.ADD, u, v))))
            case _:
                new = build.product(data(rng.choice([1, 6, 80]), len(a)), a)
        layers.append(build.each(Op.TANH, new) if rng.random() < 0.5 else new)
    known = np.concatenate(layers)
    rows = rng.choice(known, rng.choice([0, 2, 150]))
    return build.graph([squares(build, known), *rows])


@pytest.mark.parametrize("seed", range(40))
def test_random_layers(seed):
    rng = np.random.default_rng(seed)
    check(random_layers(rng), rng)


def set_up(graph, order):
    """Return the work at one point, or None if it is refused, and the set-up's peak of memory."""
    tracemalloc.start()
    try:
        work = function_of(graph, order).work
    except MemoryError:
        work = None
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return work, peak


@pytest.mark.parametrize("formula", SPARSE + DENSE)
@pytest.mark.parametrize("outputs", [1, 2])
def test_gradients_and_sparse_hessians_cost_in_proportion(formula, outputs):
    order = 2 if formula in SPARSE else 1
    small, large = (set_up(graph_of(n, *[formula] * outputs), order) for n in (500, 4000))
    assert large[0] < 9 * small[0] and large[1] < 12 * small[1]


@pytest.mark.parametrize("formula", DENSE)
def test_a_dense_hessian_costs_in_proportion_to_its_entries(formula):
    assert function_of(graph_of(600, formula), 2).work < 20 * 600**2


@pytest.mark.parametrize("formula", DENSE)
def test_a_dense_hessian_that_is_too_large_is_refused_before_memory_is_spent(formula):
    graph = graph_of(20_000, formula)
    work, peak = set_up(graph, 2)
    assert work is None and peak < 1500 * graph.op.size


def test_many_rows_of_a_long_chain_in_few_variables_cost_in_proportion():
    def work(steps):
        build, states = Builder(3), [0]
        for t in np.linspace(0, 1, steps):
            drive = build(Op.MUL, build(Op.MUL, 1, build.number(t)), states[-1])
            states.append(build(Op.SIN, build(Op.ADD, drive, 2)))
        return function_of(build.graph(states), 2).work

    assert work(4000) < 9 * work(500)


def test_a_product_takes_no_node_for_each_entry():
    function = function_of(graph_of(300, logistic_loss), 2)
    assert function.nodes < 20 * 300 and function.work < 10 * 600 * 300 + 600 * 300**2 / 16


def test_products_of_affine_nodes_are_linear_rows():
    build, matrix = Builder(3, 1), data(2, 3)
    rows = build.product(matrix, [0, 1, build(Op.SIN, 3)])
    rows += build.product(matrix, [0, 1, build(Op.SIN, 2)])
    graph = build.graph([0, *rows])
    assert_array_equal(graph.linear_rows(), [True, True, False, False])
    assert_array_equal(graph.parametric_outputs(), [False, True, True, False, False])
    part, x = GraphFunctions(graph, True).linear_part(np.ones(1), np.zeros(3)), np.arange(3.0)
    assert_allclose(part.values(x), matrix @ [0, 1, np.sin(1)])


def test_a_branch_that_is_not_taken_spoils_nothing_across_a_cut():
    build, x = Builder(200), np.linspace(-1, 1, 200)
    logs = build(Op.SQUARE, build.total(build.each(Op.SQRT, range(200))))
    branch = build(Op.WHEN, build(Op.LT, build.number(0), 0), logs)
    model = GraphFunctions(build.graph([build(Op.ADD, branch, squares(build, range(200)))]), True)
    assert model.objective.outputs.cuts
    assert_allclose(model.jac(NO_P, x), x / 100)
    assert_allclose(dense(model.hess(NO_P, x)), np.eye(200) / 100)


@pytest.mark.parametrize(
    "fault",
    [
        {"first": 1},
        {"first": 3},
        {"operands": np.array([0, 2], np.intc)},
        {"operands": np.array([0], np.intc)},
        {"matrix": np.ones((1, 2))},
        {"matrix": np.ones((2, 4))[:, ::2]},
    ],
)
def test_a_malformed_product_is_refused(fault):
    build = Builder(2)
    graph = build.graph(build.product(np.ones((2, 2)), [0, 1]))
    wrong = MatrixProduct(**graph.products[0]._asdict() | fault)
    with pytest.raises(ValueError, match=r"product|node [23]|contiguous"):
        GraphFunctions(graph._replace(products=(wrong,)), True)
