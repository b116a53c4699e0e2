"""Powell's damped BFGS update, applied to the Cholesky factor in O(n^2)."""

from libc.math cimport hypot, isfinite, sqrt

from ..arrays cimport dot, expect
from ..loops cimport loops
from ..views cimport exactly, vector, whole

cdef double FLAT_SHRINK = 0.03


cdef inline double rotate(double* upper, double* lower, Py_ssize_t count, double a,
                          double b) noexcept nogil:
    """Rotate two rows as (a, b) would be rotated onto the first axis. Returns its length."""
    cdef double length = sqrt(a * a + b * b)
    if not 1e-150 < length < 1e150:  # the squares may have left the range of doubles
        length = hypot(a, b)
    if length != 0:
        loops.rotate(upper, lower, count, a / length, b / length)
    return length


def bfgs_update(double[:, ::1] R, step, change, double shrink=1, double growth=1):
    """Update the upper triangular R, with H = R'R. Returns False if the pair is unusable.

    H is first scaled by s'y / s'Hs (Oren and Luenberger), kept between `shrink` and `growth`.
    A gradient that did not change at all shrinks it faster, as a linear program needs.
    """
    cdef Py_ssize_t n = R.shape[0], i, j
    expect("a row of R", R.shape[1], n)
    cdef const double[::1] s = exactly("s", step, n), y = exactly("y", change, n)
    space = vector(2 * n + 1, True)
    cdef double[::1] work = whole(space)
    cdef double* w = &work[0]
    cdef double* v = &work[n]
    cdef double curvature, secant, share = 1, ratio = 1
    with nogil:
        for i in range(n):
            w[i] = dot(&R[i, i], &s[i], n - i)
        curvature, secant = dot(w, w, n), dot(&s[0], &y[0], n)
    if not (curvature > 1e-300 and isfinite(curvature + dot(&y[0], &y[0], n))):
        return False
    cdef bint is_flat = dot(&y[0], &y[0], n) * dot(&s[0], &s[0], n) < 1e-10 * curvature**2
    with nogil:
        if is_flat and shrink < 1:
            ratio = FLAT_SHRINK
        elif secant > 0:
            ratio = min(max(secant / curvature, shrink), growth)
        for i in range(n):
            for j in range(i, n):
                R[i, j] *= sqrt(ratio)
            w[i] /= sqrt(curvature)
            loops.add_scaled(v + i, w[i], &R[i, i], n - i)  # H s / sqrt(s'Hs)
        curvature *= ratio
        if secant < 0.2 * curvature:
            share, secant = 0.8 * curvature / (curvature - secant), 0.2 * curvature
        for j in range(n):
            v[j] = (share * y[j] + (1 - share) * sqrt(curvature) * v[j]) / sqrt(secant) - v[j]
        # The new H is (R + w v')'(R + w v'). Rotate w onto the first row, then back to a triangle.
        for i in range(n - 2, -1, -1):
            w[i] = rotate(&R[i, i], &R[i + 1, i], n - i, w[i], w[i + 1])
        for j in range(n):
            R[0, j] += w[0] * v[j]
        for i in range(n - 1):
            rotate(&R[i, i], &R[i + 1, i], n - i, R[i, i], R[i + 1, i])
            R[i + 1, i] = 0
    return True
