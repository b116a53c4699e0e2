"""A primal-dual barrier method, which takes one step on each linearisation."""

cimport cython
from libc.math cimport INFINITY, fabs, ldexp

from ..arrays cimport copy_into, larger, smaller
from ..thresholds cimport CLEAR_GAIN, DEEPEST_CUT, FRACTION_TO_BOUNDARY, LONG_STEP, LOST_STEP, MET
from ..qp.thresholds cimport TINY

cdef double TRUSTED_PROBE = 0.5  # the length from which the affine step's second-order term is used
cdef double JAM_RESIDUAL = 1e-3  # the residual below which short steps call for no restoration
cdef int RESCALE_EVERY = 4  # linearisations; the KKT matrix keeps its scaling in between


@cython.final
cdef class BarrierSteps:
    """`state` has the slacks and their multipliers at the start."""

    def __init__(self, Subproblem qp not None, BarrierObjective objective not None,
                 Point point not None, PrimalDual state not None, double mu, double scale):
        self.qp, self.objective, self.point, self.state = qp, objective, point, state
        self.parameter = BarrierParameter(mu, scale, objective.highest_barrier)
        state.gather_multipliers()
        state.measure(point, scale)
        self.search = FilterSearch(objective, state, self.parameter)
        self.inertia, self.proximal, self.decrement = InertiaCorrection(), ProximalTerm(), INFINITY

    cdef int step(self) except -1:
        """Take a step, and return a `StepOutcome`. Each new point gets memory of its own, since
        the run may keep it as an iterate. The rest needs the GIL only to call Python functions."""
        cdef int outcome
        if self.trial is None:
            self.trial = self.objective.evaluator.blank()
        with nogil:
            outcome = self._step()
        if self.length:
            self.point, self.trial, self.loaded = self.trial, None, False
            self.objective.arrive(self.point)
        return outcome

    cdef int _step(self) except -1 nogil:
        self.length = 0
        if self.parameter.review(self.state, self.decrement):
            self.search.entries = 0
        if not (self._find_direction() and self.search.along(self.system, self.point, self.trial)):
            return self._after_failure()
        self._move()
        return JAMMED if self._is_jammed() else MOVED

    cdef int linearise(self) except -1 nogil:
        """Put the current point's matrices into the QP's kernel, unless they are there."""
        if self.loaded:
            return 0
        self.objective.curve(self.point, self.state.y)
        self.qp.load_at(self.point, self.objective.hessian, self.loads % RESCALE_EVERY == 0)
        self.loaded, self.loads = True, self.loads + 1
        if self.system is None or self.system.program is not self.qp.kernel.program:
            with gil:
                self.system = PrimalDualSystem(self.qp.kernel.barrier_system(), self.state.terms)
        return 0

    cdef int _find_direction(self) except -1 nogil:
        """Take Mehrotra's predictor and corrector, and then one of Gondzio's correctors. Returns
        whether the matrix could be factored."""
        cdef bint second_order = False
        self.linearise()
        self.qp.check_time()
        self.system.pose(self.point.at, self.point.rows.error, self.state.s, self.state.z,
                         self.state.lagrangian_gradient)
        if not self.inertia.factor(self.system, self.proximal.value, self.parameter.scale):
            return False
        if self.parameter.free and self.state.terms.count:
            self.parameter.adapt(self.state, smaller(self.system.probe(), 1)**3)
            second_order = smaller(self.system.primal, self.system.dual) > TRUSTED_PROBE
        cdef double mu = self.parameter.mu
        cdef double share = larger(FRACTION_TO_BOUNDARY, 1 - mu / self.parameter.scale)
        self.system.aim(mu, second_order)
        self.inertia.review(self.system)
        self.system.recentre(mu, share)
        self.system.finish(share)
        return True

    cdef void _move(self) noexcept nogil:
        cdef double primal = self.system.primal, dual = self.system.dual, size = 0
        cdef double share = ldexp(1, -self.search.cuts)
        cdef int j
        self.length, self.decrement = self.search.length, fabs(self.search.slope)
        copy_into(self.state.s, self.search.found_s, self.state.terms.count)
        self.state.step_duals(self.system.z_move, dual, self.system.step,
                              dual * self.length / primal, self.parameter.mu)
        self.state.measure(self.trial, self.parameter.scale)
        self.thetas[self.remembered % JAM_STEPS] = self.state.theta
        self.remembered += 1
        if primal < DEEPEST_CUT:
            share = smaller(
                share, LONG_STEP / larger(self.point.rows.reach(&self.system.step[0]), LONG_STEP))
        for j in range(self.state.terms.n if share < 1 else 0):
            size += (self.system.step[j] * self.state.terms.weight[j])**2
        self.proximal.after_step(share, self.decrement / (self.parameter.scale * size + TINY))

    cdef bint _is_jammed(self) noexcept nogil:
        cdef double least = INFINITY, most = 0
        cdef int k
        if self.remembered < JAM_STEPS or self.state.primal <= JAM_RESIDUAL or not (
                self.length < DEEPEST_CUT
                or self.trial.rows.reach(&self.system.step[0]) < LOST_STEP):
            return False
        for k in range(JAM_STEPS):
            least, most = smaller(least, self.thetas[k]), larger(most, self.thetas[k])
        return least > CLEAR_GAIN * most

    cdef int _after_failure(self) noexcept nogil:
        """First hold mu fixed. If that fails too, restore feasibility, or take shorter steps."""
        self.decrement, self.search.entries = INFINITY, 0
        if self.parameter.free and self.state.terms.count:
            self.parameter.fix(self.state, self.parameter.mu)
        elif self.state.primal > MET:
            return JAMMED
        elif not self.proximal.after_failure():
            return STALLED
        return MOVED

    cdef void remeasure(self) noexcept:
        """Go on from the same point, after a change of the weights or the objective's scale."""
        self.state.measure(self.point, self.parameter.scale)
        self.search.first_theta = larger(self.state.theta, 1)
        self.forget()

    cdef void forget(self) noexcept:
        """Clear the records of earlier steps, whose values cannot be compared with later ones."""
        self.search.entries = self.parameter.remembered = self.remembered = 0
