cimport cython

from .factor cimport Factor
from .program cimport Program


@cython.final
cdef class KktSystem:
    cdef Program program
    cdef Factor backend
    cdef int size, excess, refinements
    cdef double[::1] diagonal, perturbed, rhs, solution, residual, weight
    cdef double[:, ::1] directions, images
    cdef double error, first_error
    cdef long long stamp
    cdef bint stabilised

    cdef int factor(self, double floor, double regularisation, bint stabilised=*,
                    double rows_share=*) except -1 nogil
    cdef int solve(self, double tolerance, int steps) except -1 nogil
    cdef void multiply(self, const double[::1] u, double[::1] out) noexcept nogil
    cdef int solve_roughly(self, int count) except -1 nogil
    cdef int refine(self, Py_ssize_t side, double tolerance, int steps) except -1 nogil
    cdef int _substitute(self, const double* rhs, double* out, int count) except -1 nogil
