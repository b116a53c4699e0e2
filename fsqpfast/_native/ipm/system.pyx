"""O3D's Newton systems, posed at a point of the nonlinear problem in place of a QP's."""

cimport cython
from libc.math cimport INFINITY

from ..arrays cimport doubles, dot, expect, larger, smaller
from ..thresholds cimport NOISE_MARGIN
from ..loops cimport loops
from ..qp.thresholds cimport BARRIER_PIVOT
from ..views cimport copied_from, exactly
from .terms cimport slack_damping

cdef double SLACK_KEPT = 0.1  # the least share of a slack that a correction leaves
cdef double STEP_RESIDUAL = 1e-8  # the relative residual that suffices for a Newton step
cdef double PROBE_RESIDUAL = 1e-4  # the same for a probe or a correction
cdef double SOUND_RESIDUAL = 1e-6  # that of a plain solve, below which a corrector is not refined
cdef int REFINEMENTS = 10  # each is far cheaper than the evaluations that a poor step wastes
# Gondzio's corrector: steps that need none, and the growth that makes one worth keeping.
cdef double LONG_ENOUGH = 0.9, CORRECTOR_GAIN = 1.02
cdef double BETA_MIN = 0.1, BETA_MAX = 10  # times mu, between which a product is central enough

cdef enum:
    AFFINE, CENTRED, SPARE


cdef inline double longest(const double* move, int count, double share) noexcept nogil:
    """The longest step up to 1 that uses no more than this share of any slack or multiplier."""
    return -share / loops.lowest(move, count, -share)


@cython.final
cdef class PrimalDualSystem:
    """It takes and gives the caller's units. A move is ds / s or dz / z."""

    def __init__(self, BarrierSystem state not None, BarrierTerms terms not None):
        self.program, self.kkt, self.state, self.terms = state.program, state.kkt, state, terms
        expect("the terms' variables", terms.n, self.program.n)
        expect("the terms", terms.size, self.program.size)
        self.step, self.bend = doubles(terms.size), doubles(terms.size)

    def newton_step(self, values, s, z, dual, double mu, double shift, double share):
        """The plain step for these arrays: (dx, dy), the moves of s and of z, and their lengths."""
        cdef int size = self.terms.size, count = self.terms.count
        self.pose(exactly("values", values, size), doubles(size), exactly("s", s, count),
                  exactly("z", z, count), exactly("dual", dual, self.terms.n))
        if not self.factor(shift, 0, 1):
            return None
        self.aim(mu, False)
        self.finish(share)
        return (copied_from(&self.step[0], size), copied_from(self.s_move, count),
                copied_from(self.z_move, count), self.primal, self.dual)

    cdef int _lay_out(self) except -1:
        """Only an equality's limit is read again: it is 0, and v is its residual."""
        cdef Program program = self.program
        cdef int i
        cdef bint equal
        for i in range(program.size):
            equal, program.price[i] = self.terms.low[i] == self.terms.high[i], INFINITY
            program.lower[i] = 0 if equal else self.terms.low[i]
            program.upper[i] = 0 if equal else self.terms.high[i]
        program.limits_from = self.terms
        self.state.reserve()
        self.state.list_sides()
        return 0

    cdef int pose(self, const double[::1] values, const double[::1] noise, const double[::1] s,
                  const double[::1] z, const double[::1] dual) except -1 nogil:
        """The program must have its matrices already. `dual` is the Lagrangian's gradient."""
        cdef int i, k
        cdef double unit, cost = self.program.cost
        if self.program.limits_from is not self.terms:
            with gil:
                self._lay_out()
        self.program.shift[:] = 0
        self.program.version += 1
        for k in range(self.terms.equalities.shape[0]):
            i = self.terms.equalities[k]
            self.program.v[i] = (values[i] - self.terms.low[i]) / self.program.unit[i]
        for k in range(self.terms.count):
            i = self.terms.index[k]
            unit = self.program.unit[i]
            self.state.s[k], self.state.z[k] = s[k] / unit, z[k] * unit * cost
            self.state.side_residual[k] = 0 if i < self.terms.n else (
                self.terms.residual(k, values, s) + NOISE_MARGIN * noise[i]) / unit
        for i in range(self.program.n):
            self.state.dual_residual[i] = dual[i] * self.program.unit[i] * cost
        return 0

    cdef int factor(self, double shift, double regularisation, double rows_share) except -1 nogil:
        """Add shift * weight^2 to each of H's diagonal entries, and give the equalities
        `rows_share` of the regularisation. Returns whether the inertia is right."""
        cdef int i
        self.state.set_diagonal(0)
        for i in range(self.program.n):
            self.kkt.diagonal[i] += (
                shift * self.program.cost * (self.program.unit[i] * self.terms.weight[i])**2)
        return self.kkt.factor(BARRIER_PIVOT, regularisation, False, rows_share)

    cdef bint is_biased(self) noexcept nogil:
        """Whether the last Newton step stayed inexact, though rounding was not to blame."""
        return self.kkt.error > STEP_RESIDUAL and not self.rough

    cdef double probe(self) except? -1 nogil:
        """Take Mehrotra's affine step, and return the share of the duality gap that it leaves."""
        cdef int count = self.terms.count, k
        cdef double left = 0
        cdef const double* ds = &self.state.moves[AFFINE, 0]
        cdef const double* dz = &self.state.moves[AFFINE, count]
        self.state.target[:count] = -1
        self.state.most_refinements, self.state.accuracy = REFINEMENTS * self.rough, PROBE_RESIDUAL
        self.state.direction(AFFINE, 1)
        self.primal, self.dual = longest(ds, count, 1), longest(dz, count, 1)
        for k in range(count):
            left += (self.state.s[k] * self.state.z[k]
                     * (1 + self.primal * ds[k]) * (1 + self.dual * dz[k]))
        return left / dot(&self.state.s[0], &self.state.z[0], count)

    cdef int aim(self, double mu, bint second_order) except -1 nogil:
        """Find the Newton step towards products of mu, perhaps with the probe's ds dz."""
        cdef int count = self.terms.count, i, k
        mu *= self.program.cost
        for k in range(count):
            i = self.terms.index[k]
            self.state.force[i] += (self.terms.direction[k] * mu * slack_damping()
                                    * self.terms.weight[i] * self.program.unit[i])
            self.state.target[k] = mu / (self.state.s[k] * self.state.z[k]) - 1
        for k in range(count if second_order else 0):
            self.state.target[k] -= (
                self.state.moves[AFFINE, k] * self.state.moves[AFFINE, count + k])
        self.state.most_refinements, self.state.accuracy = REFINEMENTS, STEP_RESIDUAL
        self.state.direction(CENTRED, 1)
        self.rough = self.kkt.first_error > PROBE_RESIDUAL
        return 0

    cdef int recentre(self, double mu, double share) except -1 nogil:
        """Apply Gondzio's corrector, which pulls the products that would block a longer step
        towards mu. It is kept if the step grows, to this share of the way to the boundary."""
        cdef int count = self.terms.count, k
        cdef double* move = &self.state.moves[CENTRED, 0]
        cdef double* change = &self.state.moves[SPARE, 0]
        cdef double primal = longest(move, count, share), dual = longest(move + count, count, share)
        cdef double far_primal = smaller(1, 1.5 * primal + 0.2)
        cdef double far_dual = smaller(1, 1.5 * dual + 0.2), now, then
        if smaller(primal, dual) > LONG_ENOUGH:
            return 0
        mu *= self.program.cost
        for k in range(count):
            now = self.state.s[k] * self.state.z[k]
            then = now * (1 + far_primal * move[k]) * (1 + far_dual * move[count + k])
            self.state.target[k] = larger(
                smaller(larger(then, BETA_MIN * mu), BETA_MAX * mu) - then, -BETA_MAX * mu) / now
        self.state.most_refinements = REFINEMENTS * (self.kkt.first_error > SOUND_RESIDUAL)
        self.state.direction(SPARE, 0)
        for k in range(2 * count):
            change[k] += move[k]
        far_primal, far_dual = longest(change, count, share), longest(change + count, count, share)
        if far_primal >= primal and far_primal + far_dual > CORRECTOR_GAIN * (primal + dual):
            for k in range(2 * count):
                move[k] = change[k]
            for k in range(self.program.size):
                self.state.steps[CENTRED, k] += self.state.steps[SPARE, k]
        return 0

    cdef void _unscale(self, int slot, double[::1] out) noexcept nogil:
        cdef int i
        for i in range(self.program.n):
            out[i] = self.state.steps[slot, i] * self.program.unit[i]
        for i in range(self.program.n, self.program.size):
            out[i] = self.state.steps[slot, i] / (self.program.unit[i] * self.program.cost)

    cdef void finish(self, double share) noexcept nogil:
        """Publish the step, its moves, and how far each may go."""
        cdef int count = self.terms.count
        self.s_move, self.z_move = &self.state.moves[CENTRED, 0], &self.state.moves[CENTRED, count]
        self.primal = longest(self.s_move, count, share)
        self.dual = longest(self.z_move, count, share)
        self._unscale(CENTRED, self.step)

    cdef int correct(self, const double[::1] start, const double[::1] s_start, double left,
                     const double[::1] values, double[::1] s) except -1 nogil:
        """Find the second-order correction of a trial point, whose residuals should have been
        `left` times those of the start. It writes `bend`, and moves s."""
        cdef int i, k
        cdef double moved, low
        for k in range(self.terms.count):
            i = self.terms.index[k]
            self.state.side_residual[k] = 0 if i < self.terms.n else (
                self.terms.residual(k, values, s) - left * self.terms.residual(k, start, s_start)
            ) / self.program.unit[i]
        for k in range(self.terms.equalities.shape[0]):
            i = self.terms.equalities[k]
            low = self.terms.low[i]
            self.program.v[i] = (values[i] - low - left * (start[i] - low)) / self.program.unit[i]
        self.state.dual_residual[:] = 0
        self.state.target[:self.terms.count] = 0
        self.state.most_refinements, self.state.accuracy = REFINEMENTS * self.rough, PROBE_RESIDUAL
        self.state.direction(SPARE, 1)
        self._unscale(SPARE, self.bend)
        for k in range(self.terms.count):
            moved = s[k] + s_start[k] * self.state.moves[SPARE, k]
            if moved < SLACK_KEPT * s[k] and self.terms.index[k] < self.terms.n:
                self.bend[self.terms.index[k]] = self.terms.direction[k] * (1 - SLACK_KEPT) * s[k]
            s[k] = larger(moved, SLACK_KEPT * s[k])
        return 0
