"""Records a run: its iterates, its other steps, and the point that it returns if it stops now."""

cimport cython
from libc.math cimport INFINITY, NAN, fabs

from ..arrays cimport larger, smaller
from ..thresholds cimport HUGE, ROUNDINGS
from ..nlp.rows cimport EQUATION
from ..views cimport whole

cdef double IDLE_WINDOW = 8  # steps or failed searches: more than a smooth run's last digits take
cdef double ERROR_GAIN = 0.1  # the share of the least KKT error that is progress, whatever f does
cdef double IDLE = 1e-7  # the change in the objective, over its scale, that is no progress
cdef double SMOOTH_IDLE = 1e-10  # the same in a smooth run, over the objective if that is smaller
cdef double LAST_DIGITS = 4  # acceptable iterates in a row that do not halve the error
cdef double SECOND_ORDER = 1e-6  # the error from which forward differences give way to central ones


@cython.final
cdef class Monitor:
    """The only owner of the incumbent, which is the stacked `values` and their objective `f`.

    The incumbent is the iterate, except before the first one, while the next is differentiated,
    and after a verdict of infeasibility. Its f is NaN until the objective has been called there.
    `best` is the lowest iterate that met the rows, with its multipliers.

    If `table` is a list, each line of the log adds a tuple to it: the phase's letter, f, the
    violation, the KKT error, the step length and the largest change in x.
    `most_steps` bounds the steps of all phases together.
    """

    def __init__(self, Iterate iterate not None, derivatives, reporter, Stopwatch clock not None):
        self.iterate, self.derivatives = iterate, derivatives
        self.reporter, self.clock = reporter, clock
        self.maxiter, self.most_steps, self.floor = iterate.options.maxiter, INFINITY, -INFINITY
        self.forget_progress()
        self.start_from(iterate.problem.values_at(iterate.problem.x0))

    def forget_progress(self):
        self.progress = Progress(IDLE_WINDOW, ERROR_GAIN)
        self.last_digits, self.best, self.accepted = Progress(LAST_DIGITS, 0.5), None, None

    @property
    def is_patient(self):
        """Whether the run has shown that it is smooth, and so may creep for longer."""
        return self.progress.window > IDLE_WINDOW

    cpdef note_progress(self):
        """Count a step, or a search that failed."""
        cdef Iterate iterate = self.iterate
        cdef Point point = iterate.point
        cdef double scale = iterate.meter._scale(), idle = IDLE * scale
        iterate.note_fall(self.levels[(self.notes + 3) % 4] - point.f)
        self.levels[self.notes % 4], self.notes = point.f, self.notes + 1
        if iterate.is_feasible() and (self.best is None or point.f <= (<Point>self.best[0]).f):
            self.best = point, iterate.multipliers
        if self.progress.window > IDLE_WINDOW:  # A smooth run may creep towards an f of zero.
            idle = SMOOTH_IDLE * smaller(scale, fabs(point.f))
        self.progress.note(iterate.optimality, point.f, idle + ROUNDINGS * point.error())
        if iterate.is_acceptable():
            self.last_digits.note(iterate.optimality)
            self.accepted = point, iterate.multipliers

    @property
    def recent_fall(self):
        """How far the objective has fallen over the last three steps."""
        return self.levels[self.notes % 4] - self.iterate.point.f

    @property
    def is_at_iterate(self):
        return self.iterate.started and self.values is self.iterate.point.values

    def start_from(self, values, double f=NAN):
        """Make this the incumbent, at which a phase is about to begin."""
        self.values, self.f = values, f

    cpdef approach(self, values):
        """Note a point on the way to the first iterate."""
        if not self.iterate.started:
            self.values, self.f = values, NAN

    def on_trial(self, differentiate, values, double f):
        """Differentiate at a trial point that passed its test. A limit meanwhile returns it."""
        before, self.values, self.f = (self.values, self.f), values, f
        point = differentiate(values, f)
        self.values, self.f = before
        return point

    cpdef observe(self, Point point, multipliers):
        """Make this the current iterate, without counting it."""
        cdef bint first = not self.iterate.started
        self.values, self.f = (<Point?>point).values, point.f
        self.iterate.move(point, multipliers)
        if first:
            self.floor = -HUGE * larger(fabs(point.f), self.iterate.meter._scale())

    cpdef adopt(self, Point point, multipliers, double length, long long path_step=0):
        """Make this the next iterate, and report it."""
        cdef Iterate iterate = self.iterate
        iterate.nit += iterate.started
        self.observe(point, multipliers)
        self.note_progress()
        self._record("", point.f, iterate.violation, iterate.optimality, length)
        if self.reporter.listening:
            self.reporter.iteration(iterate, length, path_step)

    cpdef restoration_step(self, values, double length):
        self.restoration_steps += 1
        self._inner_step(values, "r", self.restoration_steps, length)
        self.clock.check()

    cdef int path_step(self, values, double length, Point point, multipliers) except -1:
        """A step that ends at a `point` with its true objective gives an iterate, if the promise
        holds there."""
        self.path_steps += 1
        if length and point is not None and self.iterate.may_precede(point):
            self.adopt(point, multipliers, length, self.path_steps)
            return 0
        self.inner_path_steps += 1
        return self._inner_step(values, "p", self.path_steps, length)

    cdef int _inner_step(self, values, str phase, long long count, double length) except -1:
        cdef double violation = NAN
        self.approach(values)
        if self.table is not None or self.reporter.listening:
            violation = self.iterate.limits.excess(values, None, EQUATION)
        self._record(phase, NAN, violation, NAN, length)
        if self.reporter.listening:
            self.reporter.inner_step(phase, count, violation, length)
        return 0

    cdef int _record(self, str phase, double f, double violation, double error,
                     double length) except -1:
        cdef const double[::1] x, before
        cdef double moved = 0
        cdef int i
        self.lines += 1
        self.moves += length > 0
        if self.table is None:
            return 0
        if self.last_x is not None:
            x, before = whole(self.values), whole(self.last_x)
            for i in range(self.iterate.limits.n):
                moved = larger(moved, fabs(x[i] - before[i]))
        self.last_x = self.values
        self.table.append((phase, f, violation, error, length, moved))
        return 0

    def checkpoint(self):
        return self.iterate.point, self.iterate.multipliers, self.values, self.f

    def rewind(self, checkpoint):
        """Go back to a checkpoint. If that had no iterate and there is one now, keep it."""
        point, multipliers, values, f = checkpoint
        if point is not None:
            self.observe(point, multipliers)
        self.iterate.multipliers = multipliers
        if point is not None or not self.iterate.started:
            self.values, self.f = values, f

    def return_to_best(self):
        cdef Iterate iterate = self.iterate
        if self.best is not None and not (
                iterate.is_feasible() and iterate.point.f <= self.best[0].f):
            self.observe(self.best[0], self.best[1])

    def return_to_acceptable(self):
        """The error need not fall with each step, so an earlier iterate that is as low may do."""
        cdef Iterate iterate = self.iterate
        cdef double highest = iterate.point.f + iterate.target * iterate.meter._scale()
        if self.accepted and not iterate.is_acceptable() and self.accepted[0].f <= highest:
            self.observe(self.accepted[0], self.accepted[1])

    cpdef bint is_out_of_steps(self) noexcept:
        """Whether the steps of all phases together have reached their limit."""
        return max(self.lines - 1, self.moves) >= self.most_steps

    @property
    def is_at_limit(self):
        """Whether one more iterate would pass a limit on the steps."""
        return self.iterate.nit >= self.maxiter or self.is_out_of_steps()

    cpdef int check(self) except -1:
        """The `Event` that the iterate's figures show, if any."""
        cdef Iterate iterate = self.iterate
        cdef bint at_limit = iterate.nit >= self.maxiter or self.is_out_of_steps()
        cdef double error = smaller(iterate.overall, iterate.optimality)
        if error <= larger(SECOND_ORDER, iterate.tolerable) and self.derivatives.coarse:
            return Event.ROUGH_DIFFERENCES
        if iterate.is_converged() or (
                iterate.is_acceptable() and (at_limit or self.last_digits.has_ended())):
            return Event.CONVERGED
        if iterate.point.f < self.floor or iterate.meter.reach > HUGE:
            return Event.DIVERGED
        if at_limit:
            return Event.OUT_OF_STEPS
        self.clock.check()
        return Event.NO_PROGRESS if self.progress.has_ended() else Event.GOING
