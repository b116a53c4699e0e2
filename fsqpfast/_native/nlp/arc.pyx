"""The right-hand sides of LS_C, which pulls a trial point back inside the inequalities."""

cimport cython
from libc.math cimport INFINITY, fabs

from ..arrays cimport larger, smaller
from ..views cimport bytes_of, exactly, vector, whole
from ..qp.least_squares cimport binds
from ..linalg.program cimport FREE
from .rows cimport INEQUALITY, EQUATION, Limits, Linearisation

cdef double ARC_NOISE = 8  # times its noise, within which a row meets its prediction


@cython.final
cdef class Arc:
    """Binding rows aim at their linear prediction at step length t, curved ones a margin inside.

    `pressure` is the sum of the curved rows' multipliers times their norms: the rise in the
    objective that a unit margin costs. `bends` says whether any nonlinear row binds.
    """

    cdef Linearisation rows
    cdef Limits limits
    cdef tuple arrays  # which the views borrow
    cdef const double[::1] step
    cdef const signed char* sides
    cdef double[::1] inward
    cdef double t
    cdef readonly double pressure
    cdef readonly bint bends

    def __init__(self, Linearisation rows, step, sides, y_):
        cdef int i, size = rows.limits.size
        cdef const double[::1] y = exactly("y", y_, size)
        self.rows, self.limits, self.sides = rows, rows.limits, bytes_of("sides", sides, size)
        self.arrays = step, vector(size, True), sides
        self.step, self.inward = exactly("step", step, size), whole(self.arrays[1])
        for i in range(self.limits.n, size):
            if binds(sides[i]) and self.limits.kind[i] >= INEQUALITY:
                self.bends = True
                if self.limits.kind[i] == INEQUALITY:
                    self.pressure += fabs(y[i]) * rows.length[i]

    def aim(self, double t, double margin):
        cdef int i
        self.t = t
        for i in range(self.limits.n, self.limits.size):
            self.inward[i] = margin * self.rows.length[i] + 2 * self.rows.error[i]

    def deepen(self, trial_, double share):
        """Aim further inside the rows that are still violated, by a share of that violation."""
        cdef int i
        cdef const double[::1] trial = exactly("trial", trial_, self.limits.size)
        for i in range(self.limits.n, self.limits.size):
            self.inward[i] += share * larger(0, larger(trial[i] - self.limits.upper[i],
                                                       self.limits.lower[i] - trial[i]))

    cdef inline double _prediction(self, int i) noexcept:
        return self.rows.at[i] + self.t * self.step[i]

    def miss(self, trial_):
        """How far the binding nonlinear rows are from their prediction, beyond rounding."""
        cdef int i
        cdef double worst = 0
        cdef const double[::1] trial = exactly("trial", trial_, self.limits.size)
        for i in range(self.limits.n, self.limits.size):
            if binds(self.sides[i]) and self.limits.kind[i] >= INEQUALITY:
                worst = larger(worst, (fabs(trial[i] - self._prediction(i))
                                       - ARC_NOISE * self.rows.error[i]) / self.rows.length[i])
        return worst

    def step_bounds(self, trial_, bint hold=True):
        """Limits on the correction from `trial`. Unless `hold`, binding rows may move inside."""
        cdef int i
        cdef double low, high, inward
        cdef const double[::1] trial = exactly("trial", trial_, self.limits.size)
        result = vector(self.limits.size), vector(self.limits.size)
        cdef double[::1] down = whole(result[0]), up = whole(result[1])
        for i in range(self.limits.size):
            low, high, inward = self.limits.lower[i], self.limits.upper[i], 0
            if self.limits.kind[i] == EQUATION:
                low = high = self._prediction(i)
                if not binds(self.sides[i]):
                    low, high = -INFINITY, INFINITY
            elif low < high:
                if self.limits.kind[i] == INEQUALITY and self.limits.allowance[i] == 0:
                    inward = smaller(self.inward[i], (high - low) / 4)
                if hold and self.sides[i] > 0:
                    high = smaller(high, larger(self._prediction(i), low + 2 * inward))
                elif hold and self.sides[i] < 0:
                    low = larger(low, smaller(self._prediction(i), high - 2 * inward))
            down[i], up[i] = low + inward - trial[i], high - inward - trial[i]
            if self.sides[i] == FREE and low <= trial[i] <= high:
                down[i], up[i] = smaller(down[i], 0), larger(up[i], 0)
        return result
