"""The l1 merit function f + rho * sum(w |h|) over the nonlinear equalities h."""

cimport cython
from libc.math cimport fabs

from ..arrays cimport dot, larger, smaller
from ..thresholds cimport NEGLIGIBLE, ROUNDINGS, ROUNDOFF
from ..views cimport at_least, entries_of, exactly, vector, whole
from ..qp.thresholds cimport TINY
from .point cimport Point
from .rows cimport EQUATION, Limits

cdef double BEARABLE = 0.3  # the share of a step's descent that the rows' curvature may take back
cdef double CEILING = 10  # times the start's violation, or 1 for each equation, as a limit
cdef double MOST_BELOW = 4  # the factor by which a row's scale may lag below its present norm
cdef double MOST_ABOVE = 100  # the factor by which it may lag above that norm


def lagging(scales_, norms_):
    """Scales that follow the norms only loosely, since a merit function that changed at every
    iterate would prove no descent."""
    cdef Py_ssize_t size = len(norms_), i
    cdef const double[::1] scales = exactly("scales", scales_, size)
    cdef const double[::1] norms = exactly("norms", norms_, size)
    result = vector(size)
    cdef double[::1] out = whole(result)
    for i in range(size):
        out[i] = smaller(larger(scales[i], norms[i] / MOST_BELOW), norms[i] * MOST_ABOVE)
    return result


@cython.final
cdef class Merit:
    """It is not `active` without nonlinear equalities, and is then the objective.

    The weights w undo the rows' own scales.
    """

    cdef Limits limits
    cdef object norms, weights
    cdef double ceiling, predicted, bearable
    cdef readonly double rho
    cdef readonly bint active

    def __init__(self, Point point not None):
        self.restart(point)

    def restart(self, Point point not None):
        cdef int i, equations = 0
        self.limits, self.rho = point.rows.limits, 0
        for i in range(self.limits.n, self.limits.size):
            equations += self._counts(i)
        self.active = equations > 0
        if self.active:
            self._weigh(point.rows.norms)
            self.ceiling = CEILING * larger(self.violation(point.values), equations)

    cdef inline bint _counts(self, int i) noexcept:
        """Presolve takes the limits from an equation that it has merged into another."""
        return self.limits.kind[i] == EQUATION and self.limits.lower[i] == self.limits.upper[i]

    def reweigh(self, Point point not None):
        if self.active:
            self._weigh(lagging(self.norms, point.rows.norms))
            self.ceiling = larger(self.ceiling, 2 * self.violation(point.values))

    cdef int _weigh(self, norms_) except -1:
        self.norms, self.weights = norms_, vector(self.limits.size)
        cdef double[::1] norms = whole(norms_), weights = whole(self.weights)
        for i in range(self.limits.size):
            weights[i] = self._counts(i) / norms[i]
        return 0

    cpdef double violation(self, values, step=None) except? -1:
        """At these values, or as linearised along a step from them."""
        if not self.active:
            return 0
        return self.limits.total(&whole(self.weights)[0],
                                 &exactly("values", values, self.limits.size)[0],
                                 entries_of("step", step, self.limits.size))

    cpdef double gain(self, Point point, step) except? -1:
        """The fall in the linearised violation."""
        return self.violation(point.values) - self.violation(point.values, step)

    cdef double _objective_slope(self, Point point, step) except? -1:
        cdef int n = point.rows.limits.n
        return dot(&point.slope[0], &at_least("step", step, n)[0], n)

    def slope(self, Point point not None, step):
        return self._objective_slope(point, step) - self.rho * self.gain(point, step)

    def adapt(self, Point point not None, direction, double scale):
        """Raise rho until the direction is one of descent and the penalty is exact for its
        multipliers, or let rho fall towards that need."""
        if not self.active:
            return
        step, multipliers = direction.step, direction.multipliers
        cdef const double[::1] y = exactly("multipliers", multipliers, self.limits.size)
        cdef const double[::1] norms = whole(self.norms)
        cdef double gain = self.gain(point, step), need = 0
        if gain > ROUNDOFF:
            need = larger(need, 2 * self._objective_slope(point, step) / gain)
        for i in range(self.limits.n, self.limits.size):
            if self._counts(i):
                need = larger(need, 2 * fabs(y[i] * norms[i]))
        self.rho = larger(larger(need, (self.rho + need) / 4), NEGLIGIBLE * scale)

    def shortfall(self, Point point not None, step, double t, double descent):
        """A function of a trial's values, good until the next call: what the equations' curvature
        adds to the merit, over what is bearable."""
        if not self.active:
            return None
        self.predicted = self.violation(point.values, step if t == 1 else t * step)
        self.bearable = -BEARABLE * t * descent + self.rounding(point) + TINY
        return self._shortfall_at

    def _shortfall_at(self, values):
        return self.rho * (self.violation(values) - self.predicted) / self.bearable

    def allows(self, values):
        """Far from the equations, the merit function may be unbounded below."""
        return not self.active or self.violation(values) <= self.ceiling

    def change(self, Point point not None, values, double f):
        return f - point.f + self.rho * (self.violation(values) - self.violation(point.values))

    cpdef double rounding(self, Point point) except? -1:
        """The error in the merit function's value."""
        cdef double error = 0
        if self.active:
            error = self.rho * dot(&whole(self.weights)[0],
                                   &exactly("noise", point.rows.noise, self.limits.size)[0],
                                   self.limits.size)
        return ROUNDINGS * (point.error() + error)
