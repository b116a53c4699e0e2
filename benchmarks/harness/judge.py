"""Judge an answer from the problem's own functions, trusting nothing that the solver reports.

An answer is solved if it is feasible to 1e-6, and either stationary to 1e-4 or within 1e-5 of
the best objective that any solver reached at a feasible point. Both tests look at each variable
on its own scale too, so that one huge term of the objective cannot hide the others.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.optimize import LinearConstraint, nnls

from fsqpfast.examples.example import Array, Example

from ..problems.stacked import Stacked, row_jacobian, row_values
from .saddles import is_saddle

FEASIBILITY, STATIONARITY, OBJECTIVE = 1e-6, 1e-4, 1e-5

#: A linear row holds "to rounding" within this share of |A| max(|x|, 1).
ROUNDING = 1000 * np.finfo(float).eps

#: Multipliers are fitted by dense NNLS while its matrix has at most this many entries.
DENSE_FIT = 1_000_000

#: A component of the Lagrangian's gradient is excused what this relative move of x changes in it.
MOVE = 1e-6

#: Fits in which each component is weighted by the terms that the fit before gave it.
REFITS = 2

#: The objective's gradient g and the normals N of all finite limits, at a point.
Derivatives = Callable[[Array], tuple[Array, sp.csr_array]]


@dataclass(frozen=True)
class Quality:
    """What the judge measured at a point. Infinity stands for "not finite or not measured"."""

    fun: float = np.inf
    violation: float = np.inf
    stationarity: float = np.inf
    #: The size of the objective's terms in the variables that are not stationary.
    unsettled: float = np.inf
    #: Whether the point is stationary, and yet a way down leads from it.
    saddle: bool = False

    @property
    def feasible(self) -> bool:
        return bool(self.violation <= FEASIBILITY and np.isfinite(self.fun))

    @property
    def stationary(self) -> bool:
        return self.feasible and self.stationarity <= STATIONARITY

    def solved(self, best: float) -> bool:
        # A constant, or a huge term that is at its minimum, must not widen the margin.
        margin = max(OBJECTIVE * max(1, min(abs(best), self.unsettled)), ROUNDING * abs(best))
        near_best = np.isfinite(best) and self.fun <= best + margin
        return self.stationary or bool(self.feasible and near_best)


def assess(example: Example, x: Array, relaxation: float = 0.0, by_terms: bool = False) -> Quality:
    """Measure the objective, the violation and, at a feasible point, the stationarity.

    A peer that moves its limits outwards by a share of their size is forgiven that `relaxation`.
    With `by_terms`, which is for models in physical units, each row's violation counts against
    the size of its terms.
    """
    if x.shape != example.x0.shape or not np.isfinite(x).all():
        return Quality()
    problem = Stacked(example)
    values, fun = np.r_[problem.values(x), x], float(example.fun(x))
    if not (np.isfinite(values).all() and np.isfinite(fun)):
        return Quality()
    lower, upper = np.r_[problem.lower, problem.lb], np.r_[problem.upper, problem.ub]
    beyond = np.maximum(lower - values, values - upper) - relaxation * np.abs(values)
    if by_terms:
        terms = np.r_[abs(problem.jacobian(x)) @ abs(x), abs(x)]
        beyond /= np.maximum(np.nan_to_num(terms, posinf=1), 1)
    violation = float(beyond.max(initial=0))
    if violation > FEASIBILITY:
        return Quality(fun, violation)

    # Each finite limit is a row a'd <= slack. An equality is one row, with a free multiplier.
    equal = lower == upper
    above, below = np.isfinite(upper), np.isfinite(lower) & ~equal
    free = np.r_[equal[above], equal[below]]
    slack = np.maximum(np.r_[(upper - values)[above], (values - lower)[below]], 0) * ~free

    def derivatives(z: Array) -> tuple[Array, sp.csr_array]:
        z = z if z is x else np.clip(z, problem.lb, problem.ub)
        rows = sp.csr_array(sp.vstack([problem.jacobian(z), sp.identity(x.size)]))
        return np.array(example.jac(z), float), sp.csr_array(sp.vstack([rows[above], -rows[below]]))

    quality = Quality(fun, violation, *stationarity(derivatives, x, slack, free))
    if not (quality.stationary and example.hess and x.size * (x.size + slack.size) <= DENSE_FIT):
        return quality
    gradient, normals = derivatives(x)
    fitted = _fit(gradient, normals, slack, free, np.full(x.size, max(1, np.abs(gradient).max())))
    y = np.zeros(values.size)
    y[above] += fitted[: above.sum()]
    y[below] -= fitted[above.sum() :]
    return replace(quality, saddle=is_saddle(problem, x, y))


def stationarity(
    derivatives: Derivatives, x: Array, slack: Array, free: Array
) -> tuple[float, float]:
    """Return the relative KKT error for fitted multipliers y, and `Quality.unsettled`.

    Component j of g + N'y is measured against its largest term, |g_j| or |N_ij y_i|. That scale
    is at least 1, excuses what a move of x by MOVE does, and is at most max(1, |g|).
    """
    gradient, normals = derivatives(x)
    if not (np.isfinite(gradient).all() and np.isfinite(normals.data).all()):
        return np.inf, np.inf
    largest = np.full(x.size, max(1, np.abs(gradient).max()))
    y = _fit(gradient, normals, slack, free, largest)
    overall = _errors(gradient, normals, slack, y, largest).max()
    if not np.isfinite(overall):
        return np.inf, np.inf
    floor = np.maximum(np.abs(gradient), 1)
    if (floor < largest).any():
        floor = np.maximum(floor, _response(derivatives, x, y) / STATIONARITY)

    def scale_for(y: Array) -> Array:
        return np.minimum(np.maximum(floor, _column_maxima(normals, y)), largest)

    scale = scale_for(y)
    errors = _errors(gradient, normals, slack, y, scale)
    for _ in range(REFITS):
        if errors.max() <= max(overall, STATIONARITY):
            break
        y = _fit(gradient, normals, slack, free, scale_for(y))
        if (refitted := _errors(gradient, normals, slack, y, scale_for(y))).max() < errors.max():
            errors, scale = refitted, scale_for(y)
    failing = errors > STATIONARITY
    unsettled = (scale * np.maximum(np.abs(x), 1))[failing].sum() if failing.any() else np.inf
    return float(max(overall, errors.max())), float(unsettled)


def _column_maxima(matrix: sp.csr_array, weights: Array) -> Array:
    """Return max_i |weights_i matrix_ij| for each j."""
    entries, maxima = matrix.tocoo(), np.zeros(matrix.shape[1])
    np.maximum.at(maxima, entries.col, np.abs(entries.data * weights[entries.row]))
    return maxima


def _distances(normals: sp.csr_array, slack: Array) -> Array:
    """Return each slack in units of x: over the row's largest coefficient."""
    steepest = _column_maxima(normals.T, np.ones(normals.shape[1]))
    return slack / np.where(steepest > 0, steepest, 1)


def _errors(gradient: Array, normals: sp.csr_array, slack: Array, y: Array, scale: Array) -> Array:
    """Return each component's residual, or its largest |N_ij y_i| distance_i, over its scale."""
    unearned = _column_maxima(normals, y * _distances(normals, slack))
    return np.maximum(np.abs(gradient + normals.T @ y), unearned) / scale


def _response(derivatives: Derivatives, x: Array, y: Array) -> Array:
    """Return how much each component of g + N'y changes when x moves by MOVE of its size.

    This finds the terms that cancel inside a gradient, as in 2e9 x - 6e9.
    """

    def residual(z: Array) -> Array:
        gradient, normals = derivatives(z)
        return gradient + normals.T @ y

    moves = MOVE * np.maximum(np.abs(x), 1) * np.random.default_rng(0).uniform(-1, 1, (2, x.size))
    centre = residual(x)
    with np.errstate(all="ignore"):
        changes = np.abs([residual(x + move) - centre for move in (*moves, *-moves)])
    return np.where(np.isfinite(changes), changes, 0).max(axis=0)


def _fit(gradient: Array, normals: sp.csr_array, slack: Array, free: Array, scale: Array) -> Array:
    """Return the y that minimises the squares of the `_errors`, with y >= 0 where it is not free.

    A poor fit leaves a residual, which fails the point.
    """
    slack = _distances(normals, slack) * _column_maxima(normals.T, 1 / scale)
    gradient, normals = gradient / scale, sp.csr_array(normals @ sp.diags_array(1 / scale))
    length = np.sqrt(normals.multiply(normals).sum(axis=1) + slack**2)
    used, y = length > 0, np.zeros(slack.size)
    if used.any():
        normals = sp.csr_array(sp.diags_array(1 / length[used]) @ normals[used])
        small = (gradient.size + used.sum()) * used.sum() <= DENSE_FIT
        fit = _dense_fit if small else _sparse_fit
        y[used] = fit(gradient, normals, slack[used] / length[used], free[used]) / length[used]
    return np.where(free, y, np.maximum(y, 0))


def _dense_fit(gradient: Array, normals: sp.csr_array, slack: Array, free: Array) -> Array:
    # The small ridge stops dependent rows from taking huge multipliers that cancel.
    matrix = np.vstack([normals.T.toarray(), np.diag(slack + 1e-13)])
    matrix = np.hstack([matrix, -matrix[:, free]])  # a free multiplier is a difference of two
    parts = nnls(matrix, np.r_[-gradient, np.zeros(slack.size)], maxiter=50 * matrix.shape[1])[0]
    y = parts[: slack.size]
    y[free] -= parts[slack.size :]
    return y


def _sparse_fit(gradient: Array, normals: sp.csr_array, slack: Array, free: Array) -> Array:
    """Solve min |r|^2 + |y slack|^2 with r - N'y = g as a sparse QP in (r, y)."""
    import piqp

    n = gradient.size
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = 1e-11
    settings.max_iter = 60
    # The usual regularisation would hold back the large multipliers of ill-conditioned rows.
    settings.rho_init = settings.reg_lower_limit = 1e-15
    settings.delta_init, settings.reg_finetune_lower_limit = 1e-10, 1e-16
    solver.setup(
        sp.csc_matrix(sp.diags_array(np.r_[np.ones(n), slack**2])),
        np.zeros(n + slack.size),
        sp.csc_matrix(sp.hstack([sp.identity(n), -normals.T])),
        gradient,
        x_l=np.r_[np.full(n, -np.inf), np.where(free, -np.inf, 0)],
    )
    solver.solve()
    return np.array(solver.result.x[n:])


def excess(example: Example, x: Array) -> float:
    """Return how far x is outside the inequalities: 0 inside, infinity if a row is NaN.

    Bounds and nonlinear rows must hold exactly, linear rows to rounding. Equalities are ignored.
    """
    gaps = [np.zeros(1)]
    if example.bounds is not None:
        gaps.append(np.maximum(example.bounds.lb - x, x - example.bounds.ub))
    for rows in example.constraints:
        inequality = np.not_equal(rows.lb, rows.ub)
        if not inequality.any():
            continue
        values = row_values(rows, x)
        gap = np.maximum(rows.lb - values, values - rows.ub)
        if isinstance(rows, LinearConstraint):
            gap[gap <= ROUNDING * (abs(row_jacobian(rows, x)) @ np.maximum(abs(x), 1))] = 0
        gaps.append(np.where(inequality, gap, 0))
    worst = float(np.concatenate(gaps).max())
    return np.inf if np.isnan(worst) else worst
