"""Checks that trust nothing of the solver's: a KKT test, and a recorder of calls."""

from collections import defaultdict

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

METHODS = ["fsqp", "tsqp", "sl1qp", "sqcqp"]


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else np.atleast_2d(matrix)


def ball(radius=1.0, centre=0.0, lower=-np.inf):
    return NonlinearConstraint(
        lambda x: (x - centre) @ (x - centre),
        lower,
        radius**2,
        jac=lambda x: 2 * (x - centre)[None],
        hess=lambda x, v: 2 * v[0] * np.eye(x.size),
    )


def distance_to(target):
    """The keyword arguments for |x - target|^2."""
    target = np.asarray(target, float)
    return {
        "fun": lambda x: float((x - target) @ (x - target)),
        "jac": lambda x: 2 * (x - target),
        "hess": lambda x: 2 * sparse.identity(target.size, format="csr"),
    }


def values_of(rows, x):
    return np.atleast_1d(rows.A @ x if isinstance(rows, LinearConstraint) else rows.fun(x))


def kkt_error(example, result):
    """The worst of violation, and of stationarity and complementarity over the gradient."""
    x, gradient = result.x, example.jac(result.x)
    blocks = list(example.constraints)
    if example.bounds is not None:
        blocks.append(
            LinearConstraint(sparse.identity(x.size), example.bounds.lb, example.bounds.ub)
        )
    residual, violation, gap = gradient.copy(), 0.0, 0.0
    for rows, v in zip(blocks, result.v, strict=True):
        jacobian = rows.A if isinstance(rows, LinearConstraint) else rows.jac(x)
        residual += np.ravel((jacobian if sparse.issparse(jacobian) else dense(jacobian)).T @ v)
        above, below = values_of(rows, x) - rows.ub, rows.lb - values_of(rows, x)
        violation = max(violation, above.max(), below.max())
        slack = np.minimum(np.abs(np.where(v > 0, above, below)), 1)
        gap = max(gap, np.abs(v * slack).max())
    return max(violation, max(np.abs(residual).max(), gap) / max(1, np.abs(gradient).max()))


class Recorder:
    """`arguments` are the given ones, with every function noting its points in `calls`."""

    def __init__(self, arguments):
        self.calls, self.given = defaultdict(list), arguments
        self.arguments = dict(arguments)
        for name in ("fun", "jac", "hess", "hessp"):
            if callable(arguments.get(name)):
                self.arguments[name] = self._wrap(arguments[name], name)
        self.arguments["constraints"] = [
            self._wrap_rows(rows, k) for k, rows in enumerate(arguments.get("constraints", []))
        ]

    def _wrap(self, function, name):
        def recorded(x, *rest):
            self.calls[name].append(np.array(x))
            return function(x, *rest)

        return recorded if callable(function) else function

    def _wrap_rows(self, rows, k):
        if isinstance(rows, LinearConstraint):
            return rows
        fun, jac, hess = (self._wrap(getattr(rows, f), (k, f)) for f in ("fun", "jac", "hess"))
        return NonlinearConstraint(fun, rows.lb, rows.ub, jac=jac, hess=hess)

    def within_bounds(self, x):
        bounds = self.given.get("bounds") or Bounds()
        return bool(((bounds.lb <= x) & (x <= bounds.ub)).all())

    def inside(self, x, linear_equalities=False, slack=0.0):
        """Nonlinear inequalities must hold exactly, linear rows to rounding."""
        for rows in self.given.get("constraints", []):
            values, linear = values_of(rows, x), isinstance(rows, LinearConstraint)
            spare = slack + (1e-13 * (abs(rows.A) @ np.maximum(np.abs(x), 1)) if linear else 0)
            holds = (rows.lb - values <= spare) & (values - rows.ub <= spare)
            if not (
                holds | (np.equal(rows.lb, rows.ub) & ~(linear & np.bool_(linear_equalities)))
            ).all():
                return False
        return self.within_bounds(x)

    def objective_points(self):
        return [x for name in ("fun", "jac", "hess", "hessp") for x in self.calls[name]]

    def all_points(self):
        return [x for points in self.calls.values() for x in points]
