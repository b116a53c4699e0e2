"""An MX graph is read as scalars only if that leaves its values and its derivatives as they are."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from fsqpfast import from_casadi
from fsqpfast.adapters.casadi import nlpsol

ca = pytest.importorskip("casadi")

QUIET = {"ipopt.print_level": 0, "ipopt.sb": "yes", "print_time": False}
DIFFERENCES = {"enable_fd": True, "enable_forward": False, "enable_reverse": False}


def cube(kind=ca.MX, **options):
    y = kind.sym("y")
    return ca.Function("cube", [y], [y**3], options)


def rounded_cube(kind=ca.MX, **options):
    """Its own operations give it the slope zero."""
    y = kind.sym("y")
    return ca.Function("cube", [y], [ca.floor(y**3 * 1e12) / 1e12], options)


def slope(name="jac_cube"):
    y, out, seed = (ca.MX.sym(each) for each in ("y", "out", "seed"))
    if name == "jac_cube":
        return ca.Function(name, [y, out], [3 * y**2], ["i0", "out_o0"], ["jac_o0_i0"])
    return ca.Function(name, [y, out, seed], [3 * y**2 * seed])


def with_jacobian(kind=ca.MX, **options):
    return rounded_cube(kind, custom_jacobian=slope(), jac_penalty=0, **options)


def with_cache():
    return rounded_cube(cache={name: slope(name) for name in ("fwd1_cube", "adj1_cube")})


def with_stopped_curvature():
    options = {"is_diff_in": [False, True, True]}
    return cube(forward_options=options, reverse_options=options)


def switch():
    return ca.Function.conditional("switch", [cube(), rounded_cube()], cube(ca.SX))


def unused_nan(function, x, p):
    return ca.if_else(x > p, function(ca.sqrt(x - p)), x**3, True)


def table():
    return ca.interpolant("table", "bspline", [np.arange(6.0)], np.arange(6.0) ** 2)


def scalar_table():
    y = ca.SX.sym("y")
    return ca.Function("scalar_table", [y], [2 * table()(y)])


#: Each is a term in x and p, which are 1.3 and 1.5 where it is evaluated.
CHANGED = {
    "custom Jacobian": lambda x, p: with_jacobian()(x),
    "custom Jacobian of an SX function": lambda x, p: with_jacobian(ca.SX)(x),
    "custom Jacobian, never inlined": lambda x, p: with_jacobian(never_inline=True)(x),
    "custom Jacobian, loaded": lambda x, p: ca.Function.deserialize(with_jacobian().serialize())(x),
    "cached derivatives": lambda x, p: with_cache()(x),
    "differences": lambda x, p: rounded_cube(**DIFFERENCES, fd_options={"h": 1e-3})(x),
    "is_diff_in": lambda x, p: x * cube(is_diff_in=[False])(x),
    "is_diff_out": lambda x, p: x * cube(ca.SX, is_diff_out=[False])(x),
    "stop_diff": lambda x, p: x * ca.stop_diff(x**2, 1),
    "stop_diff of order 2": lambda x, p: x * ca.stop_diff(x**3, 2),
    "options of derivatives": lambda x, p: with_stopped_curvature()(x),
    "assertion": lambda x, p: (x**3).attachAssert(x > 0, "x must be positive"),
    "monitor": lambda x, p: (x**3).monitor("cube"),
}
UNCHANGED = {
    "call": lambda x, p: cube()(x),
    "tuning options": lambda x, p: cube(ad_weight=0, jac_penalty=0, der_options={"cse": True})(x),
    "unused differences": lambda x, p: cube(enable_fd=True)(x),
    "never_inline": lambda x, p: cube(never_inline=True)(x),
    "CasADi's own derivative": lambda x, p: cube().jacobian()(x, 0),
    "comparison": lambda x, p: ca.if_else(x > p, x**2, x**3, True),
    "NaN in the unused side": lambda x, p: unused_nan(cube(), x, p),
    "index out of range": lambda x, p: ca.conditional(ca.floor(p) + 4, [x, x**2], x**3, True),
    "fractional index": lambda x, p: ca.conditional(p, [x, x**2], x**3, True),
    "index just below zero": lambda x, p: ca.conditional(p - 2, [x, x**2], x**3, True),
    "scaled comparison": lambda x, p: ca.conditional((x > 0) / 2, [x, x**2], x**3, True),
    "fractional condition": lambda x, p: ca.if_else(p - 1, x**2, x**3, True),
    "mapped switch": lambda x, p: ca.sum2(switch().map(2)(ca.horzcat(p, p - 1), x)),
    "NaN in an unused table": lambda x, p: unused_nan(table(), x, p),
    "NaN in an unused SX table": lambda x, p: unused_nan(scalar_table(), x, p),
    "NaN in an unused call": lambda x, p: unused_nan(cube(never_inline=True), x, p),
    "negative index": lambda x, p: ca.conditional(-ca.ceil(p), [x, x**2], x**3, True),
}


def holding(term):
    x, p = ca.MX.sym("x"), ca.MX.sym("p")
    return ca.Function("holder", [x, p], [term(x, p)])


PLACES = {
    "top": lambda term: term,
    "nested": lambda term: holding(holding(term)),
    "map": lambda term: lambda x, p: ca.sum2(holding(term).map(2)(ca.horzcat(x, x / 2), p)),
    "fold": lambda term: holding(term).fold(2),
    "branch": lambda term: lambda x, p: ca.if_else(p > 0, holding(term)(x, p), x, True),
}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("name", CHANGED | UNCHANGED)
def test_values_and_derivatives_are_those_of_the_stated_graph(name, place):
    x, p, at = ca.MX.sym("x"), ca.MX.sym("p"), np.array([1.3])
    f = ca.sum2(PLACES[place]((CHANGED | UNCHANGED)[name])(x, p))
    problem = from_casadi({"x": x, "p": p, "f": f}, p=1.5)
    assert (problem._functions.own is not None) == (name in UNCHANGED)
    hessian, gradient = ca.hessian(f, x)
    stated = ca.Function("stated", [x, p], [f, gradient, hessian])(at, 1.5)
    found = problem["fun"](at), problem["jac"](at)[0], sparse.csr_array(problem["hess"](at))[0, 0]
    assert_allclose(found, list(map(float, stated)), rtol=1e-9, equal_nan=False)


def test_derivatives_that_casadi_has_cached_do_not_stop_the_expansion():
    x, function = ca.MX.sym("x"), cube()
    held = [function.jacobian(), function.forward(1), function.reverse(1)]
    assert all(each.name() in function.cache() for each in held)
    assert from_casadi({"x": x, "f": function(x)})._functions.own is not None


def calibration():
    x = ca.MX.sym("x")
    return {"x": x, "f": (with_jacobian(never_inline=True)(x) - 8) ** 2}, {"x0": 1}, [2]


def gearbox():
    x, gear = ca.MX.sym("x"), ca.MX.sym("gear")
    f = ca.conditional(gear, [x**2, (x - 2) ** 2], (x - 7) ** 2, True)
    return {"x": x, "p": gear, "f": f}, {"p": 1.5}, [2]


def boxes():
    x = ca.MX.sym("x", 2)
    volumes = with_cache().map(2)(x.T).T
    return {"x": x, "f": -ca.sum1(x), "g": volumes}, {"x0": 0.5, "lbx": 0, "ubg": [8, 27]}, [2, 3]


@pytest.mark.parametrize("model", [calibration, gearbox, boxes])
def test_the_answer_is_that_of_ipopt(model):
    nlp, numbers, answer = model()
    for make in (ca.nlpsol, nlpsol):
        solver = make("s", "ipopt", nlp, QUIET)
        assert solver(**numbers)["x"].nonzeros() == pytest.approx(answer, abs=1e-5)
        assert solver.stats()["success"]


def test_a_failed_assertion_is_no_success():
    x = ca.MX.sym("x")
    solver = nlpsol("s", "ipopt", {"x": x, "f": x.attachAssert(x > 1, "too low") ** 2}, QUIET)
    with pytest.warns(RuntimeWarning, match="too low"):
        solver(x0=0.5, lbx=0, ubx=0.9)
    assert solver.stats()["return_status"] == "Invalid_Number_Detected"
