"""Keep a step from crashing into a bound at which the objective has a pole."""

cimport cython
from libc.math cimport fabs

from ..arrays cimport Csr, doubles, expect, find, integers
from ..thresholds cimport TO_POLE
from ..views cimport whole
from .point cimport Curvature, Point

import numpy as np

cdef double MOVED = 1e-2, VARIED = 1e-3  # relative changes, of x and its curvature, beyond noise
cdef double LEAST_RATIO = 0.2, MOST_RATIO = 30  # of slope to curvature times distance; log has 1
cdef double STEEPER = 5  # times the last gradient, from which a pole is suspected
cdef double BACK = 1e-5  # the share of the step by which the objective is probed behind its end


@cython.final
cdef class PoleGuard:
    """A term like -log(x) repels x from its bound, but a quadratic model lets x run into it.

    An exact Hessian shows such a pole ahead: the slope is of the order of curvature times distance,
    and the curvature varies. A secant model finds one only by landing on it.
    """

    cdef double[::1] x, curvature
    cdef int[::1] varies
    cdef bint has_last
    #: The share of the way to its lower and upper bound that each variable may go, or None.
    cdef object shares

    def shorten(self, Curvature curvature not None, Point point not None, down, up):
        """Keep the limits on the step a tenth of the way short of such bounds."""
        cdef int n = point.rows.limits.n
        expect("the Hessian's rows", curvature.pattern.rows, n)
        for limits in (down, up):
            expect("the limits on a step", len(limits), point.rows.limits.size)
        if not curvature.convex:
            self._foresee(curvature.matrix, point, whole(down), whole(up))
        if self.shares is not None:
            down[:n] *= self.shares[0]
            up[:n] *= self.shares[1]

    cdef int _foresee(self, Csr H, Point point, double[::1] down, double[::1] up) except -1:
        cdef int n = point.rows.limits.n, i, at
        cdef double bend, ratio, x, slope
        if not self.has_last:
            self.x, self.curvature, self.varies = doubles(n), doubles(n), integers(n, 1)
        expect("the variables", n, self.x.shape[0] - 1)
        for i in range(n):
            bend, x, slope = 0, point.at[i], point.slope[i]
            if H.start[i] < H.start[i + 1]:
                at = <int>find(&H.column[0], H.start[i], H.start[i + 1], i)
                bend = H.value[at] if H.column[at] == i else 0
            if self.has_last and fabs(x - self.x[i]) > MOVED * fabs(x):
                self.varies[i] = fabs(bend - self.curvature[i]) > VARIED * fabs(bend)
            self.x[i], self.curvature[i] = x, bend
            if self.varies[i] and bend > 0:
                ratio = slope / (bend * (down[i] if slope < 0 else up[i]))
                if LEAST_RATIO < ratio < MOST_RATIO and slope < 0:
                    down[i] *= TO_POLE
                elif LEAST_RATIO < ratio < MOST_RATIO:
                    up[i] *= TO_POLE
        self.has_last = True
        return 0

    def is_hit(self, problem, Point old not None, Point new not None):
        """Whether the step landed on a bound that throws it back. Such bounds are remembered,
        since one update with the huge gradient there would spoil a secant model."""
        cdef double steep = STEEPER * old.rows.size_of(old.gradient)
        if old.rows.size_of(new.gradient) < steep:
            return False
        bounds = np.array([problem.lower[:problem.n], problem.upper[:problem.n]])
        poles = np.abs(new.gradient) > steep * old.rows.units
        poles = poles & (new.x == bounds) & (old.x != bounds)
        # Differences may miss even the sign of such a slope, so values decide.
        back = new.x + BACK * (old.x - new.x)
        if not (poles.any() and problem.admits(back) and problem.objective.value(back) < new.f):
            return False
        if self.shares is None:
            self.shares = np.ones(bounds.shape)
        self.shares[poles] = TO_POLE
        return True
