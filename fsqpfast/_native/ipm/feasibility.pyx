"""The loop of the search for a feasible point, by the interior-point method on a distance."""

cimport cython
from libc.math cimport INFINITY

from ..nlp.rows cimport INEQUALITY, EQUATION, LINEAR, Limits
from ..run.monitor cimport Monitor
from ..run.progress cimport Progress
from ..views cimport exactly
from ..thresholds cimport CIRCLING_WINDOW, ROUNDINGS, SLIGHT_GAIN
from .method cimport InteriorPointMethod

cdef int NEAR_STEPS = 10  # within feas_tol but never inside, which show that there is no interior
cdef int SECOND_LOOK = 6  # idle steps, after which the weights of a conflict have settled


@cython.final
cdef class FeasibilityGoal:
    """No row may be violated by more than `enough`. If `strict`, the inequalities must hold as the
    promise asks, and so must the linear equalities if `linear_equalities` is set."""

    cdef Limits limits
    cdef readonly double enough, feas_tol
    cdef readonly bint strict, linear_equalities

    def __init__(self, Limits limits not None, double enough, double feas_tol, bint strict,
                 bint linear_equalities):
        self.limits, self.enough, self.feas_tol = limits, enough, feas_tol
        self.strict, self.linear_equalities = strict, linear_equalities

    cpdef bint is_met(self, values) except -1:
        if self.strict and self.limits.excess(values, None, INEQUALITY, self.linear_equalities):
            return False
        return self.enough == INFINITY or self.limits.excess(values, None, EQUATION) <= self.enough

    cpdef bint is_near(self, values) except -1:
        """Whether the rows that the goal cares about hold to feas_tol."""
        cdef int kinds = INEQUALITY if self.enough == INFINITY else EQUATION
        return self.limits.excess(values, None, kinds) <= self.feas_tol

    cpdef bint is_in_reach(self, values) except -1:
        """Whether at most the rounding of the linear rows is left, which a projection removes."""
        cdef const double[::1] at = exactly("values", values, self.limits.size)
        cdef double over
        cdef int i
        if self.is_met(values):
            return True
        for i in range(self.limits.n, self.limits.size):
            over = self.limits.over(i, at[i]) - self.limits.allowance[i]
            if self.limits.kind[i] == INEQUALITY and over > 0 or (
                    self.limits.kind[i] == EQUATION and over > self.enough
                    and self.limits.lower[i] == self.limits.upper[i]):
                return False
        return self.strict and self.limits.excess(values, None, LINEAR) <= self.feas_tol


def descend(InteriorPointMethod method not None, FeasibilityGoal goal not None,
            Monitor monitor not None, long long steps, bint may_restore, is_hopeless):
    """Step until the point meets the goal, or the violation has a local minimum.

    `is_hopeless(values, weights)` may end a search that has begun to idle. Returns
    the last values, and whether it ended so and not for want of steps.
    """
    cdef Progress progress = Progress(CIRCLING_WINDOW, SLIGHT_GAIN)
    cdef bint going = True
    cdef int near = 0
    values = method.main.point.values
    for _ in range(steps):
        if not going or progress.has_ended() or near >= NEAR_STEPS or goal.is_in_reach(values):
            return values, True
        if monitor.is_out_of_steps():
            break
        going = method.step() and (may_restore or method.restoring is None)
        values = method.current_values()
        monitor.restoration_step(values, method.last_length())
        progress.note(method.violation(values))
        if method.restoring is None:
            if progress.idle == 1 and is_hopeless(values, method.main.state.terms.weights):
                return values, True
        elif method.restoring.progress.idle in (1, SECOND_LOOK):
            going = going and not is_hopeless(values, method.restoring.terms.weights)
        if not goal.is_near(values):
            near = 0
        elif goal.limits.excess(values, method.main.point.rows.noise) <= 2 * ROUNDINGS:
            near += NEAR_STEPS // 2
        else:
            near += 1
    return values, False
