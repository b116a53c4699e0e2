from libc.math cimport fabs

from ..arrays cimport larger, smaller
from ..nlp.point cimport Point
from ..nlp.rows cimport Limits
from .state cimport PrimalDual


cdef inline double steady_unit(Limits limits, int j, double x) noexcept:
    """A unit that does not follow its variable beyond 1, as the method's fixed weights need."""
    return larger(smaller(fabs(x - limits.origin[j]), 1), limits.typical[j])


cdef object row_weights(Limits limits, Point point, const double[::1] constraint_weights)
cdef void set_first_slacks(PrimalDual state, const double[::1] values, double push) noexcept
cpdef pushed_inside(Limits limits, x, double push)
