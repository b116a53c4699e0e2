"""A solver and the functions that hold it are pickled. What CasADi cannot write is refused."""

import pickle
import subprocess
import sys

import pytest
from numpy.testing import assert_allclose

from fsqpfast.adapters.casadi import nlpsol

ca = pytest.importorskip("casadi")

from test_casadi_supplied import Counted  # noqa: E402
from test_opti import FLAT, capped, disc  # noqa: E402


def law_of_the_disc():
    opti, x, radius, _ = disc()
    return opti.to_function("law", [radius], [x], ["radius"], ["x"])


def chained(solver, kind=ca.MX):
    """The second solve takes its parameter from the first."""
    p = kind.sym("p")
    first = solver(p=p, ubx=2.5)
    return ca.Function("chain", [p], [solver(p=first["x"] ** 2)["x"] + first["f"]], ["p"], ["x"])


def slope(solver):
    p = ca.MX.sym("p")
    return ca.Function("slope", [p], [ca.jacobian(chained(solver)(p), p)], ["p"], ["x"])


def nested(solver):
    """The solver is part of another one's model."""
    y, p = ca.MX.sym("y"), ca.MX.sym("p")
    return nlpsol("outer", "ipopt", {"x": y, "p": p, "f": (solver(p=2 * y)["x"] - p) ** 2}, FLAT)


HOLDERS = {
    "chain": (chained, 1.5**2),
    "slope": (slope, 3),
    "nested": (nested, 0.75),
    "map": (lambda solver: solver.map(2), 1.5),
    "threads": (lambda solver: solver.map(2, "thread"), 1.5),
    "map of a chain": (lambda solver: chained(solver).map(2), 1.5**2),
    "mapaccum": (lambda solver: chained(solver).mapaccum(1), 1.5**2),
}


@pytest.mark.parametrize("way", HOLDERS)
def test_a_function_that_holds_the_solver_is_pickled(way):
    build, answer = HOLDERS[way]
    function = build(capped())
    for _ in range(2):
        assert_allclose(function(p=1.5)["x"], answer, atol=1e-6)
        function = pickle.loads(pickle.dumps(function))
    assert_allclose(function(p=1.5)["x"], answer, atol=1e-6)


def test_a_control_law_is_loaded_by_another_process(on_path):
    script = "import pickle, sys; law = pickle.load(sys.stdin.buffer); "
    script += "print(law(radius=2.5)['x'].full().round(4).T, law.stats()['return_status'])"
    saved = pickle.dumps(law_of_the_disc())
    done = subprocess.run([sys.executable, "-c", script], input=saved, capture_output=True)
    assert done.stdout.split() == b"[[1.5 2. ]] Solve_Succeeded".split(), done.stderr


def test_a_control_law_has_the_stats_of_its_last_solve():
    opti, x, radius, _ = disc()
    opti.subject_to(x[0] >= 2)
    law = opti.to_function("law", [radius], [x])
    for value in (3, 1, 3):
        law(value)
        assert law.stats()["success"] == (value > 2)


@pytest.mark.parametrize("make", [capped, law_of_the_disc])
def test_what_casadi_cannot_write_is_refused(make, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function = make()
    for name, write in {
        "save": lambda: function.save("law.casadi"),
        "serialize": function.serialize,
        "generate": lambda: function.generate("law.c"),
        "add": lambda: ca.CodeGenerator("law.c").add(function),
        "pack": lambda: ca.StringSerializer().pack(function.call(function.mx_in())),
    }.items():
        with pytest.raises(RuntimeError, match=f"{name} cannot write out the solver"):
            write()
    assert list(tmp_path.iterdir()) == []


def test_what_cannot_be_pickled_is_named():
    x = ca.MX.sym("x")
    outside = Counted(ca.Function("square", [x], [x**2]))
    slopes = ca.Function("slopes", [x, ca.MX(0, 1)], [x**2, 2 * x])
    solver = nlpsol("s", "ipopt", {"x": x, "f": outside(x)}, {"grad_f": slopes})
    with pytest.raises(pickle.PicklingError, match="Callback 'counted'"):
        pickle.dumps(solver)
    scalar = chained(capped(), ca.SX)
    assert_allclose(scalar(1.5), 1.5**2, atol=1e-6)
    with pytest.raises(pickle.PicklingError, match=r"chain cannot be pickled.*SXFunction"):
        pickle.dumps(scalar)


def test_other_functions_are_written_as_before():
    law_of_the_disc()
    x = ca.MX.sym("x")
    square = ca.Function("square", [x], [x**2])
    copies = pickle.loads(pickle.dumps(square)), ca.Function.deserialize(square.serialize())
    assert [float(each(3)) for each in copies] == [9, 9] and copies[0].stats() == {}


def test_casadi_takes_the_solver_for_a_function():
    solver = capped()
    assert isinstance(solver, ca.Function) and str(solver).startswith("s:(x0,p,lbx,")
    assert_allclose(ca.Function(solver)(p=-2)["x"], -2, atol=1e-6)
