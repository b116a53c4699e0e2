"""How long each variable's probes are, and to which side they go."""

from libc.float cimport DBL_EPSILON, DBL_MAX
from libc.math cimport fabs, sqrt

from ..arrays cimport larger, smaller
from ..views cimport at_least, exactly, vector, whole
from .formulas cimport clip, maximum, minimum

cdef double MOST_OF_SMOOTH = 0.1  # of the length over which a function is smooth, however noisy
cdef double SHARP_BEND = 0.1  # units: a function that bends by its whole size within this is sharp
cdef double TOO_LONG = 30  # times the length wanted: such probes are worth repeating
cdef double LEAST_PROBE_SHARE = 1e-12  # of a unit: a shorter probe is lost in rounding
cdef double LEAST_OF_X = 1e-5  # the same, of x itself


def balanced_lengths(x_, units_, shares_, double noise, int order):
    """Return the lengths that balance truncation against the function's relative noise.

    Rounding a large x adds noise too. The function is smooth over `shares` of the `units`.
    """
    cdef const double[::1] x = at_least("x", x_, 0)
    cdef Py_ssize_t n = x.shape[0], i
    cdef const double[::1] units = exactly("units", units_, n)
    cdef const double[::1] shares = exactly("shares", shares_, n)
    errors = vector(n)
    cdef double[::1] out = whole(errors)
    for i in range(n):
        out[i] = maximum(noise, DBL_EPSILON * fabs(x[i]) / units[i])
    lengths = errors ** (1.0 / (1 + order))  # NumPy's vector loop is faster than C's pow
    out = whole(lengths)
    for i in range(n):
        out[i] = units[i] * shares[i] * minimum(out[i], MOST_OF_SMOOTH)
    return lengths


def smooth_shares(x_, units_, bends_, bounds, used_):
    """Return the part of each unit over which a function is smooth, and whether any of the `used`
    shares was far too long.

    `bends` holds each variable's second derivative over the function's size.
    """
    cdef const double[::1] x = at_least("x", x_, 0)
    cdef Py_ssize_t n = x.shape[0], i
    cdef const double[::1] units = exactly("units", units_, n), bends = exactly("bends", bends_, n)
    cdef const double[::1] lower = exactly("lower", bounds[0], n)
    cdef const double[::1] upper = exactly("upper", bounds[1], n)
    cdef const double[::1] used = exactly("the used shares", used_, n)
    result = vector(n)
    cdef double[::1] shares = whole(result)
    cdef double wanted, gap, least
    cdef bint too_long = False
    for i in range(n):
        # A bend that is NaN counts as none.
        wanted = 1 / sqrt(smaller(larger(bends[i] * (units[i] * units[i]), 1), DBL_MAX))
        if wanted < SHARP_BEND:  # the pole may be on a bound
            gap = minimum(x[i] - lower[i], upper[i] - x[i]) / units[i]
            wanted = clip(10 * gap, 1e-3 * wanted, wanted)
        least = maximum(LEAST_OF_X * minimum(fabs(x[i]) / units[i], 1), LEAST_PROBE_SHARE)
        shares[i] = maximum(wanted, least)
        too_long |= shares[i] < used[i] / TOO_LONG
    return result, too_long


def bounded_offsets(x_, lengths_, lower_, upper_, int order):
    """Return each variable's one or two offsets, as they are after rounding.

    Two are central if the bounds allow. Otherwise they go forward, or else to the wider side.
    """
    if order not in (1, 2):
        raise ValueError(f"order must be 1 or 2, not {order}")
    cdef const double[::1] x = at_least("x", x_, 0)
    cdef Py_ssize_t n = x.shape[0], i
    cdef const double[::1] lengths = exactly("lengths", lengths_, n)
    cdef const double[::1] lower = exactly("lower", lower_, n), upper = exactly("upper", upper_, n)
    offsets = [vector(n) for _ in range(order)]
    cdef double[::1] first = whole(offsets[0]), second = whole(offsets[order - 1])
    cdef double down, up, offset, other
    for i in range(n):
        down, up = x[i] - lower[i], upper[i] - x[i]
        if up >= order * lengths[i] or up >= down:
            offset = minimum(lengths[i], up / order)
        else:
            offset = -minimum(lengths[i], down / order)
        if order == 2:
            other = 2 * offset
            if down >= lengths[i] and up >= lengths[i]:
                offset, other = lengths[i], -lengths[i]
            second[i] = clip(x[i] + other, lower[i], upper[i]) - x[i]
        first[i] = clip(x[i] + offset, lower[i], upper[i]) - x[i]
    return offsets


def clipped_sum(x_, step_, bounds):
    """Return x + step, clipped to the pair of bounds."""
    cdef const double[::1] x = at_least("x", x_, 0)
    cdef Py_ssize_t n = x.shape[0], i
    cdef const double[::1] step = exactly("step", step_, n)
    cdef const double[::1] lower = exactly("lower", bounds[0], n)
    cdef const double[::1] upper = exactly("upper", bounds[1], n)
    result = vector(n)
    cdef double[::1] out = whole(result)
    for i in range(n):
        out[i] = clip(x[i] + step[i], lower[i], upper[i])
    return result
