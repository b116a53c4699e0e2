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


@pytest.mark.skipif(scipy.__version__ < "1.17", reason="earlier tests expect other warnings")
@pytest.mark.skipif(not find_spec("scipy.optimize.tests"), reason="SciPy came without its tests")
def test_scipys_tests_pass(on_path, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent), prepend=os.pathsep)
    modules = [f"scipy.optimize.tests.test_{name}" for name in ("slsqp", "minimize_constrained")]
    flags = ["-q", "--noconftest", "-p", "scipy_swap", "-k", f"not ({' or '.join(EXCLUDED)})"]
    run = subprocess.run(
        [sys.executable, "-m", "pytest", *flags, "--pyargs", *modules],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout[-3000:]
    assert int(re.search(r"(\d+) solves by fsqp", run.stdout)[1]) > 250


#: These pin where MINPACK's own steps end.
EXCLUDED_FITS = {
    "test_gh4555b": "its covariance to seven digits, at a point that has not converged that far",
    "test_gh4555": "a symmetric start, from which we end with equal terms and so no covariance",
}


@pytest.mark.skipif(scipy.__version__ < "1.17", reason="earlier tests expect other messages")
@pytest.mark.skipif(not find_spec("scipy.optimize.tests"), reason="SciPy came without its tests")
def test_scipys_tests_of_fits_pass(on_path, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent), prepend=os.pathsep)
    modules = [f"scipy.optimize.tests.test_{name}" for name in ("least_squares", "minpack")]
    chosen = f"(test_least_squares or TestCurveFit) and not ({' or '.join(EXCLUDED_FITS)})"
    flags = ["-q", "--noconftest", "-p", "scipy_fit_swap", "-k", chosen]
    run = subprocess.run(
        [sys.executable, "-m", "pytest", *flags, "--pyargs", *modules],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout[-3000:]
    assert int(re.search(r"(\d+) fits by fsqpfast", run.stdout)[1]) > 900
