"""Keep a step from crashing into a bound at which the objective has a pole."""

cimport cython
from libc.math cimport fabs

from ..arrays cimport doubles, expect, find, integers
from ..graph.pattern cimport Pattern

cdef double TO_BOUNDARY = 0.9  # a step may come ten times nearer to a pole
cdef double MOVED = 1e-2, VARIED = 1e-3  # relative changes, of x and its curvature, beyond noise
cdef double LEAST_RATIO = 0.2, MOST_RATIO = 30  # of slope to curvature times distance; log has 1


@cython.final
cdef class PoleGuard:
    """A term like -log(x) repels x from its bound, but a quadratic model lets x run into it, and
    Newton's method then only doubles the distance a step.

    Such a term has a slope of the order of curvature times distance, and its curvature varies.
    """

    cdef double[::1] x, curvature
    cdef int[::1] varies
    cdef bint has_last

    def __init__(self, int n):
        self.x, self.curvature, self.varies = doubles(n), doubles(n), integers(n, 1)

    def shorten(self, Pattern pattern, const double[::1] entries, const double[::1] x,
                const double[::1] gradient, double[::1] down, double[::1] up):
        """Keep the limits on the step a tenth of the way short of such bounds."""
        cdef int n = self.x.shape[0] - 1, i, at
        cdef double bend, ratio
        expect("entries", entries.shape[0], pattern.entries)
        for size in (pattern.rows, x.shape[0], gradient.shape[0], min(down.shape[0], n),
                     min(up.shape[0], n)):
            expect("an array over the variables", size, n)
        for i in range(n):
            bend = 0
            if pattern.layout.start[i] < pattern.layout.start[i + 1]:
                at = <int>find(&pattern.layout.column[0], pattern.layout.start[i],
                               pattern.layout.start[i + 1], i)
                bend = entries[at] if pattern.layout.column[at] == i else 0
            if self.has_last and fabs(x[i] - self.x[i]) > MOVED * fabs(x[i]):
                self.varies[i] = fabs(bend - self.curvature[i]) > VARIED * fabs(bend)
            self.x[i], self.curvature[i] = x[i], bend
            if self.varies[i] and bend > 0:
                ratio = gradient[i] / (bend * (down[i] if gradient[i] < 0 else up[i]))
                if LEAST_RATIO < ratio < MOST_RATIO and gradient[i] < 0:
                    down[i] *= TO_BOUNDARY
                elif LEAST_RATIO < ratio < MOST_RATIO:
                    up[i] *= TO_BOUNDARY
        self.has_last = True
