"""Wächter and Biegler's filter search, with second-order corrections."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, log2, pow

from ..arrays cimport Pool, copy_into, dot, larger
from ..thresholds cimport FAR_OFF, LOST_STEP, NEAR, ROUNDINGS
from ..nlp.rows cimport INEQUALITY

cdef int MOST_CUTS = 14  # halvings of a step of one unit, after which the search has failed
cdef int MAX_SOC = 4  # second-order corrections of a first trial that failed
cdef double ETA_PHI = 1e-8  # the share of its predicted fall, or of theta, by which phi must fall
cdef double GAMMA_THETA = 1e-5  # the share of theta by which theta must fall otherwise
cdef double THETA_MAX = 1e2  # times the start's theta, which no trial may pass
cdef double S_PHI = 2.3, S_THETA = 1.1  # the powers of the slope and of theta when they compete
cdef double PHI_ROUNDING = 1e-14  # the relative error of a sum of logarithms


@cython.final
cdef class FilterSearch:
    """A trial must lower theta, the infeasibility, or phi, the barrier function."""

    def __init__(self, BarrierObjective objective not None, PrimalDual state not None,
                 BarrierParameter parameter not None):
        cdef Pool pool = Pool()
        cdef int i, count = state.terms.count
        self.model, self.objective = objective.evaluator.model, objective
        self.state, self.terms, self.parameter = state, state.terms, parameter
        self.first_theta, self.values = larger(state.theta, 1), pool.doubles(self.terms.size)
        self.s, self.reset_s = pool.doubles(count), pool.doubles(count)
        self.found_s = pool.doubles(count)
        for i in range(self.terms.size):
            self.bends |= self.model.limits.kind[i] >= INEQUALITY

    cdef int along(self, PrimalDualSystem system, Point start, Point end) except -1 nogil:
        """Search along the system's step. Returns whether `end` now holds an acceptable point."""
        cdef double mu = self.parameter.mu, size = start.rows.reach(&system.step[0])
        cdef int k, cuts
        cdef bint found
        if not size < INFINITY:
            return False
        self.phi = start.f + self.terms.barrier(self.state.s, mu)
        self.slope = (dot(&start.slope[0], &system.step[0], self.terms.n)
                      + self.terms.slope(self.state.s, system.s_move, mu))
        self.rounding = PHI_ROUNDING * fabs(self.phi) + ROUNDINGS * start.error()
        self.negligible, self.length = size < LOST_STEP, system.primal
        for cuts in range(MOST_CUTS + <int>log2(larger(self.length * size, 1))):
            self.model.place(&start.at[0], &system.step[0], self.length, self.values)
            for k in range(self.terms.count):
                self.s[k] = self.state.s[k] * (1 + self.length * system.s_move[k])
            found = self._judge(start, end, INFINITY)
            if cuts == 0:
                found |= self._correct(system, start, end, self._corrections(found))
            if found and self.objective.complete(end):
                self.cuts = cuts
                return True
            self.length /= 2
        return False

    cdef int _corrections(self, bint found) noexcept nogil:
        """How many corrections to try. An acceptable trial gets one if that may bring it inside
        the inequalities, where it can be an iterate."""
        if not found:
            return MAX_SOC * self.bends
        return (2 * (1 - self.length) * self.state.theta <= self.theta
                and self.model.limits.worst(&self.values[0], NULL, INEQUALITY, True) > 0)

    cdef int _correct(self, PrimalDualSystem system, Point start, Point end,
                      int count) except -1 nogil:
        """A row that curves away from its limit shows only in `miss`, yet it costs the objective
        as much as a violation would gain. So the corrections follow that."""
        cdef double miss, left = 1 - self.length
        for _ in range(count):
            miss = self.miss
            if not left * self.state.theta <= miss < INFINITY:
                break
            system.correct(start.at, self.state.s, left, self.values, self.s)
            self.model.place(&self.values[0], &system.bend[0], 1, self.values)
            if self._judge(start, end, miss):
                return True
            if not self.miss < miss:
                break
        return False

    cdef int _judge(self, Point start, Point end, double most) except -1 nogil:
        """Copy the trial to `end` if it is acceptable and misses the rows by at `most` this."""
        cdef int i
        cdef double f, phi, unused
        self.theta = self.miss = INFINITY
        for i in range(self.terms.size):
            if not isfinite(self.values[i]):
                return False
        self.miss = self.terms.infeasibility(self.values, self.s, start.rows.error, &unused)
        self.terms.reset(self.values, self.s, self.reset_s)
        self.theta = self.terms.infeasibility(self.values, self.reset_s, start.rows.error, &unused)
        if self.miss > most or self.theta > THETA_MAX * self.first_theta:
            return False
        self.objective.value(self.values, &f)
        phi = f + self.terms.barrier(self.reset_s, self.parameter.mu)
        if not (isfinite(phi) and (self.negligible or self._accepts(phi))):
            return False
        end.f = f
        copy_into(end.at, self.values, self.terms.size)
        copy_into(self.found_s, self.reset_s, self.terms.count)
        return True

    cdef bint _accepts(self, double phi) noexcept nogil:
        cdef double before = self.state.theta, scale = self.parameter.scale
        cdef double rise = phi - self.phi - self.rounding
        cdef int k
        if rise > FAR_OFF * larger(fabs(self.phi), scale * larger(before, 1)):
            return False
        for k in range(min(self.entries, FILTER_ROOM)):
            if self.theta >= self.thetas[k] and phi >= self.phis[k]:
                return False
        cdef bint armijo = rise <= ETA_PHI * self.length * self.slope
        cdef bint descends = (
            self.length * pow(larger(-self.slope / scale, 0), S_PHI) > pow(before, S_THETA))
        if descends and before <= NEAR * self.first_theta:
            return armijo
        cdef double wanted_theta = (1 - GAMMA_THETA) * before
        cdef double wanted_phi = self.phi + self.rounding - ETA_PHI * before * scale
        if self.theta > wanted_theta and phi > wanted_phi:
            return False
        if before and not (descends and armijo):
            k = self.entries % FILTER_ROOM
            self.thetas[k], self.phis[k], self.entries = wanted_theta, wanted_phi, self.entries + 1
        return True
