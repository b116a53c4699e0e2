"""What the figure shows is what the run recorded."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from fsqpfast import Status, minimize, plot
from fsqpfast.examples import EXAMPLES

pyplot = pytest.importorskip("matplotlib.pyplot")


def test_panels_show_the_history():
    result = minimize(**EXAMPLES["chain"](10).arguments(), options={"history": True})
    figure = plot(result)
    assert figure is pyplot.gcf()
    pyplot.close(figure)
    panels = {axes.get_title(): axes for axes in figure.axes}
    for title, key, first in [
        ("Objective", "fun", 0),
        ("Constraint violation", "constr_violation", 0),
        ("Optimality", "optimality", 0),
        ("Step length", "step", 1),
    ]:
        nit, values = panels[title].lines[0].get_data()
        assert list(nit) == list(range(first, result.nit + 1))
        assert list(np.nan_to_num(values)) == [state[key] for state in result.history[first:]]
    assert list(panels["Solution"].lines[0].get_ydata()) == list(result.x)
    widths = np.array([bar.get_width() for bar in panels["Time by phase"].patches])
    seconds = np.sort(list(result.stats["seconds"].values()))
    np.testing.assert_allclose(widths / widths.sum(), seconds / seconds.sum())


def test_run_without_an_iterate(tmp_path):
    never = NonlinearConstraint(lambda x: x @ x, -np.inf, -1)
    result = minimize(sum, [1.0], constraints=never, options={"history": True})
    assert result.status is Status.INFEASIBLE
    assert "infeasible" in plot(result, tmp_path / "run.svg").get_suptitle()
    assert "no iterations" in (tmp_path / "run.svg").read_text()


def test_history_is_asked_for():
    with pytest.raises(ValueError, match="history"):
        plot(minimize(lambda x: x @ x, [1.0]))


def test_demo_writes_a_picture(command, tmp_path):
    assert command("demo", "polygon", "--size", 6, "--plot", tmp_path / "a run.png")[0] == 0
    assert (tmp_path / "a run.png").read_bytes().startswith(b"\x89PNG")
    assert pyplot.get_fignums() == []


@pytest.mark.parametrize(
    ("target", "cause"), [([], "window"), (["cam"], ".png"), (["absent/run.png"], "no folder")]
)
def test_bad_target_is_refused_before_the_solve(command, target, cause):
    code, output, errors = command("demo", "--plot", *target)
    assert (code, output) == (1, "") and cause in errors
