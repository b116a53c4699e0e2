"""The critical cone at a solution, and the directions in it that a solve may have overlooked.

A cone is a pair of limits on a stacked step, each of them zero or infinite.
"""

from libc.math cimport INFINITY, fabs

from ..arrays cimport expect, larger, smaller
from ..thresholds cimport NEAR
from ..views cimport exactly, vector, whole
from .optimality cimport KktMeter
from .point cimport Point

cdef double PRESSED = 1e-5  # a force, over the objective's scale, from which its row stays binding
cdef double TOUCHED = 1e-5  # the gap, over the row's norm, within which a limit bars a direction
cdef int PROBES = 6  # the most unexplored directions that are tried


def critical_cone(down_, up_, y_, norms_, double scale):
    """From the steps to the limits and the multipliers. A row that is pressed must stay on its
    limit, and one that is only touched allows one side. Also says whether any is only touched."""
    cdef Py_ssize_t size = len(y_), i
    cdef const double[::1] down = exactly("down", down_, size), up = exactly("up", up_, size)
    cdef const double[::1] y = exactly("y", y_, size), norms = exactly("norms", norms_, size)
    cone = vector(size), vector(size)
    cdef double[::1] low = whole(cone[0]), high = whole(cone[1])
    cdef bint held, touched = False
    for i in range(size):
        held = down[i] == up[i] or fabs(y[i]) * norms[i] / scale > larger(
            smaller(-down[i], up[i]) / norms[i], PRESSED)
        low[i] = 0 if held or down[i] > -TOUCHED * norms[i] else -INFINITY
        high[i] = 0 if held or up[i] < TOUCHED * norms[i] else INFINITY
        touched |= low[i] != -high[i]
    return cone, touched


def off_flat_bounds(Point point not None, cone, double flat):
    """The move that leaves every touched bound on which the objective's slope is below `flat`, or
    None if there are not two. A product of three variables has no curvature at zero."""
    cdef int n = point.rows.limits.n, size = point.rows.limits.size, j, count = 0
    cdef const double[::1] low = exactly("low", cone[0], size)
    cdef const double[::1] high = exactly("high", cone[1], size)
    result = vector(n, True)
    cdef double[::1] move = whole(result)
    for j in range(n):
        if low[j] != -high[j] and fabs(point.slope[j]) * point.rows.unit[j] <= flat:
            move[j], count = 1 if high[j] else -1, count + 1
    return result if count > 1 else None


def unexplored(Point point not None, start_, KktMeter meter not None, cone, double flat):
    """A secant model knows nothing of the difference between two variables that stayed equal, nor
    of flat ones that never moved. Symmetry holds the iterates there, also at a saddle."""
    cdef int n = point.rows.limits.n, size = point.rows.limits.size, j, k, last = -1
    cdef const double[::1] low = exactly("low", cone[0], size)
    cdef const double[::1] high = exactly("high", cone[1], size)
    cdef const double[::1] start = exactly("start", start_, n), x = point.at, unit = point.rows.unit
    cdef const Py_ssize_t[::1] order = point.x.argsort()
    cdef const double[::1] steepest = meter.steepest_entry
    cdef bint equal = False, was_equal
    expect("the meter's variables", meter.n, n)
    moves = []
    for k in range(n):
        j = order[k]
        if low[j] < high[j]:
            was_equal = equal
            equal = (last >= 0 and start[j] == start[last]
                     and x[j] - x[last] <= NEAR * unit[j]
                     and fabs(steepest[j] - steepest[last]) <= NEAR * steepest[j] + flat / unit[j])
            if equal and not was_equal and len(moves) < PROBES // 2:
                moves.append(move := vector(n, True))
                move[last], move[j] = 1, -1
            last = j
    for j in range(n):
        if (len(moves) < PROBES and low[j] < high[j] and fabs(point.slope[j]) * unit[j] <= flat
                and fabs(x[j] - start[j]) <= NEAR * unit[j]):
            moves.append(move := vector(n, True))
            move[j] = 1 if high[j] else -1
    return moves
