"""The manual's code runs, its links lead somewhere, and it leaves nothing out."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

import fsqpfast
from fsqpfast.run import options

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NEEDS = {
    "command-line.md": ["matplotlib"],
    "fitting.md": ["matplotlib"],
    "many-solves.md": ["casadi"],
    "modelling-tools.md": ["casadi", "pyomo", "openmdao"],
}


def text_of(page):
    return page.read_text(encoding="utf-8")


def code_of(page):
    return re.findall(r"```python\n(.*?)```", text_of(page), re.DOTALL)


@pytest.mark.parametrize("page", [*filter(code_of, PAGES)], ids=lambda page: page.name)
def test_the_code_runs(page, on_path, tmp_path, monkeypatch):
    for package in NEEDS.get(page.name, []):
        pytest.importorskip(package)
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in code_of(page):
        exec(block, names)
    if page.name == "command-line.md":
        assert (tmp_path / "run.png").exists()
    elif page.name == "modelling-tools.md":
        for answer in (names["solution"]["x"], names["position"], names["point"]):
            assert answer == pytest.approx([0.6, 0.8], abs=1e-6)
    elif page.name == "README.md":
        assert names["result"].success
        assert f"# {np.round(names['result'].x, 3)}" in text_of(page)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", text_of(page), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", prose):
        target = page.parent / path if path else page
        assert target.is_file(), path
        headings = re.findall(r"^#+ (.*)", text_of(target) if anchor else "", re.MULTILINE)
        slugs = {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings}
        assert not anchor or anchor in slugs, f"{path}#{anchor}"


def test_nothing_is_undocumented():
    reference, readme = text_of(ROOT / "docs" / "options.md"), text_of(PAGES[0])
    result = fsqpfast.minimize(lambda x: x @ x, [1], options={"history": True})
    choices = [choice for choices in options.CHOICES.values() for choice in choices]
    words = [*options.NAMES, *choices, *result, *result.stats]
    assert [word for word in words if f"`{word}`" not in reference] == []
    assert [s for s in fsqpfast.Status if f"| `{s.name}` | {s.value} |" not in reference] == []
    theirs, coming = options.TRANSLATED | options.WITHOUT_EFFECT, ROOT / "docs" / "coming-from.md"
    assert [name for name in theirs if f"`{name}`" not in text_of(coming)] == []
    manual = "".join(map(text_of, PAGES))
    assert [name for name in fsqpfast.__all__ if not re.search(rf"[`.]{name}\b", manual)] == []
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.fixture
def run_example(tmp_path, monkeypatch):
    pyplot = pytest.importorskip("matplotlib.pyplot")

    def run(name):
        monkeypatch.setattr(sys, "argv", [name, str(tmp_path / "picture.png")])
        names = runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        assert (tmp_path / "picture.png").stat().st_size > 10_000
        return names

    yield run
    pyplot.close("all")


def test_the_quickstart_s_chain_is_a_catenary():
    names = runpy.run_path(str(ROOT / "examples" / "hanging_chain.py"))
    assert names["result"].x.size == 10_000 and names["sag"] == pytest.approx(0.79639, abs=1e-4)


def test_the_readme_s_picture(run_example):
    names = run_example("iterates.py")
    ours, theirs = names["calls"].values()
    assert names["room"](ours.T).min() >= 0 > names["room"](theirs.T).min()
    assert ours[-1] == pytest.approx(theirs[-1], abs=1e-3)


def test_the_trajectory_example(run_example):
    pytest.importorskip("casadi")
    names = run_example("trajectory.py")
    # With no obstacle, full push to halfway and full braking would take sqrt(20) s.
    assert 20**0.5 < names["seconds"] < 1.3 * 20**0.5
    for centre, radius in names["OBSTACLES"]:
        assert np.linalg.norm(names["path"].T - centre, axis=1).min() == pytest.approx(radius)


def test_the_power_example(run_example):
    pytest.importorskip("casadi")
    names = run_example("power_network.py")
    # A plant that is between its limits runs where its marginal cost is the local price.
    marginal = names["prices"] + 2 * names["output"]
    assert names["bus_prices"][names["plants"]] == pytest.approx(marginal, rel=1e-6)
    assert names["loading"].max() == pytest.approx(1)


def test_the_filter_example(run_example):
    names = run_example("fir_filter.py")
    assert names["errors"]["minimax"] <= names["errors"]["remez"]
    assert names["filters"]["minimax, overshoot limited"].cumsum().max() <= 1.03 + 1e-12


def test_the_control_example_is_safe_whatever_its_deadline_allows(run_example):
    names = run_example("control_loop.py")
    dynamics, discs = names["PROBLEM"]["constraints"]
    unhurried = names["fly"](fsqpfast.Solver(**names["PROBLEM"]).solve)
    for result in names["results"] + unhurried:
        assert (discs.lb <= discs.fun(result.x)).all() and (discs.fun(result.x) <= discs.ub).all()
        assert np.abs(dynamics.A @ result.x).max() < 1e-12
    assert all(result.success for result in unhurried)
    assert np.linalg.norm(unhurried[-1].x[:2] - names["target_at"](79)) < 0.6
