"""The O3D interior-point method (Boggs, Domich and Rogers) in primal-dual form."""

cimport cython
from libc.math cimport INFINITY, exp, fabs, isfinite, log, sqrt

from ..arrays cimport copy_into, dot, larger, largest, smaller
from .barrier cimport BarrierSystem, is_equality
from ..linalg.kkt cimport KktSystem
from .o3d_steps cimport convex_step, newton_step, nonconvex_step
from ..linalg.program cimport FREE, LOWER, OVER, UPPER, Outcome, Program
from .thresholds cimport TINY

cdef int PATIENCE = 25  # iterations without a better point before giving up
cdef double DEAR = 300  # flops a node, from which a longer search pays for itself
cdef double FEASIBLE = 1e-10  # the relative violation that counts as none
cdef double SLIGHT = 1e-9  # a scaled value or violation that is only rounding
cdef double PRICED_OUT = 0.9  # of its price: a side with this multiplier will stay violated
# A warm start creeps after so many steps shorter than this, if its multipliers grew so much.
cdef double CREEP_STEPS = 4, CREEP_LENGTH = 0.5, CREEP_GROWTH = 30
cdef double SIGNIFICANT = 1e-10  # of its terms: a certificate's sum that rounding cannot explain
cdef double RAY_ERROR = 1e-8, RAY_CURVATURE = 1e-6  # a ray's most: relative, and over its slope
cdef double UNDECIDED_LOW = 0.2, UNDECIDED_HIGH = 5  # between them, z / s counts beside its trend

# For a QP that is the whole problem:
cdef double COMPONENTWISE = 100  # times the tolerance, for an error against its own terms alone
cdef double OVERSOLVE = 1e3  # the most by which the caller's units may tighten the tolerance
cdef double NEAR_ZERO = 1e-2  # of the typical variable's size: the least that one counts as
cdef double VANISHING = 1e-4  # of the data's smallest scale: the least that all of x counts as
cdef double LEAST_PART = 1e-10  # of the typical variable's part in the objective: the least for any
cdef double AT_REST = 0.1  # of its size: a variable that moves less in a step is not bound for zero


@cython.final
cdef class O3D:

    def __init__(self, Program program, KktSystem kkt):
        pool = program.pool
        self.program, self.state = program, BarrierSystem(program, kkt)
        self.best_v, self.best_y = pool.doubles(program.size), pool.doubles(program.size)
        self.start_v, self.start_y = pool.doubles(program.size), pool.doubles(program.size)
        self.extent, self.force = pool.doubles(program.size), pool.doubles(program.size)
        self.last_x = pool.doubles(program.n)
        # More Newton steps in the search save factorisations, which is worth it if those are dear.
        self.searches = 5 if kkt.backend.flops > DEAR * program.size else 2

    cdef int start(self, Settings settings, bint warm) except -1 nogil:
        """Start from the program's x and y if `warm`. Returns RUNNING or BREAKDOWN."""
        cdef int i
        self.settings, self.state.convex = settings, settings.convex
        self.iterations, self.best_iteration, self.best_error = 0, 0, INFINITY
        self.short_steps, self.warm = 0, warm
        self.state.list_sides()
        if settings.absolute:
            self.least_scale = VANISHING * self._smallest_scale()
            self.halved_error, self.halved_iteration, self.paused = INFINITY, 0, False
            self.last_x[:] = 0
        if not warm:
            self.program.v[:] = 0
            self.program.y[:] = 0
        for i in range(self.program.n):
            if is_equality(self.program, i):
                self.program.v[i] = self.program.upper[i]
        if self.state.pairs == 0:
            return Outcome.RUNNING
        if not warm:
            return self._start_cold()
        copy_into(self.start_v, self.program.v, self.program.size)
        copy_into(self.start_y, self.program.y, self.program.size)
        self._start_warm()
        return Outcome.RUNNING

    cdef int _start_cold(self) except -1 nogil:
        """Mehrotra's start: a least-squares point, pushed inside the positive orthant."""
        cdef int sides = self.state.sides, k
        cdef double low_s = 0, low_z = 0, sum_s = 0, sum_z = 0, gap
        cdef double[3] a = [1, 0, 0]
        self.state.s[:self.state.pairs] = 1
        self.state.z[:self.state.pairs] = 1
        self.state.update_residuals()
        if not self.state.factor():
            return Outcome.BREAKDOWN
        self.state.target[:self.state.pairs] = -2  # so that s + z = 0 after the step
        self.state.most_refinements = 3
        self.state.direction(0, 1)
        self.state.steps[1:, :] = 0
        self.state.moves[1:, :2 * self.state.pairs] = 0
        self.state.advance(a, a)
        for k in range(sides):
            low_s, low_z = smaller(low_s, self.state.s[k]), smaller(low_z, self.state.z[k])
        for k in range(sides):
            self.state.s[k] += 1e-4 - 1.5 * low_s
            self.state.z[k] += 1e-4 - 1.5 * low_z
            sum_s, sum_z = sum_s + self.state.s[k], sum_z + self.state.z[k]
        gap = dot(&self.state.s[0], &self.state.z[0], sides)
        for k in range(sides):
            self.state.s[k] += gap / (2 * sum_z)
            self.state.z[k] += gap / (2 * sum_s)
        # From slacks that are tiny beside x, the steps would creep. A second attempt, which has an
        # infinite reach, starts otherwise.
        if self.settings.absolute and self.settings.reach < INFINITY:
            low_s = largest(&self.program.v[0], self.program.n) / 2
            for k in range(sides):
                self.state.s[k] = larger(self.state.s[k], low_s)
        self.program.A.multiply(self.program.v, self.program.v, self.program.n)
        self._lift_elastic(gap / sides)
        return Outcome.RUNNING

    cdef double _violation(self) noexcept nogil:
        """The worst violation that the solution is expected to remove."""
        cdef int i, k
        cdef double worst = 0
        for k in range(self.state.sides):
            if self.state.z[k] < PRICED_OUT * self.program.price[self.state.where[k]]:
                worst = larger(worst, self.state.side_residual[k])
        for i in range(self.program.n, self.program.size):
            if is_equality(self.program, i):
                worst = larger(worst, fabs(self.program.v[i] - self.program.upper[i]))
        return worst

    cdef void _start_warm(self) noexcept nogil:
        """Lift the slacks to the expected move, the multipliers to the residual, and centre."""
        cdef int sides = self.state.sides, i, k
        cdef double lift_s, lift_z, violation, mu
        self.state.s[:self.state.pairs] = 0
        for k in range(sides):
            i = self.state.where[k]
            self.state.z[k] = smaller(larger(self.state.sign[k] * self.program.y[i], 0),
                                      self.program.price[i])
        self.state.update_residuals()
        violation = self._violation()
        lift_z = larger(largest(&self.state.dual_residual[0], self.program.n), 1e-6)
        lift_s = larger(violation, smaller(lift_z, 1))
        lift_z = larger(lift_z, smaller(lift_s, 1e-2))
        lift_s = larger(lift_s, smaller(self.settings.length, 1))
        if violation > 1:  # the move is forced, so its guessed length can be trusted further
            lift_s = larger(lift_s, smaller(self.settings.length, violation * violation))
        if self.thin:
            lift_s, lift_z = larger(1e-4 * lift_s, violation), 100 * lift_z
        mu = lift_s * lift_z
        for k in range(sides):
            self.state.s[k] = larger(-self.state.side_residual[k], lift_s)
            mu = larger(mu, 0.1 * lift_s * self.state.z[k])
        for k in range(sides):
            self.state.z[k] = larger(self.state.z[k], mu / self.state.s[k])
        self._lift_elastic(mu)
        self.first_force = largest(&self.state.z[0], sides)

    cdef void _lift_elastic(self, double mu) noexcept nogil:
        """Split each price between z and its partner, and let t take up the violation."""
        cdef int sides = self.state.sides, i, k
        cdef double price, excess
        for k in range(self.state.elastic):
            i = self.state.where[k]
            price = self.program.price[i]
            excess = self.state.sign[k] * self.program.v[i] - self.state.limit[k]
            self.state.z[k] = smaller(self.state.z[k], PRICED_OUT * price)
            self.state.z[sides + k] = price - self.state.z[k]
            self.state.s[sides + k] = mu / self.state.z[sides + k]
            if self.state.z[k] > 0.5 * price:
                self.state.s[sides + k] += larger(excess, 0)

    cdef bint _creeps(self) noexcept nogil:
        """Short steps from an infeasible point, whose multipliers are growing."""
        return (self.short_steps >= CREEP_STEPS and self.primal_error > FEASIBLE
                and largest(&self.state.z[0], self.state.sides) > CREEP_GROWTH * self.first_force)

    cdef void _restart_thin(self) noexcept nogil:
        """Lifted slacks widen the feasible set, and a thin one takes many steps to narrow again.

        So start anew, and from now on, with small slacks and large multipliers.
        """
        self.thin, self.best_iteration = True, self.iterations
        copy_into(self.program.v, self.start_v, self.program.size)
        copy_into(self.program.y, self.start_y, self.program.size)
        self._start_warm()

    cdef void _measure(self) noexcept nogil:
        """Errors are relative in the scaled program. If `absolute`, they have a floor, and should
        be small in the caller's units too, against 1 + their terms, unless rounding forbids."""
        cdef int n = self.program.n, sides = self.state.sides, i, k
        cdef double primal = 0, dual = 0, reached = 0, pull = 0, objective = 0, mismatch = 0
        cdef double given_primal = 0, given_dual = 0, given_reached = 0, given_pull = 0
        cdef double unit, excess, floor, gap, term, given
        for i in range(self.program.size):
            unit = self.program.unit[i]
            reached = larger(reached, fabs(self.program.v[i]))
            given_reached = larger(given_reached, unit * fabs(self.program.v[i]))
            if is_equality(self.program, i):
                excess = self.program.v[i] - self.program.upper[i]
                mismatch -= self.program.y[i] * excess
                excess = fabs(excess) - self.program.slack[i]
                primal, given_primal = larger(primal, excess), larger(given_primal, unit * excess)
        for k in range(sides):
            i = self.state.where[k]
            excess = self.state.side_residual[k] - self.state.s[k] - self.program.slack[i]
            primal = larger(primal, excess)
            given_primal = larger(given_primal, excess * self.program.unit[i])
            mismatch -= self.state.z[k] * self.state.side_residual[k]
        for k in range(self.state.elastic):
            objective += self.program.price[self.state.where[k]] * self.state.s[sides + k]
        for i in range(n):
            term = larger(fabs(self.program.q[i]), fabs(self.state.curved[i]))
            dual, pull = larger(dual, fabs(self.state.dual_residual[i])), larger(pull, term)
            if self.settings.absolute:
                unit = 1 / (self.program.unit[i] * self.program.cost)
                given_dual = larger(given_dual, unit * fabs(self.state.dual_residual[i]))
                given_pull = larger(given_pull, unit * term)
            objective += self.program.v[i] * (self.program.q[i] + 0.5 * self.state.curved[i])
            mismatch += self.program.v[i] * self.state.dual_residual[i]
        gap = dot(&self.state.s[0], &self.state.z[0], self.state.pairs)
        if self.settings.absolute:  # gap + mismatch is the primal objective less the dual one
            gap = larger(gap, fabs(gap + mismatch))
            floor = self._scale_of_x()
            self.gap_error = gap / (floor * floor + fabs(objective))
        else:
            floor = fabs(dot(&self.program.v[0], &self.state.curved[0], n)) + 1e-14 * pull + TINY
            self.gap_error = gap / (floor + fabs(objective))
            floor = TINY
        self.primal_error = primal / (floor + reached)
        self.error = larger(larger(self.primal_error, dual / (floor + pull)), self.gap_error)
        if self.settings.absolute and self.error <= self.settings.tolerance:
            given = larger(given_primal / (1 + given_reached), given_dual / (1 + given_pull))
            given = larger(given, gap / (self.program.cost + fabs(objective)))
            self.error = larger(self.error, smaller(given, OVERSOLVE * self.error))
            self.error = larger(self.error, self._componentwise_error(floor) / COMPONENTWISE)
        self.error = smaller(self.error, 1e300)  # at x = 0 it is relative to nothing
        if not isfinite(objective + mismatch + gap + dual):
            self.error = INFINITY

    cdef double _smallest_scale(self) noexcept nogil:
        """The least size of x, in natural units and at most 1, that any of the data suggest."""
        cdef int i, p
        cdef double least = 1, natural = 0, slope = 0, curvature = 0, limit
        for i in range(self.program.n):
            limit = self.program.natural[i] / self.program.unit[i]
            natural = larger(natural, limit)
            slope = larger(slope, fabs(self.program.q[i]) * limit)
            for p in range(self.program.Q.start[i], self.program.Q.start[i + 1]):
                if self.program.Q.column[p] == i:
                    curvature = larger(curvature, fabs(self.program.Q.value[p]) * limit * limit)
        for i in range(2 * self.program.size):
            limit = self.program.upper[i // 2] if i % 2 else self.program.lower[i // 2]
            if limit != 0:
                least = smaller(least, fabs(limit) / natural)
        return larger(slope / curvature if 0 < slope < least * curvature else least, 1e-50)

    cdef double _scale_of_x(self) noexcept nogil:
        """The share of their natural units that the variables reach, which may be too large."""
        cdef int j
        cdef double scale = self.least_scale
        for j in range(self.program.n):
            scale = larger(scale, fabs(self.program.v[j]) * self.program.unit[j]
                           / self.program.natural[j])
        return smaller(scale, 1)

    cdef double _typical_scale(self, double otherwise) noexcept nogil:
        """The geometric mean of x in natural units, over the variables that have stopped moving.

        Those on their way to zero never stop.
        """
        cdef int j, count = 0
        cdef double total = 0, x
        for j in range(self.program.n):
            x = self.program.v[j]
            if fabs(x - self.last_x[j]) < AT_REST * fabs(x) and not is_equality(self.program, j):
                total += log(fabs(x) * self.program.unit[j] / self.program.natural[j])
                count += 1
        return larger(exp(total / count), self.least_scale) if count else otherwise

    cdef void _size_terms(self, double share) noexcept nogil:
        """`extent` gets the size of the terms in each value, and `force` that of the terms in
        each component of the Lagrangian's gradient; for a row, the multiplier that would match one.

        A variable near zero counts as this share of its natural unit. One that is not in the
        objective is given the typical variable's part in it.
        """
        cdef int n = self.program.n, i, j, p, count = 0
        cdef double entry, own, typical = 0
        for j in range(n):
            self.extent[j] = (fabs(self.program.v[j])
                              + share * self.program.natural[j] / self.program.unit[j])
        for j in range(n):
            own = fabs(self.program.q[j])
            for p in range(self.program.Q.start[j], self.program.Q.start[j + 1]):
                own += fabs(self.program.Q.value[p]) * self.extent[self.program.Q.column[p]]
            self.force[j] = own
            if own:
                typical, count = typical + log(own * self.extent[j]), count + 1
        typical = exp(typical / count) if count else share
        for j in range(n):
            self.force[j] += (LEAST_PART if self.force[j] else 1) * typical / self.extent[j]
            self.force[j] += fabs(self.program.y[j])
        for i in range(n, self.program.size):
            self.extent[i] = 1e-150
            for p in range(self.program.A.start[i - n], self.program.A.start[i - n + 1]):
                j, entry = self.program.A.column[p], fabs(self.program.A.value[p])
                self.extent[i] += entry * self.extent[j]
                self.force[j] += entry * fabs(self.program.y[i])
        for i in range(n, self.program.size):
            own = 1e-150
            for p in range(self.program.A.start[i - n], self.program.A.start[i - n + 1]):
                j = self.program.A.column[p]
                if not is_equality(self.program, j):
                    own = larger(own, fabs(self.program.A.value[p]) / self.force[j])
            self.force[i] = 1 / own

    cdef double _componentwise_error(self, double scale) noexcept nogil:
        """The worst residual or complementarity against its own terms, which no huge term hides."""
        cdef int i, k
        cdef double worst = 0, s
        self._size_terms(NEAR_ZERO * self._typical_scale(scale))
        for i in range(self.program.n):
            worst = larger(worst, fabs(self.state.dual_residual[i]) / self.force[i])
        for i in range(self.program.n, self.program.size):
            if is_equality(self.program, i):
                s = fabs(self.program.v[i] - self.program.upper[i])
                worst = larger(worst, s / self.extent[i])
        for k in range(self.state.sides):
            i, s = self.state.where[k], self.state.s[k]
            worst = larger(worst, (self.state.side_residual[k] - s) / self.extent[i])
            s += fabs(self.state.side_residual[k])
            worst = larger(worst, s / (s + self.extent[i]) * self.state.z[k] / self.force[i])
        return worst

    cdef bint _proves_infeasible(self) noexcept nogil:
        """Farkas: every feasible x has (y[:n] + A'y[n:])'x <= support, with hard rows' y."""
        cdef int n = self.program.n, i, k
        cdef double support = 0, size = 0, pull = 0, term
        for i in range(self.program.size):
            self.program.scratch[i] = 0
            if self.program.price[i] == INFINITY and self.program.y[i] != 0:
                self.program.scratch[i] = self.program.y[i]
                term = self.program.upper[i] if self.program.y[i] > 0 else self.program.lower[i]
                support += term * self.program.y[i]
                support += self.program.slack[i] * fabs(self.program.y[i])
                size += fabs(term * self.program.y[i])
        if not support < -SIGNIFICANT * size:
            return False
        self.program.A.add_transposed(self.program.scratch, n, self.program.scratch)
        for k in range(n):
            pull += fabs(self.program.scratch[k])
        return -support > self.settings.reach * pull

    cdef bint _proves_unbounded(self) noexcept nogil:
        """x has run so far that it is a ray: feasible to rounding, and ever falling."""
        cdef int n = self.program.n
        cdef double length = largest(&self.program.v[0], n)
        cdef double slope = dot(&self.program.v[0], &self.program.q[0], n)
        cdef double curvature = dot(&self.program.v[0], &self.state.curved[0], n)
        if length < self.settings.reach or self.primal_error > RAY_ERROR:
            return False
        if self.settings.absolute and not self._leaves_limits_behind(length):
            return False
        return curvature < -SIGNIFICANT * length * length or (
            slope < 0 and curvature < -RAY_CURVATURE * slope)

    cdef bint _leaves_limits_behind(self, double length) noexcept nogil:
        """Whether going on along x nears no limit. If it does, the solution is only distant."""
        cdef int i
        for i in range(self.program.size):
            if fabs(self.program.v[i]) > SLIGHT * length and fabs(
                    self.program.upper[i] if self.program.v[i] > 0 else self.program.lower[i]
            ) < INFINITY:
                return False
        return True

    cdef Outcome _watch_progress(self) noexcept nogil:
        """INEXACT is a pause, from which the solve may be resumed; there is at most one.

        A QP that is infeasible by a thin margin stalls long before its multipliers prove it. So
        do ill-conditioned rows for a while, and the caller must tell the two apart.
        """
        cdef bint feasible = self.primal_error <= self.settings.tolerance
        if self.error < self.halved_error / 2 or self.state.shift and feasible:
            self.halved_error, self.halved_iteration = self.error, self.iterations
        cdef double idle = self.iterations - self.halved_iteration
        if idle > PATIENCE and not (feasible or self.paused):
            self.paused, self.best_error = True, self.error
            copy_into(self.best_v, self.program.v, self.program.size)
            copy_into(self.best_y, self.program.y, self.program.size)
            return Outcome.INEXACT
        return Outcome.LIMIT if idle > 12 * PATIENCE else Outcome.RUNNING

    cdef bint _truncate(self, bint forced) noexcept nogil:
        """Scale x back to the radius if it is longer, and then improves on x = 0."""
        cdef int n = self.program.n, i
        cdef double length = 0, t, before, after, change, was = 0, now = 0, value
        for i in range(n):
            length += (self.program.v[i] * self.program.unit[i] / self.program.natural[i]) ** 2
        if length <= self.settings.radius ** 2:
            return False
        t = self.settings.radius / sqrt(length)
        change = t * (dot(&self.program.v[0], &self.program.q[0], n)
                      + t / 2 * dot(&self.program.v[0], &self.state.curved[0], n))
        for i in range(self.program.size):
            value = t * self.program.v[i]
            before = larger(larger(self.program.lower[i], -self.program.upper[i]), 0)
            after = larger(larger(self.program.lower[i] - value, value - self.program.upper[i]), 0)
            if self.program.price[i] < INFINITY:
                change += self.program.price[i] * (after - before)
            elif i < n and after > SLIGHT and before == 0 and not forced:
                return False
            else:
                was, now = larger(was, before), larger(now, after)
        if not forced and (
                now > (1 - t / 2) * was if was > SLIGHT else now > SLIGHT or change >= 0):
            return False
        for i in range(self.program.size):
            self.program.v[i] *= t
        return True

    cdef Outcome _verdict(self) noexcept nogil:
        cdef bint converged = self.error <= self.settings.tolerance and (
            self.settings.absolute or self.primal_error <= FEASIBLE)
        cdef bint last = self.iterations >= self.settings.most_iterations
        if not self.error < INFINITY:
            return Outcome.BREAKDOWN
        if self.settings.radius < INFINITY:
            if converged or last or self.iterations >= self.settings.least_iterations:
                if self._truncate(converged or last):
                    return Outcome.TRUNCATED
        elif self.state.shift and not self.state.pairs or self._proves_unbounded():
            return Outcome.UNBOUNDED
        if converged and (self.iterations or self.state.pairs):
            return Outcome.SOLVED
        if self.primal_error > FEASIBLE and self._proves_infeasible():
            return Outcome.INFEASIBLE
        if self.settings.convex and self.iterations > self.best_iteration + PATIENCE:
            return Outcome.LIMIT
        if self.settings.absolute and not last:
            return self._watch_progress()
        return Outcome.LIMIT if last else Outcome.RUNNING

    cdef int iterate(self) except -1 nogil:
        """Judge the current point, and step from it unless that ends the solve."""
        cdef int k, size = self.program.size
        self.state.update_residuals()
        self._measure()
        if self.error < self.best_error or self.error <= self.settings.tolerance:
            self.best_error, self.best_iteration = self.error, self.iterations
            copy_into(self.best_v, self.program.v, size)
            copy_into(self.best_y, self.program.y, size)
        cdef Outcome outcome = self._verdict()
        if outcome != Outcome.RUNNING:
            return outcome
        if self.settings.absolute:
            copy_into(self.last_x, self.program.v, self.program.n)
        for k in range(self.state.pairs):
            self.state.ratio[k] = self.state.z[k] / self.state.s[k]
        if not self.state.factor():
            return Outcome.NONCONVEX if self.settings.convex else Outcome.BREAKDOWN
        if self.state.pairs == 0:
            newton_step(self.state)
        elif self.state.shift:
            nonconvex_step(self.state)
        else:
            convex_step(self.state, self.searches)
            self.short_steps = self.short_steps + 1 if self.state.progress < CREEP_LENGTH else 0
            if self.warm and not self.thin and self._creeps():
                self._restart_thin()
        self.iterations += 1
        self.program.counters.interior_iterations += 1
        return Outcome.RUNNING

    cdef void finish(self, int outcome) noexcept nogil:
        """Keep the best point of a failed solve, and say which sides bind.

        A side binds if its z / s grew in the last step: that does not depend on scales.
        """
        cdef int size = self.program.size, sides = self.state.sides, i, k
        cdef double weight
        cdef bint failed = outcome in (Outcome.LIMIT, Outcome.BREAKDOWN, Outcome.NONCONVEX)
        if failed and self.best_error < INFINITY:
            copy_into(self.program.v, self.best_v, size)
            copy_into(self.program.y, self.best_y, size)
            self.error = self.best_error
        for i in range(size):
            self.program.side[i] = UPPER if is_equality(self.program, i) else FREE
        for k in range(self.state.pairs):
            weight = self.state.z[k] / self.state.s[k]
            self.state.target[k] = weight / self.state.ratio[k] if self.iterations else weight
            if not UNDECIDED_LOW < weight * self.state.target[k] < UNDECIDED_HIGH:
                self.state.target[k] *= sqrt(weight)
        for k in range(sides):
            i = self.state.where[k]
            if self.state.target[k] > 1 and self.state.sign[k] * self.program.y[i] >= 0:
                self.program.side[i] = UPPER if self.state.sign[k] > 0 else LOWER
                if k < self.state.elastic and self.state.target[sides + k] < 1:
                    self.program.side[i] *= OVER
