from .least_squares cimport LeastSquares
from ..linalg.program cimport Program
from .updated_cholesky cimport UpdatedLeastSquares


cdef void tidy_sides(Program program) noexcept nogil
cdef int exchange_all(Program program, double dual_tolerance) noexcept nogil
cdef int dual_start(UpdatedLeastSquares system) except -1 nogil
cdef int dual_step(UpdatedLeastSquares system) except -1 nogil
cdef void set_anchor(LeastSquares system) noexcept nogil
