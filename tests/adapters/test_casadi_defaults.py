"""Functions that are derived from our solver take omitted inputs as those from Ipopt's do."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

ca = pytest.importorskip("casadi")

from fsqpfast.adapters.casadi import Opti, nlpsol  # noqa: E402

QUIET = {"ipopt.print_level": 0, "ipopt.sb": "yes", "print_time": False}


def tracker():
    x, p = ca.SX.sym("x"), ca.SX.sym("p")
    return {"x": x, "p": p, "f": (x - p) ** 2}, [2]


def valley():
    """Only the limits of g would hold it back."""
    x, p = ca.MX.sym("x", 2), ca.MX.sym("p")
    return {"x": x, "p": p, "f": (x[0] + p) ** 2 + (x[1] - x[0] ** 2) ** 2, "g": x[1]}, [-2, 4]


def production():
    x, p = ca.SX.sym("x", 3), ca.SX.sym("p")
    profit = ca.dot(ca.DM([0.25, 1, 2]) * p, x) - ca.sum1(ca.exp(x))
    return {"x": x, "p": p, "f": -profit, "g": ca.diff(x)}, np.log([0.5, 2, 4])


def in_graph(function):
    p = ca.MX.sym("p")
    return ca.Function("outer", [p], [function(p=p)["x"]], ["p"], ["x"])


MODELS = [tracker, valley, production]
KEEPING_DEFAULTS = {
    "map": lambda solver: solver.map(2),
    "map of one": lambda solver: solver.map(1),
    "map of a map": lambda solver: solver.map(2).map(2),
    "map in shares": lambda solver: solver.map(4, "serial", 2),
    "mapaccum of one": lambda solver: solver.mapaccum(1),
    "graph": in_graph,
    "map in a graph": lambda solver: in_graph(solver.map(2)),
}
#: CasADi builds these as new functions, whose defaults are zero whatever the solver.
OTHERS = {
    "unrolled map": lambda solver: solver.map(2, "unroll"),
    "reducing map": lambda solver: solver.map("sum", "serial", 2, [0], [1]),
    "mapaccum": lambda solver: solver.mapaccum(2),
    "fold": lambda solver: solver.fold(2),
    "wrap": lambda solver: solver.wrap(),
    "factory": lambda solver: solver.factory("part", ["p", "lbx", "ubx", "lbg", "ubg"], ["x"]),
}


@pytest.mark.parametrize("way", KEEPING_DEFAULTS)
@pytest.mark.parametrize("model", MODELS)
def test_omitted_limits_are_infinite(model, way):
    nlp, answer = model()
    found = KEEPING_DEFAULTS[way](nlpsol("s", "ipopt", nlp, QUIET))(p=2)["x"].full()
    assert_allclose(found.T, [answer] * found.shape[1], atol=1e-5)


@pytest.mark.parametrize("way", KEEPING_DEFAULTS | OTHERS)
def test_defaults_are_those_that_ipopt_gets(way):
    derive = (KEEPING_DEFAULTS | OTHERS)[way]
    ours, theirs = (derive(make("s", "ipopt", valley()[0], QUIET)) for make in (nlpsol, ca.nlpsol))
    assert ours.name_in() == theirs.name_in()
    assert all(ours.default_in(i) == theirs.default_in(i) for i in range(ours.n_in()))


def test_a_mapped_solver_with_one_limit_is_differentiated():
    batch, p = nlpsol("s", "ipopt", tracker()[0], QUIET).map(2), ca.MX.sym("p", 1, 2)
    x = batch(p=p, ubx=1)["x"]
    found, slopes = ca.Function("F", [p], [x, ca.jacobian(x, p)])(ca.DM([[-1, 2]]))
    assert_allclose(found, [[-1, 1]], atol=1e-6)
    assert_allclose(slopes, np.diag([1, 0]), atol=1e-6)


def test_named_inputs_are_converted_with_their_defaults():
    inputs = nlpsol("s", "ipopt", valley()[0], QUIET).convert_in({"ubx": ca.DM(5)})
    assert list(map(float, inputs)) == [0, 0, -np.inf, 5, -np.inf, np.inf, 0, 0]


def test_a_mapped_control_law_has_no_limits_of_its_own():
    opti = Opti()
    x, p = opti.variable(), opti.parameter()
    opti.minimize((x - p) ** 2)
    opti.subject_to(x <= 1)
    opti.solver("ipopt", QUIET)
    law = opti.to_function("law", [p], [x])
    assert_allclose(law.map(2)(ca.DM([[-1, 2]])), [[-1, 1]], atol=1e-6)
