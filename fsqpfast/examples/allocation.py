"""Sharing a resource under linear rows. The size is the number of variables."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint
from scipy.sparse import csr_array

from .assembly import Assembly, Terms, band, diagonal, squared_differences
from .drawing import curves
from .example import Example, require_size


def dispatch(size: int = 1000) -> Example:
    """Release a reservoir's water so that the rest of the demand costs least: a dense linear row.

    The cost of the other plants grows exponentially, and the release may change only slowly.
    """
    require_size("dispatch", size, 4)
    hour = np.arange(size)
    demand = 1.5 + 0.6 * np.sin(2 * np.pi * hour / 24) + 0.3 * np.sin(0.037 * hour)
    demand += 0.05 * np.random.default_rng(0).standard_normal(size)
    fuel = Terms(
        (hour,),
        lambda x: np.exp(demand - x),
        lambda x: (-np.exp(demand - x),),
        lambda x: {(0, 0): np.exp(demand - x)},
    )
    x0 = np.full(size, 0.4)
    cost = Assembly(x0, fuel, squared_differences(hour[:-1], hour[1:], 1))
    bounds = Bounds(np.zeros(size), np.ones(size))
    constraints = [
        LinearConstraint(csr_array(np.ones((1, size))), 0.4 * size, 0.4 * size),
        LinearConstraint(band(size - 1, size, [-1, 1]), -0.12, 0.12),
    ]
    return cost.example("dispatch", bounds, constraints, draw=curves("hour", release=slice(None)))


def utility(size: int = 1000) -> Example:
    """Proportionally fair rates for flows that share links: a log objective near its bounds.

    The weights span four orders of magnitude, so many rates end close to zero.
    """
    require_size("utility", size, 8)
    random = np.random.default_rng(0)
    weight = 10 ** random.uniform(-4, 0, size)
    links = (size - 5) // 2 + 1
    routes = band(links, size, [1] * (size - 2 * links + 2), stride=2)
    as_diagonal = diagonal(size)
    return Example(
        "utility",
        lambda x: float(-(weight * np.log(x)).sum()),
        lambda x: -weight / x,
        lambda x: as_diagonal(weight / (x * x)),
        np.full(size, 0.1),
        Bounds(np.full(size, 1e-8), np.full(size, np.inf)),
        [LinearConstraint(routes, -np.inf, random.uniform(1, 2, links))],
        draw=lambda axes, x: axes.loglog(weight, x, ".", markersize=2),
        banded=True,
    )
