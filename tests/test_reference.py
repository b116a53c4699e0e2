"""Every public name has a whole numpydoc docstring, whose examples run, and is in the reference."""

import doctest
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

import fsqpfast

REFERENCE = (Path(__file__).parents[1] / "docs" / "reference.md").read_text(encoding="utf-8")
HOMES = ["fsqpfast", *(f"fsqpfast.adapters.{name}" for name in fsqpfast.adapters.__all__)]
#: Types that users get, but do not make.
RETURNED = {
    "CasadiProblem": "fsqpfast.adapters.casadi._problem",
    "DerivativeReport": "fsqpfast.api.checking",
    "NlProblem": "fsqpfast.adapters.ampl.problem",
    "Nlpsol": "fsqpfast.adapters.casadi._nlpsol",
    "Sensitivity": "fsqpfast.sensitivities.derivative",
    "Solutions": "fsqpfast.api.multistart",
}
PUBLIC = {
    **{name: home for home in HOMES for name in import_module(home).__all__},
    **RETURNED,
    "Example": "fsqpfast.examples",
    "examples": "fsqpfast",
}
NEEDS = {
    **dict.fromkeys(("from_casadi", "CasadiProblem", "nlpsol", "Nlpsol"), "casadi"),
    **dict.fromkeys(("from_nl", "NlProblem"), "pyomo"),
    "plot": "matplotlib",
}
#: These cannot be imported without the package that has their base class.
SUBCLASSES = {"FsqpDriver": "openmdao", "Opti": "casadi"}


def with_methods(name):
    if name in SUBCLASSES:
        pytest.importorskip(SUBCLASSES[name])
    thing = getattr(import_module(PUBLIC[name]), name)
    members = vars(thing).items() if inspect.isclass(thing) else ()
    return [thing, *(m for key, m in members if inspect.isfunction(m) and key[0] != "_")]


def sections_of(thing):
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(thing.__doc__ or ""), flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def parameters_of(thing):
    if inspect.isclass(thing):
        if thing.__name__ in RETURNED or issubclass(thing, int | Exception):
            return set()
    elif inspect.ismodule(thing):
        return set()
    return set(inspect.signature(thing).parameters) - {"self"}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_is_whole(name):
    for thing in with_methods(name):
        sections = sections_of(thing)
        heads = re.findall(r"^[\w*][\w*, ]*", sections.get("Parameters", ""), flags=re.M)
        assert set(re.findall(r"\w+", " ".join(heads))) == parameters_of(thing), thing
        if inspect.isfunction(thing):
            assert ("Returns" in sections) == (thing.__annotations__["return"] is not None), thing
        assert ">>>" in sections.get("Examples", ""), thing


@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_run(name, tmp_path, monkeypatch):
    if name in NEEDS:
        pytest.importorskip(NEEDS[name])
    monkeypatch.chdir(tmp_path)
    for thing in with_methods(name):
        examples = doctest.DocTestParser().get_doctest(thing.__doc__, {}, thing.__name__, None, 0)
        report = []
        outcome = doctest.DocTestRunner(verbose=False).run(examples, out=report.append)
        assert outcome.attempted and not outcome.failed, "".join(report)


def test_the_reference_leaves_nothing_out():
    assert set(re.findall(r"^\[`(?:[\w.]*\.)?(\w+)`\]\(\S*\)$", REFERENCE, re.M)) == set(PUBLIC)
    registries = set(fsqpfast.examples.__all__) - {"Example"}
    assert [name for name in registries if f"``{name}``" not in fsqpfast.examples.__doc__] == []
