"""The current point and its multipliers, and how far they are from a solution."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from ..arrays cimport larger, largest, smaller
from ..thresholds cimport CIRCLING_WINDOW, NEAR, ROUNDINGS
from ..qp.thresholds cimport TINY
from ..views cimport exactly, vector, vector

cdef double OWN_TERMS = 10  # times the acceptable error: a component's tolerance on its own terms


@cython.final
cdef class Iterate:
    """Steps read it, and may offer it better multipliers. Only the `Monitor` moves its point.

    `optimality` is the KKT error. `overall` is the same on the whole gradient's scale, which may
    hide a component's. `violation` is the largest, as given and over its row's norm.
    `excuse(point, y, residuals, tol, terms)` gives the largest residual over what a move of
    relative length `tol` changes it by.
    """

    def __init__(self, problem, options, multipliers, excuse):
        self.problem, self.options, self.excuse = problem, options, excuse
        self.limits, self.has_equations = <Limits?>problem.limits, problem.has_equations
        self.forget_scale()
        self.warm = multipliers is not None
        self.multipliers = multipliers if self.warm else vector(self.limits.size, True)
        self.optimality = self.overall = self.lowest = INFINITY
        self.highest = -INFINITY
        self.target, self.tolerable = options.target, options.acceptable
        self.feas_tol, self.settles_early = options.feas_tol, options.settles_early

    def forget_scale(self):
        """Start measuring anew, since what was measured in other units no longer holds.

        The rows' terms at the start stay, or a run that has gone far away could excuse anything.
        """
        cdef KktMeter old = self.meter
        self.meter = KktMeter(self.limits.n, self.limits.size)
        if old is not None:
            self.meter.start_terms = old.start_terms

    cpdef move(self, Point point, multipliers):
        self.point, self.multipliers, self.started = <Point?>point, multipliers, True
        self.meter.observe(point.rows, point.f, point.gradient, point.blur)
        self.highest, self.lowest = larger(self.highest, point.f), smaller(self.lowest, point.f)
        self.violation = self.meter.violation
        self.relative_violation = self.meter.relative_violation
        if self.is_feasible() and not largest(&point.slope[0], self.limits.n):
            # Without a gradient nothing needs balancing, whatever a barrier's multipliers say.
            self.multipliers = multipliers = vector(self.limits.size, True)
        self.overall = self.meter.optimality(point.rows, point.gradient, multipliers)
        self.optimality = self._with_components(self.overall, point, multipliers)

    @property
    def scale(self):
        """The change in the objective against which errors are measured."""
        return self.meter._scale()

    @property
    def span(self):
        """The range of the objective over all iterates. Neither units nor a constant change it."""
        return self.highest - self.lowest

    @property
    def error(self):
        """The milder of the two KKT errors, by which steps judge their progress."""
        return smaller(self.overall, self.optimality)

    @property
    def feasible(self):
        return self.is_feasible()

    @property
    def acceptable(self):
        return self.is_acceptable()

    @property
    def converged(self):
        return self.is_converged()

    cdef void note_fall(self, double fall) noexcept:
        """In a long, curved valley the gradient is slight while each step still gains."""
        cdef double size = smaller(self.highest - self.point.f, larger(fabs(self.point.f), 1))
        self.creeps = (self.nit >= CIRCLING_WINDOW and not self.has_equations
                       and fall > NEAR * self.tolerable * size + ROUNDINGS * self.point.error())

    cdef bint is_converged(self) except -1:
        if self.creeps:
            return False
        if self.settles_early and self.is_acceptable():
            # The objective errs by the square of the gradient's error, but by the whole gap.
            self.meter.optimality(self.point.rows, self.point.gradient, self.multipliers)
            return self.meter.gap <= self.target
        return self.optimality <= self.target and self.is_feasible()

    cpdef note_variation(self, double change):
        """Learn the objective's scale from its change within one unit."""
        if isfinite(change):
            self.meter.variation = larger(self.meter.variation, fabs(change))

    def note_curvature(self, row_sizes, units):
        """Learn the objective's scale from the largest entries of a Hessian's rows. That also
        sizes the terms of an objective that starts at 0."""
        self.note_variation((row_sizes * units**2).max())
        self.meter.most_terms = self.meter.most_terms or self.meter.variation

    cpdef double error_at(self, Point point, y) except? -1:
        return self._with_components(
            self.meter.optimality((<Point?>point).rows, point.gradient, y), point, y)

    cdef double _with_components(self, double overall, Point point, y) except? -1:
        """Judge a point that would pass component by component too."""
        if overall > self.tolerable or not self.is_feasible():
            return overall
        cdef double tol = OWN_TERMS * self.tolerable, gap, share
        residuals, gap = self.meter.components(point.rows, point.gradient, y, tol)
        if gap > tol:
            return gap / OWN_TERMS
        if largest(&exactly("residuals", residuals, self.limits.n)[0], self.limits.n) == 0:
            return overall
        share = self.excuse(point, y, residuals, tol, self.meter.terms)
        return overall if share <= 1 else share * self.tolerable

    def allow_for(self, double precision):
        """Widen the default tolerances for coarse values, which show no gain from a gradient
        below their square root."""
        if self.options.tol is None:
            self.target = larger(self.target, ROUNDINGS * precision)
            self.tolerable = larger(self.tolerable, sqrt(precision))

    def reconsider(self, multipliers):
        """Keep these multipliers if they certify more. Returns whether they certify a solution."""
        cdef double error = self.error_at(self.point, multipliers)
        if error < larger(self.optimality, TINY) and error <= self.tolerable:
            self.multipliers, self.optimality = multipliers, error
        return self.is_converged()

    cpdef bint may_precede(self, Point point) except -1:
        """Whether that point may be the next iterate of feasible SQP."""
        if self.limits.excess((<Point?>point).values):
            return False
        return (self.has_equations or not self.started
                or point.f <= self.point.f + ROUNDINGS * point.error())

    def would_converge(self, Point point not None, multipliers):
        """Whether a point that is not yet an iterate is a solution."""
        self.meter.observe(point.rows, point.f, point.gradient, point.blur)
        converged = self.error_at(point, multipliers) <= self.target and self.is_feasible()
        if self.started:
            point = self.point
            self.meter.observe(point.rows, point.f, point.gradient, point.blur)
        return converged
