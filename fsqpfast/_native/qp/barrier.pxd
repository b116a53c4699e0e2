cimport cython
from libc.math cimport INFINITY

from ..linalg.kkt cimport KktSystem
from ..linalg.program cimport Program
from ..linalg.shifts cimport ShiftLadder
from ..simd.types cimport Moves


@cython.final
cdef class BarrierSystem:
    cdef Program program
    cdef KktSystem kkt
    cdef ShiftLadder shifts
    cdef int sides, elastic, pairs, most_refinements
    cdef int[::1] where
    cdef double[::1] sign, limit, s, z, response, side_residual, target
    cdef double[::1] ratio  # z / s before the last step
    cdef Py_ssize_t capacity
    cdef double[::1] curved, dual_residual, force
    cdef double[:, ::1] steps, moves
    cdef double shift, regularisation, progress, accuracy
    cdef bint convex

    cdef void reserve(self)
    cdef void list_sides(self) noexcept nogil
    cdef void update_residuals(self) noexcept nogil
    cdef int factor(self) except -1 nogil
    cdef int direction(self, int slot, double residual_share) except -1 nogil
    cdef void pose(self, int slot, double residual_share, Py_ssize_t side) noexcept nogil
    cdef void read(self, int slot, Py_ssize_t side) noexcept nogil
    cdef void advance(self, const double* primal, const double* dual) noexcept nogil
    cdef void set_diagonal(self, double shift) noexcept nogil
    cdef int _attempt(self, double shift, double regularisation) except -1 nogil


cdef inline int add_sides(int i, double lower, double upper, int k, int* where, double* sign,
                          double* limit) noexcept nogil:
    """List row i's finite limits as the sides from k on. Returns the next k."""
    if upper < INFINITY:
        where[k], sign[k], limit[k] = i, 1, upper
        k += 1
    if lower > -INFINITY:
        where[k], sign[k], limit[k] = i, -1, -lower
    return k + (lower > -INFINITY)


cdef inline Moves rows_of(double[:, ::1] three, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
    return Moves(&three[0, first], &three[1, first], &three[2, first], count)


cdef inline bint is_equality(Program program, int i) noexcept nogil:
    return program.lower[i] == program.upper[i] and program.price[i] > 1e300
