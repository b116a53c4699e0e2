"""First derivatives for one solve: from the model if it has them, or else from Python."""

cimport cython
from libc.math cimport isfinite

from ..views cimport copy_of, exactly, vector


@cython.final
cdef class Evaluator:
    """`derivatives` is the `Differentiator` that serves a model without fixed patterns.

    A point is written until it has been differentiated with success, and never afterwards.
    """

    def __init__(self, derivatives, Stopwatch clock not None):
        self.model = <Model?>derivatives.problem.model
        self.objective = derivatives.problem.objective
        self.derivatives, self.clock = derivatives, clock

    cdef Point blank(self, values=None):
        """Make room for a point, which takes over these values if there are any."""
        cdef Point point = Point.__new__(Point)
        cdef int n = self.model.limits.n
        values = vector(self.model.limits.size) if values is None else values
        point.bind(values[:n], values, vector(n, True), self.model.blank_rows(values))
        point.precision = self.objective.rounding
        return point

    cdef int linearise(self, Point point) except -1 nogil:
        """Give the point its Jacobian, and return whether that is finite."""
        if self.model.jacobian_pattern is not None:
            self.model.linearise(point.rows)
        else:
            with gil:
                point.rows = self.derivatives.rows_at(copy_of(point.values))
        return point.rows.finite

    cdef int differentiate(self, Point point) except -1 nogil:
        """Give the point its gradient too, and return whether both are finite."""
        cdef bint finite
        self.gradients += 1
        if self.model.jacobian_pattern is not None:
            self.model.differentiate(point)
            return point.is_finite()
        with gil:
            found = <Point?>self.derivatives.point_at(copy_of(point.values), point.f)
            finite = found.is_finite()
            if finite:
                point.become(found)
        return finite

    cpdef Point point_at(self, values, double f):
        """The point with its derivatives, or None if f or one of those is not finite."""
        cdef Point point
        if not isfinite(f):
            return None
        self.clock.enter("derivatives")
        self.gradients += 1
        if self.model.jacobian_pattern is None:
            point = <Point?>self.derivatives.point_at(values, f)
        else:
            exactly("values", values, self.model.limits.size)
            point = self.blank(values)
            point.f = f
            with nogil:
                self.model.differentiate(point)
        return point if point.is_finite() else None
