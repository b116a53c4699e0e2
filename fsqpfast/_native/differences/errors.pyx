"""What a function's differences tell about its size, and about their own errors."""

from libc.math cimport fabs, isfinite

from ..arrays cimport larger
from ..views cimport at_least, exactly, vector, whole
from .formulas cimport maximum


def steepest_slopes(slopes_, x_):
    """Return the largest |slope| in each variable's row of a table, and the largest |slope x|."""
    cdef const double[::1] x = at_least("x", x_, 0)
    cdef Py_ssize_t n = x.shape[0], width = slopes_.shape[1], i, j
    flat = slopes_.ravel()
    cdef const double[::1] slopes = exactly("slopes", flat, n * width)
    result = vector(n, True)
    cdef double[::1] steepest = whole(result)
    cdef double term = 0
    for i in range(n):
        for j in range(width):
            steepest[i] = maximum(steepest[i], fabs(slopes[i * width + j]))
        term = maximum(term, steepest[i] * fabs(x[i]))
    return result, term


def discount_noise(curvature_, gain_, double noise):
    """Take out of each curvature, in place, what this noise in the values could have caused."""
    cdef double[::1] curvature = at_least("curvature", curvature_, 0)
    cdef const double[::1] gain = exactly("gain", gain_, curvature.shape[0])
    cdef Py_ssize_t i
    for i in range(curvature.shape[0]):
        curvature[i] = maximum(curvature[i] - 4 * noise * (gain[i] * gain[i]), 0)


def largest_variation(steepest_, curvature_, units_):
    """Return the most that one variable's unit changes the function, by its slope or curvature.

    A variable for which either is not finite does not count.
    """
    cdef const double[::1] steepest = at_least("the slopes", steepest_, 0)
    cdef Py_ssize_t n = steepest.shape[0], i
    cdef const double[::1] curvature = exactly("curvature", curvature_, n)
    cdef const double[::1] units = exactly("units", units_, n)
    cdef double top = 0, rate
    for i in range(n):
        rate = maximum(steepest[i], curvature[i] * units[i])
        if isfinite(rate):
            top = larger(top, rate * units[i])
    return top
