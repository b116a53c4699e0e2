from ..graph.pattern cimport Pattern
from ..qp.quadratic cimport QuadraticKernel
from ..qp.solution cimport Solution
from .point cimport Curvature, Point


cdef class Subproblem:
    cdef readonly object shared
    cdef readonly QuadraticKernel kernel
    cdef readonly Pattern hessian_pattern, jacobian_pattern
    cdef object noise
    cdef long long solves

    cdef int fit(self, Curvature curvature, Pattern jacobian) except -1
    cdef void fill(self, Curvature curvature, const double[::1] jacobian, const double* units,
                   const double[::1] gradient, bint rescale) noexcept nogil
    cdef int load_at(self, Point point, Curvature curvature, bint rescale) except -1 nogil
    cdef int check_time(self) except -1 nogil
    cdef int _start(self, multipliers, sides) except -1
    cpdef load(self, Curvature curvature, rows, gradient)
    cpdef pose(self, q, down, up, price=*)
    cpdef shift(self, diagonal)
    cpdef Solution least_squares(self, multipliers, sides, int joins=*)
    cpdef Solution exchange(self, multipliers, sides, int rounds=*)
    cpdef Solution solve(self, multipliers, sides, double accuracy=*)
    cpdef Solution interior(self, multipliers, sides, double accuracy=*)
