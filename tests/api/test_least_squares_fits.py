"""`least_squares` against closed forms, SciPy and its own promise."""

import pickle

import numpy as np
import pytest
from scipy import linalg, optimize, sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning

import fsqpfast
from fsqpfast import Status, least_squares

T = np.linspace(0, 4, 40)
Y = 2.5 * np.exp(-1.3 * T) + 0.5 + np.random.default_rng(0).normal(0, 0.05, T.size)
TIGHT = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15}


def decay(p):
    return p[0] * np.exp(-p[1] * T) + p[2] - Y


def decay_jac(p):
    return np.c_[np.exp(-p[1] * T), -p[0] * T * np.exp(-p[1] * T), np.ones(T.size)]


def slopes(kind):
    return {
        "traced": {},
        "given": {"jac": decay_jac},
        "differences": {"options": {"trace": False}},
        "3-point": {"jac": "3-point"},
    }[kind]


every_jacobian = pytest.mark.parametrize("kind", ["traced", "given", "differences", "3-point"])


@every_jacobian
@pytest.mark.parametrize("loss", ["linear", "soft_l1", "huber", "cauchy", "arctan"])
def test_each_loss_has_scipys_answer(kind, loss):
    settings = {"loss": loss, "f_scale": 0.05}
    ours = least_squares(decay, [2, 1, 0.4], **settings, **slopes(kind))
    theirs = optimize.least_squares(decay, [2, 1, 0.4], decay_jac, **settings, **TIGHT)
    assert ours.success and ours.traced == (kind == "traced")
    assert ours.x == pytest.approx(theirs.x, rel=1e-6)
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-10)
    assert ours.jac == pytest.approx(theirs.jac, abs=1e-3)
    assert set(theirs) <= set(ours)


@every_jacobian
@pytest.mark.parametrize("start", [[1, 1, 0], [3, 2, 1]], ids=["inside", "outside"])
def test_the_residuals_are_called_only_inside(kind, start):
    def inside(p):
        assert p[0] ** 2 + p[1] ** 2 <= 6 and p[0] + p[2] <= 2.7 + 1e-14
        return decay(p)

    rows = [
        {"type": "ineq", "fun": lambda p: 6 - p[0] ** 2 - p[1] ** 2},
        LinearConstraint([1, 0, 1], ub=2.7),
    ]
    ours = least_squares(inside, start, constraints=rows, **slopes(kind))
    theirs = optimize.minimize(
        lambda p: decay(p) @ decay(p) / 2, [1, 1, 0], method="SLSQP", constraints=rows, tol=1e-14
    )
    assert ours.success and ours.x == pytest.approx(theirs.x, abs=1e-5)


@every_jacobian
def test_a_nonlinear_equality_is_the_same_as_eliminating_a_parameter(kind):
    row = NonlinearConstraint(lambda p: p[0] * p[1], 3, 3)
    ours = least_squares(decay, [1, 1, 0], constraints=row, **slopes(kind))
    fewer = optimize.least_squares(lambda q: decay([q[0], 3 / q[0], q[1]]), [2, 0], "cs", **TIGHT)
    chain = np.array([[1, 0], [-3 / fewer.x[0] ** 2, 0], [0, 1]])
    covariance = chain @ np.linalg.inv(fewer.jac.T @ fewer.jac) @ chain.T * 2 * fewer.cost / 38
    assert ours.success and ours.x[[0, 2]] == pytest.approx(fewer.x, rel=1e-6)
    assert ours.covariance.todense() == pytest.approx(covariance, rel=1e-4)


def test_inconsistent_constraints_fail_without_a_call():
    rows = LinearConstraint([[1, 0, 0], [1, 0, 0]], [2, -np.inf], [np.inf, 1])
    result = least_squares(lambda p: 1 / 0, [1, 1, 0], constraints=rows)
    assert not result.success and result.ending is Status.INFEASIBLE and result.status == -1


@pytest.mark.parametrize("n", [6, 300])
def test_the_covariance_of_a_linear_model_has_its_closed_form(n):
    rng = np.random.default_rng(n)
    A = sparse.random(3 * n, n, 3 / n, random_state=rng) + sparse.eye(3 * n, n)
    A = sparse.vstack([A, np.ones((1, n))], format="csr")
    y = A @ np.r_[-1, np.ones(n - 1)] + rng.normal(0, 0.1, A.shape[0])
    rows = np.vstack([np.arange(n) / n, np.eye(n)[1] - np.eye(n)[2], np.eye(n)[3] + np.eye(n)[4]])
    limits = LinearConstraint(rows, [n / 2, 0.5, -np.inf], [n / 2, np.inf, 100])
    lower = np.r_[0, np.full(n - 1, -np.inf)]
    result = least_squares(
        lambda x: A @ x - y, np.ones(n), lambda x: A, (lower, np.inf), constraints=limits
    )
    Z = linalg.null_space(np.vstack([rows[:2], np.eye(n)[0]]))
    expected = Z @ np.linalg.inv(Z.T @ (A.T @ A) @ Z) @ Z.T * 2 * result.cost / (y.size - n + 3)
    covariance = pickle.loads(pickle.dumps(result)).covariance
    assert result.success and result.x[0] == 0 and result.active_mask[0] == -1
    assert covariance.todense() == pytest.approx(expected, abs=1e-9)
    assert covariance.diagonal() == pytest.approx(expected.diagonal(), abs=1e-9)


def test_the_covariance_under_a_curved_constraint_matches_monte_carlo():
    truth, rng = np.array([2.5, 1.2, 0.5]), np.random.default_rng(1)
    row = NonlinearConstraint(lambda p: p[0] * p[1], 3, 3)

    def refit(noise):
        return least_squares(lambda p: decay(p) - decay(truth) - noise, truth, constraints=row)

    fits = [refit(rng.normal(0, 0.02, T.size)) for _ in range(400)]
    seen, stated = (
        np.cov([f.x for f in fits], rowvar=False),
        np.mean([f.covariance.todense() for f in fits], 0),
    )
    sizes = np.sqrt(np.outer(stated.diagonal(), stated.diagonal()))
    assert np.abs((seen - stated) / sizes).max() < 0.2  # The sampling error is 0.07.


@pytest.mark.parametrize("n", [5, 400])
def test_a_warning_names_what_the_data_cannot_tell_apart(n):
    y = np.sin(np.arange(2 * n - 2))

    def residuals(x):
        return np.tile(np.concatenate([x[:1] + x[1:2], x[2:]]), 2) - y

    jac = sparse.vstack(
        [sparse.eye(n - 1, n, 1) + sparse.coo_array(([1], ([0], [0])), (n - 1, n))] * 2
    )
    result = least_squares(residuals, np.zeros(n), lambda x: jac)
    with pytest.warns(OptimizeWarning, match=r"determine x\[0\], x\[1\]\. "):
        variances = result.covariance.diagonal()
    assert result.success and np.isinf(variances[:2]).all()
    assert variances[2:] == pytest.approx(result.cost / (n - 1), rel=0.01)


def test_a_trace_finds_the_sparsity_of_a_large_fit():
    n = 20_000
    truth = np.sin(np.arange(n) / 50)

    def model(x):
        return np.concatenate([x + x**3, np.exp(x[1:] - x[:-1])])

    data = model(truth)
    result = least_squares(lambda x: model(x) - data, np.zeros(n))
    assert result.success and result.stats["factorizations"] < 30
    assert result.jac.nnz == 3 * n - 2 and result.x == pytest.approx(truth, abs=1e-12)


def on_both_routes(residuals, start):
    yield least_squares(residuals, start)
    yield least_squares(residuals, start, options={"trace": False})
    yield fsqpfast.minimize(lambda p: np.sum(residuals(p) ** 2), start)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("model", "truth", "start"),
    [
        (lambda p, t: p[0] * (1 - np.exp(-p[1] * (1 + 2 * t))), [200, 0.5], [1, 1]),
        (
            lambda p, t: p[0] * np.exp(-p[1] * t) + p[2] * np.exp(-p[3] * t),
            [1, 1, 1, 3],
            [1, 1, 1, 1],
        ),
        (lambda p, t: p[0] * p[1] * t + p[1] ** 2 * t**2, [2, 1], [0, 0]),
        (lambda p, t: p[0] * np.exp(p[1] * t), [2, 0.5], [1, 9]),
        (lambda p, t: p[0] * 1e30 * t + p[1], [6.6e-30, 1], [1, 1]),
        (lambda p, t: 1e-9 * p[0] * np.exp(-p[1] * t), [3, 2], [1, 1]),
    ],
    ids=[
        "plateau",
        "symmetric start",
        "saddle at zero",
        "huge start",
        "tiny parameter",
        "tiny residuals",
    ],
)
def test_a_small_gradient_is_not_taken_for_the_answer(model, truth, start):
    y = model(truth, T)
    for result in on_both_routes(lambda p: model(p, T) - y, start):
        assert result.success and model(result.x, T) == pytest.approx(
            y, rel=1e-7, abs=1e-9 * y.max()
        )


def test_a_start_from_which_the_model_cannot_be_seen_is_no_success():
    for result in on_both_routes(lambda p: p[0] * np.exp(-((T - p[1]) ** 2)) - Y, [1, 100]):
        assert not result.success and "No variable changes the residuals" in result.message


def test_large_residuals_and_singular_roots_converge():
    t = np.arange(1, 21) / 5

    def brown_dennis(x):
        return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2

    for result in on_both_routes(brown_dennis, [25, 5, -5, -1]):
        assert result.success and result.nit < 60
        assert np.sum(brown_dennis(result.x) ** 2) == pytest.approx(85822.2016, rel=1e-8)
    for result in on_both_routes(lambda x: np.array([x[0] + 10 * x[1], x[1] ** 2]), [3, -1]):
        assert result.success and np.abs(result.x).max() < 1e-5


def test_noisy_residuals_are_fitted_to_their_noise():
    def simulated(p):
        return decay(np.asarray(p, float)) + 1e-7 * np.sin(1e9 * (np.arange(40) + 1) * p.sum())

    result = least_squares(simulated, [2, 1, 0.4], options={"trace": False})
    assert result.success and result.x == pytest.approx(
        least_squares(decay, [2, 1, 0.4]).x, rel=1e-3
    )


def test_a_wrong_jacobian_is_no_success():
    result = least_squares(decay, [2, 1, 0.4], lambda p: decay_jac(p) * [1, -1, 1])
    assert not result.success and "looks wrong" in result.message


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"fun": lambda p: decay(p)[: 40 if p[0] == 2 else 39]},
            "fun returned 39 residuals, but 40",
        ),
        ({"fun": lambda p: decay(p) * np.nan}, "not finite in the initial point"),
        ({"jac": lambda p: np.ones((3, 40))}, "the value of jac has shape"),
        ({"bounds": ([0, 0], 5)}, "bounds has a limit of shape"),
        ({"loss": "huber", "f_scale": 0}, "f_scale must be a positive number"),
        ({"loss": lambda z: z}, "loss must return shape"),
        ({"ftol": -1}, "ftol must be"),
        ({"max_nfev": 0}, "max_nfev must be"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        least_squares(**{"fun": decay, "x0": [2, 1, 0.4]} | arguments)
