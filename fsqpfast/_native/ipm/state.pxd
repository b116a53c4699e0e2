cimport cython

from ..nlp.point cimport Point
from .terms cimport BarrierTerms


@cython.final
cdef class PrimalDual:
    cdef BarrierTerms terms
    cdef double[::1] s, z, y, lagrangian_gradient, cancelled
    cdef double theta, primal, dual, least_product, mean_product, most_product, size

    cdef void step_duals(self, const double* z_move, double z_length, const double[::1] dy,
                         double y_length, double mu) noexcept nogil
    cdef void gather_multipliers(self) noexcept nogil
    cdef void measure(self, Point point, double scale) noexcept nogil
    cdef double error(self, double mu) noexcept nogil
    cdef double _mean_multiplier(self) noexcept nogil
