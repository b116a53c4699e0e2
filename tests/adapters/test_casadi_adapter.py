"""`adapters.casadi.nlpsol`, beside `casadi.nlpsol` with Ipopt."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import OptimizeWarning

from fsqpfast.adapters.casadi import nlpsol

ca = pytest.importorskip("casadi")

from test_casadi import NUMBERS, mixed  # noqa: E402

QUIET = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}
EXACT = QUIET | {"ipopt.tol": 1e-11, "ipopt.bound_relax_factor": 0}


def pair(nlp, **options):
    return nlpsol("s", "ipopt", nlp, QUIET | options), ca.nlpsol("s", "ipopt", nlp, EXACT | options)


def assert_same(ours, theirs, atol=2e-6):
    assert list(ours) == list(theirs)
    for key, value in ours.items():
        assert isinstance(value, ca.DM) and value.shape == theirs[key].shape, key
        assert_allclose(value.full(), theirs[key].full(), atol=atol, err_msg=key)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("SX", {}),
        ("MX", {"expand": False}),
        ("SX", {"ipopt.hessian_approximation": "limited-memory"}),
    ],
)
def test_every_output_agrees(kind, options):
    ours, theirs = pair(mixed(getattr(ca, kind)), **options)
    assert_same(ours(**NUMBERS), theirs(**NUMBERS))
    for key in ("success", "return_status", "unified_return_status"):
        assert ours.stats()[key] == theirs.stats()[key]
    assert ours.stats()["iterations"]["obj"][-1] == pytest.approx(float(theirs(**NUMBERS)["f"]))


def test_calls_by_position_and_by_dict():
    ours, theirs = pair(mixed(ca.SX))
    values = [NUMBERS.get(name, 0) for name in theirs.name_in()]
    assert (ours.name_in(), ours.name_out()) == (theirs.name_in(), theirs.name_out())
    assert_same(*(dict(enumerate(solver(*values))) for solver in (ours, theirs)))
    assert_same(ours.call(NUMBERS), theirs.call(NUMBERS))


def test_defaults_and_a_problem_without_rows_or_parameters():
    x, p = ca.SX.sym("x", 2), ca.SX.sym("p")
    for nlp in (
        {"x": x, "f": ca.sumsqr(x - 1)},
        {"x": x, "p": p, "f": ca.sumsqr(x - p - 1), "g": x},
    ):
        ours, theirs = pair(nlp)
        assert_same(ours(), theirs())


def test_a_negative_objective_factor_maximises():
    x, p = ca.SX.sym("x", 2), ca.SX.sym("p")
    nlp = {"x": x, "p": p, "f": p * x[0] + 4 * x[1], "g": ca.sumsqr(x)}
    ours, theirs = pair(nlp, **{"ipopt.obj_scaling_factor": -1})
    numbers = {"p": 3, "ubg": 1, "ubx": [1, 0.5]}
    assert_same(ours(**numbers), theirs(**numbers))


@pytest.mark.parametrize("start", [{}, {"x0": 0}], ids=["unset", "zero"])
@pytest.mark.parametrize("aim", [lambda x: -x[0] * x[1], lambda x: -ca.sum1(ca.log(x))])
def test_a_start_in_a_corner_that_is_flat_or_undefined(aim, start):
    x = ca.SX.sym("x", 2)
    ours, theirs = pair({"x": x, "f": aim(x), "g": ca.sum1(x)})
    assert_same(ours(lbx=0, ubg=2, **start), theirs(lbx=0, ubg=2, **start))


def control_loop(make, options, steps=20):
    """Steer Van der Pol's oscillator to rest by multiple shooting, each time from the last plan."""
    s, u = ca.SX.sym("s", 2), ca.SX.sym("u")
    ode = ca.Function("ode", [s, u], [ca.vertcat((1 - s[1] ** 2) * s[0] - s[1] + u, s[0])])
    k1 = ode(s, u)
    k2 = ode(s + 0.1 * k1, u)
    k3 = ode(s + 0.1 * k2, u)
    advance = ca.Function("rk4", [s, u], [s + (k1 + 2 * k2 + 2 * k3 + ode(s + 0.2 * k3, u)) / 30])
    states, inputs, now = (
        ca.MX.sym("S", 2, steps + 1),
        ca.MX.sym("U", 1, steps),
        ca.MX.sym("now", 2),
    )
    gaps = ca.horzcat(now, advance.map(steps)(states[:, :-1], inputs)) - states
    cost = ca.sumsqr(states) + ca.sumsqr(inputs)
    nlp = {"x": ca.veccat(states, inputs), "p": now, "f": cost, "g": ca.vec(gaps)}
    solver = make("mpc", "ipopt", nlp, options)
    lbx = [-np.inf] * 2 + [-0.25, -np.inf] * steps + [-1] * steps
    ubx = [np.inf] * (2 * steps + 2) + [1] * steps
    state, guess, plans, counts = ca.DM([0, 1]), {}, [], []
    for _ in range(12):
        plans.append(plan := solver(p=state, lbx=lbx, ubx=ubx, lbg=0, ubg=0, **guess))
        assert solver.stats()["success"]
        counts.append(solver.stats()["iter_count"])
        guess = {"x0": plan["x"], "lam_x0": plan["lam_x"], "lam_g0": plan["lam_g"]}
        state = advance(state, plan["x"][2 * steps + 2])
    return plans, counts


def test_a_multiple_shooting_control_loop():
    plans, counts = control_loop(nlpsol, QUIET)
    for ours, theirs in zip(plans, control_loop(ca.nlpsol, EXACT)[0], strict=True):
        assert_same(ours, theirs, atol=2e-5)
    assert max(counts[1:]) <= 5


def test_starting_multipliers_are_used_and_nothing_else_is_carried_over():
    nlp = mixed(ca.SX)
    answer = nlpsol("s", "fsqp", nlp, {"fsqp": {"disp": False}})(**NUMBERS)
    solver = nlpsol("s", "ipopt", nlp, QUIET | {"ipopt.max_iter": 0})
    again = NUMBERS | {"x0": answer["x"]}
    assert_same(solver(**again, lam_x0=answer["lam_x"], lam_g0=answer["lam_g"]), answer)
    assert solver.stats()["success"]
    solver(**again)
    assert solver.stats()["return_status"] == "Maximum_Iterations_Exceeded"


@pytest.mark.parametrize("method", ["tsqp", "sl1qp", "sqcqp"])
def test_our_other_methods(method):
    nlp = mixed(ca.SX)
    assert_same(nlpsol("s", method, nlp, QUIET)(**NUMBERS), pair(nlp)[1](**NUMBERS), atol=2e-5)


def test_failures_are_statuses_unless_an_error_is_asked_for():
    x = ca.SX.sym("x")
    nlp = {"x": x, "f": ca.log(x), "g": x**2}
    for numbers in ({"x0": 1, "lbx": 0.5, "ubg": -1}, {"x0": -1}):
        ours, theirs = pair(nlp, show_eval_warnings=False)
        ours(**numbers), theirs(**numbers)
        assert ours.stats()["return_status"] == theirs.stats()["return_status"]
        assert not ours.stats()["success"]
        with pytest.raises(RuntimeError, match=ours.stats()["return_status"]):
            nlpsol("s", "ipopt", nlp, QUIET | {"error_on_fail": True})(**numbers)


def test_the_iteration_callback():
    class Watcher(ca.Callback):
        def __init__(self):
            super().__init__()
            self.seen = []
            self.construct("watcher", {})

        def get_n_in(self):
            return ca.nlpsol_n_out()

        def get_sparsity_in(self, i):
            return ca.Sparsity.dense(5) if ca.nlpsol_out(i) in ("x", "g") else ca.Sparsity(0, 0)

        def eval(self, inputs):
            self.seen.append(inputs[0].full())
            return [len(self.seen) == 3]

    options = QUIET | {"iteration_callback_step": 1.0}
    solver = nlpsol("s", "ipopt", mixed(ca.SX), options | {"iteration_callback": (w := Watcher())})
    assert_allclose(solver(**NUMBERS)["x"].full(), w.seen[2])
    assert solver.stats(0)["return_status"] == "User_Requested_Stop"


def test_the_log_is_printed_by_default(capsys):
    nlpsol("s", "ipopt", mixed(ca.SX))(**NUMBERS)
    assert "optimality" in capsys.readouterr().out


def test_what_is_ignored_or_refused():
    nlp = mixed(ca.SX)
    with pytest.warns(OptimizeWarning) as notes:
        solver = nlpsol("s", "ipopt", nlp, {"min_lam": 1, "ipopt": {"linear_solver": "ma57"}})
    assert ["min_lam=1" in str(notes[0].message), "ma57" in str(notes[1].message)] == [True, True]
    for call, cause in [
        (lambda: nlpsol("s", "bonmin", nlp), "solver must be ipopt or"),
        (lambda: nlpsol("s", "ipopt", nlp, {"discrete": [0, 1, 0, 0, 0]}), "integer variables"),
        (lambda: nlpsol("s", "ipopt", nlp, {"ipopt.max_iter": -1}), "max_iter must be"),
        (lambda: solver(x_0=1), "not x_0"),
        (lambda: solver(p=ca.SX.sym("p", 2), x0=ca.MX.sym("x", 5)), "not some of each"),
        (lambda: solver(lam_g0=[1, 2]), "lam_g0 has 2 entries"),
        (solver.stats, "before the first call"),
    ]:
        with pytest.raises((TypeError, ValueError, RuntimeError), match=cause):
            call()
