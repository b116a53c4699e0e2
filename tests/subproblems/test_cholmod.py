"""The CHOLMOD back end, against the embedded factorisation."""

import os
import sys

import numpy as np
import pytest

import fsqpfast
from fsqpfast.examples import EXAMPLES
from fsqpfast.subproblems import cholmod


@pytest.fixture
def library():
    if os.environ.get("FSQPFAST_NEEDS_CHOLMOD"):
        import sksparse.cholmod  # noqa: F401
    pytest.importorskip("sksparse.cholmod")


@pytest.mark.parametrize("hessian", ["exact", "lbfgs"])
@pytest.mark.parametrize("name", ["svanberg", "obstacle", "heating", "oscillator", "dispatch"])
def test_the_same_answer_as_the_embedded_factorisation(library, name, hessian):
    arguments = EXAMPLES[name](300).arguments()
    ours = fsqpfast.minimize(**arguments)
    options = {"linear_solver": "cholmod", "hessian": hessian, "tol": 1e-6}
    result = fsqpfast.minimize(**arguments, options=options)
    assert result.success and result.stats["linear_solver"] == "cholmod"
    assert result.fun == pytest.approx(ours.fun, rel=1e-5)


def test_solve_qp(library):
    result = fsqpfast.solve_qp(
        np.eye(2), [0, 0], [1, 1], 2, 2, options={"linear_solver": "cholmod"}
    )
    assert result.stats["linear_solver"] == "cholmod"
    np.testing.assert_allclose(result.x, 1, atol=1e-7)


@pytest.mark.parametrize(("speed", "chosen"), [(1.0, True), (0.05, False)])
def test_auto_takes_it_only_with_a_fast_blas_and_fewer_flops(library, monkeypatch, speed, chosen):
    monkeypatch.setattr(cholmod, "relative_speed", lambda: speed)
    example = EXAMPLES["obstacle"](400)
    hessian = cholmod.pattern_of(example.hess(example.x0))
    border = cholmod.pattern_of(np.zeros((0, hessian.rows)))
    choose = cholmod.cholmod_chooser(hessian, border, 0, forced=False)
    assert (choose(10 * cholmod.HEAVY) is not None) == chosen
    assert choose(cholmod.HEAVY / 10) is None


def test_without_it_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "sksparse.cholmod", None)
    arguments = EXAMPLES["svanberg"](200).arguments()
    assert fsqpfast.minimize(**arguments).success
    with pytest.raises(ImportError, match=r"libsuitesparse-dev.*\[cholmod\]"):
        fsqpfast.minimize(**arguments, options={"linear_solver": "cholmod"})
