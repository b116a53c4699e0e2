cimport cython

from ..model.model cimport Model
from ..nlp.point cimport Point
from .objectives cimport BarrierObjective
from .parameter cimport BarrierParameter
from .state cimport PrimalDual
from .system cimport PrimalDualSystem
from .terms cimport BarrierTerms

cdef enum:
    FILTER_ROOM = 256  # entries, beyond which a new one takes the place of the oldest


@cython.final
cdef class FilterSearch:
    cdef Model model
    cdef BarrierObjective objective
    cdef PrimalDual state
    cdef BarrierTerms terms
    cdef BarrierParameter parameter
    cdef bint bends  # whether any row is nonlinear
    cdef double first_theta
    cdef double thetas[FILTER_ROOM]
    cdef double phis[FILTER_ROOM]
    cdef int entries
    # The start of the search: its barrier function, that function's slope, and its rounding.
    cdef double phi, slope, rounding
    cdef bint negligible
    # The last trial. `miss` is its infeasibility before its slacks were reset, and `theta` after.
    cdef double[::1] values, s, reset_s
    cdef double theta, miss
    # The accepted trial.
    cdef double[::1] found_s
    cdef double length
    cdef int cuts

    cdef int along(self, PrimalDualSystem system, Point start, Point end) except -1 nogil
    cdef int _corrections(self, bint found) noexcept nogil
    cdef int _correct(self, PrimalDualSystem system, Point start, Point end,
                      int count) except -1 nogil
    cdef int _judge(self, Point start, Point end, double most) except -1 nogil
    cdef bint _accepts(self, double phi) noexcept nogil
