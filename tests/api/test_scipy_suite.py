"""The installed SciPy's own tests of SLSQP and trust-constr, with our method swapped in."""

import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
import scipy

#: These test what is particular to trust-constr.
EXCLUDED = {
    "test_raise_exception": "its refusal to difference a differenced gradient",
    "test_gh20665_too_many_constraints": "its refusal of surplus equalities",
    "test_issue_18882": "its failure on a problem that we solve",
    "test_issue_9044": "its count of one iteration for a start at the answer",
}
#: These pin where MINPACK's own steps end.
EXCLUDED_FITS = {
    "test_gh4555b": "its covariance to seven digits, at a point that has not converged that far",
    "test_gh4555": "a symmetric start, from which we end with equal terms and so no covariance",
}

pytestmark = [
    pytest.mark.skipif(scipy.__version__ < "1.17", reason="earlier tests expect other texts"),
    pytest.mark.skipif(not find_spec("scipy.optimize.tests"), reason="SciPy has no tests here"),
]


@pytest.fixture
def passed(on_path, tmp_path, monkeypatch):
    """Run the chosen tests of these modules under a plugin that swaps us in, and return the log."""
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent), prepend=os.pathsep)

    def run(plugin, chosen, *names):
        modules = [f"scipy.optimize.tests.test_{name}" for name in names]
        words = ["-m", "pytest", "-q", "--noconftest", "-p", plugin, "-k", chosen, "--pyargs"]
        done = subprocess.run(
            [sys.executable, *words, *modules], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout[-3000:]
        return done.stdout

    return run


def test_scipys_tests_pass(passed):
    log = passed("scipy_swap", f"not ({' or '.join(EXCLUDED)})", "slsqp", "minimize_constrained")
    assert int(re.search(r"(\d+) solves by fsqp", log)[1]) > 250


def test_scipys_tests_of_fits_pass(passed):
    chosen = f"(test_least_squares or TestCurveFit) and not ({' or '.join(EXCLUDED_FITS)})"
    log = passed("scipy_fit_swap", chosen, "least_squares", "minpack")
    assert int(re.search(r"(\d+) fits by fsqpfast", log)[1]) > 900
