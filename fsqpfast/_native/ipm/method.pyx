"""The interior-point method with its restoration phase, which lowers the violation alone."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY

from ..arrays cimport expect, larger, smaller
from ..thresholds cimport FAR_OFF, ROUNDOFF
from ..views cimport copied_from, whole
from .barrier_step cimport JAMMED, MOVED
from .start cimport row_weights, set_first_slacks
from .terms cimport BarrierTerms, terms_of
from .thresholds cimport MU_INIT

cdef double LEAST_SLACK = 1e-30  # only keeps mu / s finite
cdef double RESTORED_SHARE = 0.3  # of the violation, at which a restoration ends
cdef int RESCALE_STEPS = 3  # between two looks at whether the rows' scales still fit


@cython.final
cdef class InteriorPointMethod:
    """It steps along the central path, and through a restoration whenever that jams.

    `constraint_weights` multiply the rows' own weights, and a zero leaves its row out.
    `restorer(values)` makes the `LeastViolation` of a restoration. The slacks of the rows start at
    least `push` inside their limits.
    """

    def __init__(self, Subproblem qp not None, BarrierObjective objective not None, restorer,
                 constraint_weights, Point point not None, double push):
        self.qp, self.objective, self.restorer = qp, objective, restorer
        self.limits, self.constraint_weights = objective.evaluator.model.limits, constraint_weights
        expect("constraint_weights", len(constraint_weights), self.limits.size)
        cdef PrimalDual state = self._state_at(point)
        cdef double scale = objective.scale_at(point)
        cdef int k
        set_first_slacks(state, point.at, push)
        for k in range(state.terms.count):
            state.z[k] = scale * state.terms.weight[state.terms.index[k]]
        self.main = BarrierSteps(qp, objective, point, state, MU_INIT * scale, scale)
        self.left = INFINITY

    @property
    def point(self):
        """The last point of the main steps."""
        return self.main.point

    @property
    def multipliers(self):
        return copied_from(&self.main.state.y[0], self.limits.size)

    @property
    def residual(self):
        """The largest weighted residual of a row, after the last of the main steps."""
        return self.main.state.primal

    cdef object current_values(self):
        return self.main.point.values if self.restoring is None else self.restoring.values

    cdef double last_length(self) noexcept:
        return self.main.length if self.restoring is None else self.restoring.length

    cdef double violation(self, values) except? -1:
        return self.limits.penalty(self.main.state.terms.weights, values)

    cdef PrimalDual _state_at(self, Point point):
        return PrimalDual(
            terms_of(self.limits, row_weights(self.limits, point, self.constraint_weights)))

    cpdef bint step(self) except -1:
        """Take a step, and let Ctrl-C through. Returns False if it can go no further."""
        PyErr_CheckSignals()
        if self.restoring is not None:
            return self._restore()
        cdef int outcome = self.main.step()
        if outcome == JAMMED:
            return self.begin_restoration()
        if self.main.state.theta < RESTORED_SHARE * self.left:
            self.left = INFINITY
        self._rescale()
        return outcome == MOVED

    cpdef bint begin_restoration(self) except -1:
        values = self.current_values()
        self.goal = RESTORED_SHARE * smaller(self.violation(values), self.left)
        if self.goal == 0:  # Only the slacks were wrong.
            return self._resume(values)
        self.restoring = <LeastViolation?>self.restorer(values)
        return True

    cdef int _rescale(self) except -1:
        """Follow the scales after a steep start, whose own would hide all later errors."""
        cdef BarrierSteps main = self.main
        cdef BarrierTerms terms = main.state.terms
        cdef double scale = main.parameter.scale, new
        cdef bint changed = False
        cdef int i
        if scale > FAR_OFF:
            new = larger(self.objective.scale_at(main.point), 1)
            if new < scale / FAR_OFF:
                main.parameter.scale, main.parameter.floor = new, ROUNDOFF * new
                main.remeasure()
        self.steps += 1
        if self.steps % RESCALE_STEPS:
            return 0
        weights = row_weights(self.limits, main.point, self.constraint_weights)
        cdef double[::1] now = whole(weights)
        for i in range(terms.size):  # A row that drifts must keep its damping.
            now[i] = larger(now[i], smaller(terms.weight[i], 1))
            changed |= (FAR_OFF * terms.weight[i] < now[i]
                        or FAR_OFF * now[i] < terms.weight[i])
        if changed:
            terms.weights, terms.weight = weights, now
            main.remeasure()
        return 0

    cdef bint _restore(self) except -1:
        cdef bint going = self.restoring.step()
        cdef double violation = self.violation(self.restoring.values)
        if violation > self.goal:
            return going
        self.left = violation or INFINITY
        return self._resume(self.restoring.values)

    cdef bint _resume(self, values) except -1:
        """Begin the main steps anew, on the central path of the last barrier parameter."""
        cdef Point point = self.objective.point_at(values)
        if point is None:
            return False
        cdef PrimalDual state = self._state_at(point)
        cdef double scale = self.main.parameter.scale, mu = smaller(self.main.parameter.mu, scale)
        cdef double push = self.main.parameter.mu / scale if self.restoring is None else ROUNDOFF
        cdef int i, k
        for k in range(state.terms.count):
            i = state.terms.index[k]
            state.s[k] = larger(state.terms.gap(k, point.at),
                                LEAST_SLACK if i < self.limits.n else push / state.terms.weight[i])
            state.z[k] = mu / state.s[k]
        self.main = BarrierSteps(self.qp, self.objective, point, state, mu, scale)
        self.restoring = None
        return True
