cimport cython

from .rows cimport Limits, Linearisation


@cython.final
cdef class KktMeter:
    cdef int n, size
    cdef double[::1] last_x, last_gradient, rounding, longest, start_size, residual, cancelled
    cdef const double[::1] typical
    cdef double[::1] steepest_entry, start_terms, row_rounding, blur
    cdef double[::1] jump  # the longest step of each variable since it lost its slope
    cdef double steepest, slope, change, value
    # |f| + sum |g x|, which no unit or idle price changes: with the steepest g seen, and at most
    cdef readonly double terms
    cdef public double most_terms
    cdef bint has_last
    cdef Limits limits  # which owns `typical`
    cdef public double variation  # the most that f has been seen to change over one unit
    cdef readonly double violation, relative_violation, infeasibility
    cdef readonly double gap  # the complementarity within the last `optimality`
    cdef readonly double reach  # the largest variable, over the larger of one and its start

    cpdef observe(self, Linearisation rows, double f, gradient_, blur_=*)
    cpdef double optimality(self, Linearisation rows, gradient_, y_) except? -1
    cdef double _usual(self, int i, double entry) noexcept
    cdef double _scale(self) noexcept
    cdef double _gap(self, Linearisation rows, int i, double y, double scale) noexcept
    cdef bint _bound_takes_up(self, Linearisation rows, int i, double y) noexcept
