"""`curve_fit` against closed forms and SciPy, and its picture."""

import pickle

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.optimize import LinearConstraint, OptimizeWarning

import fsqpfast
from fsqpfast import curve_fit

X = np.linspace(0, 4, 30)
Y = 1 + 2 * X + np.random.default_rng(0).normal(0, 0.2, X.size)
DESIGN = np.c_[np.ones(X.size), X]
CORRELATED = 0.04 * 0.6 ** np.abs(np.subtract.outer(X, X) * 7)


def line(x, a, b):
    return a + b * x


@pytest.mark.parametrize("jac", [None, "3-point", lambda x, a, b: DESIGN])
@pytest.mark.parametrize(
    "sigma", [0.2, 0.1 + X / 10, CORRELATED], ids=["number", "vector", "matrix"]
)
def test_sigma_gives_generalised_least_squares(sigma, jac):
    weights = np.linalg.inv(sigma if np.ndim(sigma) == 2 else np.diag(np.ones(X.size) * sigma**2))
    covariance = np.linalg.inv(DESIGN.T @ weights @ DESIGN)
    popt, pcov, details, *_ = curve_fit(line, X, Y, None, sigma, True, jac=jac, full_output=True)
    assert popt == pytest.approx(covariance @ DESIGN.T @ weights @ Y)
    assert pcov == pytest.approx(covariance)
    assert details["result"].traced == (jac is None)


def test_a_constraint_removes_a_degree_of_freedom():
    popt, pcov = curve_fit(line, X, Y, constraints=LinearConstraint([1, 1], ub=2.5))
    slope, variance = optimize.curve_fit(lambda x, b: 2.5 - b + b * x, X, Y)
    assert popt == pytest.approx([2.5 - slope[0], slope[0]])
    assert pcov == pytest.approx(variance * np.array([[1, -1], [-1, 1]]), rel=1e-5)


def test_pandas_input_with_several_predictors_and_gaps():
    pandas = pytest.importorskip("pandas")
    table = pandas.DataFrame({"u": X, "v": np.cos(X)}, index=np.arange(30)[::-1])
    y = pandas.Series(Y, copy=True)
    table.iloc[3, 1] = y.iloc[7] = np.nan
    before, keep = table.copy(), ~np.isin(np.arange(30), (3, 7))
    popt, _ = curve_fit(lambda d, a, b: a * d["u"] + b * d["v"], table, y, nan_policy="omit")
    assert popt == pytest.approx(np.linalg.lstsq(table.to_numpy()[keep], Y[keep], rcond=None)[0])
    assert table.equals(before)


def test_a_warning_names_the_parameters():
    with pytest.warns(OptimizeWarning, match="do not determine gain, slope. "):
        popt, pcov = curve_fit(lambda x, offset, gain, slope: offset + gain * slope * x, X, Y)
    assert popt[1] * popt[2] == pytest.approx(np.polyfit(X, Y, 1)[0]) and np.isinf(pcov).all()


def test_a_break_that_falls_on_a_data_point_gives_a_warning():
    y = np.abs(X - X[15])
    y[15] = -1
    with pytest.warns(OptimizeWarning, match="ended at a kink"):
        popt, _ = curve_fit(lambda x, a, b, c: a * np.abs(x - b) + c, X, y)
    assert popt[1] == pytest.approx(X[15], abs=1e-4)


def test_a_failure_is_an_error():
    with pytest.raises(RuntimeError, match="Optimal parameters not found"):
        curve_fit(lambda x, a, b: a * np.exp(b * x), X, Y, maxfev=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"xdata": X[1:]}, r"f returned shape \(29,\), but ydata has shape \(30,\)"),
        ({"xdata": np.r_[np.nan, X[1:]]}, "xdata is not finite: entry 0"),
        ({"ydata": np.r_[Y[1:], np.inf]}, "ydata is not finite: entry 29"),
        ({"sigma": X}, "sigma must be positive"),
        ({"sigma": X[1:]}, r"sigma has shape \(29,\)"),
        ({"sigma": np.ones((30, 30))}, "sigma must be positive definite"),
        ({"p0": [1, np.nan]}, "p0 is not finite"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        curve_fit(**{"f": line, "xdata": X, "ydata": Y} | arguments)


@pytest.mark.parametrize(("model", "points"), [(line, 300), (lambda x, a, b: a + b * X, 30)])
def test_the_picture_has_the_textbook_band(model, points, tmp_path):
    pytest.importorskip("matplotlib")
    output = curve_fit(model, X, Y, full_output=True)
    upper, lower = fsqpfast.plot(output, tmp_path / "fit.png").axes
    x, fitted = upper.lines[-1].get_data()
    misses = Y - np.polyval(np.polyfit(X, Y, 1), X)
    spread = np.sqrt(misses @ misses / 28 * (1 / 30 + (x - 2) ** 2 / np.sum((X - 2) ** 2)))
    band = upper.collections[-1].get_paths()[0].vertices[1 : points + 1, 1]
    assert band == pytest.approx(fitted - stats.t.ppf(0.975, 28) * spread)
    assert lower.lines[-1].get_ydata() == pytest.approx(misses)
    assert pickle.loads(pickle.dumps(output))[2]["result"].cost == output[2]["result"].cost
