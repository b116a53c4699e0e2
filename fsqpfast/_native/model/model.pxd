from ..graph.pattern cimport Pattern
from ..nlp.point cimport Point
from ..nlp.rows cimport Limits, Linearisation


cdef class Model:
    cdef readonly Limits limits
    cdef readonly Pattern jacobian_pattern, hessian_pattern
    cdef const int[::1] diagonal  # the places of the Hessian's diagonal among its entries

    cdef int constraints(self, double* values) except -1 nogil
    cdef int objective(self, const double* x, double* f) except -1 nogil
    cdef int gradient(self, const double* x, double* out) except -1 nogil
    cdef int jacobian(self, const double* x, double* entries) except -1 nogil
    cdef int hessian(self, const double* x, double sigma, const double* y,
                     double* entries) except -1 nogil

    cdef int place(self, const double* x, const double* step, double t,
                   double[::1] values) except -1 nogil
    cdef int linearise(self, Linearisation rows) except -1 nogil
    cdef int differentiate(self, Point point) except -1 nogil
    cdef Linearisation blank_rows(self, values)
    cpdef values_at(self, x, step=*, double t=*)
    cpdef double objective_at(self, values) except? -1
