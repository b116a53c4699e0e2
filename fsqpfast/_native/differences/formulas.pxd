"""Scalar formulas that the kernels for differences share. All of them pass NaN on."""


cdef inline double maximum(double a, double b) noexcept nogil:
    return a if a > b or a != a else b


cdef inline double minimum(double a, double b) noexcept nogil:
    return a if a < b or a != a else b


cdef inline double clip(double value, double lower, double upper) noexcept nogil:
    return minimum(maximum(value, lower), upper)


cdef inline (double, double) slope_weights(double a, double b) noexcept nogil:
    """Return the weights in f'(0) = w_a (f(a) - f(0)) + w_b (f(b) - f(0)).

    The formula is exact for a parabola.
    """
    return b / (a * (b - a)), -a / (b * (b - a))
