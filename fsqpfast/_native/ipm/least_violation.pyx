"""Levenberg and Marquardt's method on the squared violation, within a barrier on the bounds.

Neither dependent rows nor inconsistent linearisations stop it. It starts without second
derivatives. If exact ones are at hand and a step has to be cut, it adds the rows' curvature.

An inequality's slack s has a barrier too, and is always at its best for the gap g. The residual
r = s - g then has r s = mu, which rounds off the corner in max(0, -g).
"""

cimport cython
from libc.math cimport INFINITY, fabs, isinf, log, sqrt

from ..arrays cimport Pool, copy_into, dot, larger, smaller
from ..thresholds cimport (
    ARMIJO, BOUND_PUSH, FIRST_FALL, FRACTION_TO_BOUNDARY, LONG_STEP, MILDEST_CUT, SLIGHT_GAIN,
)
from ..nlp.rows cimport Limits
from ..views cimport copy_of, exactly, vector
from .start cimport pushed_inside
from .terms cimport terms_of
from .thresholds cimport MU_INIT

cdef double FIRST_SHARE = 1e-2  # mu over the squared violation, in the first step
cdef double LEAST_MU_SHARE = 1e-14  # the least that this share falls to
cdef double DRIFT = 0.1  # units: the most that the barrier alone may move a variable in one step
cdef int MOST_HALVINGS = 20  # of a step, after which it has failed
cdef double CURVATURE_SHARE = 0.1  # of the rows' curvature, tried if the whole is not convex
cdef double MINIMUM_WINDOW = 12  # steps without gain, which show a local minimum


@cython.final
cdef class LeastViolation:
    """It starts from these stacked values, moved off their bounds, and weighs each row's miss."""

    def __init__(self, Evaluator evaluator not None, RowHessian rows not None,
                 Subproblem qp not None, diagonal_pattern, values, weights):
        cdef Limits limits = evaluator.model.limits
        cdef Pool pool = Pool()
        cdef int i, size = limits.size
        cdef double worst = 0
        cdef const double[::1] start = exactly("values", values, size)
        self.evaluator, self.rows, self.qp = evaluator, rows, qp
        self.terms = terms_of(limits, weights)
        for i in range(size):
            worst = larger(worst, self.terms.weight[i] * larger(limits.over(i, start[i]), 0))
        self.values = evaluator.model.values_at(
            pushed_inside(limits, values, smaller(BOUND_PUSH, worst)))
        self.point = evaluator.blank(copy_of(self.values))
        self.metric = Curvature(diagonal_pattern, vector(limits.n))
        self.s, self.z = pool.doubles(self.terms.count), pool.doubles(self.terms.count)
        self.force, self.weighted = pool.doubles(size), pool.doubles(size)
        self.diagonal, self.move = pool.doubles(size), pool.doubles(size)
        self.bend, self.trial = pool.doubles(size), pool.doubles(size)
        self.share, self.radius, self.proximal = FIRST_SHARE, INFINITY, ProximalTerm(MILDEST_CUT)
        self.progress = Progress(MINIMUM_WINDOW, SLIGHT_GAIN)

    cpdef bint step(self) except -1:
        """Take a step. Returns False at a local minimum."""
        cdef bint going
        with nogil:
            going = self._step()
        if self.length:
            self.values = copy_of(self.point.values)
        return going

    cdef int _step(self) except -1 nogil:
        cdef double worst, first, reach, slope, size = 0
        cdef int j
        if not self.evaluator.linearise(self.point):
            return False
        worst = self._choose_barrier()
        if not worst > 0:
            return False
        self._linearise(worst)
        self._find_direction()
        reach = self.point.rows.reach(&self.move[0])
        first = smaller(self._step_pressures(), self.radius / reach if reach else 1)
        slope = dot(&self.force[0], &self.move[0], self.terms.size)
        for j in range(self.terms.n):
            size += (self.move[j] / self.point.rows.unit[j])**2
        self._search(first, slope)
        if self.length == first:
            self.radius = larger(self.radius, LONG_STEP * reach * first)
        self.newton |= self.rows.exact and self.length < first
        if self.length:
            self.proximal.after_step(self.length / first, -slope / size)
        return not self.progress.has_ended() and (self.length > 0 or self.proximal.after_failure())

    cdef double _choose_barrier(self) noexcept nogil:
        """Let mu follow the worst weighted violation, which is returned."""
        cdef int i
        cdef double worst = 0, squares = 0, miss
        for i in range(self.terms.size):
            miss = self.point.at[i]
            miss = larger(self.terms.low[i] - miss, miss - self.terms.high[i])
            miss = self.terms.weight[i] * larger(0, miss)
            worst, squares = larger(worst, miss), squares + miss * miss
        if worst > 0:
            self.progress.note(sqrt(squares))
            self.share = larger(self.share / FIRST_FALL, LEAST_MU_SHARE)
            self.mu = self.share * smaller(worst, DRIFT)**2
        return worst if squares == squares else 0

    cdef double _slack(self, int k, const double[::1] values) noexcept nogil:
        """The weighted slack of side k, at its best for the gap."""
        cdef double gap = self.terms.weight[self.terms.index[k]] * self.terms.gap(k, values), far
        if self.terms.index[k] < self.terms.n:
            return gap
        far = (sqrt(gap * gap + 4 * self.mu) + fabs(gap)) / 2
        return far if gap > 0 else self.mu / far

    cdef double _merit(self, const double[::1] values) noexcept nogil:
        """Half the sum of the squared residuals, plus the barrier."""
        cdef int i, k
        cdef double squares = 0, logs = 0, s
        for k in range(self.terms.count):
            s = self._slack(k, values)
            logs += log(s)
            if self.terms.index[k] >= self.terms.n:
                squares += (self.mu / s)**2
        for k in range(self.terms.equalities.shape[0]):
            i = self.terms.equalities[k]
            squares += (self.terms.weight[i] * (values[i] - self.terms.high[i]))**2
        for i in range(self.terms.size):  # A row without limits must have a value too.
            squares += 0 * values[i]
        s = squares / 2 - self.mu * logs
        return s if fabs(s) < INFINITY else INFINITY

    cdef void _linearise(self, double worst) noexcept nogil:
        """Find the merit's gradient in the stacked values, `force`, and the KKT `diagonal`."""
        cdef int i, k, n = self.terms.n
        cdef double r, weight
        self.force[:] = 0
        self.diagonal[:] = 0
        for k in range(self.terms.count):
            i, self.s[k] = self.terms.index[k], self._slack(k, self.point.at)
            r, weight = self.mu / self.s[k], self.terms.weight[i]
            if i >= n:
                self.z[k] = r
            elif not self.started:
                self.z[k] = larger(r, MU_INIT * smaller(worst, 1))
            self.force[i] += self.terms.direction[k] * weight * r
            self.diagonal[i] += weight * weight * self.z[k] / (self.s[k] + (r if i >= n else 0))
        self.started = True
        for i in range(self.terms.size):
            weight = self.terms.weight[i]
            if self.terms.low[i] == self.terms.high[i]:
                self.force[i] += weight * weight * (self.point.at[i] - self.terms.high[i])
                self.diagonal[i] = INFINITY if i < n else weight * weight
            if i >= n:
                self.diagonal[i] = -1 / self.diagonal[i]

    cdef int _find_direction(self) except -1 nogil:
        """Put the step into `move`, stacked on its changes in the rows. It leaves its factor."""
        cdef int i, attempt, n = self.terms.n
        cdef double share = 1
        for i in range(n):
            self.metric.matrix.value[i] = (
                (self.share + self.proximal.value) / self.point.rows.unit[i]**2)
        for attempt in range(3 if self.newton else 1):
            if self.newton:
                for i in range(self.terms.size):
                    self.weighted[i] = share * self.force[i]
                self.rows.fill(self.point, self.weighted, self.metric.matrix.value)
                self.qp.load_at(self.point, self.rows.matrix, True)
            else:
                self.qp.load_at(self.point, self.metric, True)
            self.qp.check_time()
            if self.qp.kernel.factor(self.diagonal):
                break
            share = 0 if attempt else CURVATURE_SHARE
        for i in range(self.terms.size):
            self.move[i] = -self.force[i] if i < n else (
                0 if isinf(self.diagonal[i]) else self.force[i] * self.diagonal[i])
        self.qp.kernel.solve(self.move)
        self.point.rows.J.multiply(self.move, self.move, n)
        return 0

    cdef double _step_pressures(self) noexcept nogil:
        """Move the bounds' multipliers, and return the longest step that their slacks allow."""
        cdef int i, k
        cdef double move, steepest = FRACTION_TO_BOUNDARY
        for k in range(self.terms.count):
            i = self.terms.index[k]
            if i < self.terms.n:
                move = -self.terms.direction[k] * self.terms.weight[i] * self.move[i] / self.s[k]
                steepest = larger(steepest, -move)
                self.z[k] = larger(self.mu / self.s[k] - self.z[k] * move,
                                   (1 - FRACTION_TO_BOUNDARY) * self.z[k])
        return FRACTION_TO_BOUNDARY / steepest

    cdef int _search(self, double first, double slope) except -1 nogil:
        """Halve the step, and bend each trial back towards the rows' linear prediction."""
        cdef double start = self._merit(self.point.at), t = first, goal, merit
        cdef int i
        self.length = 0
        for _ in range(MOST_HALVINGS if slope < 0 else 0):
            goal = start + ARMIJO * t * slope
            self.evaluator.model.place(&self.point.at[0], &self.move[0], t, self.trial)
            merit = self._merit(self.trial)
            if goal < merit < INFINITY:
                for i in range(self.terms.size):
                    self.bend[i] = 0 if i < self.terms.n else (
                        self.point.at[i] + t * self.move[i] - self.trial[i])
                self.qp.kernel.solve(self.bend)
                if self.point.rows.reach(&self.bend[0]) <= self.radius:
                    self.evaluator.model.place(&self.trial[0], &self.bend[0], 1, self.trial)
                    merit = self._merit(self.trial)
            if merit <= goal:
                copy_into(self.point.at, self.trial, self.terms.size)
                self.length = t
                break
            t /= 2
        return 0
