"""The commands that fit regression sets, on data that is made here."""

import json

import numpy as np
import pytest
from scipy.optimize import OptimizeResult

from benchmarks import cli
from benchmarks.problems import strd
from benchmarks.suites import wrong_fits

TIMES, TRUTH = np.linspace(1, 10, 8), np.array([200, 0.5])


@pytest.fixture
def folder(tmp_path):
    entry = {"x": [list(TIMES)], "y": list(strd.rising(TRUTH, TIMES)), "starts": [[100, 0.75]]}
    entry |= {"certified": list(TRUTH), "deviations": [1, 1]}
    (tmp_path / "strd.json").write_text(json.dumps({"BoxBOD": entry}))
    return tmp_path


def test_a_success_at_the_start_is_counted_as_wrong(folder, monkeypatch):
    monkeypatch.setitem(
        wrong_fits.SOLVERS, "slsqp", lambda fun, x0: OptimizeResult(x=x0, success=True)
    )
    cli.main(["wrong-fits", str(folder), "--out", str(folder)])
    written = (folder / "wrong-fits.md").read_text()
    assert "| fsqp | 1 | 1 | 0 | 0 |" in written and "| slsqp | 1 | 1 | 1 | 1 |" in written


def test_swapped_terms_are_not_wrong():
    case = strd.Case("pair", lambda b: np.sort(b) - TRUTH[::-1], TRUTH, TRUTH, TRUTH)
    assert not wrong_fits.is_wrong(case, TRUTH[::-1]) and wrong_fits.is_wrong(case, 2 * TRUTH)


def test_nist_counts_right_digits(folder):
    cli.main(["nist", str(folder), "--repeats", "1", "--out", str(folder)])
    assert "| least_squares | 1 | 0 |" in (folder / "nist.md").read_text()
