cimport cython

from ..linalg.kkt cimport KktSystem
from ..linalg.program cimport Program
from ..qp.barrier cimport BarrierSystem
from .terms cimport BarrierTerms


@cython.final
cdef class PrimalDualSystem:
    cdef Program program
    cdef KktSystem kkt
    cdef BarrierSystem state
    cdef BarrierTerms terms
    cdef bint rough  # whether the last Newton step's plain solve missed by more than is wanted
    cdef double[::1] step, bend  # (dx, dy) stacked, and the same of a correction
    cdef const double* s_move
    cdef const double* z_move
    cdef double primal, dual  # the longest step lengths of the slacks and of their multipliers

    cdef int _lay_out(self) except -1
    cdef int pose(self, const double[::1] values, const double[::1] noise, const double[::1] s,
                  const double[::1] z, const double[::1] dual) except -1 nogil
    cdef int factor(self, double shift, double regularisation, double rows_share) except -1 nogil
    cdef bint is_biased(self) noexcept nogil
    cdef double probe(self) except? -1 nogil
    cdef int aim(self, double mu, bint second_order) except -1 nogil
    cdef int recentre(self, double mu, double share) except -1 nogil
    cdef void finish(self, double share) noexcept nogil
    cdef void _unscale(self, int slot, double[::1] out) noexcept nogil
    cdef int correct(self, const double[::1] start, const double[::1] s_start, double left,
                     const double[::1] values, double[::1] s) except -1 nogil
