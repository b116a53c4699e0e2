"""A pytest plug-in that puts our `least_squares` and `curve_fit` in SciPy's own tests."""

import pytest
from scipy import optimize

import fsqpfast

fits = []


def counted(function):
    def call(*arguments, **keywords):
        fits.append(1)
        return function(*arguments, **keywords)

    return call


@pytest.fixture(autouse=True)
def our_functions(request, monkeypatch):
    for name in ("least_squares", "curve_fit"):
        for owner in (request.module, optimize):
            monkeypatch.setattr(owner, name, counted(getattr(fsqpfast, name)), raising=False)


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(f"{len(fits)} fits by fsqpfast")
