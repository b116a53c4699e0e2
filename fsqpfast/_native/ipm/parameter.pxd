cimport cython

from .state cimport PrimalDual

cdef enum:
    ERROR_MEMORY = 4  # steps, within which a free parameter must bring progress


@cython.final
cdef class BarrierParameter:
    cdef double mu, scale, floor, highest
    cdef bint free
    cdef double errors[ERROR_MEMORY]
    cdef int remembered

    cdef bint review(self, PrimalDual state, double decrement) noexcept nogil
    cdef void adapt(self, PrimalDual state, double centring) noexcept nogil
    cdef void fix(self, PrimalDual state, double least) noexcept nogil
    cdef void _set(self, double mu) noexcept nogil
    cdef bint _is_solved(self, PrimalDual state, double decrement) noexcept nogil
