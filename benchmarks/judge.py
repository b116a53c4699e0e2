"""Judge an answer from the problem's own functions, trusting nothing that the solver reports.

An answer is solved if it is feasible to 1e-6, and either stationary to 1e-4 or within 1e-5 of
the best objective that any solver reached at a feasible point.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.optimize import LinearConstraint, nnls

from fsqpfast.examples.example import Array, Example

from .stacked import Stacked, row_jacobian, row_values

FEASIBILITY, STATIONARITY, OBJECTIVE = 1e-6, 1e-4, 1e-5

#: A linear row holds "to rounding" within this share of |A| max(|x|, 1).
ROUNDING = 1000 * np.finfo(float).eps

#: Multipliers are fitted by dense NNLS while its matrix has at most this many entries.
DENSE_FIT = 1_000_000


@dataclass(frozen=True)
class Quality:
    """What the judge measured at a point. Infinity stands for "not finite or not measured"."""

    fun: float = np.inf
    violation: float = np.inf
    stationarity: float = np.inf

    @property
    def feasible(self) -> bool:
        return bool(self.violation <= FEASIBILITY and np.isfinite(self.fun))

    @property
    def stationary(self) -> bool:
        return self.feasible and self.stationarity <= STATIONARITY

    def solved(self, best: float) -> bool:
        near_best = np.isfinite(best) and self.fun <= best + OBJECTIVE * max(1, abs(best))
        return self.stationary or bool(self.feasible and near_best)


def assess(example: Example, x: Array) -> Quality:
    """Measure the objective, the violation and, at a feasible point, the stationarity."""
    if x.shape != example.x0.shape or not np.isfinite(x).all():
        return Quality()
    problem = Stacked(example)
    values, fun = np.r_[problem.values(x), x], float(example.fun(x))
    if not (np.isfinite(values).all() and np.isfinite(fun)):
        return Quality()
    lower, upper = np.r_[problem.lower, problem.lb], np.r_[problem.upper, problem.ub]
    violation = float(np.maximum(lower - values, values - upper).max(initial=0))
    if violation > FEASIBILITY:
        return Quality(fun, violation)

    # Each finite limit is a row a'd <= slack. An equality is one row, with a free multiplier.
    rows = sp.csr_array(sp.vstack([problem.jacobian(x), sp.identity(x.size)]))
    equal = lower == upper
    above, below = np.isfinite(upper), np.isfinite(lower) & ~equal
    normals = sp.csr_array(sp.vstack([rows[above], -rows[below]]))
    free = np.r_[equal[above], equal[below]]
    slack = np.maximum(np.r_[(upper - values)[above], (values - lower)[below]], 0) * ~free
    return Quality(fun, violation, stationarity(example.jac(x), normals, slack, free))


def stationarity(gradient: Array, normals: sp.csr_array, slack: Array, free: Array) -> float:
    """Return max(|g + N'y|, |y slack|) / max(1, |g|), in the largest entry, for fitted y.

    The multipliers y minimise |g + N'y|^2 + |y slack|^2, with y >= 0 where they are not free.
    A poor fit can only fail a point, never pass it.
    """
    if not (np.isfinite(gradient).all() and np.isfinite(normals.data).all()):
        return np.inf
    gradient = gradient / max(1, np.abs(gradient).max())
    length = np.sqrt(normals.multiply(normals).sum(axis=1) + slack**2)
    used = length > 0
    if not used.any():
        return float(np.abs(gradient).max())
    normals = sp.csr_array(sp.diags_array(1 / length[used]) @ normals[used])
    slack, free = slack[used] / length[used], free[used]

    small = (gradient.size + slack.size) * slack.size <= DENSE_FIT
    y = (_dense_fit if small else _sparse_fit)(gradient, normals, slack, free)
    y = np.where(free, y, np.maximum(y, 0))
    error = np.abs(np.r_[gradient + normals.T @ y, y * slack]).max()
    return float(error) if np.isfinite(error) else np.inf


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
