"""`adapters.cyipopt`, beside cyipopt itself on the same objects."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning, rosen, rosen_der

import fsqpfast.adapters.cyipopt as ours

QUIET = {"print_level": 0, "sb": "yes"}
EXACT = {"tol": 1e-11, "bound_relax_factor": 0.0}
START = [1.0, 5, 5, 1]
BEST = 17.0140173  # Hock and Schittkowski's value


@pytest.fixture
def theirs():
    return pytest.importorskip("cyipopt")


class Hs71:
    """Without structures: a dense Jacobian, and no Hessian."""

    sizes = 4, 2
    limits = {"lb": [1] * 4, "ub": [5] * 4, "cl": [25, 40], "cu": [2e19, 40]}  # noqa: RUF012

    def objective(self, x):
        return x[0] * x[3] * x[:3].sum() + x[2]

    def gradient(self, x):
        total = x[:3].sum()
        return [x[3] * (x[0] + total), x[0] * x[3], x[0] * x[3] + 1, x[0] * total]

    def constraints(self, x):
        return x.prod(), x @ x

    def jacobian(self, x):
        return np.append(x.prod() / x, 2 * x)


class Hs71Exact(Hs71):
    def hessian(self, x, lagrange, obj_factor):
        matrix = np.zeros((4, 4))
        matrix[:, 0] = 2 * x[3], x[3], x[3], x[0] + x[:3].sum()
        matrix[3, 1:3] = x[0]
        product = x.prod() / np.outer(x, x) * (1 - np.eye(4))
        total = obj_factor * matrix + lagrange[0] * product + 2 * lagrange[1] * np.eye(4)
        return total[np.tril_indices(4)]


class Pendulum:
    """Swing up by trapezoidal collocation: x stacks the angles, speeds and torques.

    The structures are shuffled, and the Hessian's names each inner angle twice.
    """

    def __init__(self, steps=150):
        self.n, self.h = steps + 1, 5 / steps
        self.sizes = 3 * self.n, 2 * steps
        lb, ub = np.full((3, self.n), -1e20), np.full((3, self.n), 1e20)
        lb[2], ub[2] = -1.1, 1.1
        lb[:2, 0] = ub[:2, 0] = 0
        lb[:2, -1] = ub[:2, -1] = np.pi, 0
        zero = np.zeros(2 * steps)
        self.limits = {"lb": lb.ravel(), "ub": ub.ravel(), "cl": zero, "cu": zero}
        self.start = np.append(np.linspace(0, np.pi, self.n), np.zeros(2 * self.n))
        self.order = np.random.default_rng(0).permutation(10 * steps)

    def objective(self, x):
        return self.h * np.sum(x[2 * self.n :] ** 2)

    def gradient(self, x):
        return np.append(np.zeros(2 * self.n), 2 * self.h * x[2 * self.n :])

    def constraints(self, x):
        angle, speed, torque = x.reshape(3, -1)
        rates = np.array([speed, torque - np.sin(angle)])
        return np.diff([angle, speed]) - self.h / 2 * (rates[:, 1:] + rates[:, :-1])

    def jacobianstructure(self):
        k, n = np.arange(self.n - 1), self.n
        rows = np.concatenate([k] * 4 + [k + n - 1] * 6)
        offsets = [0, 1, n, n + 1, 0, 1, n, n + 1, 2 * n, 2 * n + 1]
        return rows[self.order], np.concatenate([k + offset for offset in offsets])[self.order]

    def jacobian(self, x):
        one, half = np.ones(self.n - 1), np.full(self.n - 1, self.h / 2)
        pull = self.h / 2 * np.cos(x[: self.n])
        parts = [-one, one, -half, -half, pull[:-1], pull[1:], -one, one, -half, -half]
        return np.concatenate(parts)[self.order]

    def hessianstructure(self):
        k = np.arange(self.n)
        return (np.concatenate([k[:-1], k[1:], 2 * self.n + k]),) * 2

    def hessian(self, x, lagrange, obj_factor):
        bend, y = -self.h / 2 * np.sin(x[: self.n]), lagrange[self.n - 1 :]
        effort = np.full(self.n, 2 * self.h * obj_factor)
        return np.concatenate([y * bend[:-1], y * bend[1:], effort])


def problem(module, model, **options):
    nlp = module.Problem(*model.sizes, problem_obj=model, **model.limits)
    for name, value in (QUIET | ({} if module is ours else EXACT) | options).items():
        nlp.add_option(name, value)
    return nlp


def assert_same_info(info, expected, free=slice(None)):
    assert info.keys() == expected.keys()
    assert info["status"] == 0 and info["status_msg"] == expected["status_msg"]
    assert info["obj_val"] == pytest.approx(expected["obj_val"], rel=1e-7)
    for key in ("x", "g", "mult_g"):
        assert_allclose(info[key], expected[key], atol=2e-5, err_msg=key)
    for key in ("mult_x_L", "mult_x_U"):
        assert_allclose(info[key][free], expected[key][free], atol=2e-5, err_msg=key)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (Hs71Exact(), {}),
        (Hs71(), {}),
        (Hs71Exact(), {"hessian_approximation": "limited-memory"}),
        (Hs71Exact(), {"obj_scaling_factor": -1.0}),
    ],
    ids=["exact", "no Hessian", "limited-memory", "maximised"],
)
def test_hs71(theirs, model, options):
    start = np.array([4.0, 3, 3, 2] if "obj_scaling_factor" in options else START)
    x, info = problem(ours, model, **options).solve(given := start.copy())
    assert_same_info(info, problem(theirs, model, **options).solve(start)[1])
    assert (given == start).all() and (x == info["x"]).all()


@pytest.mark.parametrize("options", [{}, {"hessian_approximation": "limited-memory"}], ids=str)
def test_sparse_collocation(theirs, options):
    model = Pendulum()
    info = problem(ours, model, **options).solve(model.start)[1]
    assert info["mult_x_U"][2 * model.n :].max() > 1e-3
    assert_same_info(info, problem(theirs, model).solve(model.start)[1])


def test_a_subclass_and_its_intermediate():
    class Watched(Hs71Exact, ours.Problem):
        def intermediate(self, alg_mod, iter_count, obj_value, inf_pr, *others):
            now = self.get_current_iterate()
            self.seen.append((alg_mod, iter_count, obj_value, now, self.get_current_violations()))
            assert len(others) == 7 and now["g"] == pytest.approx(self.constraints(now["x"]))
            return iter_count != self.last

    nlp = Watched(4, 2, **Hs71.limits)
    nlp.add_option(b"print_level", 0)
    nlp.seen, nlp.last = [], None
    x, info = nlp.solve([1, 1, 1, 1.5])
    modes, counts, values, iterates, violations = zip(*nlp.seen, strict=True)
    assert counts == tuple(range(len(counts))) and (modes[0], modes[-1]) == (1, 0)
    assert values[-1] == info["obj_val"] and (iterates[-1]["x"] == x).all()
    assert violations[0]["g_violation"].max() > 1
    assert max(np.abs(terms).max() for terms in violations[-1].values()) < 1e-6
    for nlp.last in (0, len(counts) - 2):
        nlp.seen = []
        assert nlp.solve([1, 1, 1, 1.5])[1]["status"] == 5 and len(nlp.seen) == nlp.last + 1
    with pytest.raises(RuntimeError, match="only during solve"):
        nlp.get_current_iterate()


def test_starting_multipliers_are_used():
    nlp = problem(ours, Hs71Exact())
    x, info = nlp.solve(START)
    nlp.add_option("max_iter", 0)
    assert nlp.solve(x, info["mult_g"], info["mult_x_L"], info["mult_x_U"])[1]["status"] == 0
    assert nlp.solve(x)[1]["status"] == -1


def test_rows_declared_linear_hold_at_every_iterate():
    class Plane(Hs71):
        def constraints(self, x):
            return x.prod(), x.sum()

        def jacobian(self, x):
            return np.append(x.prod() / x, np.ones(4))

        def objective(self, x):
            assert x.sum() == pytest.approx(11, abs=1e-12)
            return super().objective(x)

    model = Plane()
    model.limits = Hs71.limits | {"cl": [25, 11], "cu": [1e19, 11]}
    assert problem(ours, model, jac_c_constant="yes").solve(START)[1]["status"] == 0


class Logarithm:
    sizes, limits = (1, 0), {}

    def __init__(self, error):
        self.error, self.failures = error, 0

    def objective(self, x):
        if x[0] <= 0:
            self.failures += 1
            raise self.error
        return x[0] - np.log(x[0])

    def gradient(self, x):
        return 1 - 1 / x

    def hessian(self, x, lagrange, obj_factor):
        return obj_factor / x**2


def test_evaluation_errors_shorten_the_step_and_others_pass(theirs):
    for error in (ours.CyIpoptEvaluationError, theirs.CyIpoptEvaluationError):
        model = Logarithm(error)
        assert problem(ours, model).solve([3.0])[0] == pytest.approx([1]) and model.failures
    for module in (ours, theirs):
        assert problem(module, model).solve([-1.0])[1]["status"] == -13
    with pytest.raises(KeyError):
        problem(ours, Logarithm(KeyError)).solve([3.0])


def test_a_start_on_a_bound_where_the_model_is_undefined():
    model = Logarithm(ours.CyIpoptEvaluationError)
    model.limits = {"lb": [0]}
    assert problem(ours, model).solve([0.0])[0] == pytest.approx([1])


def test_statuses_are_ipopts(theirs):
    infeasible = Hs71Exact()
    infeasible.limits = Hs71.limits | {"cl": [700, 40]}
    for model, options in ((infeasible, {}), (Hs71Exact(), {"max_iter": 1})):
        statuses = {problem(m, model, **options).solve(START)[1]["status"] for m in (ours, theirs)}
        assert len(statuses) == 1 and 0 not in statuses


def test_the_status_texts_are_cyipopts_and_ours_goes_to_the_logger(theirs, caplog):
    assert (
        ours.STATUS_MESSAGES.items() <= pytest.importorskip("ipopt_wrapper").STATUS_MESSAGES.items()
    )
    with caplog.at_level("INFO", "cyipopt"):
        info = problem(ours, Hs71Exact()).solve([1, np.nan, 5, 1])[1]
    assert info["status_msg"] == ours.STATUS_MESSAGES[-13] and "entry 1 is nan" in caplog.text
    assert ours.minimize_ipopt(rosen, [0, np.nan]).status == -13


def test_a_bad_option_is_a_type_error():
    with pytest.raises(TypeError, match="max_iter must be"):
        problem(ours, Hs71(), max_iter=-1)


def test_ignored_options_and_the_derivative_test(capsys):
    nlp = problem(ours, Hs71Exact(), mu_strategy="adaptive", derivative_test="second-order")
    with pytest.warns(OptimizeWarning, match="ignores the option mu_strategy=adaptive"):
        assert nlp.solve(START)[1]["obj_val"] == pytest.approx(BEST)
    assert "No mismatch" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"gradient": None}, "needs the method gradient"),
        ({"gradient": lambda x: x[:3]}, "gradient returned 3 values; expected 4"),
        ({"jacobianstructure": lambda: ([0, 2], [0, 0])}, "jacobianstructure has the row 2"),
        ({"jacobianstructure": lambda: ([0, 1], [0, 0])}, "jacobian returned 8 values; expected 2"),
        ({"hessianstructure": lambda: np.nonzero(np.ones((4, 4)))}, "lower triangle"),
        ({"limits": {"lb": [1], "cl": [0, 0]}}, "lb has 1 entries; expected 4"),
        ({"limits": {}}, "cl or cu is needed"),
        ({"sizes": (4.0, 2)}, "n must be an integer"),
    ],
)
def test_bad_input_is_named(change, cause):
    model = Hs71Exact()
    vars(model).update(change)
    with pytest.raises((TypeError, ValueError), match=cause):
        problem(ours, model).solve(START)


def ball(x, radius):
    return radius**2 - x @ x, sparse.coo_array(-2 * x[None])


def shifted(x, centre, weight=1):
    return weight * np.sum((x - centre) ** 2) + x[0] * x[1]


def lower_hessian(x, centre, weight=1):
    return sparse.coo_array(2 * weight * np.eye(3) + np.diag([1.0, 0], -1))


CALLS = {
    "dicts": {
        "fun": shifted,
        "args": (np.array([3.0, 4, -5]),),
        "kwargs": {"weight": 2},
        "jac": lambda x, centre, weight: 2 * weight * (x - centre) + [x[1], x[0], 0],
        "hess": lower_hessian,
        "bounds": [(None, None), (None, 1), (-1, None)],
        "constraints": {
            "type": "ineq",
            "fun": ball,
            "jac": True,
            "hess": lambda x, v, radius: sparse.coo_array(-2 * v[0] * np.eye(3)),
            "args": [1.7],
        },
    },
    "objects": {
        "fun": lambda x: (rosen(x), rosen_der(x)),
        "jac": True,
        "constraints": [
            LinearConstraint([[1, 1, 1], [0, 1, -1]], [1, -1], [1, 0.1]),
            NonlinearConstraint(lambda x: x @ x, 0.1, 0.4, jac=lambda x: 2 * x[None]),
        ],
    },
}


@pytest.mark.filterwarnings("ignore:Equality and inequality")
@pytest.mark.parametrize("name", CALLS)
def test_minimize_ipopt(theirs, name):
    options = {"maxiter": 200, "disp": 0}
    result = ours.minimize_ipopt(x0=[0.3] * 3, **CALLS[name], options=options)
    expected = theirs.minimize_ipopt(x0=[0.3] * 3, **CALLS[name], options=QUIET | EXACT)
    assert result.success and result.keys() == expected.keys()
    assert_same_info(result.info, expected.info)
    assert options == {"maxiter": 200, "disp": 0}


@pytest.mark.parametrize("method", [None, "tsqp", "SLSQP"])
def test_minimize_ipopt_without_derivatives(method):
    disc = {"type": "ineq", "fun": lambda x, r: r - x @ x, "kwargs": {"r": 1}}
    result = ours.minimize_ipopt(lambda x: -x @ [3, 4], [0, 0], method=method, constraints=disc)
    assert result.success and result.x == pytest.approx([0.6, 0.8], abs=1e-5)
