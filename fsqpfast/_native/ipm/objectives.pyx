"""What the interior-point method can minimise: a distance, or the objective within its promise."""

cimport cython
from libc.math cimport fabs, isfinite

from ..arrays cimport copy_into, doubles, dot, expect, larger, smaller
from ..thresholds cimport EXACT, FAR_OFF, NO_SLOPE
from ..nlp.rows cimport INEQUALITY
from ..views cimport copied_from, copy_of, exactly, vector
from .start cimport steady_unit
from .thresholds cimport MAX_GRADIENT

cdef double OBJECTIVE_BARRIER = 0.3  # A higher barrier parameter would drown the objective.


cdef Curvature blank_hessian(Model model):
    return Curvature(model.hessian_pattern, vector(model.hessian_pattern.entries))


@cython.final
cdef class RowHessian:
    """The Hessian of y'c plus a diagonal. If the run's Hessians are `exact` and the model has them
    compiled, they come from there. Otherwise `approximation.at(point, y, diagonal)` gives them."""

    def __init__(self, Model model not None, approximation, bint exact):
        self.model, self.approximation, self.exact = model, approximation, exact
        self.compiled = exact and model.hessian_pattern is not None
        self.matrix = blank_hessian(model) if self.compiled else None

    cdef int fill(self, Point point, const double[::1] y,
                  const double[::1] diagonal) except -1 nogil:
        cdef int j, n = self.model.limits.n
        if self.compiled:
            self.model.hessian(&point.at[0], 0, &y[0], &self.matrix.matrix.value[0])
            for j in range(n):
                self.matrix.matrix.value[self.model.diagonal[j]] += diagonal[j]
            return 0
        with gil:
            self.matrix = <Curvature?>self.approximation.at(
                point, copied_from(&y[0], self.model.limits.size), copied_from(&diagonal[0], n))
        return 0


cdef class BarrierObjective:
    cdef int value(self, const double[::1] values, double* f) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef int complete(self, Point point) except -1 nogil:
        """Differentiate at a point that has its values and f. Returns whether all is finite."""
        with gil:
            raise NotImplementedError

    cdef int curve(self, Point point, const double[::1] y) except -1 nogil:
        """Set `hessian` to that of the Lagrangian at the last point."""
        with gil:
            raise NotImplementedError

    cdef int arrive(self, Point point) except -1:
        """Note that the method has moved to the point that was last completed."""
        return 0

    cdef double scale_at(self, Point point) noexcept:
        return 1

    cpdef Point point_at(self, values):
        """Move to these values. None if a function or a derivative is not finite there."""
        exactly("values", values, self.evaluator.model.limits.size)
        cdef Point point = self.evaluator.blank(copy_of(values))
        cdef bint finite
        with nogil:
            self.value(point.at, &point.f)
            finite = self.complete(point)
        if not finite:
            return None
        self.arrive(point)
        return point


@cython.final
cdef class Distance(BarrierObjective):
    """sum(metric (x - centre)^2) / 2, the objective of the feasibility problem."""

    def __init__(self, Evaluator evaluator not None, RowHessian rows not None, centre, metric):
        self.evaluator, self.rows, self.centre, self.metric = evaluator, rows, centre, metric
        self.hessian, self.highest_barrier = rows.matrix, FAR_OFF
        for size in (len(centre), len(metric)):
            expect("an array over the variables", size, evaluator.model.limits.n)

    cdef int value(self, const double[::1] values, double* f) except -1 nogil:
        cdef int j
        cdef double total = 0
        for j in range(self.centre.shape[0]):
            total += self.metric[j] * (values[j] - self.centre[j])**2
        f[0] = total / 2
        return 0

    cdef int complete(self, Point point) except -1 nogil:
        cdef int j
        for j in range(self.centre.shape[0]):
            point.slope[j] = self.metric[j] * (point.at[j] - self.centre[j])
        return self.evaluator.linearise(point)

    cdef int curve(self, Point point, const double[::1] y) except -1 nogil:
        self.rows.fill(point, y, self.metric)
        if self.hessian is not self.rows.matrix:
            with gil:
                self.hessian = self.rows.matrix
        return 0


@cython.final
cdef class GuardedObjective(BarrierObjective):
    """The user's objective inside the inequalities. Outside, its quadratic model at `anchor`, the
    last point inside, stands in for it.

    A secant model knows only the Lagrangian's curvature. Then the Lagrangian is modelled, and the
    rows' own departure from their linearisation is taken out of it. `surprised` says that the last
    point came back inside at a value that the model had wrong.
    """

    def __init__(self, Evaluator evaluator not None, hessians, Point anchor not None):
        self.evaluator, self.model, self.hessians = evaluator, evaluator.model, hessians
        self.anchor, self.learnt, self.inside = anchor, anchor, True
        self.highest_barrier = OBJECTIVE_BARRIER
        cdef int size = self.model.limits.size
        self.y, self.move, self.scratch = doubles(size), doubles(size), doubles(size)
        self.compiled = hessians.name == "exact" and self.model.hessian_pattern is not None
        if self.compiled:
            self.hessian, self.surrogate = blank_hessian(self.model), blank_hessian(self.model)

    cdef double scale_at(self, Point point) noexcept:
        """Scale a steep objective down, and a flat one up."""
        cdef int j
        cdef double slope = 0
        for j in range(self.model.limits.n):
            if self.model.limits.lower[j] < self.model.limits.upper[j]:
                slope = larger(
                    slope, fabs(point.slope[j]) * steady_unit(self.model.limits, j, point.at[j]))
        return slope / smaller(larger(slope, 1), MAX_GRADIENT) if slope > NO_SLOPE else 1

    cdef bint _is_inside(self, const double[::1] values) noexcept nogil:
        return not self.model.limits.worst(&values[0], NULL, INEQUALITY, False)

    cdef int _model_at(self, const double[::1] values) except -1 nogil:
        """Make sure of the model's Hessian, and put the step from the anchor into `move`."""
        cdef int j
        if not self.modelled and self.compiled:
            self.model.hessian(&self.anchor.at[0], 1, NULL, &self.surrogate.matrix.value[0])
        elif not self.modelled:
            with gil:
                own = self.hessians.of_objective(self.anchor)
                self.models_lagrangian = own is None
                self.surrogate = <Curvature?>(own or self.hessians.at(
                    self.anchor, copied_from(&self.y[0], self.model.limits.size)))
        self.modelled = True
        for j in range(self.model.limits.n):
            self.move[j] = values[j] - self.anchor.at[j]
        return 0

    cdef int value(self, const double[::1] values, double* f) except -1 nogil:
        """Give f if both points are inside. Otherwise give its quadratic model, so that the search
        compares like with like."""
        cdef int i, n = self.model.limits.n
        if self.inside and self._is_inside(values):
            return self.model.objective(&values[0], f)
        self._model_at(values)
        f[0] = (self.anchor.f + dot(&self.anchor.slope[0], &self.move[0], n)
                + self.surrogate.form(self.move, self.scratch) / 2)
        if self.models_lagrangian:
            self.anchor.rows.J.multiply(self.move, self.scratch, n)
            for i in range(n, self.model.limits.size):
                f[0] -= self.y[i] * (values[i] - self.anchor.at[i] - self.scratch[i])
        return 0

    cdef int complete(self, Point point) except -1 nogil:
        cdef double expected = point.f, size = larger(larger(fabs(point.f), fabs(self.anchor.f)), 1)
        if not self._is_inside(point.at):
            return self._complete_outside(point)
        self.model.objective(&point.at[0], &point.f)
        if not (isfinite(point.f) and point.f - expected <= FAR_OFF * size
                and self.evaluator.differentiate(point)):
            return False
        self.inside, self.surprised = True, fabs(point.f - expected) > EXACT * fabs(point.f)
        return True

    cdef int _complete_outside(self, Point point) except -1 nogil:
        cdef int i, n = self.model.limits.n
        self._model_at(point.at)
        if not self.evaluator.linearise(point):
            return False
        self.surrogate.multiply(self.move, point.slope, self.scratch)
        for i in range(n):
            point.slope[i] += self.anchor.slope[i]
        if self.models_lagrangian:
            for i in range(n, self.model.limits.size):
                self.scratch[i] = -self.y[i]
            self.anchor.rows.J.add_transposed(self.y, n, point.slope)
            point.rows.J.add_transposed(self.scratch, n, point.slope)
        if not point.is_finite():
            return False
        self.inside = self.surprised = False
        return True

    cdef int arrive(self, Point point) except -1:
        if self.inside:
            self.anchor, self.modelled = point, False
        return 0

    cdef int curve(self, Point point, const double[::1] y) except -1 nogil:
        cdef Py_ssize_t p, size = self.model.limits.size
        if not self.inside:
            self._model_at(point.at)
        if self.compiled:
            self.model.hessian(&point.at[0], self.inside, &y[0], &self.hessian.matrix.value[0])
            for p in range(0 if self.inside else self.hessian.matrix.entries):
                self.hessian.matrix.value[p] += self.surrogate.matrix.value[p]
            return 0
        with gil:
            multipliers = copied_from(&y[0], size)
            if self.inside:
                if point is not self.learnt:
                    self.hessians.update(self.learnt, point, multipliers)
                self.learnt = point
                copy_into(self.y, y, size)
                self.hessian = <Curvature?>self.hessians.at(point, multipliers)
            elif self.models_lagrangian:
                self.hessian = self.surrogate
            else:
                self.hessian = <Curvature?>self.hessians.of_rows(point, multipliers, self.surrogate)
        return 0
