"""The quadratic program at a point, on a kernel that lasts while the patterns do."""

from cpython.time cimport perf_counter

from ..linalg.program cimport Outcome
from ..views cimport exactly

cdef int EXCHANGE_ROUNDS = 16  # of active-set changes, given up earlier unless they die out
cdef double COSTLY_FLOPS = 1500  # for each variable and row
cdef int RUIZ_PASSES = 2  # after the rows are normalised, more change little
cdef int O3D_ITERATIONS = 150  # the most on one QP
cdef int ROUGH_ITERATIONS = 30  # the same where a rough answer is wanted
cdef int LEAST_ITERATIONS = 7  # before a truncation, as Boggs, Kearsley and Tolle advise
cdef double QP_REACH = 1e7  # units, beyond which a feasible step is as good as none
cdef double TRUNCATED_TARGET = 1e-8  # the error at which a truncated solve aims
cdef double TRUNCATED_FAIR = 1e-5  # one that serves if its iterations run out
cdef double IDENTIFIED = 1e-4  # the error of O3D that mostly shows the binding set
cdef double TIGHTEST = 2e-10  # the least that rounding allows
cdef double CROSSOVER_ACCURACY = 1e-3  # a rougher accuracy is not worth any active-set rounds
cdef int CROSSOVER_ROUNDS = 6  # of active-set changes after O3D


cdef class Subproblem:
    """min q'd + d'(H + shift)d / 2 with down <= (d, J d) <= up; rows with a price are elastic.

    `shared` is what a run's subproblems have in common. It makes the kernels, keeps the tally of
    their work, and knows the deadline.
    """

    def __init__(self, shared):
        self.shared = shared

    @property
    def backend(self):
        return None if self.kernel is None else self.kernel.backend

    @property
    def factored(self):
        return self.kernel is not None and self.kernel.program.factored

    @property
    def factorizations(self):
        return 0 if self.kernel is None else self.kernel.program.counters.factorizations

    def collect_counts(self):
        """Move the kernel's counts to the shared tally."""
        cdef dict tally = self.shared.tally
        if self.kernel is not None:
            for name, count in (self.kernel.counters | {"qp_solves": self.solves}).items():
                tally[name] = tally.get(name, 0) + count
            self.kernel.reset_counters()
            self.solves = 0

    def restart(self):
        """Begin another solve, with its deadline and with no work counted."""
        if self.kernel is not None:
            self.kernel.deadline, self.solves = self.shared.deadline, 0
            self.kernel.reset_counters()

    cdef int check_time(self) except -1 nogil:
        """No factorisation is to begin after the deadline."""
        if perf_counter() > self.kernel.deadline:
            with gil:
                self.shared.expire()
        return 0

    cdef int fit(self, Curvature curvature, Pattern jacobian) except -1:
        """Make a kernel for these patterns, unless there is one. Returns whether it is new."""
        cdef bint fits = (
            curvature.pattern.equals(self.hessian_pattern)
            and jacobian.equals(self.jacobian_pattern)
            and curvature.factored == self.kernel.program.factored
            and curvature.rank == self.kernel.program.rank)
        if not fits:
            self.collect_counts()
            self.kernel = self.hessian_pattern = None  # The old memory is freed first.
            self.kernel = self.shared.kernel_for(curvature, jacobian)
        self.hessian_pattern, self.jacobian_pattern = curvature.pattern, jacobian
        return not fits

    cdef void fill(self, Curvature curvature, const double[::1] jacobian, const double* units,
                   const double[::1] gradient, bint rescale) noexcept nogil:
        cdef int used = curvature.used
        self.kernel.load(curvature.matrix.value, jacobian,
                         &curvature.columns[0, 0] if used else NULL,
                         &curvature.column_signs[0] if used else NULL, used)
        self.kernel.scale(units, gradient, RUIZ_PASSES if rescale else -1)

    cpdef load(self, Curvature curvature, rows, gradient):
        """Take the matrices. The gradient and the rows' units only steer the scaling."""
        self.fit(<Curvature?>curvature, <Pattern?>rows.pattern)
        cdef int n = curvature.pattern.rows
        self.noise, entries, units = rows.noise, rows.entries, rows.units
        self.fill(curvature, exactly("the Jacobian", entries, self.jacobian_pattern.entries),
                  &exactly("units", units, n)[0], exactly("gradient", gradient, n), True)

    cdef int load_at(self, Point point, Curvature curvature, bint rescale) except -1 nogil:
        """Take a point's matrices for a factorisation. Only new patterns need the GIL."""
        if (curvature.pattern is not self.hessian_pattern or self.kernel.kkt is None
                or point.rows.pattern is not self.jacobian_pattern
                or curvature.factored != self.kernel.program.factored):
            with gil:
                rescale |= self.fit(curvature, point.rows.pattern)
                self.kernel._kkt()
        self.fill(curvature, point.rows.J.value, &point.rows.unit[0], point.slope, rescale)
        return 0

    cpdef pose(self, q, down, up, price=None):
        self.kernel.set_vectors(q, down, up, self.noise, price)

    cpdef shift(self, diagonal):
        self.kernel.set_shift(diagonal)

    def stabilise(self, softness):
        """Each row may miss by its softness times the change in its multiplier."""
        self.kernel.set_softness(softness)

    def is_costly(self):
        """Whether a factorisation outweighs the rest of an iteration."""
        return self.kernel.factor_flops > COSTLY_FLOPS * self.kernel.program.size

    def is_convex(self):
        self.check_time()
        return self.kernel.is_convex()

    cdef int _start(self, multipliers, sides) except -1:
        if self.kernel is None:
            raise ValueError("the subproblem must be loaded first")
        self.check_time()
        self.kernel.start_from(multipliers, sides)
        return 0

    cpdef Solution least_squares(self, multipliers, sides, int joins=0):
        """LS_E or LS_C: hold the binding sides as equalities."""
        self._start(multipliers, sides)
        return self.kernel.solution(self.kernel.least_squares(joins))

    cpdef Solution exchange(self, multipliers, sides, int rounds=0):
        """Try to solve the QP by a few changes to this binding set."""
        self._start(multipliers, sides)
        self.solves += 1
        return self.kernel.solution(self.kernel.active_set(rounds or EXCHANGE_ROUNDS))

    cpdef Solution solve(self, multipliers, sides, double accuracy=0):
        """Solve a convex QP, from a guess at its multipliers and binding set."""
        cdef Solution solution = self.exchange(multipliers, sides)
        return solution if solution.solved else self.interior(multipliers, sides, accuracy)

    def truncated(self, multipliers, sides, double radius):
        """Run O3D on any H, and halt it at a useful point of this length in units."""
        self._start(multipliers, sides)
        self.solves += 1
        self.kernel.v[:] = 0
        outcome = self.kernel.interior_point(TRUNCATED_TARGET, 100, warm=True, reach=QP_REACH,
                                             radius=radius, least_iterations=LEAST_ITERATIONS)
        fair = outcome == Outcome.LIMIT and self.kernel.error < TRUNCATED_FAIR
        return self.kernel.solution(Outcome.SOLVED if fair else outcome)

    cpdef Solution interior(self, multipliers, sides, double accuracy=0):
        """Run O3D until it shows the binding set, or has a feasible point of this accuracy."""
        self._start(multipliers, sides)
        cdef QuadraticKernel kernel = self.kernel
        cdef double tolerance = max(accuracy, IDENTIFIED)
        cdef bint rough = accuracy > CROSSOVER_ACCURACY
        kernel.v[:] = 0
        cdef int outcome = kernel.interior_point(
            tolerance, ROUGH_ITERATIONS if rough else O3D_ITERATIONS, warm=True, convex=True,
            reach=QP_REACH)
        while outcome not in (Outcome.INFEASIBLE, Outcome.UNBOUNDED):
            inexact = kernel.solution(Outcome.SOLVED if kernel.error < IDENTIFIED else outcome)
            if not rough and kernel.active_set(CROSSOVER_ROUNDS) == Outcome.SOLVED:
                return kernel.solution(Outcome.SOLVED)
            if outcome != Outcome.SOLVED or tolerance <= max(accuracy, TIGHTEST):
                return inexact
            tolerance /= 1e3
            outcome = kernel.resume(tolerance)
        return kernel.solution(outcome)
