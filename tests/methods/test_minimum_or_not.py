"""Success at a minimum and nowhere else, for functions that cannot be traced.

Each fault has unrelated models, in several units, and with and without derivatives.
"""

import zlib

import numpy as np
import pytest
from scipy import optimize, special

import fsqpfast
from fsqpfast import Status

NO_TRACE = {"trace": False}


def solve(fun, x0, **more):
    return fsqpfast.minimize(fun, x0, options=NO_TRACE, **more)


def complex_step(fun):
    return lambda x: np.array([fun(x + 1e-150j * axis).imag * 1e150 for axis in np.eye(x.size)])


def in_units(fun, x0, unit, origin):
    """The same problem in y = origin + unit x."""
    return lambda y: fun((y - origin) / unit), origin + unit * np.array(x0, float)


# Saddles. Each model has a symmetric start, and gives its least value.


def two_wells():
    return lambda x: (x[0] - 1) ** 2 + (x[1] ** 2 - 1) ** 2, [0, 0], 0.0


def rank_one_factors():
    """Neither factor alone has a slope or a curvature that leads down."""
    return lambda x: (x[0] * x[1] - 2) ** 2 + 0.5 * (x[0] ** 2 + x[1] ** 2), [0, 0], 1.75


def two_depots():
    """Two depots start at one place, and each town goes softly to the nearer one."""
    towns = np.array([-2.1, -2, -1.9, 1.9, 2, 2.1])

    def cost(x):
        return -special.logsumexp(-((towns[:, None] - x) ** 2), axis=1).sum()

    return cost, [0.5, 0.5], optimize.minimize(cost, [-2, 2], tol=1e-12).fun


@pytest.mark.parametrize("model", [two_wells, rank_one_factors, two_depots])
@pytest.mark.parametrize("gradient", [True, False])
@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e3, 0), (1e-2, 0), (1, 1e3)])
def test_a_symmetric_start_does_not_end_at_a_saddle(model, gradient, unit, origin):
    fun, x0, least = model()
    fun, x0 = in_units(fun, x0, unit, origin)
    result = solve(fun, x0, jac=complex_step(fun) if gradient else None)
    assert result.success and result.fun == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize(("unit", "origin"), [(1e4, 0), (1e-4, 0), (1, 1e6)])
def test_a_stiff_variable_hides_no_saddle_in_another(unit, origin):
    def well(y):
        return (y[1] - origin) / unit

    result = fsqpfast.minimize(
        lambda y: (y[0] - 1) ** 2 + (well(y) ** 2 - 1) ** 2,
        [0, origin],
        jac=lambda y: np.array([2 * y[0] - 2, 4 * well(y) * (well(y) ** 2 - 1) / unit]),
        hess=lambda y: np.diag([2, (12 * well(y) ** 2 - 4) / unit**2]),
    )
    assert result.success and abs(well(result.x)) == pytest.approx(1, abs=1e-4)


# Plateaus. The data are exact, so the least value is zero.

TIMES = np.array([30.0, 60, 120, 300, 600, 1200])


def arrhenius(slower):
    kelvin, seconds = np.repeat([320.0, 335, 350, 365], 6), np.tile(TIMES, 4)
    truth = np.array([1e-2 * np.exp(5e4 / 8.314 / 340), 5e4])

    def left(p):
        return np.exp(-p[0] * np.exp(-p[1] / (8.314 * kelvin)) * seconds)

    return left, truth, truth / [slower, 1]


def saturation(slower):
    return lambda p: 1 - np.exp(-p[0] * TIMES), np.array([2e-2]), np.array([2e-2 / slower])


def dose_response(slower):
    doses = np.linspace(0.2, 0.5, 12)
    start = np.array([0.35 - 0.1 * np.log10(slower)])
    return lambda p: 1 / (1 + np.exp(-60 * (doses - p[0]))), np.array([0.35]), start


@pytest.mark.parametrize("model", [arrhenius, saturation, dose_response])
@pytest.mark.parametrize("gradient", [True, False])
@pytest.mark.parametrize("slower", [10, 30, 100])
def test_the_first_steps_do_not_end_on_a_plateau(model, gradient, slower):
    curve, truth, start = model(slower)

    def cost(p):
        return np.sum((curve(p) - curve(truth)) ** 2)

    jac = complex_step(cost) if gradient else None
    result = solve(cost, start, jac=jac, bounds=[(0, None)] * start.size)
    assert result.success and result.fun < 1e-7


# Rounding and noise.


def poisson_regression(seed):
    random = np.random.default_rng(seed)
    design = np.c_[np.ones(100), random.normal(size=(100, 3))]
    best = np.r_[np.log(1e8), 0.1, 0.2, 0.3]
    counts = random.poisson(np.exp(design @ best))

    def cost(b):
        return np.sum(np.exp(design @ b) - counts * (design @ b) + special.gammaln(counts + 1))

    def gradient(b):
        return design.T @ (np.exp(design @ b) - counts)

    for _ in range(10):
        best = best - np.linalg.solve(design.T * np.exp(design @ best) @ design, gradient(best))
    return cost, gradient, np.r_[np.log(counts.mean()), 0, 0, 0], cost(best)


def expanded_squares(seed):
    """x'Px - 2 x'Pc + c'Pc, whose terms cancel at the answer."""
    random = np.random.default_rng(seed)
    root, centre = 1e3 * random.normal(size=(8, 4)), random.normal(size=4)
    P = root.T @ root
    return (
        lambda x: x @ P @ x - 2 * x @ P @ centre + centre @ P @ centre,
        lambda x: 2 * P @ x - 2 * P @ centre,
        np.zeros(4),
        0.0,
    )


def energy_difference(seed):
    """A chain's energy, as the difference of two totals of 1e9."""
    load = np.random.default_rng(seed).normal(size=5)
    return (
        lambda x: (1e9 + np.sum(np.cosh(x) - load * x)) - 1e9,
        lambda x: np.sinh(x) - load,
        np.full(5, 2.0),
        np.sum(np.hypot(1, load) - load * np.arcsinh(load)),
    )


@pytest.mark.parametrize("model", [poisson_regression, expanded_squares, energy_difference])
@pytest.mark.parametrize("gradient", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_an_objective_whose_last_digits_are_rounding_is_solved(model, gradient, seed):
    cost, jac, start, least = model(seed)
    result = solve(cost, start, jac=jac if gradient else None)
    assert result.success and result.fun == pytest.approx(least, abs=1e-4)


def bowl_in_a_ball():
    centre, weights = np.array([1, 2, 0.5, 1.5]), np.array([3.0, 1, 6, 2])
    ball = {"type": "ineq", "fun": lambda x: 5 - x @ x}
    limits = {"bounds": [(0, 4)] * 4, "constraints": ball}
    return lambda x: 10 + weights @ (x - centre) ** 2, [0.3, 0.3, 1.5, 0.3], limits


def entropy_on_a_budget():
    budget = optimize.LinearConstraint(np.ones(3), 6, 6)
    limits = {"bounds": [(0.01, None)] * 3, "constraints": budget}
    return lambda x: x @ np.log(x) + x @ [0, 1, 2], [0.2, 0.3, 5.5], limits


def free_springs():
    return lambda x: np.sum(np.cosh(np.diff(np.r_[0, x, 3]))), np.full(5, 3.0), {}


@pytest.mark.parametrize("model", [bowl_in_a_ball, entropy_on_a_budget, free_springs])
@pytest.mark.parametrize("noise", [1e-7, 1e-5, 1e-2])
@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_run_descends_as_far_as_the_noise_allows_and_names_it(model, noise, seed):
    clean, start, limits = model()

    def noisy(x):
        return clean(x) + noise * 12**0.5 * (zlib.crc32(x.tobytes(), seed) / 2**32 - 0.5)

    least = optimize.minimize(clean, start, method="SLSQP", tol=1e-12, **limits).fun
    result = solve(noisy, start, **limits)
    assert clean(result.x) - least <= 30 * noise
    assert result.success if noise < 1e-3 else result.status is Status.STALLED
    if "single precision" not in result.message:
        named = float(result.message.partition("rounding of about ")[2].partition(",")[0])
        assert noise / 100 <= named <= 10 * noise


@pytest.mark.parametrize("seed", range(3, 23))
def test_noise_in_the_first_slopes_does_not_hold_a_run_at_its_start(seed):
    clean, start, limits = bowl_in_a_ball()

    def noisy(x):
        return clean(x) + 0.03 * (zlib.crc32(x.tobytes(), seed) / 2**32 - 0.5)

    least = optimize.minimize(clean, start, method="SLSQP", tol=1e-12, **limits).fun
    assert clean(solve(noisy, start, **limits).x) - least <= 0.3


def products_in_a_polytope():
    """The steps end at a vertex with the value -24.375, where two rows have no multiplier."""
    pairs = [[1, 1, 0, 0], [1, 0, 1, 0], [1, 0, 0, 1], [0, 1, 1, 0], [0, 1, 0, 1], [0, 0, 1, 1]]
    rows = optimize.LinearConstraint(pairs, 0, [7.5, 7.5, 7.5, 7, 7, 6.5])
    return lambda x: -x[0] * x[2] - x[1] * x[3], [1, 5, 5, 1], rows, -24.5


def crest_along_a_wall():
    """The start is on the wall, and the slope along it leads to a crest at (1, 1)."""
    wall = optimize.LinearConstraint([[1, -1]], 0, 2)
    return lambda x: (x[0] + x[1] - 2) ** 2 - (x[0] - x[1]) ** 2, [3, 3], wall, -4


def crest_along_a_ray():
    sector = optimize.LinearConstraint([[-2, 1]], 0, 1)
    return lambda x: np.cosh(x[0] + 2 * x[1] - 5) + np.cos(x[1] - 2 * x[0]), [2, 4], sector, 1.5403


@pytest.mark.parametrize("model", [products_in_a_polytope, crest_along_a_wall, crest_along_a_ray])
@pytest.mark.parametrize("given", [False, True], ids=["values", "gradients"])
def test_a_limit_without_a_multiplier_is_left_if_that_leads_down(model, given):
    fun, start, rows, least = model()
    result = solve(fun, start, jac=complex_step(fun) if given else None, constraints=rows)
    assert result.success and result.fun == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize(("p", "size", "first"), [(4, 1e3, 0.1), (5, 1e4, 0.21), (6, 3e3, 0.2)])
def test_huge_multipliers_prove_nothing(p, size, first):
    """A D-optimal design by the Cholesky factor of its information matrix. The best sampling times
    for a polynomial are Lobatto's points."""
    low = np.tril_indices(p)
    places = np.zeros((p, p), int)
    places[low] = np.arange(low[0].size)

    def gap(x):
        powers = size * x[:p, None] ** np.arange(p)
        factor = x[p:][places] * np.tri(p)
        return (powers.T @ powers - factor @ factor.T)[low]

    result = fsqpfast.minimize(
        lambda x: -2 * np.log(x[p:][places.diagonal()]).sum(),
        np.r_[np.linspace(first, 0.7, p), np.eye(p)[low]],
        bounds=[(0, 1)] * p + [(1e-10 if i == j else None, None) for i, j in np.transpose(low)],
        constraints={"type": "eq", "fun": gap},
    )
    times = np.r_[0, (1 + np.polynomial.Legendre.basis(p - 1).deriv().roots()) / 2, 1]
    least = -2 * np.linalg.slogdet(size * np.vander(times))[1]
    assert not result.success or result.fun == pytest.approx(least, rel=1e-4)


# Rows without a slope where they hold.


def row(kind, fun):
    return {"type": kind, "fun": fun}


@pytest.mark.parametrize("kind", ["eq", "ineq"])
@pytest.mark.parametrize("start", [1e-4, 1.0])
@pytest.mark.parametrize("pairs", [1, 4])
def test_a_product_that_must_vanish_does_not_hold_both_factors_at_zero(kind, start, pairs):
    products = row(kind, lambda x: -x[::2] * x[1::2])
    result = solve(
        lambda x: np.sum((x - 1) ** 2) / 2,
        np.full(2 * pairs, start),
        jac=lambda x: x - 1,
        bounds=[(0, None)] * (2 * pairs),
        constraints=products,
    )
    assert result.success and result.fun == pytest.approx(pairs / 2, abs=1e-5)


@pytest.mark.parametrize("links", [3, 6])
def test_a_squared_distance_set_to_zero_is_solved(links):
    def miss(q):
        return np.array([np.cos(q.cumsum()).mean() - 0.4, np.sin(q.cumsum()).mean() - 0.5])

    def cost(q):
        return np.sum((q - 0.1) ** 2)

    start = np.full(links, 0.3)
    least = optimize.minimize(cost, start, constraints=row("eq", miss), tol=1e-12).fun
    result = fsqpfast.minimize(cost, start, constraints=row("eq", lambda q: miss(q) @ miss(q)))
    assert result.success and result.fun == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize("seed", range(2))
def test_a_battery_that_may_not_charge_and_discharge_at_once_is_scheduled(seed):
    hours = 8
    price = 30 + 20 * np.sin(np.arange(hours)) + np.random.default_rng(seed).normal(0, 4, hours)
    flow = np.tril(np.ones((hours, hours))) @ np.c_[0.9 * np.eye(hours), -np.eye(hours) / 0.9]
    arguments = {
        "fun": lambda x: price @ (x[:hours] - x[hours:]) + 0.5 * x @ x,
        "x0": np.zeros(2 * hours),
        "jac": lambda x: np.r_[price, -price] + x,
        "bounds": [(0, 1)] * (2 * hours),
    }
    level = optimize.LinearConstraint(flow, -1, 2)
    # Losses make the convex model's schedule meet the products unasked.
    least = optimize.minimize(**arguments, constraints=level, method="SLSQP", tol=1e-12).fun
    either = row("eq", lambda x: x[:hours] * x[hours:])
    result = solve(**arguments, constraints=[level, either])
    assert result.success and result.fun == pytest.approx(least, rel=1e-5)


def test_rows_that_presolve_took_for_one_are_told_apart_before_the_verdict():
    inner = row("ineq", lambda x: 4 - x @ x)
    outer = row("ineq", lambda x: x @ x + 50 * max(x[1] - 1, 0) ** 3 - 4)
    result = solve(
        lambda x: (x[0] - 0.1) ** 2 + (x[1] - 1.9) ** 2, [2, 0], constraints=[inner, outer]
    )
    assert result.success and result.x == pytest.approx([0.1, 1.9], abs=1e-5)


# Square systems whose small unknowns lie far below feas_tol.


@pytest.mark.parametrize("base", [0.5, 1, 1.5])
def test_a_carbonate_solution_gets_its_true_ph(base):
    k1, k2, kw, total = 10**-6.3, 10**-10.3, 1e-14, 1e-2

    def laws(c):
        h, oh, acid, half, salt = c
        charge = base * total + h - oh - half - 2 * salt
        return [
            h * oh - kw,
            h * half - k1 * acid,
            h * salt - k2 * half,
            c[2:].sum() - total,
            charge,
        ]

    def charge(ph):
        h = 10**-ph
        return base * total + h - kw / h - total * k1 * (h + 2 * k2) / (h * h + k1 * h + k1 * k2)

    start, bounds = np.full(5, total / 3), [(1e-20, None)] * 5
    result = fsqpfast.minimize(lambda c: 0.0, start, bounds=bounds, constraints=row("eq", laws))
    assert result.success
    assert -np.log10(result.x[0]) == pytest.approx(optimize.brentq(charge, 0, 14), abs=1e-3)


@pytest.mark.parametrize("product", [1e-10, 1e-14])
def test_a_sparingly_soluble_salt_gets_its_true_solubility(product):
    laws = row("eq", lambda c: [c[0] * c[1] - product, c[0] - c[1]])
    result = solve(lambda c: 0.0, [0.1, 0.2], bounds=[(0, None)] * 2, constraints=laws)
    assert result.success and result.x == pytest.approx(product**0.5, rel=1e-4, abs=0)


def test_a_secant_model_that_creeps_along_a_curved_valley_gives_way_to_differences():
    def cost(x):
        return 1e7 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    result = solve(cost, [-1.2, 1], jac=complex_step(cost))
    assert result.success and result.hessian == "fd" and result.x == pytest.approx(1, abs=1e-3)


def test_equal_rates_in_a_worst_case_fit_are_parted():
    """The start is symmetric, and the amplitudes have a curvature that is only rounding."""
    t = np.linspace(-0.5, 0.5, 41)

    def misses(z):
        error = z[1] * np.exp(z[3] * t) + z[2] * np.exp(z[4] * t) - 1 / (1 + t)
        return np.r_[z[0] - error, z[0] + error]

    result = fsqpfast.minimize(lambda z: z[0], np.zeros(5), constraints=row("ineq", misses))
    assert result.success and result.fun < 3e-3  # One exponential misses by 0.087.


# Features far from the origin, and narrower than the first difference, which is 1.5e-8 of x. Each
# model takes an origin and a width, and gives a start and the scale of each variable.

GRID = np.linspace(-6, 6, 60)


def spectral_line(origin, width):
    at, counts = origin + width * GRID, 0.2 + 1 / (1 + GRID**2) + 0.02 * np.sin(37 * GRID)

    def misfit(p):
        return np.sum((p[3] + p[0] / (1 + ((at - p[1]) / p[2]) ** 2) - counts) ** 2)

    return misfit, [0.8, origin + 0.4 * width, 1.4 * width, 0.1], [1, width, width, 1]


def logistic_onset(origin, width):
    times, has_begun = origin + width * GRID, np.sin(91 * GRID) < 2 * GRID / 3

    def deviance(p):
        odds = p[1] * (times - p[0]) / width
        return np.sum(np.logaddexp(0, odds) - has_begun * odds)

    return deviance, [origin + 0.8 * width, 1], [width, 1]


def position_from_ranges(origin, width):
    beacons = origin + width * np.array([[0, 0], [4, 1], [1, 5], [-3, 2]])

    def misfit(p):
        return np.sum((np.hypot(*(beacons - p).T) / width - [2.3, 3.1, 3.0, 4.1]) ** 2)

    return misfit, [origin + 2 * width, origin + 1.5 * width], [width, width]


@pytest.mark.parametrize("model", [spectral_line, logistic_onset, position_from_ranges])
@pytest.mark.parametrize(("origin", "width"), [(1.7e9, 3), (1.7e9, 30), (5e6, 0.1)])
def test_a_feature_within_one_difference_is_found_as_at_the_origin(model, origin, width):
    least = optimize.minimize(*model(0, 1)[:2], tol=1e-10).fun
    fun, x0, scales = model(origin, width)
    for nudge in np.random.default_rng(0).normal(0, 0.1, (4, len(x0))):
        result = solve(fun, x0 + nudge * scales)
        assert result.success and result.fun == pytest.approx(least, rel=1e-4)
        assert result.nfev < 500


def order_quantities(random):
    """Each costs k / q + q, which is least at the root of k."""
    k = 10 ** random.uniform(-10, -2, 16)
    return lambda q: 100 + np.sum(k / q + q), 1e-8, np.sqrt(k)


def diminishing_returns(random):
    """Each costs d - a sqrt(d), which is least at a² / 4."""
    a = 10 ** random.uniform(-5, 0, 16)
    return lambda d: 20 + np.sum(d - a * np.sqrt(d)), 1e-14, a**2 / 4


def solve_beside_bounds(build, seed, constraints=()):
    """The result, and the least objective. BFGS needs many steps to learn such curvatures."""
    random = np.random.default_rng(seed)
    fun, floor, answer = build(random)
    bounds, options = optimize.Bounds(floor, np.inf), NO_TRACE | {"maxiter": 3000}
    x0 = random.normal(size=16)
    result = fsqpfast.minimize(fun, x0, bounds=bounds, constraints=constraints, options=options)
    return result, fun(answer)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("build", [order_quantities, diminishing_returns])
def test_a_pole_beside_a_bound_is_no_kink(build, seed):
    result, least = solve_beside_bounds(build, seed)
    assert result.success, result.message
    assert result.fun == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("seed", [56, 93, 96, 111, 140, 145])
@pytest.mark.parametrize("rows", [(), optimize.LinearConstraint(np.ones((1, 16)), ub=100)])
def test_the_huge_curvature_beside_a_root_does_not_hide_a_gain(seed, rows):
    result, least = solve_beside_bounds(diminishing_returns, seed, rows)
    assert not result.success or result.fun == pytest.approx(least, rel=1e-6)
