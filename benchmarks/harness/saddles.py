"""Tell a saddle from a minimum, by dense algebra that shares nothing with the solver's check.

Negative curvature alone proves nothing where multipliers are not unique. So a point is called a
saddle only if a step along such a direction, pulled back to the constraints, is really lower.
"""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import null_space

from fsqpfast.examples.example import Array

from ..problems.stacked import Stacked

TOUCHED = 1e-6  # the distance, in units of x, within which a limit is active
PRESSED = 1e-6  # a multiplier's force over the gradient, from which its row must stay active
CURVED = 1e-6  # a negative eigenvalue, over the Hessian's largest entry, that is not rounding
STEPS = (1e-1, 1e-2, 1e-3)  # of each variable's size
GAIN = 1e-9  # the least fall, relative to the objective, that counts


def _stacked(problem: Stacked, x: Array) -> tuple[Array, Array]:
    """The rows and then x, and their dense Jacobian."""
    return np.r_[problem.values(x), x], np.vstack([problem.jacobian(x).toarray(), np.eye(x.size)])


def _hessian(problem: Stacked, x: Array, y: Array) -> Array:
    assert problem.example.hess is not None
    parts = [problem.example.hess(x), *(rows.hess(x, y[at]) for rows, at in problem.curved)]
    return sum(sp.csr_array(part).toarray() for part in parts)


def is_saddle(problem: Stacked, x: Array, y: Array) -> bool:
    """x is stationary, with the multipliers y of the rows and then of the bounds."""
    lower, upper = np.r_[problem.lower, problem.lb], np.r_[problem.upper, problem.ub]
    (values, jacobian), units = _stacked(problem, x), np.maximum(np.abs(x), 1)
    hessian = _hessian(problem, x, y) * units * units[:, None]
    if not (np.isfinite(hessian).all() and np.isfinite(jacobian).all()):
        return False
    norms = np.maximum(np.abs(jacobian * units).max(axis=1), 1e-300)
    slope = max(np.abs(problem.example.jac(x) * units).max(), 1)
    touched = np.minimum(values - lower, upper - values) <= TOUCHED * norms
    pressed = (lower == upper) | (np.abs(y) * norms > PRESSED * slope)
    for held in (pressed, pressed | touched):
        normals = jacobian[held] * units / norms[held, None]
        basis = null_space(normals, 1e-9) if held.any() else np.eye(x.size)
        bends, directions = np.linalg.eigh(basis.T @ hessian @ basis)
        if not bends.size or bends[0] >= -CURVED * max(np.abs(hessian).max(), slope):
            return False
        step = basis @ directions[:, 0] * units
        for length in (*STEPS, *np.negative(STEPS)):
            if _is_lower(problem, x, x + length * step, held, (lower, upper)):
                return True
    return False


def _is_lower(
    problem: Stacked, x: Array, trial: Array, held: Array, limits: tuple[Array, Array]
) -> bool:
    """After Newton's steps that bring the held rows back, and the others within their limits."""
    start = np.r_[problem.values(x), x]
    lower, upper = np.minimum(limits[0], start), np.maximum(limits[1], start)
    lower[held] = upper[held] = start[held]
    for _ in range(10):
        values, jacobian = _stacked(problem, trial := trial.clip(problem.lb, problem.ub))
        if not (np.isfinite(values).all() and np.isfinite(jacobian).all()):
            return False
        misses = values.clip(lower, upper) - values
        if (np.abs(misses) <= 1e-12 * (1 + np.abs(jacobian) @ np.abs(trial))).all():
            f = problem.example.fun(x)
            return bool(problem.example.fun(trial) < f - GAIN * max(abs(f), 1))
        held = held | (misses != 0)
        trial = trial + np.linalg.lstsq(jacobian[held], misses[held], rcond=None)[0]
    return False
