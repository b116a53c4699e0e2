"""A pytest plug-in that puts fsqp in place of SLSQP and trust-constr in SciPy's own tests."""

import pytest
from scipy import optimize
from scipy.optimize import _slsqp_py

import fsqpfast

solves = []


def counted(*arguments, **keywords):
    solves.append(1)
    return fsqpfast.fsqp(*arguments, **keywords)


def swapped(*arguments, method="SLSQP", **keywords):
    if method.lower() not in ("slsqp", "trust-constr"):
        return optimize.minimize(*arguments, method=method, **keywords)
    result = optimize.minimize(*arguments, method=counted, **keywords)
    if method.lower() == "trust-constr":  # its own codes: 1 is solved, 0 is not
        result.status = int(result.success)
    return result


@pytest.fixture(autouse=True)
def our_method(request, monkeypatch):
    monkeypatch.setattr(request.module, "minimize", swapped)
    monkeypatch.setattr(_slsqp_py, "_minimize_slsqp", counted)  # behind fmin_slsqp


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(f"{len(solves)} solves by fsqp")
