"""Move O3D's answer onto its active set, where limits are met exactly and the gap is zero.

O3D's gap is relative to the objective. In least squares that lacks a large constant, so the
residual can still be well above its least.
"""

from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from .._kernels import Outcome, QuadraticKernel, inner
from ..model import Array
from ..model.matrices import entry_rows
from ..thresholds import COSTLY_QP, EPS, EXACT, FEW_ROUNDS, MIN_UNIT, ROUNDINGS, ROW_ROUNDINGS

if TYPE_CHECKING:
    from .whole_qp import Program

CHANGES_A_VARIABLE = 3  # of the active set, after which a descent is going round in circles


def _gradient(qp: "Program", x: Array) -> Array:
    return qp.q + qp.hessian[0].times(qp.hessian[1], x)


def _is_better(qp: "Program", kernel: QuadraticKernel, old: Array) -> bool:
    """Put the kernel's values on their limits, and judge each KKT condition by its own terms, since
    the kernel's tolerances follow the largest. The objective must be as low as at `old`."""
    n, values, y, sides = qp.q.size, kernel.values, kernel.multipliers, kernel.sides
    (rows, slopes), (pattern, entries), x = qp.rows, qp.hessian, values[:n]
    np.copyto(values, np.where(sides < 0, qp.lower, qp.upper), where=sides != 0)
    np.clip(x, qp.lower[:n], qp.upper[:n], x)
    y[(y * sides <= 0) & (qp.lower < qp.upper)] = 0
    gradient, sizes = _gradient(qp, x), np.abs(x)
    residual, terms = gradient + y[:n], np.abs(qp.q) + pattern.times(np.abs(entries), sizes)
    if rows.rows:
        misses = rows.times(slopes, x) - values[n:].clip(qp.lower[n:], qp.upper[n:])
        if np.count_nonzero(np.abs(misses) > MIN_UNIT * rows.times(np.abs(slopes), sizes)):
            return False
        residual += rows.transposed_times(slopes, y[n:])
        terms += rows.transposed_times(np.abs(slopes), np.abs(y[n:]))
    if np.count_nonzero(np.abs(residual) <= MIN_UNIT * terms) < n:
        return False
    rise = inner(gradient + _gradient(qp, old[:n]), x - old[:n]) / 2
    return rise <= EXACT * inner(terms, sizes)


def finish(qp: "Program", kernel: QuadraticKernel) -> None:
    """The kernel holds O3D's answer, and keeps it unless an active set gives a better one."""
    values, y, sides = kernel.values.copy(), kernel.multipliers.copy(), kernel.sides.copy()
    if kernel.active_set(FEW_ROUNDS) == Outcome.SOLVED and _is_better(qp, kernel, values):
        return
    diagonal = _least_squares_diagonal(qp)
    found = diagonal is not None and _descend(qp, kernel, values, sides, diagonal)
    if not (found and _is_better(qp, kernel, values)):
        kernel.values[:], kernel.multipliers[:] = values, y


def _least_squares_diagonal(qp: "Program") -> Array | None:
    """P's diagonal, if it is positive and a factorisation for each change costs little."""
    n, (pattern, entries) = qp.q.size, qp.hessian
    if qp.lower.size >= COSTLY_QP or (qp.lower[n:] < qp.upper[n:]).any():
        return None
    diagonal = entries[entry_rows(pattern) == pattern.column]
    return diagonal if np.count_nonzero(diagonal > 0) == n else None


def _descend(
    qp: "Program", kernel: QuadraticKernel, values: Array, sides: Array, diagonal: Array
) -> bool:
    """The primal active-set method, which changes one bound at a time and needs no definite P.

    Each step minimises with a proximal term at P's rounding, until a bound blocks it.
    """
    n, shift, x = qp.q.size, ROW_ROUNDINGS * EPS * diagonal, values.copy()
    sides, lower, upper = sides.copy(), qp.lower[:n], qp.upper[:n]
    sides[(qp.lower == qp.upper) & (sides == 0)] = 1
    kernel.set_shift(shift)
    for _ in range(CHANGES_A_VARIABLE * n):
        if perf_counter() > kernel.deadline:
            break
        x[:n] = np.where(
            sides[:n] < 0, lower, np.where(sides[:n] > 0, upper, x[:n].clip(lower, upper))
        )
        x[n:] = qp.rows[0].times(qp.rows[1], x[:n])
        kernel.set_vectors(_gradient(qp, x[:n]), qp.lower - x, qp.upper - x)
        kernel.start_from(0.0, sides)
        if kernel.least_squares() != Outcome.SOLVED:
            break
        step = kernel.values[:n] * (sides[:n] == 0)
        room = np.where(step > 0, upper, lower) - x[:n]
        reaches = np.divide(room, step, np.full(n, np.inf), where=step != 0)
        x[:n] += min(reaches[first := reaches.argmin()], 1) * step
        if reaches[first] < 1:
            sides[first] = np.sign(step[first])
            continue
        terms = np.abs(qp.q) + qp.hessian[0].times(np.abs(qp.hessian[1]), np.abs(x[:n]))
        pulls = -sides[:n] * kernel.multipliers[:n] * (lower < upper) - ROUNDINGS * EPS * terms
        if pulls.max() <= 0:
            kernel.values[:], kernel.sides[:] = x, sides
            return True
        sides[(pulls / np.sqrt(diagonal)).argmax()] = 0
    return False
