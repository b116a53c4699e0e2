cimport cython

from ..linalg.factor cimport Factor
from ..linalg.kkt cimport KktSystem
from ..linalg.program cimport Program
from .least_squares cimport LeastSquares
from .o3d cimport O3D
from .solution cimport Solution


@cython.final
cdef class QuadraticKernel:
    cdef Program program
    cdef KktSystem kkt
    cdef LeastSquares system
    cdef O3D o3d
    cdef object helper
    cdef double[::1] v, y
    cdef readonly object values, multipliers, sides
    cdef readonly str backend
    cdef public double deadline
    cdef double last_length  # of a scaled step on the first binding set that was tried

    cdef KktSystem _kkt(self)
    cdef O3D _o3d(self)
    cdef Factor _factor(self)
    cdef void load(self, const double[::1] hessian, const double[::1] jacobian, const double* U,
                   const double* signs, int used) noexcept nogil
    cdef void scale(self, const double* units, const double[::1] gradient,
                    int passes) noexcept nogil
    cpdef set_shift(self, shift_)
    cpdef set_vectors(self, q_, lower_, upper_, slack_=*, price_=*)
    cpdef start_from(self, multipliers, sides)
    cpdef Solution solution(self, int outcome)
    cpdef int least_squares(self, int joins=*) except -1
    cpdef int active_set(self, int rounds, double dual_tolerance=*) except -1
    cdef int factor(self, const double[::1] diagonal) except -1 nogil
    cdef int solve(self, double[::1] rhs) except -1 nogil
    cdef void _read_start(self) noexcept
    cdef int _write_solution(self, int outcome) noexcept
    cdef int _checked(self, int outcome) except -1
    cdef int _exchange_singly(self) except -1
    cdef int _exchange_in_rounds(self, int rounds, double dual_tolerance) except -1
    cdef int _drive(self, int outcome) except -1
