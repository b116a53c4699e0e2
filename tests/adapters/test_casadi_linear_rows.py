"""A row is linear by its values, whatever the pattern of its derivatives says."""

import pytest

from fsqpfast import from_casadi
from fsqpfast.adapters.casadi import nlpsol

ca = pytest.importorskip("casadi")

QUIET = {"ipopt.print_level": 0, "ipopt.sb": "yes", "print_time": False}
KNOTS, HEIGHTS = [0, 1, 2, 3], [0, 4, 6, 7]


def column(values):
    return ca.MX(ca.DM(values))


def piece(x):
    return ca.low(column(KNOTS), x)


def table(x):
    return ca.MX.interpn_linear([column(KNOTS)], column(HEIGHTS), [x])


def called(row, **options):
    y = ca.MX.sym("y")
    return ca.Function("inner", [y], [row(y)], options)


def assigned(x):
    entries = column([0, 0, 0, 0])
    entries.nz[piece(x)] = 1
    return x + entries[1]


def interpolant(**options):
    return ca.interpolant("table", "linear", [KNOTS], HEIGHTS, options)


NOT_AFFINE = {
    "table": table,
    "table in a call": lambda x: called(table)(x),
    "table in a map": lambda x: ca.sum2(called(table).map(2)(ca.horzcat(x, 2 * x))),
    "interpolant": lambda x: interpolant()(x),
    "inlined interpolant": lambda x: interpolant(inline=True)(x),
    "low": lambda x: x + piece(x),
    "find": lambda x: x + ca.find(x < column(KNOTS)),
    "slope by index": lambda x: column(HEIGHTS).nz[piece(x)] * x,
    "index by index": lambda x: x + column(HEIGHTS).nz[column([2, 1, 0]).nz[piece(x)]],
    "assignment by index": assigned,
    "choice by index": lambda x: ca.if_else(column([0, 1, 0]).nz[piece(x)], x, 2 * x),
    "sine of a look-up": lambda x: x + ca.sin(column(HEIGHTS).nz[piece(x)]),
    "switch": lambda x: ca.conditional(piece(x), [x, 2 * x], 3 * x, True),
    "stopped factor": lambda x: x * ca.stop_diff(x, 1),
    "stopped curvature": lambda x: ca.stop_diff(x * x, 2),
    "input without a derivative": lambda x: x + called(lambda y: y * y, is_diff_in=[False])(x),
    "output without a derivative": lambda x: x + called(lambda y: y * y, is_diff_out=[False])(x),
}


@pytest.mark.parametrize("expand", [True, False])
@pytest.mark.parametrize("name", NOT_AFFINE)
def test_only_the_affine_rows_are_linear(name, expand):
    """The same operations on a parameter leave a row linear."""
    from fsqpfast.adapters.casadi._functions import Functions

    x, p, row = ca.MX.sym("x", 2), ca.MX.sym("p"), NOT_AFFINE[name]
    g = ca.vertcat(row(x[0]), x[0] - x[1], row(p) * x[1], ca.if_else(p, x[0], 2 * x[1]))
    model = ca.Function("model", [p, x], [ca.sumsqr(x), g])
    assert Functions(model, False, expand).linear.tolist() == [1, 2, 3]


def test_a_table_in_an_sx_graph_is_not_linear():
    x = ca.SX.sym("x")
    problem = from_casadi({"x": x, "f": -x, "g": ca.vertcat(interpolant()(x), 2 * x)})
    assert problem._functions.linear.tolist() == [1]


def tank():
    """The table reaches 5 at 1.5."""
    x = ca.MX.sym("x")
    return {"x": x, "f": -x, "g": table(x)}, {"x0": 0.5, "lbx": 0, "ubx": 2.9, "ubg": 5}, [1.5]


def tariff():
    """From 2 units on, the cost is 3 + 4 (x - 2), which uses up the budget at 2.5."""
    x = ca.MX.sym("x")
    cost = column([1, 2, 4]).nz[piece(x)] * x - column([0, 1, 5]).nz[piece(x)]
    return {"x": x, "f": (x - 4) ** 2, "g": cost}, {"x0": 0.5, "lbg": 5, "ubg": 5}, [2.5]


def lagged_coefficient():
    """The conductivity is the temperature, and is held fixed in the derivative."""
    x = ca.MX.sym("x")
    flux = (3 + ca.stop_diff(x, 1) / 10) * x
    return {"x": x, "f": 0, "g": flux}, {"x0": 1, "lbg": 6.4, "ubg": 6.4}, [2]


@pytest.mark.parametrize("expand", [True, False])
@pytest.mark.parametrize("model", [tank, tariff, lagged_coefficient])
def test_the_answer_is_that_of_ipopt(model, expand):
    nlp, numbers, answer = model()
    for solver in (
        ca.nlpsol("s", "ipopt", nlp, QUIET),
        nlpsol("s", "ipopt", nlp, QUIET | {"expand": expand}),
    ):
        assert solver(**numbers)["x"].nonzeros() == pytest.approx(answer, abs=1e-5)
        assert solver.stats()["success"]
