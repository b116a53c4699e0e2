"""O3D's Newton systems, posed at a point of the nonlinear problem in place of a QP's."""

cimport cython
from libc.math cimport INFINITY

from ..arrays cimport dot, expect, larger, smaller
from ..qp.barrier cimport BarrierSystem
from ..linalg.kkt cimport KktSystem
from .pairs cimport Pairs, damping
from ..linalg.program cimport Program
from ..loops cimport loops
from ..qp.thresholds cimport BARRIER_PIVOT

import numpy as np

cdef double MARGIN = 4  # times its noise, by which a row aims inside its limit
cdef double KEPT = 0.1  # the least share of a slack that a correction leaves
cdef double FINE = 1e-8  # the relative residual that suffices for a Newton step
cdef double ROUGH = 1e-4  # the same for a probe or a correction
cdef double SOUND = 1e-6  # that of a plain solve, below which a corrector needs no refinement
cdef int REFINEMENTS = 10  # each is far cheaper than the evaluations that a poor step wastes
# Gondzio's corrector: steps that need none, and the growth that makes one worth keeping.
cdef double LONG_ENOUGH = 0.9, GROWTH = 1.02
cdef double LOW = 0.1, HIGH = 10  # times mu, between which a product is central enough
cdef object empty = np.empty

cdef enum:
    AFFINE, CENTRED, SPARE


cdef inline double longest(const double* move, int count, double share) noexcept nogil:
    """The longest step up to 1 that uses no more than this share of any slack or multiplier."""
    return -share / loops.lowest(move, count, -share)


@cython.final
cdef class PathSystem:
    """Takes and gives the caller's units. A move is ds / s or dz / z."""

    cdef Program program
    cdef KktSystem kkt
    cdef BarrierSystem state
    cdef Pairs pairs
    cdef bint rough  # whether the last Newton step's plain solve missed by more than `ROUGH`

    def __init__(self, BarrierSystem state not None):
        self.program, self.kkt, self.state = state.program, state.kkt, state

    cdef int _require_posed(self) except -1:
        if self.pairs is None or self.program.limits_from is not self.pairs:
            raise ValueError("the system must be posed first")
        return 0

    cdef void _lay_out(self, Pairs pairs):
        """Only an equality's limit is read again: it is 0, and v is its residual."""
        cdef Program program = self.program
        cdef int i
        cdef bint equal
        for i in range(program.size):
            equal, program.price[i] = pairs.low[i] == pairs.high[i], INFINITY
            program.lower[i] = 0 if equal else pairs.low[i]
            program.upper[i] = 0 if equal else pairs.high[i]
        self.pairs = program.limits_from = pairs
        self.state.reserve()
        self.state.list_sides()

    def pose(self, Pairs pairs, const double[::1] values, const double[::1] noise,
             const double[::1] s, const double[::1] z, const double[::1] dual):
        """After the program has its matrices. `dual` is the Lagrangian's gradient."""
        cdef Program program = self.program
        cdef BarrierSystem state = self.state
        cdef int i, k
        cdef double unit
        expect("the pairs' variables", pairs.n, program.n)
        for size in (pairs.size, values.shape[0], noise.shape[0]):
            expect("a stacked array", size, program.size)
        expect("s", s.shape[0], pairs.count)
        expect("z", z.shape[0], pairs.count)
        expect("dual", dual.shape[0], program.n)
        if program.limits_from is not pairs:
            self._lay_out(pairs)
        program.shift[:] = 0
        program.version += 1
        for k in range(pairs.equalities.shape[0]):
            i = pairs.equalities[k]
            program.v[i] = (values[i] - pairs.low[i]) / program.unit[i]
        for k in range(pairs.count):
            unit = program.unit[pairs.index[k]]
            state.s[k], state.z[k] = s[k] / unit, z[k] * unit * program.cost
        for k in range(pairs.count):
            i = pairs.index[k]
            state.side_residual[k] = 0 if i < pairs.n else (
                pairs.residual(k, values, s) + MARGIN * noise[i]) / program.unit[i]
        for i in range(program.n):
            state.dual_residual[i] = dual[i] * program.unit[i] * program.cost

    def factor(self, double shift, double regularisation, double rows_share=1):
        """With shift * weight^2 added to each of H's diagonal entries.

        Equalities get `rows_share` of the regularisation. Returns the excess of positive pivots,
        which is 0 if the inertia is right.
        """
        self._require_posed()
        cdef Program program = self.program
        cdef int i
        with nogil:
            self.state.set_diagonal(0)
            for i in range(program.n):
                self.kkt.diagonal[i] += (
                    shift * program.cost * (program.unit[i] * self.pairs.weight[i])**2)
            self.kkt.factor(BARRIER_PIVOT, regularisation, False, rows_share)
        return self.kkt.excess

    @property
    def is_biased(self):
        """Whether the last Newton step stayed inexact, though rounding was not to blame."""
        return self.kkt.error > FINE and not self.rough

    def probe(self):
        """Mehrotra's: the share of the gap that the affine step leaves, and its lengths."""
        self._require_posed()
        cdef BarrierSystem state = self.state
        cdef int count = state.pairs, k
        cdef double primal, dual, left = 0
        cdef const double* ds = &state.moves[AFFINE, 0]
        cdef const double* dz = &state.moves[AFFINE, count]
        with nogil:
            state.target[:count] = -1
            state.most_refinements, state.accuracy = REFINEMENTS * self.rough, ROUGH
            state.direction(AFFINE, 1)
            primal, dual = longest(ds, count, 1), longest(dz, count, 1)
            for k in range(count):
                left += state.s[k] * state.z[k] * (1 + primal * ds[k]) * (1 + dual * dz[k])
        return left / dot(&state.s[0], &state.z[0], count), primal, dual

    def aim(self, double mu, bint second_order):
        """The Newton step towards products of mu, perhaps with the probe's ds dz."""
        self._require_posed()
        cdef BarrierSystem state = self.state
        cdef Pairs pairs = self.pairs
        cdef int count = state.pairs, i, k
        mu *= self.program.cost
        with nogil:
            for k in range(pairs.count):
                i = pairs.index[k]
                state.force[i] += (
                    pairs.direction[k] * mu * damping() * pairs.weight[i] * self.program.unit[i])
            for k in range(count):
                state.target[k] = mu / (state.s[k] * state.z[k]) - 1
            for k in range(count if second_order else 0):
                state.target[k] -= state.moves[AFFINE, k] * state.moves[AFFINE, count + k]
            state.most_refinements, state.accuracy = REFINEMENTS, FINE
            state.direction(CENTRED, 1)
        self.rough = self.kkt.first_error > ROUGH

    def recentre(self, double mu, double share):
        """Gondzio's corrector: pull the products that would block a longer step towards mu.

        Returns whether the step grew, to this share of the way to the boundary.
        """
        self._require_posed()
        cdef BarrierSystem state = self.state
        cdef int count = state.pairs, k
        cdef double* move = &state.moves[CENTRED, 0]
        cdef double* change = &state.moves[SPARE, 0]
        cdef double primal = longest(move, count, share), dual = longest(move + count, count, share)
        cdef double far_primal = smaller(1, 1.5 * primal + 0.2)
        cdef double far_dual = smaller(1, 1.5 * dual + 0.2), now, then
        if smaller(primal, dual) > LONG_ENOUGH:
            return False
        mu *= self.program.cost
        with nogil:
            for k in range(count):
                now = state.s[k] * state.z[k]
                then = now * (1 + far_primal * move[k]) * (1 + far_dual * move[count + k])
                state.target[k] = larger(
                    smaller(larger(then, LOW * mu), HIGH * mu) - then, -HIGH * mu) / now
            state.most_refinements = REFINEMENTS * (self.kkt.first_error > SOUND)
            state.direction(SPARE, 0)
            for k in range(2 * count):
                change[k] += move[k]
        far_primal, far_dual = longest(change, count, share), longest(change + count, count, share)
        if not (far_primal >= primal and far_primal + far_dual > GROWTH * (primal + dual)):
            return False
        state.moves[CENTRED, :2 * count] = state.moves[SPARE, :2 * count]
        for k in range(self.program.size):
            state.steps[CENTRED, k] += state.steps[SPARE, k]
        return True

    cdef object _unscaled(self, int slot):
        cdef Program program = self.program
        cdef int i
        result = empty(program.size)
        cdef double[::1] out = result
        for i in range(program.n):
            out[i] = self.state.steps[slot, i] * program.unit[i]
        for i in range(program.n, program.size):
            out[i] = self.state.steps[slot, i] / (program.unit[i] * program.cost)
        return result

    def step(self, double share):
        """(dx, dy) stacked, the moves of s and of z, and how far each may go."""
        self._require_posed()
        cdef int count = self.state.pairs
        cdef const double* move = &self.state.moves[CENTRED, 0]
        moves = np.array(self.state.moves[CENTRED, :2 * count])
        return (self._unscaled(CENTRED), moves[:count], moves[count:],
                longest(move, count, share), longest(move + count, count, share))

    def correction(self, const double[::1] start, const double[::1] s_start, double left,
                   const double[::1] values, const double[::1] s):
        """A second-order correction of a trial point, whose residuals should have been `left`
        times those of the start. Returns dx and the new s."""
        self._require_posed()
        cdef Program program = self.program
        cdef BarrierSystem state = self.state
        cdef Pairs pairs = self.pairs
        cdef int i, k
        cdef double moved
        for size in (start.shape[0], values.shape[0]):
            expect("values", size, program.size)
        for size in (s_start.shape[0], s.shape[0]):
            expect("s", size, pairs.count)
        for k in range(pairs.count):
            i = pairs.index[k]
            state.side_residual[k] = 0 if i < pairs.n else (
                pairs.residual(k, values, s) - left * pairs.residual(k, start, s_start)
            ) / program.unit[i]
        for k in range(pairs.equalities.shape[0]):
            i = pairs.equalities[k]
            program.v[i] = (
                values[i] - pairs.low[i] - left * (start[i] - pairs.low[i])) / program.unit[i]
        with nogil:
            state.dual_residual[:] = 0
            state.target[:pairs.count] = 0
            state.most_refinements, state.accuracy = REFINEMENTS * self.rough, ROUGH
            state.direction(SPARE, 1)
        result = self._unscaled(SPARE), empty(pairs.count)
        cdef double[::1] step = result[0], slack = result[1]
        for k in range(pairs.count):
            moved = s[k] + s_start[k] * state.moves[SPARE, k]
            slack[k] = larger(moved, KEPT * s[k])
            if moved < slack[k] and pairs.index[k] < pairs.n:
                step[pairs.index[k]] = pairs.direction[k] * (1 - KEPT) * s[k]
        return result
