"""The loop of the interior-point phase, within the promise of feasible SQP."""

cimport cython
from libc.math cimport INFINITY, fabs

from ..arrays cimport copy_into, doubles, larger, smaller
from ..thresholds cimport EXACT, HALVED, NEAR
from ..nlp.point cimport Curvature, Point
from ..run.monitor cimport Event, Monitor
from ..run.progress cimport Progress
from ..views cimport bytes_of
from .barrier_step cimport BarrierSteps
from .method cimport InteriorPointMethod
from .objectives cimport GuardedObjective
from .state cimport PrimalDual

import numpy as np

cdef double PATH_WINDOW = 25  # steps without gain near the equations, after which SQP does better
cdef double FAR_WEIGHT = 0.2  # of a step far from the equations, where SQP would do no better
cdef double RESOLUTION = 1e-3  # the fall in the objective, over its size, that is a gain too
cdef double SPENT = 1e-11  # an error so small that further steps can gain nothing
cdef int MOST_PATH_STEPS = 300  # unless maxiter is higher, which counts only the iterates
cdef double CROSSOVER_ERROR = 1e-5  # the error at the first crossover; the second is at a solution
cdef double TREND_SPAN = 10  # of the mean product s z, over which the trend of z / s is judged
cdef double SEPARATED = 3  # the factor by which z / s must then move to show whether a limit binds
cdef double DOUBTFUL = 1e-2  # the share of the sides that may show no such trend


@cython.final
cdef class CentralPath:
    """`follow` returns to Python with an `Event`, and goes on from there if it is called again."""

    cdef InteriorPointMethod method
    cdef GuardedObjective objective
    cdef Monitor monitor
    cdef Progress progress
    cdef double lowest
    cdef public long long steps_left
    cdef bint early, late  # whether each of the two crossovers is still to be tried
    cdef double[::1] older, newer  # z / s at two points between which the mean product moved
    cdef double product

    def __init__(self, InteriorPointMethod method not None, Monitor monitor not None):
        cdef PrimalDual state = method.main.state
        self.method, self.objective = method, <GuardedObjective?>method.objective
        self.monitor, self.progress, self.lowest = monitor, Progress(PATH_WINDOW, HALVED), INFINITY
        self.steps_left = max(monitor.maxiter, MOST_PATH_STEPS)
        self.early = self.late = state.terms.count > 0
        self._begin_trend()

    def follow(self):
        cdef int event
        while self.steps_left:
            if self._is_crossover_due():
                return Event.CROSSOVER
            event = self._check()
            if event:
                return event
            self.monitor.clock.enter("path")
            if self.progress.has_ended() or not self.method.step():
                break
            self._record_step()
            self._note_progress()
        return Event.GIVEN_UP

    cdef int _check(self) except -1:
        if self.monitor.iterate.started:
            return self.monitor.check()
        self.monitor.clock.check()
        return Event.OUT_OF_STEPS if self.monitor.is_out_of_steps() else Event.GOING

    cdef int _record_step(self) except -1:
        cdef BarrierSteps main = self.method.main
        cdef bint true = self.method.restoring is None and main.point is self.objective.anchor
        self.steps_left -= 1
        if self.objective.surprised:
            main.forget()
        return self.monitor.path_step(
            self.method.current_values(), self.method.last_length(), main.point if true else None,
            self.method.multipliers if true else None)

    cdef void _note_progress(self) noexcept:
        cdef BarrierSteps main = self.method.main
        cdef double error = main.state.error(0), weight = FAR_WEIGHT
        if main.state.primal <= NEAR:
            self.lowest, weight = smaller(self.lowest, main.point.f), 1
        if error <= (SPENT if self.monitor.iterate.started else EXACT):
            weight = PATH_WINDOW / 3
        self.progress.note(
            larger(error, SPENT), self.lowest, RESOLUTION * fabs(main.point.f), weight)

    cdef int _begin_trend(self) except -1:
        cdef int count = self.method.main.state.terms.count
        self.older, self.newer = doubles(count), doubles(count)
        self._note_trend()
        self._note_trend()
        return 0

    cdef void _note_trend(self) noexcept:
        cdef PrimalDual state = self.method.main.state
        cdef int k
        copy_into(self.older, self.newer, state.terms.count)
        for k in range(state.terms.count):
            self.newer[k] = state.z[k] / state.s[k]
        self.product = state.mean_product

    cdef bint _is_crossover_due(self) except -1:
        cdef BarrierSteps main = self.method.main
        if self.older.shape[0] != main.state.terms.count + 1:  # Rows have been relaxed.
            self._begin_trend()
        if self.late and not (
                self.product / TREND_SPAN < main.state.mean_product < self.product * TREND_SPAN):
            self._note_trend()
        if not (main.length and self.objective.inside and self.method.restoring is None):
            return False
        if self.late and self.monitor.iterate.started and self.monitor.iterate.is_converged():
            self.early = self.late = False
        elif self.early and main.state.error(0) <= CROSSOVER_ERROR:
            self.early = False
        else:
            return False
        return not self.monitor.is_at_limit

    def end_crossovers(self):
        self.early = self.late = False

    def binding_sides(self, int spare):
        """The limits whose z / s grows, a test that needs no scale. None if more than a few and
        these `spare` ones are in doubt."""
        cdef PrimalDual state = self.method.main.state
        cdef int k, doubtful = 0
        cdef double trend
        result = np.zeros(state.terms.size, np.int8)
        cdef signed char* sides = bytes_of("sides", result, state.terms.size)
        for k in range(state.terms.count):
            trend = state.z[k] / (state.s[k] * self.older[k])
            doubtful += 1 / SEPARATED < trend < SEPARATED
            if trend > 1:
                sides[state.terms.index[k]] = <signed char>state.terms.direction[k]
        return None if doubtful > DOUBTFUL * state.terms.count + spare else result

    @property
    def absolute_error(self):
        """The error in the optimality conditions, in the objective's units."""
        return self.method.main.state.error(0) * self.method.main.parameter.scale

    def load(self, Point point=None, Curvature hessian=None):
        """Put a point's matrices into the QP, by default those of the path's own point."""
        cdef BarrierSteps main = self.method.main
        if point is None:
            with nogil:
                main.linearise()
        else:
            main.loaded = False
            main.qp.load_at(point, <Curvature?>hessian, False)
        main.qp.noise = (point or main.point).rows.noise
