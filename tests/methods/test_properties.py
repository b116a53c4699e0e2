"""Random nonlinear programs with planted solutions, in any units and any order."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from support import METHODS, Recorder

import fsqpfast

seeded = settings(max_examples=25, deadline=None, derandomize=True, database=None)
seeds, sizes = st.integers(0, 10**6), st.integers(2, 8)


class Planted:
    """A strictly convex objective in an intersection of balls, a plane and a box.

    If `degenerate`, a ball is repeated, more bind than there are variables, and some that bind
    have no multiplier. All the binding normals lie in one half-space, so there is an interior.
    """

    def __init__(self, seed, n, degenerate=False):
        self.random = random = np.random.default_rng(seed)
        self.answer, outward = random.normal(size=n), random.choice([-1.0, 1.0], n)
        binding = n + 2 if degenerate else n // 2
        normals = outward * random.uniform(0.1, 2, (binding + 2, n))
        y = np.r_[random.uniform(0.2, 1, binding), 0, 0]
        if degenerate:
            normals[1], y[2:binding:2] = normals[0], 0
        self.centres = self.answer - normals
        self.radii = np.sum(normals**2, axis=1) + np.r_[np.zeros(binding), 1, 1]
        plane = random.normal(size=n)
        self.plane = plane - (plane @ outward) * outward / n
        self.slope = -2 * y @ normals + random.normal() * self.plane
        self.start = self.answer + 2 * random.normal(size=n)

    def arguments(self, derivatives, cost=1.0, rows=1.0, units=1.0, order=slice(None)):
        """In variables z = x[order] * units, with the objective and the balls scaled."""
        answer, slope, centres = self.answer[order], self.slope[order], self.centres[:, order]
        units, rows = units * np.ones(answer.size), rows * np.ones(len(centres))
        level = self.plane @ self.answer

        def fun(z):
            d = z / units - answer
            return cost * (slope @ d + np.sum(d**2 + d**4))

        def jac(z):
            d = z / units - answer
            return cost * (slope + 2 * d + 4 * d**3) / units

        exact, given = derivatives == "exact", derivatives != "none"
        balls = NonlinearConstraint(
            lambda z: rows * np.sum((z / units - centres) ** 2, axis=1),
            -np.inf,
            rows * self.radii,
            (lambda z: 2 * rows[:, None] * (z / units - centres) / units) if given else "2-point",
            (lambda z, v: np.diag(2 * (v @ rows) / units**2)) if exact else None,
        )
        return {
            "fun": fun,
            "x0": self.start[order] * units,
            "jac": jac if given else None,
            "hess": (lambda z: np.diag(cost * (2 + 12 * (z / units - answer) ** 2) / units**2))
            if exact
            else None,
            "bounds": Bounds((answer - 4) * units, (answer + 4) * units),
            "constraints": [balls, LinearConstraint([self.plane[order] / units], level, level)],
        }


@pytest.mark.parametrize("method", METHODS)
@seeded
@given(seeds, sizes, st.booleans(), st.sampled_from(["exact", "gradients"]))
def test_planted_solutions_are_found(method, seed, n, degenerate, derivatives):
    problem = Planted(seed, n, degenerate)
    result = fsqpfast.minimize(**problem.arguments(derivatives), method=method)
    assert result.success
    np.testing.assert_allclose(result.x, problem.answer, atol=1e-4)


@pytest.mark.parametrize("trace", ["auto", False])
@seeded
@given(seeds, sizes, st.booleans())
def test_the_promise_holds_at_degenerate_corners(trace, seed, n, degenerate):
    problem = Planted(seed, n, degenerate)
    recorder = Recorder(problem.arguments("none"))
    result = fsqpfast.minimize(**recorder.arguments, options={"trace": trace})
    assert result.success and all(map(recorder.inside, recorder.objective_points()))
    np.testing.assert_allclose(result.x, problem.answer, atol=1e-4)


@pytest.mark.parametrize("derivatives", ["exact", "gradients", "none"])
@seeded
@given(seeds, sizes, st.integers(-10, 10))
def test_units_and_order_do_not_change_the_answer(derivatives, seed, n, power):
    problem = Planted(seed, n)
    random = problem.random
    units, rows = (
        10.0 ** random.integers(-6, 7, n),
        10.0 ** random.integers(-6, 7, len(problem.radii)),
    )
    order = random.permutation(n)
    result = fsqpfast.minimize(**problem.arguments(derivatives, 10.0**power, rows, units, order))
    assert result.success
    np.testing.assert_allclose(result.x / units, problem.answer[order], atol=1e-4)


def shifted(arguments, offset):
    """The same problem in the variables z + offset."""
    (balls, plane), bounds = arguments["constraints"], arguments["bounds"]

    def moved(function):
        return (lambda z, *v: function(z - offset, *v)) if callable(function) else function

    level = plane.lb + plane.A @ offset
    return {name: moved(arguments[name]) for name in ("fun", "jac", "hess")} | {
        "x0": arguments["x0"] + offset,
        "bounds": Bounds(bounds.lb + offset, bounds.ub + offset),
        "constraints": [
            NonlinearConstraint(
                moved(balls.fun), balls.lb, balls.ub, *map(moved, (balls.jac, balls.hess))
            ),
            LinearConstraint(plane.A, level, level),
        ],
    }


@pytest.mark.parametrize("scales", ["from the bounds", "given"])
@pytest.mark.parametrize("derivatives", ["exact", "gradients"])
@seeded
@given(seeds, sizes)
def test_units_and_origins_do_not_change_the_answer(derivatives, scales, seed, n):
    problem = Planted(seed, n)
    random = problem.random
    a, rows = 10.0 ** random.uniform(-8, 8, n), 10.0 ** random.uniform(-6, 6, len(problem.radii))
    b = a * random.choice([-1, 1], n) * 10.0 ** random.uniform(0, 7, n)
    arguments = shifted(problem.arguments(derivatives, 1.0, rows, a), b)
    if scales == "given":
        arguments |= {"bounds": None, "options": {"x_scale": a}}
    result = fsqpfast.minimize(**arguments)
    assert result.success, result.message
    np.testing.assert_allclose((result.x - b) / a, problem.answer, atol=1e-4)
