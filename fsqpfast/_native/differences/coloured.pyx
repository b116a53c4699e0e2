"""Differences of constraint functions, in which one probe moves all the variables of a colour."""

from libc.math cimport fabs

from ..arrays cimport expect, larger
from ..graph.pattern cimport Pattern
from ..views cimport at_least, exactly, head_of, vector, whole
from .formulas cimport clip, slope_weights


def coloured_changes(function, x_, centre_, offsets_, bounds, const int[::1] colours not None,
                     int count, int batch, mapper):
    """Return a table whose row c is the change from `centre` as the variables of colour c move.

    The probes stay within the bounds, and go to `function.many` in batches of this size.
    """
    cdef const double[::1] x = at_least("x", x_, 0), centre = at_least("centre", centre_, 0), value
    cdef Py_ssize_t n = x.shape[0], width = centre.shape[0], first, colour, i
    cdef const double[::1] offsets = exactly("offsets", offsets_, n)
    cdef const double[::1] lower = exactly("lower", bounds[0], n)
    cdef const double[::1] upper = exactly("upper", bounds[1], n)
    expect("colours", colours.shape[0], n)
    if batch < 1:
        raise ValueError("a batch must hold at least one probe")
    result = vector(count * width)
    cdef double[::1] table = whole(result), probe
    cdef list probes, values
    unmoved = vector(n)
    cdef double[::1] base = whole(unmoved)
    for i in range(n):
        base[i] = clip(x[i], lower[i], upper[i])
    for first in range(0, count, batch):
        probes = [head_of(unmoved, n) for _ in range(min(batch, count - first))]
        for i in range(n):
            if 0 <= colours[i] - first < len(probes):
                probe = whole(probes[colours[i] - first])
                probe[i] = clip(x[i] + offsets[i], lower[i], upper[i])
        values = function.many(probes, mapper)
        expect("the list of values", len(values), len(probes))
        for colour in range(first, first + len(values)):
            value = exactly("the function's value", values[colour - first], width)
            for i in range(width):
                table[colour * width + i] = value[i] - centre[i]
    return result.reshape(count, width)


def fit_parabolas(Pattern pattern not None, offsets, slopes):
    """Return each entry's slope and second derivative at x, from its secants over two offsets.

    Where the bounds made the offsets equal or the first zero, the second secant is the slope.
    """
    cdef const double[::1] first = exactly("the first offsets", offsets[0], pattern.columns)
    cdef const double[::1] second = exactly("the second offsets", offsets[1], pattern.columns)
    cdef const double[::1] to_a = exactly("the first slopes", slopes[0], pattern.entries)
    cdef const double[::1] to_b = exactly("the second slopes", slopes[1], pattern.entries)
    result = vector(pattern.entries), vector(pattern.entries)
    cdef double[::1] entries = whole(result[0]), curvature = whole(result[1])
    cdef double a, b, weight_a, weight_b
    cdef Py_ssize_t p
    for p in range(pattern.entries):
        a, b = first[pattern.layout.column[p]], second[pattern.layout.column[p]]
        if a == 0 or a == b:
            entries[p], curvature[p] = to_b[p], 0
        else:
            weight_a, weight_b = slope_weights(a, b)
            entries[p] = weight_a * a * to_a[p] + weight_b * b * to_b[p]
            curvature[p] = 2 * (to_b[p] - to_a[p]) / (b - a)
    return result


def column_bends(Pattern pattern not None, curvature_, sizes_):
    """Return each column's largest |second derivative| over its row's size. NaN does not count."""
    cdef const double[::1] curvature = exactly("curvature", curvature_, pattern.entries)
    cdef const double[::1] sizes = exactly("sizes", sizes_, pattern.rows)
    result = vector(pattern.columns, True)
    cdef double[::1] bends = whole(result)
    cdef Py_ssize_t i, j, p
    for i in range(pattern.rows):
        for p in range(pattern.layout.start[i], pattern.layout.start[i + 1]):
            j = pattern.layout.column[p]
            bends[j] = larger(fabs(curvature[p]) / sizes[i], bends[j])
    return result
