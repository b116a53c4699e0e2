cimport cython

from ..arrays cimport Csr, Pool
from .counters cimport Counters


cpdef enum Outcome:
    SOLVED, RUNNING, TRUNCATED, INFEASIBLE, UNBOUNDED, NONCONVEX, INEXACT, LIMIT, BREAKDOWN


cdef enum Side:
    FREE = 0
    UPPER = 1
    LOWER = -1
    OVER = 2  # an elastic row beyond its upper limit
    UNDER = -2


@cython.final
cdef class Program:
    cdef readonly int n, m, rank, size
    cdef Csr Q, A, border
    cdef double[::1] shift, q, lower, upper, price, slack, unit, natural, v, y
    cdef double[::1] softness, root, scratch, low_rank_sign
    cdef signed char[::1] side
    cdef double cost
    cdef bint factored, Q_current
    cdef long long version
    cdef object limits_from  # whatever last wrote the limits and prices, if it needs to know
    cdef Counters counters
    cdef Pool pool

    cdef void equilibrate(self, int passes) noexcept nogil
    cdef void normalise(self, const double[::1] gradient) noexcept nogil
    cdef void scale_as_before(self) noexcept nogil
    cdef void scale_by_root(self) noexcept nogil
    cdef void expand_root(self) noexcept nogil
    cdef void hessian_times(self, const double[::1] x, double[::1] out) noexcept nogil
    cdef void add_forces(self, const double[::1] y, double[::1] out) noexcept nogil
    cdef void _scale_matrices(self, const double[::1] factor, double cost) noexcept nogil
    cdef void _rescale(self, const double[::1] factor, double cost) noexcept nogil
