"""Where the interior-point method starts: its weights, its point and its slacks."""

from libc.math cimport isfinite

from ..views cimport at_least, copied_from, vector, whole
from ..thresholds cimport BOUND_PUSH
from .terms cimport BarrierTerms
from .thresholds cimport MAX_GRADIENT

cdef double MIN_GRADIENT = 1e-3  # a flatter row is scaled up to this slope
cdef double LEAST_PUSH = 1e-3  # the share of its push that even a bound's slack gets


cdef object row_weights(Limits limits, Point point, const double[::1] constraint_weights):
    """Scale steep rows down. Scale a flat row up only if it is also near one of its limits."""
    cdef int i
    cdef double gap, size
    result = vector(limits.size)
    cdef double[::1] weights = whole(result)
    for i in range(limits.n):
        weights[i] = constraint_weights[i] / steady_unit(limits, i, point.at[i])
    for i in range(limits.n, limits.size):
        gap = smaller(fabs(point.at[i] - limits.lower[i]), fabs(limits.upper[i] - point.at[i]))
        size = larger(point.rows.length[i], smaller(gap, MIN_GRADIENT))
        weights[i] = constraint_weights[i] * (
            smaller(larger(size, MIN_GRADIENT), MAX_GRADIENT) / size)
    return result


cpdef pushed_inside(Limits limits, x, double push):
    """The variables, moved off each bound by this share of their unit at that bound."""
    cdef int j, n = (<Limits?>limits).n
    result, units = copied_from(&at_least("x", x, n)[0], n), vector(n)
    cdef double[::1] out = whole(result), unit = whole(units)
    limits.fill_units(&limits.lower[0], &unit[0])
    for j in range(n):
        if isfinite(limits.lower[j]):
            out[j] = larger(out[j], limits.lower[j] + push * unit[j])
    limits.fill_units(&limits.upper[0], &unit[0])
    for j in range(n):
        if isfinite(limits.upper[j]):
            out[j] = smaller(out[j], limits.upper[j] - push * unit[j])
    return result


cdef void set_first_slacks(PrimalDual state, const double[::1] values, double push) noexcept:
    """A bound's slack is its gap. A violated row's slack mirrors its gap, and is at least pushed.

    A row that holds is hardly pushed: in a thin region, the way back inside would be long.
    """
    cdef BarrierTerms terms = state.terms
    cdef int i, k
    cdef double gap, width, own, slack
    for k in range(terms.count):
        i, gap = terms.index[k], terms.gap(k, values)
        width = terms.high[i] - terms.low[i]
        own = push * smaller(larger(fabs(terms.limit[k]), 1 / terms.weight[i]), width)
        own *= BOUND_PUSH if gap >= 0 else 1
        if i < terms.n:
            state.s[k] = gap if gap > 0 else LEAST_PUSH * own
        else:
            slack = larger(gap, larger(own, smaller(-gap, width / 2)))
            state.s[k] = larger(smaller(slack, width - own), LEAST_PUSH * own)
