"""What a model's author supplies is used: derivatives as options, and a compiled library."""

import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import OptimizeWarning

import fsqpfast
from fsqpfast.adapters.casadi import nlpsol

ca = pytest.importorskip("casadi")

from test_casadi import NUMBERS, mixed  # noqa: E402
from test_casadi_adapter import QUIET, assert_same, pair  # noqa: E402

pytestmark = pytest.mark.filterwarnings("error")
needs_compiler = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("cc"), reason="needs cc"
)
NAMES = {"grad_f": "nlp_grad_f", "jac_g": "nlp_jac_g", "hess_lag": "nlp_hess_l"}


class Counted(ca.Callback):
    """A function's values, without its derivatives."""

    def __init__(self, function):
        super().__init__()
        self.function, self.calls = function, 0
        for name in ("n_in", "n_out", "sparsity_in", "sparsity_out"):
            setattr(self, f"get_{name}", getattr(function, name))
        self.construct("counted", {})

    def eval(self, inputs):
        self.calls += 1
        return self.function.call(inputs)


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("option", NAMES)
def test_a_derivative_as_an_option(option, sense):
    nlp = mixed(ca.SX)
    nlp, factor = nlp | {"f": sense * nlp["f"]}, {"ipopt.obj_scaling_factor": sense}
    plain, theirs = pair(nlp, **factor)
    own = Counted(theirs.get_function(NAMES[option]))
    ours = nlpsol("s", "ipopt", nlp, QUIET | factor | {option: own})
    assert_same(ours(**NUMBERS), theirs(**NUMBERS))
    plain(**NUMBERS)
    assert own.calls and ours.stats()["iter_count"] == plain.stats()["iter_count"]


@pytest.mark.parametrize("names", [NAMES.values(), ["nlp_grad_f", "nlp_jac_g"]], ids=len)
def test_a_model_whose_only_derivatives_are_in_the_cache(names):
    theirs = pair(mixed(ca.SX))[1]
    outside, cache = Counted(theirs.oracle()), {name: theirs.get_function(name) for name in names}
    found = nlpsol("s", "ipopt", outside, QUIET | {"cache": cache, "no_nlp_grad": True})(**NUMBERS)
    expected = theirs(**NUMBERS)
    assert np.isnan(found.pop("lam_p").full()).all() and expected.pop("lam_p").is_regular()
    assert_same(found, expected, atol=2e-5)


def test_a_gauss_newton_hessian_that_ignores_p_and_the_rows():
    x, sigma = ca.MX.sym("x", 2), ca.MX.sym("sigma")
    residuals = ca.vertcat(10 * (x[1] - x[0] ** 2), 1 - x[0])
    slopes, unused = ca.jacobian(residuals, x), ca.MX(0, 0)
    hessian = ca.Function("H", [x, unused, sigma, unused], [sigma * ca.triu(slopes.T @ slopes)])
    nlp = {"x": x, "f": ca.sumsqr(residuals) / 2, "g": ca.sumsqr(x)}
    solver = nlpsol("s", "ipopt", nlp, QUIET | {"hess_lag": hessian})
    assert_allclose(solver(x0=[-1.2, 1], ubg=9)["x"].T, [[1, 1]], atol=1e-6)
    assert hash(solver.get_function("nlp_hess_l")) == hash(hessian)


def test_a_derivative_that_does_not_fit_is_named():
    x, p, y = ca.SX.sym("x", 2), ca.SX(0, 1), ca.SX.sym("y")
    for options, cause in [
        ({"grad_f": 1}, "grad_f needs a casadi.Function"),
        ({"grad_f": ca.Function("F", [x], [x])}, r"grad_f must map \(x, p\)"),
        ({"grad_f": ca.Function("F", [y, p], [y, y])}, "takes 1 numbers as x; expected 2"),
        ({"jac_g": ca.Function("F", [x, p], [0, x @ x.T])}, r"shape \(2, 2\), not \(1, 2\)"),
        ({"hess_lag": ca.Function("F", [x, p, y, p], [x @ x.T])}, "upper triangle"),
    ]:
        with pytest.raises(RuntimeError, match=cause):
            nlpsol("s", "ipopt", {"x": x, "f": x[0], "g": ca.sumsqr(x)}, options)


@needs_compiler
def test_a_compiled_library(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nlpsol("s", "ipopt", mixed(ca.SX)).generate_dependencies("nlp.c")
    subprocess.run(["cc", "-shared", "-fPIC", "nlp.c", "-o", "nlp.so", "-lm"], check=True)
    ours, theirs = pair(str(tmp_path / "nlp.so"))
    expected = theirs(**NUMBERS)
    assert_same(expected, pair(mixed(ca.SX))[1](**NUMBERS))
    for solver in (ours, pickle.loads(pickle.dumps(ours))):
        assert_same(solver(**NUMBERS), expected)
        assert solver.stats()["n_call_nlp_hess_l"]
    result = fsqpfast.minimize(**fsqpfast.from_casadi(tmp_path / "nlp.so", **NUMBERS))
    assert_allclose(result.x, expected["x"].full().ravel(), atol=1e-6)


@needs_compiler
def test_jit_compiles_only_a_graph_that_stays_with_casadi(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nlp, jit = mixed(ca.MX), QUIET | {"jit": True, "compiler": "shell"}
    compiled = nlpsol("s", "fsqp", nlp, jit | {"expand": False, "jit_options": {"compiler": "cc"}})
    expected, broken = pair(nlp)[1](**NUMBERS), jit | {"jit_options": {"compiler": "false"}}
    assert_same(compiled(**NUMBERS), expected)
    assert_same(nlpsol("s", "ipopt", nlp, broken)(**NUMBERS), expected)
    with pytest.warns(OptimizeWarning, match="ignores the option jit"):
        assert_same(nlpsol("s", "fsqp", nlp, broken | {"expand": False})(**NUMBERS), expected)
