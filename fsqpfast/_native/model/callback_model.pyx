"""A model whose functions are Python's."""

from ..calls cimport CachedCall
from ..nlp.rows cimport Limits
from ..views cimport borrowed
from .model cimport Model


cdef class CallbackModel(Model):
    """`rows` pairs each constraint function with the place of its first row among the values.

    With `joint`, the objective returns its value and its gradient.
    """

    cdef CachedCall function
    cdef bint joint
    cdef list rows

    def __init__(self, Limits limits not None, CachedCall function not None, bint joint, list rows):
        self.limits, self.function, self.joint, self.rows = limits, function, joint, rows

    cpdef fill(self, values):
        """Write the nonlinear rows into these stacked values, which must not be kept."""
        for function, start in self.rows:
            function.fill(values, self.limits.n, start)

    cdef int constraints(self, double* values) except -1 nogil:
        with gil:
            self.fill(borrowed(values, self.limits.size))
        return 0

    cdef int objective(self, const double* x, double* f) except -1 nogil:
        with gil:
            value = self.function.at(borrowed(x, self.limits.n), self.limits.n)
            f[0] = value[0] if self.joint else value
        return 0
