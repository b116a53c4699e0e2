"""A result prints briefly, and is still SciPy's."""

import pickle

import numpy as np
import pytest
from scipy import optimize, sparse

import fsqpfast
from fsqpfast.adapters.cyipopt import minimize_ipopt
from fsqpfast.examples import EXAMPLES

N = 300
HISTORY = {"options": {"history": True}}


def large():
    return EXAMPLES["svanberg"](N).arguments()


def from_openmdao():
    om = pytest.importorskip("openmdao.api")
    design = om.Problem(reports=False)
    design.model.add_subsystem("bowl", om.ExecComp("f = (a - 3)**2"))
    design.model.add_design_var("bowl.a", upper=2)
    design.model.add_objective("bowl.f")
    design.driver = fsqpfast.adapters.openmdao.FsqpDriver()
    design.setup()
    design.run_driver()
    return design.driver.optimize_result


RESULTS = {
    "minimize": lambda: fsqpfast.minimize(**large(), **HISTORY),
    "scipy": lambda: optimize.minimize(**large(), method=fsqpfast.tsqp),
    "Solver": lambda: fsqpfast.Solver(**large()).solve(),
    "infeasible": lambda: fsqpfast.minimize(
        np.sum, [1.0], constraints={"type": "ineq", "fun": lambda x: -1 - x @ x}
    ),
    "minimax": lambda: fsqpfast.minimax(lambda x: (x - np.arange(N)) ** 2, [0.0], **HISTORY),
    "multistart": lambda: fsqpfast.multistart(lambda x: x @ x, [[1.0], [2.0]])[0],
    "solve_qp": lambda: fsqpfast.solve_qp(sparse.eye(N), -np.arange(N), np.ones((1, N)), u=1),
    "cyipopt": lambda: minimize_ipopt(**large()),
    "openmdao": from_openmdao,
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_prints_briefly_and_pickles_whole(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = RESULTS[name]()
    text = repr(result)
    assert isinstance(result, optimize.OptimizeResult) and str(result) == text
    assert len(text.splitlines()) <= 19 and max(map(len, text.splitlines())) <= 100
    assert f"fun: {result.fun}" in text and "warm_state" not in text
    assert [key for key in result if key not in text] in ([], ["warm_state"])
    assert ("warm_state" in result) == (name not in ("solve_qp", "cyipopt"))

    stored = pickle.dumps(result, protocol=2)
    assert b"fsqpfast." not in stored
    copy = pickle.loads(stored)
    assert list(copy) == list(result) and repr(copy) == text


def test_the_status_is_named_and_an_emptied_result_prints():
    result = fsqpfast.minimize(lambda x: x @ x, [1.0])
    assert "status: SOLVED" in repr(result)
    result.clear()
    assert repr(result).strip() == "other fields: none"
